"""The joint distribution with copulas and with discrete, conditional and derived variables."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.conditional import Conditional, Definition, Derived
from limen.engine.inputs.copulas import Copula
from limen.engine.inputs.dependent import Dependent
from limen.engine.inputs.discrete import Discrete
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.marginal import Marginal

DEFINED_RADIUS = 6.0
"""Every variable must be defined within this of the origin. A half-space beyond it holds 1e-9."""
_PROBES = 2000
"""Random directions in which that is tested, besides the axes and the gradients of the formulas."""
_GRADIENT_STEP = 0.1
"""In standard deviations. A gradient only aims the test, so it need not be exact."""
_MEAN_NODES = 24
"""Gauss-Hermite nodes, which give a smooth distribution's mean to about ten digits."""


class RosenblattInputs(Inputs):
    """The map from u goes in three steps.

    1. The correlation and the copulas turn u into the variables' normal scores z.
    2. A variable with a distribution of its own is x = F⁻¹(Φ(z)).
    3. Parents first, a conditional one is x = F⁻¹(Φ(z) | parents), and a derived one is its formula.

    A derived variable keeps a column of u, which changes nothing, so u and x have the same shape (n, d).

    Args:
        variables: By name, each one's distribution, or how it follows from others.
        order: The names, with parents before their children.
        correlation: That of the normal scores (d, d), or None. It leaves the copulas' variables alone.
        copulas: No two share a variable.
        constants: What the formulas may read besides ``variables``.

    Attributes:
        sources: By name, the columns of u that change the variable.
    """

    nataf = False

    def __init__(
        self,
        variables: Mapping[str, Marginal | Definition],
        order: Sequence[str],
        correlation: Array | None,
        copulas: Sequence[Copula],
        constants: Mapping[str, float],
    ) -> None:
        self.variables, self.order = dict(variables), tuple(order)
        self.copulas, self.constants = tuple(copulas), dict(constants)
        self._column = {name: i for i, name in enumerate(variables)}
        super().__init__(dict.fromkeys(variables), correlation)  # type: ignore[arg-type]
        self.sources = self._find_sources()
        self.marginals = {
            name: v
            if isinstance(v, Marginal)
            else Dependent(v, partial(self._one, name), len(self.sources[name]), partial(self._centre, name))
            for name, v in variables.items()
        }
        self.discrete = {
            name: self._column[name]
            for name, v in variables.items()
            if isinstance(v, Discrete) or (isinstance(v, Conditional) and v.discrete)
        }
        self.one_to_one = not self.discrete and not any(isinstance(v, Derived) for v in variables.values())

    def _find_sources(self) -> dict[str, list[int]]:
        earlier = {name: c.variables[:k] for c in self.copulas for k, name in enumerate(c.variables)}
        sources: dict[str, list[int]] = {}
        for name in self.order:
            variable, column = self.variables[name], self._column[name]
            if isinstance(variable, Marginal):
                found = {
                    *np.flatnonzero(self.factor[column]).tolist(),
                    *self.positions(earlier.get(name, ())),
                }
            else:
                found = {source for parent in variable.parents for source in sources.get(parent, ())}
                found |= {column} if isinstance(variable, Conditional) else set()
            sources[name] = sorted(found)
        return sources

    def ancestry(self, names: Iterable[str]) -> list[str]:
        """These variables and all that they follow from, with parents first."""
        found = set(names)
        for name in reversed(self.order):
            if name in found:
                found.update(getattr(self.variables[name], "parents", ()))
        return [name for name in self.order if name in found]

    def scores_of(self, u: Array) -> Array:
        z = np.array(super().scores_of(u))
        for copula in self.copulas:
            columns = self.positions(copula.variables)
            z[:, columns] = copula.to_scores(u[:, columns])
        return z

    def standard_of(self, z: Array) -> Array:
        u = np.array(super().standard_of(z))
        for copula in self.copulas:
            columns = self.positions(copula.variables)
            u[:, columns] = copula.to_standard(z[:, columns])
        return u

    def value_of(self, name: str, z: Array, values: Mapping[str, Any]) -> Array:
        """One variable (n,) at its scores ``z`` (n,), given the ``values`` of its parents."""
        variable = self.variables[name]
        return (
            variable.from_standard(z) if isinstance(variable, Marginal) else variable.from_standard(z, values)
        )

    def score_of(self, name: str, x: Array, values: Mapping[str, Any]) -> Array:
        """The inverse of ``value_of``. It is 0 for a derived variable."""
        variable = self.variables[name]
        if isinstance(variable, Derived):
            return np.zeros(len(x))
        return variable.to_standard(x) if isinstance(variable, Marginal) else variable.to_standard(x, values)

    def evaluate(self, u: Array, order: Sequence[str]) -> dict[str, Any]:
        """The constants and the variables of ``order``, which is an ``ancestry``, at points ``u`` (n, d).

        Samplers stray beyond ``DEFINED_RADIUS``. Where a variable is undefined out there, the point is moved
        in to that radius.

        Raises:
            InputError: If a variable is undefined within that radius.
        """
        z, values = self.scores_of(u), dict[str, Any](self.constants)
        for name in order:
            values[name] = self.value_of(name, z[:, self._column[name]], values)
            if isinstance(self.variables[name], Marginal) or np.isfinite(values[name]).all():
                continue
            rows = np.flatnonzero(~np.isfinite(values[name]))
            block = np.ix_(rows, np.array(self.sources[name]))
            radii = np.linalg.norm(u[block], axis=1)
            if radii.min() <= DEFINED_RADIUS * (1 + 1e-9):
                raise self._undefined(name, values, int(rows[radii.argmin()]), float(radii.min()))
            u = u.copy()
            u[block] *= DEFINED_RADIUS / radii[:, None]
            return self.evaluate(u, order)
        return values

    def _undefined(self, name: str, values: Mapping[str, Any], row: int, radius: float) -> InputError:
        variable = self.variables[name]
        assert not isinstance(variable, Marginal)
        at = {n: float(values[n][row] if np.ndim(values[n]) else values[n]) for n in variable.parents}
        if isinstance(variable, Derived):
            what = f"{variable.formula.text!r} is not a finite number"
        else:
            found = ", ".join(f"{key} = {float(e(at)):.4g}" for key, e in variable.formulas.items())
            what = f"{found} is out of range for a {variable.family} distribution"
        return InputError(
            f"variables.{name}: {what} where {', '.join(f'{n} = {x:.4g}' for n, x in at.items())}, which is "
            f"{radius:.1f} standard deviations from the medians. Truncate what it reads, or limit the "
            "formula with max or min."
        )

    def check_defined(self) -> None:
        """Refuses a variable that is undefined somewhere within ``DEFINED_RADIUS``, by trial."""
        rng = np.random.default_rng(0)
        for name in (name for name in self.order if not isinstance(self.variables[name], Marginal)):
            count = len(self.sources[name])
            drawn = rng.standard_normal((_PROBES, count))
            aimed = np.vstack([np.eye(count), self._gradients(name)])
            directions = np.vstack([aimed, -aimed, drawn])
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
            radii = DEFINED_RADIUS * rng.random((len(directions), 1))
            self._one(name, np.vstack([np.zeros(count), radii * directions, DEFINED_RADIUS * directions]))

    def _gradients(self, name: str) -> Array:
        """Those of a variable's formulas near the origin, over its sources, as rows that are not zero."""
        variable, u = self.variables[name], np.zeros((len(self.sources[name]) + 1, self.dimension))
        assert not isinstance(variable, Marginal)
        u[1:, self.sources[name]] = _GRADIENT_STEP * np.eye(len(u) - 1)
        values = self.evaluate(u, self.ancestry(variable.parents))
        formulas = [variable.formula] if isinstance(variable, Derived) else variable.formulas.values()
        found = np.array([np.broadcast_to(formula(values), len(u)) for formula in formulas])
        with np.errstate(all="ignore"):
            changes = found[:, 1:] - found[:, :1]
            changes /= np.abs(changes).max(axis=1, keepdims=True)
        return changes[np.isfinite(changes).all(axis=1)]

    def _one(self, name: str, sources: Array) -> Array:
        u = np.zeros((len(sources), self.dimension))
        u[:, self.sources[name]] = sources
        return self.evaluate(u, self.ancestry([name]))[name]

    def to_physical(self, u: Array) -> Array:
        values = self.evaluate(u, self.order)
        return np.array([values[name] for name in self.names]).T

    def to_scores(self, x: Array) -> Array:
        values: dict[str, Any] = self.constants | self.columns(x)
        return np.column_stack([self.score_of(name, values[name], values) for name in self.names])

    def _centre(self, name: str) -> float:
        return self.centres({})[self._column[name]]

    def centres(self, stated: Mapping[str, float]) -> list[float]:
        nodes, weights = np.polynomial.hermite_e.hermegauss(_MEAN_NODES)
        values = self.constants | dict(stated)
        for name in (name for name in self.order if name not in stated):
            if isinstance(variable := self.variables[name], Marginal):
                values[name] = variable.centre
            elif isinstance(variable, Derived) or variable.discrete:
                values[name] = float(variable.from_standard(np.zeros(1), values)[0])
            else:
                values[name] = float(np.average(variable.from_standard(nodes, values), weights=weights))
        return [values[name] for name in self.names]
