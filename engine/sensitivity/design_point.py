"""A design point by variable, with the importance of each variable there."""

from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.inputs.joint import Inputs
from limen.engine.sensitivity.moments import along_scores


def named_point(inputs: Inputs, u: Array, alpha: Array) -> dict[str, Any]:
    """The outcome's ``design_point``, ``alpha`` and ``importance``, from arrays (d,) in standard space.

    α belongs to the independent coordinates u, which depend on the order of dependent variables. Der
    Kiureghian's importance vector γ is the same normal in the variables' own normal scores, made a unit
    vector. It is α for independent variables, and 0 for a variable that nothing reads.
    """
    gamma = along_scores(inputs, u[None], alpha[None])[:, 0]
    vectors = {
        "design_point": inputs.to_physical(u[None])[0],
        "alpha": alpha,
        "importance": gamma / max(float(np.linalg.norm(gamma)), 1e-300),
    }
    # Adding 0 turns -0 into 0.
    return {key: dict(zip(inputs.names, (v + 0.0).tolist(), strict=True)) for key, v in vectors.items()}


def named_mode(inputs: Inputs, u: Array, share: float, limit_states: list[str]) -> dict[str, Any]:
    """One of the outcome's ``modes``, whose design point is ``u`` (d,) in standard space."""
    beta = float(np.linalg.norm(u))
    point = named_point(inputs, u, u / max(beta, 1e-300))
    return {"share": share, "beta": beta, "limit_states": limit_states, "solver_crash": False, **point}
