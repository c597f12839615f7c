"""The rounds of a correction, and their files in the run folder.

A run's weight depends on the surrogate that it was drawn by, which no later fit can give again. So each round
is written down before its runs are asked for, and a resumed study loses none of them.
"""

import hashlib
import io
import json
import logging
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.files import write_atomically
from limen.engine.study.study import Study

_FOLDER = "corrections"
_NOT_THE_QUESTION = ("name", "description", "method", "fidelities", "target_beta")
"""The keys of a study that change no probability. The top fidelity counts by its fingerprint."""


@dataclass(frozen=True)
class Round:
    """n random runs, drawn by one surrogate, with what that said of each of k events.

    Attributes:
        points: Shape (n, d), in the study's standard space, in a random order.
        solver_points: The same points as the solver is asked for them.
        weights: The probability (n,) that a single run at each point stands for.
        scores: The z of the system (n,) at each point.
        chances: The chance (k, n) of each event at each point.
        bases: The probability (k,) of each event by the surrogate.
        base_errors: Their standard errors (k,).
        worth: What one of its runs counts for beside those of other rounds, fixed before any was made.
    """

    points: Array
    solver_points: Array
    weights: Array
    scores: Array
    chances: Array
    bases: Array
    base_errors: Array
    worth: float


class RoundFiles:
    """The files of one study's rounds. Without a ``folder``, or with no room to write, nothing is kept."""

    def __init__(self, study: Study, folder: Path | None) -> None:
        self._study, self._folder = study, folder

    def _path(self, number: int) -> Path:
        assert self._folder is not None
        study = self._study
        question = {key: value for key, value in study.describe().items() if key not in _NOT_THE_QUESTION}
        asked = [study.fingerprints[study.top.name], study.inputs.names, repr(study.limit_states), question]
        digest = hashlib.sha256(json.dumps(asked, default=str).encode()).hexdigest()[:16]
        return self._folder / _FOLDER / f"{digest}-{number}.npz"

    def load(self) -> list[Round]:
        """The rounds so far. From a damaged one on, their runs serve only to fit the surrogate."""
        rounds: list[Round] = []
        if self._folder is None or not (self._folder / _FOLDER).is_dir():
            return rounds
        while (path := self._path(len(rounds))).exists():
            try:
                with np.load(path) as stored:
                    rounds.append(Round(**{field.name: stored[field.name][()] for field in fields(Round)}))
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
                logging.getLogger("limen").warning(f"{path} is damaged, so its round is drawn anew: {error}")
                break
        return rounds

    def save(self, number: int, found: Round) -> None:
        """Writes a round, and removes any later ones, which followed a damaged round of this number."""
        if self._folder is None:
            return
        content, path = io.BytesIO(), self._path(number)
        np.savez(content, **vars(found))
        path.parent.mkdir(exist_ok=True)
        while (later := self._path(number := number + 1)).exists():
            later.unlink()
        write_atomically(path, content.getvalue())
