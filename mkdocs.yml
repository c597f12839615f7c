# `make docs` builds this site. Its home page and its navigation come from README.md: see docs/tools/hooks.py.
site_name: Limen
site_description: The probability that a structure fails, when each simulation is expensive.
site_dir: build/site
use_directory_urls: false
exclude_docs: tools/
hooks: [docs/tools/hooks.py]
extra_css: [site.css]

theme:
  name: material
  # Web fonts would be the site's only request to another host.
  font: false
  palette: { primary: blue grey }
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as a repository viewer gives, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # The package in its installed shape, with engine/ inside it. The Makefile links that together.
          paths: [build/typed]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            # The distributions document the keywords that they take through **parameters.
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
