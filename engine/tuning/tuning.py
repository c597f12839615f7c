"""When a study tunes, and what it says of it."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.tuning import Config, Objective, Range, Search, Tuner

_PAYS = 10
"""Left to itself, a study tunes once its solver runs have taken this many times as long as a search."""


@dataclass
class Tuning:
    tuner: Tuner
    folder: Path | None
    """The run folder."""
    seed: int
    forced: bool | None
    trials: int
    found: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The latest search of each kind, as plain data."""

    def pays(self, runs: Runs, trial_seconds: float) -> bool:
        """``trial_seconds`` is nominal: a measured figure would tie the answer to the load."""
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
        """``data`` is all that the objective depends on: the same data resume the same search.

        Only a trial that ran ``steps`` steps can win, since a mean over some folds may flatter it.
        """
        digest = hashlib.sha256(repr((title, self.seed, space)).encode())
        for array in data:
            digest.update(np.ascontiguousarray(array).tobytes())
        name = f"{re.sub(r'[^A-Za-z0-9]+', '-', title)[:60]}-{digest.hexdigest()[:10]}"
        search = Search(name, space, default, objective, self.trials, self.seed)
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
        }
        return config
