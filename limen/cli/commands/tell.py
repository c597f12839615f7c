"""``limen tell``: take back a person's results."""

from pathlib import Path
from typing import Annotated

import typer

from limen.cli.arguments import AsJson, Folder, print_json


def command(
    folder: Folder,
    file: Annotated[Path, typer.Argument(help="A table from 'limen ask', filled in or partly so.")],
    as_json: AsJson = False,
) -> None:
    """Store the results of points that 'limen ask' gave out."""
    from limen.api.pending_points import outstanding
    from limen.api.tell import store_results
    from limen.engine.store.folder import RunFolder
    from limen.report.formatting import printable
    from limen.results.manifest import recorded_study

    stored, notes = store_results(folder, file)
    store = RunFolder(folder)
    left = len(outstanding(store, recorded_study(store.manifest() or {}), store.runs()))
    if as_json:
        print_json({"stored": stored, "outstanding": left} | ({"warnings": notes} if notes else {}))
    else:
        after = f"{left:,} points are still to come back." if left else "Run 'limen ask' again to go on."
        print(f"Stored {stored:,} new results. {after}")
        for note in notes:
            print(printable(f"Warning: {note}"))
