"""The command line. Commands import what they need when they run, so that help is instant."""

import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated, NoReturn

import typer

import limen
from limen.actors.termination import sigterm_as_interrupt
from limen.cli import commands
from limen.engine.core.errors import InputError, SolverError


def application() -> typer.Typer:
    """The Typer application, with one command for each module of ``limen.cli.commands``."""
    app = typer.Typer(
        help="Find the probability that a structure fails when each simulation is expensive.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"limen {limen.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _fail(error: Exception, code: int) -> NoReturn:
    from limen.report.formatting import printable

    print(printable(f"Error: {error}"), file=sys.stderr)
    sys.exit(code)


def _use_utf8() -> None:
    """Where the locale allows only ASCII file names, start again in Python's UTF-8 mode.

    That mode cannot be entered later. The variable passes it on to workers and to Python solvers.
    """
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1" and sys.executable:
        command = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    """Exits 0 if converged, 2 on bad input, 3 if not converged and 1 on anything else."""
    if arguments is None:
        _use_utf8()
    try:
        with sigterm_as_interrupt():
            application()(arguments, prog_name="limen")
    except InputError as error:
        _fail(error, 2)
    except (SolverError, OSError) as error:
        _fail(error, 1)
