"""When a study tunes its surrogates, and what its result says of that."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.tuning import Config, Objective, Range, Tuner, TuningProblem

_PAYS = 10
"""Left to itself, a study tunes once its solver runs have taken this many times as long as a search."""


@dataclass
class Tuning:
    """The ``SettingsSearch`` of one study.

    ``forced`` is the study's ``tune`` key, where None leaves the choice to ``pays``. Each search has
    ``trials`` trials, which ``tuner`` runs.
    """

    tuner: Tuner
    folder: Path | None
    """The run folder."""
    seed: int
    forced: bool | None
    trials: int
    found: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The latest search of each kind, as plain data."""

    def pays(self, runs: Runs, trial_seconds: float) -> bool:
        """Whether the ``runs`` have taken long enough for a search to be worth its time.

        ``trial_seconds`` is nominal, since a measured figure would tie the answer to the machine's load.
        """
        if self.forced is not None:
            return self.forced
        return bool(np.nansum(runs.seconds) >= _PAYS * self.trials * trial_seconds)

    def best(
        self,
        title: str,
        space: Mapping[str, Range | tuple[str, ...]],
        default: Config,
        objective: Objective,
        data: Sequence[Array],
        steps: int = 1,
    ) -> Config:
        """Run or resume a search, note it in ``found``, and return the best settings.

        Args:
            title: Names the search in the result and in its folder.
            space: The range or the choices of each setting.
            default: The first trial, and the answer if no trial finishes.
            objective: Yields a trial's losses.
            data: All that the objective depends on. The same data resume the same search.
            steps: The steps that a trial must run to win, since a mean over some folds may flatter it.
        """
        digest = hashlib.sha256(repr((title, self.seed, space)).encode())
        for array in data:
            digest.update(np.ascontiguousarray(array).tobytes())
        name = f"{re.sub(r'[^A-Za-z0-9]+', '-', title)[:60]}-{digest.hexdigest()[:10]}"
        search = TuningProblem(name, space, default, objective, self.trials, self.seed)
        trials = self.tuner.run(search, None if self.folder is None else self.folder / "tuning")
        whole = [trial for trial in trials if len(trial.losses) >= steps]
        best = min(whole, key=lambda trial: trial.loss, default=None)
        config = best.config if best else default
        untuned = next((trial.loss for trial in whole if trial.config == default), None)
        self.found[title] = {
            **config,
            "loss": best.loss if best else None,
            "untuned_loss": untuned,
            "trials": len(trials),
            "stopped_early": sum(trial.stopped for trial in trials),
            "history": [
                {**trial.config, "loss": trial.loss if trial.losses else None, "stopped_early": trial.stopped}
                for trial in trials
            ],
        }
        return config
