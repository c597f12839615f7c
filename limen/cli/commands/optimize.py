"""``limen optimize``: reliability-based design optimisation (RBDO)."""

from limen.cli import arguments


def command(
    study: arguments.StudyName,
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
    """Find the best design that meets a target reliability."""
    from limen.api.optimize import optimize

    loaded = arguments.study_from(study, changes)
    switches = {"same_solver": same_solver, "retry_failed": retry_failed, "retest": retest, "progress": True}
    with arguments.solving():
        optimum = optimize(
            loaded,
            out=out,
            seed=seed,
            workers=workers,
            address=address,
            samples=samples,
            mirror=mirror,
            **switches,
        )
    arguments.end_with(optimum, as_json)
