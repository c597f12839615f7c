"""The warning for a field with too few digits for its variable, its constant or its formula."""

import math

import numpy as np

from limen.engine.core.runs import Runs
from limen.engine.diagnostics.samples import scales_of, spread_rows
from limen.engine.models.external.program import External
from limen.engine.models.external.template import Field
from limen.engine.models.solver import RunFailed
from limen.engine.study.study import Study

_COARSE = 0.1
"""In standard deviations. Steps of twice this change a probability of 1e-3 by a few percent."""
_COARSE_CONSTANT = 2e-4
"""Of a constant. It shifts every run alike, and with a scatter of 2% this moves 1e-3 by a few percent."""
_ROWS = 50
"""Of this many runs, one is rounded nearly as far as a field can."""


def rounding_warnings(study: Study, runs: Runs) -> list[str]:
    """A sentence for each input or formula that a field has rounded far, in any of a folder's ``runs``."""
    found, marginals = [], study.solver_inputs.marginals
    for name in study.solver_names:
        if name not in runs.requested or not (rounded := ~np.isnan(runs.requested[name])).any():
            continue
        asked, given = runs.requested[name][rounded], runs.inputs[name][rounded]
        if name in marginals:
            # Half the distance between these quantiles is the standard deviation of a normal variable.
            spread = (marginals[name].quantile(0.8413) - marginals[name].quantile(0.1587)) / 2
            found += _of_random(repr(name), asked.tolist(), given.tolist(), spread)
        else:
            found += _of_constant(f"the constant {name!r}", asked.tolist(), given.tolist())
    for fidelity in study.fidelities:
        if isinstance(fidelity.model, External) and (fields := fidelity.model.deck.joint_fields):
            own = runs.take((runs.fidelity == fidelity.name) & ~runs.imported)
            own = own.take(spread_rows(len(own), _ROWS))
            found += [text for field in fields for text in _of_formula(study, field, own)]
    return list(dict.fromkeys(found))


def _of_random(what: str, asked: list[float], given: list[float], spread: float) -> list[str]:
    before, after = max(zip(asked, given, strict=True), key=lambda pair: abs(pair[1] - pair[0]))
    if not (shift := abs(after - before) / spread) > _COARSE:
        return []
    return [
        f"A field rounds {what} by up to {shift:.2g} standard deviations, as from {before:.6g} to "
        f"{after:.6g}. The solver cannot be run between those steps, and the interval does not allow for "
        "that. Give the field more digits."
    ]


def _of_constant(what: str, asked: list[float], given: list[float]) -> list[str]:
    shift, before, after = max((abs(b - a) / abs(a or 1), a, b) for a, b in zip(asked, given, strict=True))
    if not shift > _COARSE_CONSTANT:
        return []
    return [
        f"A field rounds {what} from {before:.6g} to {after:.6g}, by {100 * shift:.3g}%. The result is that "
        "of the rounded value. Give the field more digits."
    ]


def _of_formula(study: Study, field: Field, runs: Runs) -> list[str]:
    """The store cannot show this rounding, so the field is written again."""
    names, asked, given = field.formula.names, [], []
    if not all(name in runs.inputs for name in names):
        return []
    for point in runs.requested_points(names).tolist() if names else [[]] * len(runs):
        values = dict(zip(names, point, strict=True))
        try:
            given.append(float(field.write(values)))
        except RunFailed:
            continue
        asked.append(float(field.formula(values)))
    if not asked:
        return []
    scales, what = {n: s for n, s in scales_of(study).items() if n in names}, f"the formula {field.source}"
    if not scales:
        return _of_constant(what, asked, given)
    centre = values | {name: scale.median for name, scale in scales.items()}
    moves = (
        field.formula(centre | {n: s.median + s.spread}) - field.formula(centre) for n, s in scales.items()
    )
    spread = max(math.hypot(*map(float, moves)), float(np.std(asked)))
    return _of_random(what, asked, given, spread) if spread > 0 else []
