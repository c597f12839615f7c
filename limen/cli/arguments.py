"""The arguments that several commands share, and their one way to print JSON."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

if TYPE_CHECKING:
    from limen.api.optimum import Optimum
    from limen.api.result import Result
    from limen.api.sweep import Sweep
    from limen.engine.study.study import Study

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study's name.")]
"""The argument STUDY."""
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
"""The argument DIR."""
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change the study, as in method.name=form. May be repeated."
    ),
]
"""The option ``--set``."""
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run folder. The same one resumes.")]
"""The option ``--out``."""
Seed = Annotated[int | None, typer.Option(metavar="N", help="Random if left out, and kept on resume.")]
"""The option ``--seed``."""
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Solver runs at once; 0 stays in process. Default: the cores.")
]
"""The option ``--workers``."""
Address = Annotated[str | None, typer.Option(metavar="A", help="Join this Ray cluster.")]
"""The option ``--address``."""
Samples = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Earlier runs: CSV, Excel, Parquet, Arrow or a run folder."),
]
"""The option ``--samples``."""
SameSolver = Annotated[
    bool, typer.Option("--same-solver", help="Keep the runs of a solver whose change alters no result.")
]
"""The switch ``--same-solver``."""
RetryFailed = Annotated[bool, typer.Option("--retry-failed", help="Run the failed points again.")]
"""The switch ``--retry-failed``."""
Retest = Annotated[
    bool, typer.Option("--retest", help="Test the runs that an earlier Limen stored, by repeating two.")
]
"""The switch ``--retest``."""
Mirror = Annotated[
    str | None,
    typer.Option(metavar="URI", help="Keep a second copy of the run folder here, and restore an empty one."),
]
"""The option ``--mirror``."""
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout, and nothing else.")]
"""The switch ``--json``."""


def study_from(source: str, changes: list[str] | None) -> "Study":
    """Load STUDY with the changes of ``--set``. What its code prints on import goes to stderr."""
    from limen.api.study_source import load_study
    from limen.engine.study.overrides import parse_settings

    with stdout_on_stderr():
        return load_study(source, parse_settings(changes or []))


def print_json(data: Any) -> None:
    """Print one line of strict JSON, which has null for a number that is not finite."""
    from limen.engine.core.files import plain

    print(json.dumps(plain(data), allow_nan=False))


def end_with(answer: "Result | Sweep | Optimum", as_json: bool, **more: Any) -> NoReturn:
    """Print the answer, with the keys ``more`` in its JSON, and exit 0 if it converged or else 3."""
    if as_json:
        print_json(answer.to_dict() | more)
    else:
        print(repr(answer))
    raise typer.Exit(0 if answer.converged else 3)


@contextmanager
def solving() -> Iterator[None]:
    """Wraps whatever may run a solver for long: it keeps stdout clean, and exits 1 on Ctrl-C."""
    try:
        with stdout_on_stderr():
            yield
    except KeyboardInterrupt:
        print(
            "Interrupted. Every finished run is stored; pass its folder as --out to go on.", file=sys.stderr
        )
        raise typer.Exit(1) from None


@contextmanager
def stdout_on_stderr() -> Iterator[None]:
    """Whatever a solver prints, from Python or from native code, stays out of the command's own output."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
