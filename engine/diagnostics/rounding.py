"""The warning for a field with too few digits for its variable."""

import numpy as np

from limen.engine.core.runs import Runs
from limen.engine.study.study import Study

_COARSE = 0.1
"""In standard deviations. Steps of twice this change a probability of 1e-3 by a few percent."""


def rounding_warnings(study: Study, runs: Runs) -> list[str]:
    """A sentence for each random variable that a field has rounded far, in any of a folder's ``runs``."""
    found = []
    for name, marginal in study.solver_inputs.marginals.items():
        if name not in runs.requested or not (rounded := ~np.isnan(runs.requested[name])).any():
            continue
        asked, given = runs.requested[name][rounded], runs.inputs[name][rounded]
        # Half the distance between these quantiles is the standard deviation of a normal variable.
        shifts = np.abs(given - asked) / ((marginal.quantile(0.8413) - marginal.quantile(0.1587)) / 2)
        if shifts[worst := np.argmax(shifts)] > _COARSE:
            found.append(
                f"A field rounds {name!r} by up to {shifts[worst]:.2g} standard deviations, as from "
                f"{asked[worst]:.6g} to {given[worst]:.6g}. The solver cannot be run between those steps, "
                "and the interval does not allow for that. Give the field more digits."
            )
    return found
