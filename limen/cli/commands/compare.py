"""``limen compare``: a pilot of every fidelity."""

from typing import Annotated

import typer

from limen.cli import arguments


def command(
    study: arguments.StudyName,
    points: Annotated[int, typer.Option(metavar="N", help="Points to run at every fidelity.")] = 12,
    out: arguments.Out = None,
    seed: arguments.Seed = None,
    workers: arguments.Workers = None,
    address: arguments.Address = None,
    changes: arguments.Changes = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Run a small pilot of every fidelity, and advise which to keep."""
    from limen.api.compare import compare
    from limen.api.run import placement_for
    from limen.api.run_session import folder_for
    from limen.report.pilot_formatting import comparison_summary

    loaded = arguments.study_from(study, changes)
    with arguments.solving():
        found = compare(
            loaded, folder_for(loaded, out), placement_for(loaded, workers, address), seed, points
        )
    if as_json:
        arguments.print_json(found)
    else:
        print(comparison_summary(found))
    raise typer.Exit(0 if found["complete"] else 3)
