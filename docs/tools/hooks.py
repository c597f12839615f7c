"""MkDocs hooks that make the site from pages which also read well in the repository.

The README becomes the home page, and its tables give the navigation. Each gallery example gets a page with
its source and what ``run_gallery.py`` kept of its last run.
"""

import ast
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

import limen

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples" / "gallery"
OUTPUT = ROOT / "build" / "gallery"


def on_config(config: MkDocsConfig) -> None:
    manual = (ROOT / "README.md").read_text("utf-8").partition("\n## The manual\n")[2]
    config.nav = [{"Home": "index.md"}]
    for group in manual.split("\n### ")[1:]:
        rows = re.findall(r"^\| \[(.+?)\]\(docs/(\S+?)\)", group, re.MULTILINE)
        pages = [{title: _gallery_navigation() if path == "gallery.md" else path} for title, path in rows]
        config.nav.append({group.partition("\n")[0]: pages})


def _gallery_navigation() -> list[dict[str, str] | str]:
    """The gallery's pages in the order of its index. One that the index omits fails the strict build."""
    index = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    names = dict.fromkeys(re.findall(r"examples/gallery/(\w+)\.py", index))
    return [{"All examples": "gallery.md"}, *(f"gallery/{name}.md" for name in names)]


def on_files(files: Files, config: MkDocsConfig) -> None:
    home = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=home))
    for example in sorted(EXAMPLES.glob("*.py")):
        picture = OUTPUT / f"{example.stem}.png"
        if not picture.exists():
            raise PluginError(f"{example.name} has not been run. Build the site with 'make docs'.")
        if committed := files.get_file_from_path(f"gallery/{picture.name}"):
            files.remove(committed)
        files.append(File.generated(config, f"gallery/{picture.name}", abs_src_path=str(picture)))
        files.append(File.generated(config, f"gallery/{example.stem}.md", content=_example_page(example)))


def _example_page(example: Path) -> str:
    source = example.read_text("utf-8")
    module = ast.parse(source)
    question, _, description = ast.get_docstring(module).partition("\n\n")
    code = "\n".join(source.splitlines()[module.body[0].end_lineno :]).strip()
    printed = (OUTPUT / f"{example.stem}.txt").read_text("utf-8")
    return (
        f"# {question}\n\n{description}\n\n![{question}]({example.stem}.png)\n\n"
        f"```python file=examples/gallery/{example.name}\n{code}\n```\n\n"
        f"It prints:\n\n```text\n{printed}```\n"
    )


def on_page_markdown(markdown: str, page, **_) -> str:
    if page.file.src_uri == "api.md":
        markdown = _with_docstrings(markdown)
    markdown = markdown.replace("](../README.md", "](index.md")
    markdown = re.sub(r"\]\(\.\./examples/gallery/(\w+)\.py\)", r"](gallery/\1.md)", markdown)
    markdown = re.sub(r"^```(\w+) file=(\S+)$", r'```\1 title="\2"', markdown, flags=re.MULTILINE)
    # Browsers draw MathML themselves, so the equations need no script and no font from elsewhere.
    markdown = re.sub(
        r"^```math\n(.*?)^```$",
        lambda block: convert(block[1], display="block"),
        markdown,
        flags=re.MULTILINE | re.DOTALL,
    )
    return re.sub(r"^\|.*", lambda row: _with_plain_bars_in_code(row[0]), markdown, flags=re.MULTILINE)


def _with_plain_bars_in_code(row: str) -> str:
    """A repository viewer needs a bar escaped in a table's code, where MkDocs would show the backslash."""
    return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row)


def _with_docstrings(markdown: str) -> str:
    """Replace each list item that is a public name by its documentation, and that of the members it lists."""
    item = re.compile(r"^- `limen\.(\w+)`(.*)$", re.MULTILINE)
    if unlisted := set(limen.__all__) - {name for name, _ in item.findall(markdown)}:
        raise PluginError(f"docs/api.md does not list {', '.join(sorted(unlisted))}.")
    return item.sub(lambda found: _directive(found[1], re.findall(r"`(\w+)`", found[2])), markdown)


def _directive(name: str, members: list[str]) -> str:
    if unknown := [member for member in members if not hasattr(getattr(limen, name), member)]:
        raise PluginError(f"docs/api.md lists {', '.join(unknown)}, which limen.{name} does not have.")
    return f"::: limen.{name}\n    options:\n      members: {members}\n      inherited_members: {members}\n"
