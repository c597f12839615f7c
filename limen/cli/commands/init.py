"""``limen init``: a starter study."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from limen.cli import starters
from limen.engine.core.errors import InputError, advice, quoted

_FILES = {
    "python": {"model.py": "model.py.in"},
    "external": {"solver.py": "solver.py.in", "input.txt.in": "input.txt.in"},
    "manual": {},
}


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")],
    solver: Annotated[
        str, typer.Option(metavar="KIND", help="python, external (a program), or manual (you run it).")
    ] = "python",
) -> None:
    """Write a commented starter study that runs as it is."""
    from limen.report.formatting import printable

    if (kind := solver.lower()) not in _FILES:
        raise InputError(f"--solver {quoted(solver)} is not known. {advice(solver, _FILES)}")
    study = _starter("study.toml.in").replace("# SOLVER\n", _starter(f"{kind}.toml.in"))
    files = {"study.toml": study} | {name: _starter(source) for name, source in _FILES[kind].items()}
    if taken := [name for name in files if (folder / name).exists() or (folder / name).is_symlink()]:
        raise InputError(
            f"{str(folder / taken[0])!r} exists, and init replaces nothing. Choose another folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {str(folder)!r}: {error.strerror}.") from None
    path = str(folder / "study.toml")
    step = ["ask", path, str(folder / "points.xlsx")] if kind == "manual" else ["run", path]
    then = shlex.join(["limen", *step, "--out", str(folder / "run")])
    print(printable(f"Wrote {', '.join(files)} in {folder}. Edit the study, or try it as it is:\n  {then}"))


def _starter(name: str) -> str:
    return Path(starters.__file__).with_name(name).read_text("utf-8")
