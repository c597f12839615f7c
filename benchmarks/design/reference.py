"""A design problem solved by SciPy's SLSQP within SLSQP, which shares no search with Limen."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import minimize

import limen
from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Expression


def _value(study: limen.Study, formula: Expression, x: Array) -> Array:
    values = study.values(x)
    columns = {name: np.broadcast_to(values[name], len(x)) for name in study.solver_names}
    return np.broadcast_to(formula(values | study.top.model.solve_all(columns, len(x))), len(x))  # type: ignore[attr-defined]


def at_means(study: limen.Study, formula: Expression) -> float:
    """The value of ``formula`` with every random variable at its mean."""
    return float(_value(study, formula, np.array([[m.centre for m in study.inputs.marginals.values()]]))[0])


def least_margin(study: limen.Study, name: str, radius: float) -> float:
    """The performance measure of the limit state ``name``: its least margin on a sphere of ``radius``.

    It is in units of the margin's standard deviation there, and is sought from the worst of many directions.
    """

    def margin(v: Array) -> Array:
        u = radius * v / np.linalg.norm(v, axis=1, keepdims=True)
        return _value(study, study.limit_states.expressions[name], study.inputs.to_physical(u))

    tried = np.random.default_rng(0).standard_normal((500, study.inputs.dimension))
    margins = margin(tried)
    spread, start = float(margins.std()), tried[np.argmin(margins)]
    return float(minimize(lambda v: margin(v[None])[0] / spread, start, method="SLSQP", tol=1e-12).fun)


def optimum(study: limen.Study, near: Mapping[str, float]) -> float | None:
    """The local optimum that SLSQP reaches from ``near``, or None if it ends infeasible."""
    design = study.design
    assert design is not None
    scale = np.abs(list(near.values()))

    def built(t: Array) -> limen.Study:
        return study.at(dict(zip(near, (t * scale).tolist(), strict=True)))

    def margins(t: Array) -> list[float]:
        here = built(t)
        fixed = [at_means(here, formula) for formula in design.constraints.values()]
        return fixed + [least_margin(here, name, beta) for name, beta in design.targets.items()]

    size = abs(at_means(study.at(near), design.objective))
    found = minimize(
        lambda t: at_means(built(t), design.objective) / size,
        np.sign(list(near.values())),
        method="SLSQP",
        bounds=[(v.lower / s, v.upper / s) for v, s in zip(design.variables.values(), scale, strict=True)],
        constraints={"type": "ineq", "fun": margins},
        options={"ftol": 1e-8, "eps": 1e-5, "maxiter": 40},
    )
    return float(found.fun * size) if min(margins(found.x)) > -1e-4 else None
