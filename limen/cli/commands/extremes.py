"""``limen extremes``: a GEV distribution from a dated series."""

from pathlib import Path
from typing import Annotated

import typer

from limen.cli import arguments

Column = Annotated[
    str | None, typer.Option(metavar="NAME", help="The values, if several columns hold numbers.")
]
"""The option that names a series' column of values."""
Time = Annotated[str | None, typer.Option(metavar="NAME", help="The dates, if they are not found.")]
"""The option that names a series' column of dates."""
Order = Annotated[
    str | None, typer.Option(metavar="ORDER", help="dmy, mdy or ymd, if the dates leave it open.")
]
"""The option that gives the order of day, month and year."""
Decimal = Annotated[
    str | None, typer.Option(metavar="MARK", help="point or comma, if values such as 7.689 leave it open.")
]
"""The option that gives the decimal mark."""
Zone = Annotated[
    str | None, typer.Option(metavar="Z", help="Of times that state none: UTC, +01:00, Europe/Oslo.")
]
"""The option that gives the time zone."""


def command(
    file: Annotated[Path, typer.Argument(help="A dated series: CSV or other text, Excel, Parquet or Arrow.")],
    column: Column = None,
    block: Annotated[
        str, typer.Option(metavar="B", help="year, half-year, quarter, month, or months.")
    ] = "year",
    first_month: Annotated[int, typer.Option(metavar="N", help="A block starts in this month.")] = 1,
    coverage: Annotated[float, typer.Option(metavar="SHARE", help="Leave out blocks less complete.")] = 0.8,
    periods: Annotated[str, typer.Option(metavar="YEARS", help="The return periods.")] = "2,5,10,25,50,100",
    years: Annotated[
        float, typer.Option(metavar="N", help="The variable is the maximum of so many years.")
    ] = 1,
    time: Time = None,
    dates: Order = None,
    zone: Zone = None,
    decimal: Decimal = None,
    missing: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="Means no reading. May be repeated.")
    ] = None,
    measured: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Measurements to compare with. Its own options follow."),
    ] = None,
    measured_column: Column = None,
    measured_time: Time = None,
    measured_dates: Order = None,
    measured_zone: Zone = None,
    measured_decimal: Decimal = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the report. Default: limen-runs/FILE-extremes.")
    ] = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Fit the extremes of a dated series: return levels, plots, and a variable for a study."""
    from limen.api import extremes_options
    from limen.api.extremes import analyse, with_measurements
    from limen.engine.tables.series import Hints
    from limen.report.extremes_formatting import summary
    from limen.report.extremes_page import write_page

    extremes_options.check_numbers(first_month, coverage, years)

    def hints(
        name: str | None, when: str | None, order: str | None, at: str | None, mark: str | None
    ) -> Hints:
        order, mark = extremes_options.date_order(order), extremes_options.decimal_mark(mark)
        return Hints(name, when, order, at, tuple(missing or ()), decimal=mark, first_month=first_month)

    own = hints(column, time, dates, zone, decimal)
    other = hints(measured_column, measured_time, measured_dates, measured_zone, measured_decimal)
    months, wanted = extremes_options.block_months(block), extremes_options.return_periods(periods)
    analysis = analyse(file, own, months, first_month, coverage, wanted, years)
    if measured is not None:
        analysis = with_measurements(analysis, measured, other)
    found = analysis.to_dict()
    folder = out or Path("limen-runs", f"{file.stem[:100]}-extremes")
    found["report"] = str(write_page(analysis, found, folder.expanduser().absolute()))
    if as_json:
        arguments.print_json(found)
    else:
        print(summary(found))
    raise typer.Exit(0 if found["converged"] else 3)
