"""What a method is given besides its study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from limen.engine.core.tuning import Tuner
from limen.engine.store.ledger import Ledger
from limen.engine.surrogates.scorer import Scorer, ThreadScorer
from limen.engine.tuning.local import LocalTuner


@dataclass(frozen=True)
class Context:
    """The seed and the services of a run, which a method is given besides the study."""

    seed: int
    ledger: Ledger
    """Kept up to date by the coordinator; a method only reads it."""
    scorer: Scorer = field(default_factory=ThreadScorer)
    folder: Path | None = None
    """The run folder, for a method that keeps files of its own."""
    tuner: Tuner = field(default_factory=LocalTuner)
    asked: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By task, the inputs that were handed to a person, who may have run rounded ones."""
