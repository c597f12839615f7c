"""Queries answered by the solver: by its own gradient where it has one, and by differences for the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.method import Request
from limen.engine.methods.scripted import RunCache, Script, ScriptStep
from limen.engine.methods.solver_derivatives import useful_order
from limen.engine.models.derivatives import asking, gradients, orders
from limen.engine.models.digits import Digits
from limen.engine.rbdo.queries import Found, Linearisation, Query, Search, linearise
from limen.engine.rbdo.space import DesignSpace
from limen.engine.study.study import Study

_GRADIENT_MISMATCH = 0.03
"""The error allowed in a solver's gradient, as a share. Less would refuse sound but approximate ones."""
_WIDEST = 64.0
"""The most that few digits may widen the steps by. They are then a third of a standard deviation."""

Key = tuple[float, ...]
"""A point of the solver's inputs, in a form that can be hashed."""


@dataclass
class _Tangent:
    """The outputs near one point of the solver's inputs. What is not known yet is NaN."""

    point: Array
    steps: Array
    values: Array
    gradient: Array


class SolverEvaluator:
    """Answers queries by runs. It takes what it can from ``cache``, so a resume walks its old path at no
    cost.

    It adds to ``warnings`` if it has to give up the solver's own gradient.
    """

    def __init__(self, space: DesignSpace, searched: Study, cache: RunCache, warnings: list[str]) -> None:
        self._space, self._study, self._cache = space, searched, cache
        self._columns = [space.names.index(name) for name in searched.solver_inputs.names]
        self._order, self._tested = min(useful_order(searched), 1), np.zeros(len(self._columns), dtype=bool)
        self._digits, self._widening = Digits(len(searched.outputs)), 1.0
        self._batches_read = 0
        self._values: dict[Key, Array] = {}
        self._gradients: dict[Key, Array] = {}
        self._used: set[Key] = set()
        self._warnings = warnings

    @property
    def runs(self) -> int:
        """The points that the search has used so far, stored or new."""
        return len(self._used)

    def run(self, search: Search[Found]) -> Script[Found]:
        """Take ``search`` to its end, as a script that asks for the runs that its queries need."""
        replies: Any = None
        while True:
            try:
                queries = search.send(replies)
            except StopIteration as end:
                return end.value
            replies = yield from self._answers(queries)

    def _answers(self, queries: list[Query]) -> Script[list[Linearisation]]:
        outputs = set(self._study.outputs)
        need_runs = [
            i for i, query in enumerate(queries) if any(outputs & set(e.names) for e in query.formulas)
        ]
        tangents = dict(
            zip(need_runs, (yield from self._tangents([queries[i] for i in need_runs])), strict=True)
        )
        return [self._linearise(query, tangents.get(i)) for i, query in enumerate(queries)]

    def _linearise(self, query: Query, tangent: _Tangent | None) -> Linearisation:
        def evaluate(points: Array) -> Array:
            values = self._space.values(points)
            if tangent is not None:
                jacobian = np.where(tangent.steps != 0, tangent.gradient, 0.0)
                outputs = tangent.values + (points[:, self._columns] - tangent.point) @ jacobian.T
                values |= dict(zip(self._study.outputs, outputs.T, strict=True))
            return np.array([np.broadcast_to(formula(values), len(points)) for formula in query.formulas])

        return linearise(query, evaluate)

    def _tangents(self, queries: Sequence[Query]) -> Script[list[_Tangent]]:
        points = [query.point[self._columns] for query in queries]
        if self._order:
            yield from self._run(points, order=1)
        # A run may have failed in its derivatives alone, and is then made again without them.
        values, tangents = (yield from self._run(points, order=0)), []
        for query, point, row in zip(queries, points, values, strict=True):
            unknown = np.full((len(row), len(point)), np.nan)
            own = self._gradients.get(tuple(point.tolist()), unknown) if self._order else unknown
            tangents.append(_Tangent(point, query.steps[self._columns], row, own.copy()))
        working = [tangent for tangent in tangents if np.isfinite(tangent.values).all()]
        for tangent in working if self._order else ():
            if fault := (yield from self._gradient_fault(tangent)):
                self._order = 0
                self._warnings.append(
                    f"{fault}, so finite differences were used. See limen evaluate --check."
                )
                return (yield from self._tangents(queries))
        yield from self._fill_by_differences(working)
        return tangents

    def _gradient_fault(self, tangent: _Tangent) -> Script[str | None]:
        """Two runs along one oblique line test each variable's first derivative. A bend is allowed for."""
        if not (self._tested.any() or np.isfinite(tangent.gradient).any()):
            return "The solver returned no gradient"
        given = np.isfinite(tangent.gradient).all(axis=0) & (tangent.steps != 0) & ~self._tested
        if not given.any():
            return None
        self._tested |= given
        weights = np.random.default_rng(0).uniform(1, 3, len(given))
        move, jacobian = given * weights * tangent.steps, np.nan_to_num(tangent.gradient)
        near, far = yield from self._run([tangent.point + move, tangent.point + 2 * move], order=0)
        bend = far - 2 * near + tangent.values
        allowed = _GRADIENT_MISMATCH * np.linalg.norm(jacobian * move, axis=1) + np.abs(bend)
        allowed += 4 * self._digits.rounding(np.array([near, far])).max(axis=0)
        wrong = np.abs(near - tangent.values - bend / 2 - jacobian @ move) > allowed
        return "The solver's gradient disagrees with its own outputs" if wrong.any() else None

    def _fill_by_differences(self, tangents: list[_Tangent]) -> Script[None]:
        """Forward differences. A solver that prints few digits gets wider steps, and central ones."""
        gaps = [
            (t, j)
            for t in tangents
            for j in np.flatnonzero(np.isnan(t.gradient).any(axis=0) & (t.steps != 0))
        ]
        while gaps:
            points, middle = np.array([t.point for t, _ in gaps]), np.array([t.values for t, _ in gaps])
            steps = self._widening * np.array([[t.steps[j]] for t, j in gaps])
            moves = steps * np.eye(points.shape[1])[[j for _, j in gaps]]
            ahead = yield from self._run(points + moves, order=0)
            behind, back = np.full_like(ahead, np.nan), np.isnan(ahead).any(axis=1) | (self._widening > 1)
            behind[back] = yield from self._run((points - moves)[back], order=0)
            sides = np.array([ahead - middle, middle - behind])
            with np.errstate(invalid="ignore"):
                changes = np.nansum(sides, axis=0) / np.isfinite(sides).sum(axis=0)
            if self._widening < _WIDEST and self._too_few_digits(changes, ahead):
                self._widening *= 4
                continue
            for (tangent, j), derivative in zip(gaps, changes / steps, strict=True):
                own = tangent.gradient[:, j]
                own[:] = np.where(np.isnan(own), derivative, own)
            return

    def _too_few_digits(self, changes: Array, outputs: Array) -> bool:
        """Whether an output moves by too few of its last digits. One that never moves may be constant."""
        good = np.isfinite(changes + outputs).all(axis=1)
        if not good.any():
            return False
        largest = np.abs(changes[good]).max(axis=0)
        rounding = self._digits.rounding(outputs[good]).max(axis=0)
        coarse = (largest < 100 * rounding) & (rounding > 1e-9 * np.abs(outputs[good]).max(axis=0))
        return bool(np.any(coarse & ((largest > 0) | (not largest.any()))))

    def _run(self, points: Sequence[Array] | Array, order: int) -> Script[Array]:
        """The outputs (m, k), NaN where a run failed. Only what is new is run."""
        self._read_cache()
        keys, known = [tuple(point.tolist()) for point in points], self._gradients if order else self._values
        self._used.update(keys)
        if fresh := [key for key in dict.fromkeys(keys) if key not in known]:
            yield ScriptStep(
                [Request(self._study.top.name, np.array(fresh), np.arange(len(fresh)), asking(order))]
            )
            self._read_cache()
        missing = np.full(len(self._study.outputs), np.nan)
        return np.reshape([self._values.get(key, missing) for key in keys], (-1, len(missing)))

    def _read_cache(self) -> None:
        study, names = self._study, self._study.solver_inputs.names
        for runs in self._cache.batches[self._batches_read :]:
            runs = runs.take(runs.fidelity == study.top.name)
            values = np.column_stack([runs.output(name) for name in study.outputs])
            values[~runs.ok] = np.nan
            derived = orders(runs) > 0
            jacobian = np.array([gradients(runs.take(derived), name, names) for name in study.outputs])
            keys = list(map(tuple, runs.requested_points(names).tolist()))
            for key, row, ok, with_gradient in zip(keys, values, runs.ok, derived, strict=True):
                # The first result stands, so that a solver with noise does not send a resume astray.
                if (ok or not with_gradient) and not np.isfinite(self._values.get(key, np.nan)).all():
                    self._values[key] = row
            for index, row in enumerate(np.flatnonzero(derived)):
                if not np.isfinite(self._gradients.get(keys[row], np.nan)).any():
                    self._gradients[keys[row]] = jacobian[:, index]
        self._batches_read = len(self._cache.batches)
