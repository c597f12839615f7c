"""The page templates. Every value is escaped, so names and solver messages stay text."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from limen.report.formatting import printable
from limen.report.svg import lay_out, swatch


@cache
def environment() -> jinja2.Environment:
    """The one Jinja environment, which reads the templates beside this file."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        auto_reload=False,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(lay_out=lay_out, swatch=swatch)
    return templates


def macro(name: str, argument: Any) -> str:
    """One of the pieces in ``chart.html``."""
    return printable(str(getattr(environment().get_template("chart.html").module, name)(argument)))
