"""The fidelities of a fixed design and the number of runs of each, from the keys of ``[method]``."""

import math
from collections.abc import Sequence

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.study.method_options.fixed_designs import LEAST_RUNS, FixedOptions
from limen.engine.study.study import Study


def default_sample_count(study: Study) -> int:
    """The size of a fixed design by the rule of thumb: ten runs for each solver input, and at least 30."""
    return max(10 * study.solver_inputs.dimension, 30)


def first_counts(study: Study, options: FixedOptions, levels: Sequence[str]) -> dict[str, int]:
    """The training runs of the first round by fidelity, the top one first.

    A fidelity that ``samples`` leaves out gets ``ratio`` times the runs of the one above it.

    Raises:
        InputError: If ``samples`` names a fidelity outside ``levels``, or gives one too few runs.
    """
    given = options.samples if isinstance(options.samples, dict) else {levels[-1]: options.samples}
    for name, count in given.items():
        if name not in levels:
            raise InputError(
                f"method.samples names {quoted(name)}, which is not a fidelity that {options.name} uses. "
                + advice(name, levels)
            )
        if count is not None and count < LEAST_RUNS:
            raise InputError(f"method.samples = {count} is too few: {name} needs at least {LEAST_RUNS}.")
    counts, usual = {}, default_sample_count(study)
    for name in reversed(levels):
        counts[name] = given.get(name) or usual
        usual = math.ceil(options.ratio * counts[name])
    return counts


def several_fidelities(study: Study, options: FixedOptions) -> list[str]:
    """The names of the study's fidelities, the cheapest first.

    Raises:
        InputError: If there is only one.
    """
    if len(study.fidelities) < 2:
        raise InputError(
            f"the method {options.name} fuses fidelities, and this study has only {quoted(study.top.name)}. "
            "Add a cheaper one, or use auto or kriging."
        )
    return [fidelity.name for fidelity in study.fidelities]
