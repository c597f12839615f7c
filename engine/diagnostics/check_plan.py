"""The points of ``limen check --solver``, each stage chosen from the results of those before it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.diagnostics.jumps import JUMP_RATIO
from limen.engine.inputs.random_field import field_of_term
from limen.engine.study.study import Study

MEDIAN = "median"
"""The label of the run with every variable at its median."""
REPEAT = "median again"
"""The label of its repeat."""
_STEP = math.pi / 3
"""About one standard deviation, and not round: a round value fits a field that a long one overflows."""
_FAR = math.pi
"""About three: as far as a study's runs commonly go, where another way to fail may take over."""
_ASIDE = (0.3, 0.7)
"""The range of scores of a second centre. At the median, a product with a mean of zero hides a variable."""

Outputs = Mapping[str, float]
"""One run's outputs, by name."""


@dataclass(frozen=True)
class CheckPoint:
    """A point at which ``limen check --solver`` runs the solver, with the label that the user sees."""

    label: str
    point: Array
    """Shape (d,), over ``study.solver_inputs``, in physical units."""
    moved: str | None = None
    """The variable that differs from the centre."""


class CheckPlan:
    """For one fidelity. Whoever runs a stage enters its good runs in ``outputs``, by label."""

    def __init__(self, study: Study, fidelity: str) -> None:
        self._study, self._marginals = study, study.solver_inputs.marginals
        self._columns = {name: index for index, name in enumerate(self._marginals)}
        # A field is moved by its first term, which raises it nearly everywhere.
        taken = (
            study.fields[n].terms[0] if n in study.fields else n for n in study.evaluator(fidelity).takes
        )
        self.variables = [name for name in taken if name in self._marginals]
        self.outputs: dict[str, Outputs] = {}

    @property
    def least_runs(self) -> int:
        """What a solver that shows nothing odd takes."""
        return 2 + len(self.variables)

    def stages(self) -> Iterator[list[CheckPoint]]:
        """The median goes alone, so that a solver that does not work is not run again and again."""
        median = self._at(np.zeros(len(self._columns)))
        yield [CheckPoint(MEDIAN, median)]
        if MEDIAN not in self.outputs:
            return
        moves = [self._moved(median, name, _STEP, f"{name} moved") for name in self.variables]
        yield [CheckPoint(REPEAT, median), *moves]
        # Two runs between tell a jump from steep growth.
        yield [
            self._moved(median, name, _STEP * thirds / 3, f"{name} moved {thirds}/3 as far")
            for name in self._jumping(moves)
            for thirds in (1, 2)
        ]
        if not (idle := self._idle(MEDIAN, moves)):
            return
        centre = CheckPoint("all moved", self._at(np.linspace(*_ASIDE, len(self._columns))))
        yield [centre]
        for score, side in ((-_FAR, "low"), (_FAR, "high")):
            if centre.label in self.outputs:
                far = [self._moved(centre.point, name, score, f"all moved, {name} {side}") for name in idle]
                yield far
                idle = self._idle(centre.label, far)

    def _at(self, scores: Array) -> Array:
        marginals = self._marginals.values()
        return np.concatenate(
            [marginal.from_standard(z[None]) for marginal, z in zip(marginals, scores, strict=True)]
        )

    def _moved(self, centre: Array, name: str, score: float, label: str) -> CheckPoint:
        point = centre.copy()
        point[self._columns[name]] = self._marginals[name].from_standard(np.array([score]))[0]
        return CheckPoint(label.replace(name, field_of_term(name) or name), point, name)

    def _idle(self, centre: str, moves: list[CheckPoint]) -> list[str]:
        """The variables whose move changed none of the outputs that repeat, such as a run time does not."""
        first, again = self.outputs[MEDIAN], self.outputs.get(REPEAT, self.outputs[MEDIAN])
        names = [name for name in first if name in self._study.outputs or first[name] == again.get(name)]
        return [
            move.moved
            for move in moves
            if move.moved
            and move.label in self.outputs
            and all(self.outputs[move.label].get(name) == self.outputs[centre].get(name) for name in names)
        ]

    def _jumping(self, moves: list[CheckPoint]) -> list[str]:
        """For each output, the first variable whose move changed its order of magnitude."""
        found: dict[str, str] = {}
        for move in (move for move in moves if move.label in self.outputs):
            for name in self._study.outputs:
                low, high = sorted(abs(self.outputs[label][name]) for label in (MEDIAN, move.label))
                if move.moved and 0 < JUMP_RATIO * low <= high:
                    found.setdefault(name, move.moved)
        return list(dict.fromkeys(found.values()))
