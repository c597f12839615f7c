"""``limen sweep``: the probability of failure at several values of one key."""

from typing import Annotated

import typer

from limen.cli import arguments
from limen.engine.core import limits
from limen.engine.core.errors import InputError, quoted

_FORMS = "as in limit=3,4,5 or load.mean=1200:1800:7 (first:last:count)"


def command(
    study: arguments.StudyName,
    varied: Annotated[
        str, typer.Argument(metavar="KEY=VALUES", help=f"A constant or a parameter, {_FORMS}.")
    ],
    out: arguments.Out = None,
    seed: arguments.Seed = None,
    workers: arguments.Workers = None,
    address: arguments.Address = None,
    samples: arguments.Samples = None,
    mirror: arguments.Mirror = None,
    changes: arguments.Changes = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Find the probability against a threshold, a safety factor or a distribution's parameter."""
    from limen.api.sweep import sweep

    key, _, text = varied.partition("=")
    values, loaded = _values(text, varied), arguments.study_from(study, changes)
    with arguments.solving():
        swept = sweep(
            loaded,
            key,
            values,
            out=out,
            seed=seed,
            workers=workers,
            address=address,
            samples=samples,
            mirror=mirror,
            progress=True,
        )
    arguments.end_with(swept, as_json)


def _values(text: str, whole: str) -> list[float]:
    try:
        if ":" not in text:
            return [float(part) for part in text.strip("[] ").split(",")]
        start, end, steps = text.split(":")
        first, last, count = float(start), float(end), int(steps)
    except ValueError:
        raise InputError(f"{quoted(whole)} should give a key and its values, {_FORMS}.") from None
    if not 2 <= count <= limits.SWEEP_POINTS:
        raise InputError(f"{quoted(whole)} should end in a count from 2 to {limits.SWEEP_POINTS:,}.")
    return [float(f"{(first * (count - 1 - i) + last * i) / (count - 1):.14g}") for i in range(count)]
