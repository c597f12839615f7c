"""``limen target``: the value of one key that meets a target reliability."""

from typing import Annotated, Any

import typer

from limen.cli import arguments


def command(
    study: arguments.StudyName,
    key: Annotated[str, typer.Argument(metavar="KEY", help="A constant, or a parameter such as load.mean.")],
    beta: Annotated[
        float | None, typer.Option(metavar="B", help="The reliability index to meet. Default: target_beta.")
    ] = None,
    pf: Annotated[float | None, typer.Option(metavar="P", help="The probability of failure to meet.")] = None,
    between: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Try no value outside these.")
    ] = None,
    out: arguments.Out = None,
    seed: arguments.Seed = None,
    workers: arguments.Workers = None,
    address: arguments.Address = None,
    samples: arguments.Samples = None,
    same_solver: arguments.SameSolver = False,
    retry_failed: arguments.RetryFailed = False,
    retest: arguments.Retest = False,
    mirror: arguments.Mirror = None,
    changes: arguments.Changes = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Find the constant or parameter that meets a reliability index, or a quantile of an output."""
    from limen.api.target import target

    loaded, sought = arguments.study_from(study, changes), {"beta": beta, "pf": pf, "between": between}
    where = {"out": out, "workers": workers, "address": address, "mirror": mirror}
    stored = {"samples": samples, "same_solver": same_solver, "retry_failed": retry_failed, "retest": retest}
    options: dict[str, Any] = {**sought, **where, **stored}
    with arguments.solving():
        found = target(loaded, key, seed=seed, progress=True, **options)
    arguments.end_with(found, as_json)
