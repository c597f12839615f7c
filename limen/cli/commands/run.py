"""``limen run``: a study's probability of failure."""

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
    """Find a study's probability of failure."""
    from limen.api.run import run

    loaded = arguments.study_from(study, changes)
    with arguments.solving():
        result = run(
            loaded,
            out=out,
            seed=seed,
            workers=workers,
            address=address,
            samples=samples,
            same_solver=same_solver,
            retry_failed=retry_failed,
            retest=retest,
            mirror=mirror,
            progress=True,
        )
    arguments.end_with(result, as_json)
