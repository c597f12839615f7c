"""``limen verify``: fresh random runs that check a finished study."""

from pathlib import Path
from typing import Annotated

import typer

from limen.cli import arguments


def command(
    study: arguments.StudyName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run folder that holds the result.")],
    calls: Annotated[int, typer.Option(metavar="N", help="Fresh runs of the top fidelity.")] = 200,
    seed: arguments.Seed = None,
    workers: arguments.Workers = None,
    address: arguments.Address = None,
    same_solver: arguments.SameSolver = False,
    retry_failed: arguments.RetryFailed = False,
    changes: arguments.Changes = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Check a finished study by fresh random runs of the solver."""
    from limen.api.verify import verify

    loaded = arguments.study_from(study, changes)
    with arguments.solving():
        result = verify(
            loaded,
            out=out,
            calls=calls,
            seed=seed,
            workers=workers,
            address=address,
            same_solver=same_solver,
            retry_failed=retry_failed,
            progress=True,
        )
    if as_json:
        arguments.print_json(result.to_dict())
    else:
        print(repr(result))
    raise typer.Exit(0 if (result.verification or {}).get("agrees") else 3)
