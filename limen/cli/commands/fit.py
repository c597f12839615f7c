"""``limen fit``: distributions fitted to test results, and ranked."""

from pathlib import Path
from typing import Annotated, Any

import typer

from limen.cli import arguments


def command(
    file: Annotated[Path, typer.Argument(help="Test results: CSV or other text, Excel, Parquet or Arrow.")],
    column: Annotated[
        str | None, typer.Option(metavar="C", help="A header or a number from 1, if several hold numbers.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the plots. Default: limen-runs/FILE-fit.")
    ] = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Fit distributions to test results: a ranking, probability plots, and a variable for a study."""
    from limen.engine.core.validation import located
    from limen.engine.inputs.ranking import rank_families, ranking_warnings
    from limen.engine.tables.measurements import read_measurements
    from limen.report.ranking import fit_entry, summary, write_page

    with located(str(file)):
        results = read_measurements(file, column)
        fits, refused = rank_families(results.values)
    source = {"data": file.as_posix(), "column": column}
    found: dict[str, Any] = {
        "column": results.name,
        "unit": results.unit,
        "count": len(results.values),
        "fits": [fit_entry(fit, fits[0], results, source) for fit in fits],
        "not_fitted": refused,
        "warnings": [*results.notes, *ranking_warnings(fits)],
    }
    folder = out or Path("limen-runs", f"{file.stem[:100]}-fit")
    found["report"] = str(write_page(found, fits, results, folder.expanduser().absolute()))
    if as_json:
        arguments.print_json(found)
    else:
        print(summary(found, results))
