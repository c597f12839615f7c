"""The finished trials of one search, kept so that any tuner can resume it."""

import json
import logging
from dataclasses import asdict
from pathlib import Path

from limen.engine.core.files import write_json
from limen.engine.core.tuning import Trial, TuningProblem


class Record:
    """The trials of a search, saved as ``trials.json`` in its own folder under ``folder``, if there is one.

    Trials cost no solver runs, so a record that cannot be read or written never stops a study.
    """

    def __init__(self, search: TuningProblem, folder: Path | None) -> None:
        self._path = None if folder is None else folder / search.name / "trials.json"
        self.trials: list[Trial] = []
        if self._path is not None and self._path.exists():
            try:
                trials = [Trial(**entry) for entry in json.loads(self._path.read_bytes())]
                self.trials = [t for t in trials if set(t.config) == set(search.space) and t.loss >= 0]
            except (OSError, ValueError, TypeError) as error:
                logging.getLogger("limen").warning("The search in %s starts again: %s", self._path, error)

    def add(self, trial: Trial) -> None:
        """Keep a finished trial, and save the record."""
        self.trials.append(trial)
        if self._path is not None:
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                write_json(self._path, [asdict(trial) for trial in self.trials])
            except OSError as error:
                logging.getLogger("limen").warning("The search will not be able to resume: %s", error)
                self._path = None
