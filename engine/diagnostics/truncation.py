"""What a truncation does to the fractiles that a user has stated."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from limen.engine.inputs.distribution import Distribution


def truncation_notes(variables: Mapping[str, object]) -> list[str]:
    """For each stated characteristic value or median, the fractile to which a truncation moves it."""
    notes = []
    for name, variable in variables.items():
        if not isinstance(variable, Distribution) or not variable.truncated:
            continue
        stated = variable.stated
        for key, fractile in (("characteristic", stated.get("fractile")), ("median", 0.5)):
            if key not in stated or fractile is None:
                continue
            moved = float(ndtr(variable.to_standard(np.array([float(stated[key])])))[0])
            if f"{moved:.3g}" != f"{fractile:.3g}":
                notes.append(
                    f"{name} has {key} = {stated[key]:g} at the fractile {fractile:g} before it is "
                    f"truncated. The truncation moves that value to the fractile {moved:.3g}."
                )
    return notes
