"""``limen report``: write a folder's report again."""

from limen.cli.arguments import Folder


def command(folder: Folder) -> None:
    """Write DIR/report.html, for a live or ended run."""
    from limen.api.load import load
    from limen.report.formatting import printable
    from limen.report.page import write_report

    print(printable(f"Wrote {write_report(load(folder))}"))
