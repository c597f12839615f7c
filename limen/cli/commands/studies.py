"""``limen studies``: the bundled studies."""

from limen.cli.arguments import AsJson, print_json


def command(as_json: AsJson = False) -> None:
    """List the bundled studies."""
    from limen.api.study_source import bundled_studies
    from limen.report.formatting import aligned

    # The first line of a bundled file is a comment that says what it is.
    found = {
        name: path.read_text("utf-8").splitlines()[0].lstrip("# ") for name, path in bundled_studies().items()
    }
    if as_json:
        print_json(found)
    else:
        print(aligned(list(found.items())))
