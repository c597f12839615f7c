"""Testing stored runs that Limen cannot vouch for, by making one or two of them again.

Those are imported runs, and runs of format 1, when Limen could misread a solver. A repeat is stored like any
other run, so each verdict follows from the store alone and no resume pays for it twice.
"""

import inspect
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import FORMAT_1, IMPORTED, LOST, REFUSED, Runs
from limen.engine.diagnostics.contradiction import misses
from limen.engine.diagnostics.discrepancy import likely_cause
from limen.engine.models.digits import Digits
from limen.engine.models.external.program import External
from limen.engine.models.manual import Manual
from limen.engine.models.python.function_solver import PythonSolver
from limen.engine.store.ledger import Ledger
from limen.engine.store.refusal import Refusal
from limen.engine.study.reuse import point_keys, usable_runs
from limen.engine.study.study import Study

_AGREES = 0.003
"""Of an output's spread over the runs. A shift this small moves a probability by a few percent at most."""
_REFUSED = 0.1
"""Of that spread. A table's rounded inputs or a solver's noise explain less, and get a warning."""
MOST_REPEATS = 2
"""The second tells a common factor from a single bad row."""
_NAMED = 3
"""The contradicted runs that a message names: enough to find them, and few enough for a paragraph."""
_WRITES_FILES = re.compile(r"subprocess|os\.system|\.write(_text|_bytes|lines)?\(|savetxt|to_csv")


@dataclass(frozen=True)
class DoubtedRuns:
    """Stored runs of one origin and fidelity, which stand or fall together."""

    study: Study
    runs: Runs
    """Good runs that serve the study."""
    own: Runs
    """The attempts of that fidelity that Limen vouches for, among which are the repeats."""
    description: str
    """What they are, to follow their number in a sentence."""
    on_request: bool
    """Whether they are repeated only under ``retest``, since nothing in them points to a fault."""
    whole_origin: bool = True

    @cached_property
    def _outputs(self) -> Array:
        return _outputs_of(self.study, self.runs)

    @cached_property
    def _spread(self) -> Array:
        """Of each output, by the median deviation, which a few wild values do not inflate."""
        outputs = self._outputs
        spread = 1.48 * np.median(np.abs(outputs - np.median(outputs, axis=0)), axis=0)
        spread = np.where(spread > 0, spread, outputs.std(axis=0))
        return np.where(spread > 0, spread, np.maximum(0.1 * np.abs(outputs).max(axis=0), 1e-300))

    @cached_property
    def _contradicted(self) -> list[int]:
        return _contradicted_rows(self.study, self.runs)

    @cached_property
    def _repeats(self) -> dict[int, int]:
        """For each row that has been made again, the row of ``own`` with its last attempt."""
        keys = point_keys(self.study, Runs.join([self.runs, self.own]))
        attempts = {key: row for row, key in enumerate(keys[len(self.runs) :])}
        rows = {key: row for row, key in enumerate(keys[: len(self.runs)]) if key in attempts}
        return {row: attempts[key] for key, row in rows.items()}

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array]:
        """The rows whose repeat worked (m,), with their stored and their repeated outputs (m, k)."""
        rows, repeats = np.array(list(self._repeats.items()), dtype=int).reshape(-1, 2).T
        again = _outputs_of(self.study, self.own)[repeats]
        worked = self.own.ok[repeats] & np.isfinite(again).all(axis=1)
        return rows[worked], self._outputs[rows[worked]], again[worked]

    @cached_property
    def _discrepancies(self) -> Array:
        """Shape (m, k), over each output's spread, beyond what the printed digits explain."""
        _, stored, again = self._pairs
        digits = Digits(len(self.study.outputs))
        digits.rounding(self._outputs[:100])
        rounding = np.minimum(digits.rounding(stored), 0.05 * np.abs(stored))
        return np.maximum(np.abs(stored - again) - rounding, 0) / self._spread

    def next_repeat(self) -> Runs | None:
        """The stored run to make again; None once the test is over."""
        agreed = len(self._discrepancies) and self._discrepancies.max() <= _AGREES
        # The run that stands out may be the one that is right, so an ordinary one is repeated too.
        enough = MOST_REPEATS if self.on_request or not agreed or self._contradicted else 1
        if len(self._repeats) >= min(enough, len(set(point_keys(self.study, self.runs.take(slice(100)))))):
            return None
        if self._repeats:
            first = self._outputs[next(iter(self._repeats))]
            worth = np.abs((self._outputs - first) / self._spread).max(axis=1)
        else:
            # Near the limit state, but not where an output is so near zero that a factor would not show.
            sized = (np.abs(self._outputs) >= self._spread / 2).all(axis=1)
            nearness = self._nearness()
            worth = np.where(sized, 1 / (1 + nearness), -1 / (1 + nearness))
        if self._repeats and self._contradicted and not self._repeats.keys() & self._contradicted:
            worth[self._contradicted[0]] = np.inf
        elif self._contradicted:
            worth[self._contradicted] = -2
        keys = point_keys(self.study, self.runs)
        tried = {keys[row] for row in self._repeats}
        worth[[key in tried for key in keys]] = -np.inf
        return self.runs.take(np.array([np.argmax(worth)]))

    def _nearness(self) -> Array:
        """Each run's distance from a limit state, with the variables outside the solver at their medians."""
        study, runs = self.study, self.runs
        medians = study.values(study.inputs.to_physical(np.zeros((1, study.inputs.dimension))))
        margins = study.limit_states.margins({**runs.outputs, **medians, **runs.inputs}, len(runs))
        margins = np.clip(np.nan_to_num(margins), -1e100, 1e100)
        return np.min(np.abs(margins) / np.maximum(margins.std(axis=1, keepdims=True), 1e-100), axis=0)

    def refusal(self) -> Refusal | None:
        """What to record, if a repeat is far from its stored run."""
        if not len(self._discrepancies) or self._discrepancies.max() <= _REFUSED:
            return None
        tasks = None if self.whole_origin else sorted(set(self.runs.task))
        reason = f"The {self._counted} are refused, and no longer used. {self._finding()}"
        if self._contradicted:
            reason += f" {_contradiction(self.study, self.runs, self._contradicted)}"
        return Refusal(self.runs.origin[0], self.runs.fidelity[0], reason, tasks)

    def warning(self) -> str | None:
        """What the result must say of them, unless their repeats agree."""
        if failed := [row for row in self._repeats.values() if not self.own.ok[row]]:
            cause = self.own.message[failed[0]].strip().split("\n")[0]
            return f"The {self._counted} are in doubt, since the solver failed when one was repeated: {cause}"
        if not len(self._discrepancies):
            advice = " To test them, run once with --retest (retest=True)." if self.on_request else ""
            return f"The {self._counted} have not been tested by a repeat.{advice}"
        if self._discrepancies.max() > _AGREES:
            return f"The {self._counted} differ from the solver, yet are used. {self._finding()}"
        return None

    def contradiction(self) -> str | None:
        """A warning of the runs that the others contradict, unless a repeat has borne out the worst."""
        if not self._contradicted or self.on_request:
            return None
        rows = self._pairs[0]
        if self._contradicted[0] in rows[self._discrepancies.max(axis=1, initial=0) <= _REFUSED]:
            return None
        return _unconfirmed(self.study, self.runs, self._contradicted, self._counted)

    @property
    def is_untested(self) -> bool:
        """Whether no repeat has been tried."""
        return not self._repeats

    @property
    def _counted(self) -> str:
        return f"{len(self.runs):,} runs of {self.runs.fidelity[0]!r} {self.description}"

    def _finding(self) -> str:
        rows, stored, again = self._pairs
        pair, output = np.unravel_index(np.argmax(self._discrepancies), self._discrepancies.shape)
        point, differing = _point(self.study, self.runs, rows[pair]), self._discrepancies[:, output] > _AGREES
        cause = likely_cause(
            stored[differing, output], again[differing, output], bool(self.runs.imported.any())
        )
        if not differing.all():
            cause += " Another repeat agrees, so this holds for only some of them."
        return (
            f"At {point} they have {self.study.outputs[output]} = {stored[pair, output]:.6g}, but a repeat "
            f"gives {again[pair, output]:.6g}. {cause}"
        )


def doubted_runs(study: Study, stored: Runs) -> list[DoubtedRuns]:
    """The groups among a folder's runs that a repeat can test. Manual and stochastic solvers have none."""
    foreign = stored.origin != ""
    if not foreign.any():
        return []
    usable, found = usable_runs(study, stored.take(foreign)), []
    for fidelity in study.fidelities:
        here = usable.take(usable.ok & (usable.fidelity == fidelity.name))
        if isinstance(fidelity.model, Manual) or fidelity.stochastic or not len(here):
            continue
        current = stored.solver == study.fingerprints[fidelity.name]
        own = stored.take(~foreign & current & (stored.fidelity == fidelity.name) & (stored.state != LOST))
        for origin in dict.fromkeys(here.origin):
            runs = here.take(here.origin == origin)
            if origin == FORMAT_1:
                found += _format_1_groups(study, runs, own)
            else:
                earlier = origin == f"{IMPORTED} {FORMAT_1}"
                found.append(DoubtedRuns(study, runs, own, "that were imported", on_request=earlier))
    return found


def _format_1_groups(study: Study, runs: Runs, own: Runs) -> list[DoubtedRuns]:
    solver, found = study.fidelity(runs.fidelity[0]).model, []
    if isinstance(solver, External):
        names = study.evaluator(runs.fidelity[0]).takes
        rows = [dict(zip(names, point, strict=True)) for point in runs.points(names).tolist()]
        misread = np.array([solver.deck.misread_in_format_1(values) for values in rows])
        if misread.any():
            what = "whose input an earlier Limen wrote with over-long numbers or unfilled formulas"
            found.append(DoubtedRuns(study, runs.take(misread), own, what, False, whole_origin=False))
        if not misread.all():
            what = "from an earlier Limen, which could miss a cut number or an unfinished job,"
            found.append(DoubtedRuns(study, runs.take(~misread), own, what, True, whole_origin=False))
    elif isinstance(solver, PythonSolver) and len(set(runs.worker)) > 1 and _writes_files(solver):
        what = "from an earlier Limen, whose workers could read each other's files,"
        found.append(DoubtedRuns(study, runs, own, what, on_request=True))
    return found


def _writes_files(solver: PythonSolver) -> bool:
    for owner in (solver.function, type(solver.function)):
        with suppress(OSError, TypeError):
            return _WRITES_FILES.search("".join(inspect.findsource(owner)[0])) is not None
    return False


def repeat_warnings(study: Study, stored: Runs) -> list[str]:
    """What a result must say of the stored runs that were refused, differ from the solver or are untested."""
    refused = dict.fromkeys(stored.message[stored.state == REFUSED])
    groups = doubted_runs(study, stored)
    found = [
        *refused,
        *filter(None, (text for own in groups for text in (own.warning(), own.contradiction()))),
    ]
    if any(group.is_untested for group in groups) and _budget_is_spent(study, stored):
        found.append(
            "No stored run can be tested, even with --retest, since a repeat counts as a solver call and the "
            f"budget is spent. Raise max_calls by {MOST_REPEATS}, or by enough to replace refused runs."
        )
    for fidelity in study.fidelities:
        if isinstance(fidelity.model, Manual) and stored.imported.any():
            runs = usable_runs(study, stored.take(stored.ok & (stored.fidelity == fidelity.name)))
            runs = runs.take(runs.ok)
            if rows := [row for row in _contradicted_rows(study, runs) if runs.imported[row]]:
                found.append(_unconfirmed(study, runs, rows, f"{len(runs):,} runs of {fidelity.name!r}"))
    return found


def _budget_is_spent(study: Study, stored: Runs) -> bool:
    ledger = Ledger({f.name: f.cost for f in study.fidelities}, {f.name: f.pricing for f in study.fidelities})
    ledger.add(stored)
    return ledger.cost + 1 > study.method.max_calls


def _contradicted_rows(study: Study, runs: Runs) -> list[int]:
    """The worst first. A change of mesh must not pass for a contradiction, so its size counts as an input."""
    if not len(runs):
        return []
    controls = [np.nan_to_num(column) for column in runs.controls.values()]
    points = np.column_stack([runs.points(study.solver_inputs.names), *controls])
    worst = np.max([misses(points, y) for y in _outputs_of(study, runs).T], axis=0)
    return np.argsort(-worst, kind="stable")[: np.count_nonzero(worst)].tolist()


def _point(study: Study, runs: Runs, row: int) -> str:
    return ", ".join(f"{name} = {runs.inputs[name][row]:.6g}" for name in study.solver_inputs.names[:6])


def _contradiction(study: Study, runs: Runs, rows: list[int]) -> str:
    points = "; ".join(_point(study, runs, row) for row in rows[:_NAMED])
    return f"The other runs contradict {len(rows):,} of them, the worst at {points}."


def _unconfirmed(study: Study, runs: Runs, rows: list[int], counted: str) -> str:
    return (
        f"Some of the {counted} may be wrong, yet are used. {_contradiction(study, runs, rows)} Check those "
        "rows, unless the output really changes so sharply there."
    )


def _outputs_of(study: Study, runs: Runs) -> Array:
    return np.column_stack([runs.output(name) for name in study.outputs])
