"""A solver's own derivatives: how a run is asked for them, and how they lie among its outputs.

They are stored as further outputs, named ``d(stress)/d(a)`` and ``d2(stress)/d(a)d(b)``. No formula can
spell such a name, so none can clash. A derivative that a run lacks is NaN, never zero.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs

ORDER = "derivatives"
"""The control, and the solver's keyword, that holds the highest order wanted."""
TABLES = {"gradient": 1, "hessian": 2}
"""The keys under which a Python solver returns them, and their orders."""


def asking(order: int) -> dict[str, float]:
    """The controls of a request for derivatives up to ``order``."""
    return {ORDER: order} if order else {}


def orders(runs: Runs) -> Array:
    """The order that each run was asked for."""
    return np.nan_to_num(runs.controls.get(ORDER, np.zeros(len(runs)))).astype(int)


def derivative_name(output: str, *variables: str) -> str:
    """Mixed derivatives have one name, whatever the order of ``variables``."""
    power = "" if len(variables) == 1 else len(variables)
    return f"d{power}({output})/" + "".join(f"d({name})" for name in sorted(variables))


def is_derivative(name: str) -> bool:
    """Whether an output's name is one that ``derivative_name`` gives."""
    return name.startswith(("d(", "d2(")) and ")/d(" in name


def flattened(returned: Mapping[Any, Any]) -> dict[str, Any]:
    """What a solver returned, with its ``gradient`` and ``hessian`` tables as named outputs."""
    flat = {}
    for key, value in returned.items():
        if key in TABLES and isinstance(value, Mapping):
            flat.update({derivative_name(*path): leaf for path, leaf in _leaves(value, TABLES[key] + 1)})
        else:
            flat[str(key)] = value
    return flat


def _leaves(table: Any, depth: int) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Entries of the wrong shape are passed over: the run's values are still worth keeping."""
    if depth == 0:
        yield (), table
    elif isinstance(table, Mapping):
        for key, inner in table.items():
            yield from (((str(key), *path), leaf) for path, leaf in _leaves(inner, depth - 1))


def gradients(runs: Runs, output: str, names: Sequence[str]) -> Array:
    """The gradient (n, d) of ``output`` in each run, by the variables ``names`` in physical units."""
    return _finite([runs.output(derivative_name(output, name)) for name in names]).T


def hessians(runs: Runs, output: str, names: Sequence[str]) -> Array:
    """The Hessian of ``output`` in each run, of shape (n, d, d), in physical units."""
    return _finite([[runs.output(derivative_name(output, a, b)) for a in names] for b in names]).T


def _finite(columns: list[Any]) -> Array:
    values = np.array(columns, dtype=float)
    return np.where(np.isfinite(values), values, np.nan)
