"""Telling the user's own code from the libraries that it calls."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path

_PLACES = [*map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib")), *site.getsitepackages()]
_LIBRARIES = [Path(place).resolve() for place in (*_PLACES, site.getusersitepackages())]


@cache
def in_library(file: str) -> bool:
    """Whether a file belongs to the standard library or to an installed package."""
    path = Path(file).resolve()
    return "site-packages" in path.parts or any(path.is_relative_to(place) for place in _LIBRARIES)


def source_file(module: str) -> str | None:
    """The file of a loaded module, or None if it has none or is not loaded."""
    # Through the dictionary, since a lazy module answers any attribute by importing something.
    file = getattr(sys.modules.get(module), "__dict__", {}).get("__file__")
    return file if isinstance(file, str) else None


def is_users(module: str) -> bool:
    """Whether a loaded module is Python source from outside the installed packages and Limen."""
    file = source_file(module)
    return bool(
        file and file.endswith(".py") and module.partition(".")[0] != "limen" and not in_library(file)
    )
