"""What a correction needs besides its learner."""

from dataclasses import dataclass
from pathlib import Path

from limen.engine.store.ledger import Ledger


@dataclass(frozen=True)
class CorrectionSettings:
    """The run folder in which its rounds are kept, if there is one, and the ledger that tells the budget."""

    folder: Path | None
    ledger: Ledger
