"""``limen export``: a folder's runs as a table."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from limen.cli.arguments import Folder


def command(
    folder: Folder, file: Annotated[Path, typer.Argument(help="Ends in .csv, .xlsx or .parquet.")]
) -> None:
    """Write a run's samples as a table, live or ended."""
    from limen.engine.store.arrow import flat_table
    from limen.engine.store.documents import DamagedFile
    from limen.engine.store.folder import RunFolder
    from limen.engine.tables.writing import write_table
    from limen.report.formatting import printable

    with suppress(DamagedFile):  # The runs do not need run.json, and its damage is among the warnings.
        RunFolder.existing(folder)
    runs, damage = RunFolder(folder).runs_and_damage()
    table = flat_table(runs)
    write_table(table, file)
    print(printable(f"Wrote {table.num_rows:,} runs to {file}"))
    for text in damage:
        print(printable(f"Warning: {text}"), file=sys.stderr)
