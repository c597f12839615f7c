"""Finding a study: a file, a folder that holds one, or a bundled one by name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from limen import studies
from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.study.file import read_study
from limen.engine.study.study import Study


def bundled_studies() -> dict[str, Path]:
    """The path of each bundled study's file, by its name."""
    return {path.parent.name: path for path in sorted(Path(studies.__file__).parent.glob("*/study.toml"))}


def as_study(study: Study | str | os.PathLike[str]) -> Study:
    """A ``Study`` as it is, or else the one that a path or a bundled study's name leads to."""
    if not isinstance(study, Study | str | os.PathLike):
        raise InputError(f"{quoted(study)} should be a limen.Study, a study file or a bundled study's name.")
    return study if isinstance(study, Study) else load_study(study)


def load_study(source: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Study:
    """Read a study file.

    Args:
        source: The file, a folder that holds ``study.toml``, or a bundled study's name.
        changes: New values by the dotted keys of ``--set``, as in ``{"variables.load.mean": 1600}``.

    Returns:
        The study, with the changes made.

    Raises:
        InputError: If there is no such study, or it is not valid.
    """
    path, bundled = Path(source).expanduser(), bundled_studies()
    for candidate in (path, path / "study.toml", bundled.get(str(source))):
        if candidate is not None and os.path.isfile(candidate):
            return read_study(candidate, changes or {})
    nearby = [str(file) for file in sorted(path.parent.glob("*.toml"))]
    raise InputError(
        f"{str(source)!r} is neither a study file nor a bundled study. {advice(source, [*nearby, *bundled])}"
    )
