"""``limen ask``: hand out points to a person."""

from pathlib import Path
from typing import Annotated

import typer

from limen.cli import arguments
from limen.engine.core.errors import InputError


def command(
    study: arguments.StudyName,
    file: Annotated[Path, typer.Argument(help="The table to write: .csv, .xlsx or .parquet.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run folder. Keep it the same throughout.")],
    count: Annotated[int, typer.Option(metavar="N", help="How many runs you can make side by side.")] = 4,
    seed: arguments.Seed = None,
    samples: arguments.Samples = None,
    changes: arguments.Changes = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Write the next points for a solver that you run yourself, or the result once there is one."""
    import shlex

    from limen.api.ask import ask
    from limen.api.load import load
    from limen.api.result import Result
    from limen.engine.tables.writing import check_target, write_table
    from limen.report.formatting import printable
    from limen.report.summary import progress_line

    check_target(file)
    loaded = arguments.study_from(study, changes)
    with arguments.solving():
        points = ask(loaded, out=out, count=count, seed=seed, samples=samples)
    result = load(out)
    assert isinstance(result, Result)
    if not len(points):
        arguments.end_with(result, as_json, points=0)
    _refuse_to_overwrite_results(file, out)
    write_table(points, file)
    if as_json:
        arguments.print_json(result.to_dict() | {"points": len(points)})
        return
    so_far = progress_line(result.calls, result.failed_calls, result.pf, result.interval)
    telling = shlex.join(["limen", "tell", str(out), str(file)])
    print(printable(f"So far: {so_far}\nWrote {len(points):,} points to {file}."))
    print(printable(f"Fill in their outputs, then: {telling}"))


def _refuse_to_overwrite_results(file: Path, out: Path) -> None:
    """Never write over results that have not been told."""
    from limen.api.tell import untold
    from limen.engine.store.folder import RunFolder

    try:
        fresh = len(untold(RunFolder(out), file)[0]) if file.exists() and file.stat().st_size else 0
    except InputError as error:
        raise InputError(
            f"{str(file)!r} exists and may hold results, so choose another name. {error}"
        ) from None
    if fresh:
        raise InputError(
            f"{str(file)!r} holds {fresh:,} results that are not stored. 'limen tell' them first."
        )
