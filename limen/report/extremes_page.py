"""``extremes.html``, and each of its charts as a file."""

from pathlib import Path

from limen.engine.core.files import write_atomically
from limen.report import extremes_formatting
from limen.report.extremes_charts import charts
from limen.report.formatting import printable
from limen.report.templates import environment, macro
from limen.results.extremes import ExtremesAnalysis


def write_page(analysis: ExtremesAnalysis, found: extremes_formatting.Found, folder: Path) -> Path:
    """Write the page and its charts in ``folder``, and return the page's path."""
    drawn = charts(analysis, extremes_formatting.title(found))
    page = (
        environment()
        .get_template("extremes.html")
        .render(
            found=found,
            title=extremes_formatting.title(found),
            record=extremes_formatting.record(found),
            tables=extremes_formatting.tables(found),
            charts=drawn.values(),
        )
    )
    folder.mkdir(parents=True, exist_ok=True)
    for name, chart in drawn.items():
        write_atomically(folder / f"{name}.svg", macro("svg", chart).strip().encode())
    write_atomically(path := folder / "extremes.html", printable(page).encode())
    return path
