"""Several analyses in one run folder and on one budget, as ``sweep`` and ``target`` make them."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from limen.actors.session import Placement, run_method
from limen.api.load import load
from limen.api.progress import watching
from limen.api.result import Result
from limen.api.run_session import open_session
from limen.engine.store.folder import RunFolder
from limen.engine.store.ledger import Ledger
from limen.engine.study.study import Study
from limen.report.page import report_if_possible
from limen.results.fitted_surrogate import ledger_of
from limen.results.manifest import manifest_of

_COMMAND = "vary"
"""The manifest's ``command`` where the folder's result is only the last analysis of a sweep or a target."""


@dataclass
class Analyses:
    """Analyses variations of one study. A result that the folder had of its own stays as it is.

    Attributes:
        study: Sets the budget and the prices.
        folder: The run folder.
        placement: Where the solvers run.
        seed: As for ``run``.
        samples: Earlier runs, which the first analysis takes in.
        switches: ``same_solver``, ``retry_failed`` and ``retest``, as for ``run``.
        keeps_result: Whether the folder has a result of its own.
        last: The latest analysis.
    """

    study: Study
    folder: RunFolder
    placement: Placement
    seed: int | None
    samples: Any
    switches: Mapping[str, bool] = field(default_factory=dict)
    keeps_result: bool = field(init=False)
    last: Result | None = None
    _warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        with self.folder.claimed():  # Which repairs the files that are read here.
            manifest = self.folder.manifest() or {}
            self.keeps_result = manifest.get("command") != _COMMAND and self.folder.result() is not None

    @property
    def ledger(self) -> Ledger:
        """The whole folder's runs so far."""
        return ledger_of(self.study, self.folder.runs())

    @property
    def calls_left(self) -> float:
        """Of the study's budget, in top-fidelity calls."""
        return max(self.study.method.max_calls - self.ledger.cost, 0)

    def solve(self, study: Study, calls: float = math.inf) -> Result:
        """Analyse ``study`` on the folder's runs, with new ones for at most ``calls`` of the budget."""
        samples, self.samples = self.samples, None
        switches = dict(self.switches)
        # Failed points are tried again once, and not by each analysis.
        self.switches = switches | {"retry_failed": False}
        with (
            open_session(
                study,
                self.folder,
                self.seed,
                samples,
                manifest_for=lambda seed: manifest_of(study, seed) | {"command": _COMMAND},
                recorded=not self.keeps_result,
                **switches,
            ) as current,
            watching(current, shown=False) as observe,
        ):
            self._warnings += current.warnings
            whole, limited = study.method.max_calls, copy.copy(study)
            if current.ledger.cost + calls < whole:
                share = max(math.ceil(current.ledger.cost + calls), 1)
                limited.method = study.method.model_copy(update={"max_calls": share})
            outcome = run_method(
                limited,
                self.folder,
                current.stored,
                current.ledger,
                current.seed,
                self.placement,
                observe,
                retry_failed=switches.get("retry_failed", False),
                retest=switches.get("retest", False),
            )
            if (budget := limited.method.max_calls) != whole:
                reason = outcome.estimate.reason.replace(
                    f"the budget of {budget} calls", f"its share of the budget of {whole:.12g} calls"
                )
                outcome = replace(outcome, estimate=replace(outcome.estimate, reason=reason))
            self.last = replace(current, warnings=self._warnings).finish(outcome)
        return self.last

    def stamp(self) -> str:
        """Ties a file to the folder's present question, so that only its report shows the file."""
        return str((self.folder.manifest() or {})["question"])

    def write_report(self) -> None:
        """Of the folder's own result, or else of the last analysis."""
        report_if_possible(load(self.folder.path) if self.keeps_result or not self.last else self.last)
