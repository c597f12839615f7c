"""What ``run.json`` holds of a study, and the study that can be had back from it with no user code."""

import hashlib
import json
import math
import platform
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.discrete import Discrete
from limen.engine.inputs.distribution import Distribution
from limen.engine.inputs.marginal import Marginal
from limen.engine.models.manual import Manual
from limen.engine.study.fidelity import Fidelity
from limen.engine.study.study import Study
from limen.engine.study.variable_kinds import definition_of

_SCORES = np.linspace(-8, 8, 321)
"""The standard normal values at which a SciPy distribution is tabulated: out to a tail of about 1e-15."""
_PROBLEM_KEYS = (
    *("variables", "correlation", "limit_states", "system"),
    *("correlation_kind", "copulas", "given", "life"),
)
"""The keys of a study that decide its exact probability."""


def manifest_of(study: Study, seed: int) -> dict[str, Any]:
    """The content of ``run.json``.

    Its ``question`` is a digest of all that decides the answer. Its ``problem`` is a digest of only what
    decides the exact probability: the variables and the limit states.
    """
    described = study.describe()
    question = {
        "limen": _versions()["limen"],
        "seed": seed,
        "solvers": study.fingerprints,
        "study": described,
    }
    if study.components:
        question["components"] = {key: component.fingerprint() for key, component in study.components.items()}
    designed = [name for e in (study.design.formulas if study.design else ()) for name in e.names]
    read = [*study.outputs, *(name for name in designed if name not in study.variables)]
    interface = {
        f.name: {
            "inputs": study.evaluator(f.name).takes,
            "outputs": list(dict.fromkeys([*read, *(f.model.outputs or ())])),
        }
        for f in study.fidelities
    }
    from_scipy = {
        name: marginal
        for name, marginal in study.inputs.marginals.items()
        if not isinstance(marginal, Distribution | Discrete) and not definition_of(marginal)
    }
    return question | {
        "question": digest(question),
        "problem": digest([described[key] for key in _PROBLEM_KEYS if key in described]),
        "interface": interface,
        "quantiles": {name: marginal.from_standard(_SCORES) for name, marginal in from_scipy.items()},
        "environment": _versions(),
    }


def digest(data: Any) -> str:
    """Sixteen hexadecimal digits of the SHA-256 of ``data`` as JSON."""
    return hashlib.sha256(json.dumps(data, default=str).encode()).hexdigest()[:16]


@cache
def _versions() -> dict[str, str]:
    packages = ("limen", "numpy", "scipy", "torch", "gpytorch", "pyarrow", "ray")
    system = {"python": platform.python_version(), "system": f"{platform.system()} {platform.machine()}"}
    return {name: version(name) for name in packages} | system


def recorded_study(manifest: Mapping[str, Any]) -> Study:
    """The study as it last ran, with solvers that cannot run but whose stored results count."""
    try:
        described, tables = manifest["study"], manifest["quantiles"]
        variables = {
            name: _from_quantiles(variable, tables[name]) if name in tables else _with_open_ends(variable)
            for name, variable in described["variables"].items()
        }
        fidelities = [
            Fidelity(
                model=Manual(**manifest["interface"][table["name"]]),
                **{key: value for key, value in table.items() if key in Fidelity.model_fields},
            )
            for table in described["fidelities"]
        ]
        # The user's own components are code too, so the method's built-in ones stand in for them.
        method = {k: v for k, v in described["method"].items() if k not in manifest.get("components", ())}
        study = Study(**{**described, "variables": variables, "fidelities": fidelities, "method": method})
        study.fingerprints = dict(manifest["solvers"])
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"run.json does not describe a study ({error!r}). Run the study again.") from None
    return study


def _from_quantiles(variable: Mapping[str, Any], quantiles: Sequence[float | None]) -> dict[str, Any]:
    labels = {key: variable[key] for key in ("unit", "description") if key in variable}
    return {"value": Marginal(_Tabulated(quantiles)), **labels}


def _with_open_ends(variable: Any) -> Any:
    """JSON has null for an infinite end of a truncation."""
    if not isinstance(variable, dict):
        return variable
    table = {key: value for key, value in variable.items() if value is not None}
    if "truncate" in table:
        ends = zip(table["truncate"], (-math.inf, math.inf), strict=True)
        table["truncate"] = [infinite if end is None else end for end, infinite in ends]
    return table


class _Tabulated:
    """A SciPy distribution, from its quantiles at ``_SCORES``."""

    def __init__(self, quantiles: Sequence[float | None]) -> None:
        x = np.array(quantiles, dtype=float)
        self._z, self._x = _SCORES[np.isfinite(x)], x[np.isfinite(x)]
        self._curve = PchipInterpolator(self._z, self._x)
        self._weights = np.exp(-(self._z**2) / 2)

    def ppf(self, p: Array) -> Array:
        return self._curve(np.clip(ndtri(p), self._z[0], self._z[-1]))

    def isf(self, p: Array) -> Array:
        return self._curve(np.clip(-ndtri(p), self._z[0], self._z[-1]))

    def cdf(self, x: Array) -> Array:
        return ndtr(np.interp(x, self._x, self._z))

    def sf(self, x: Array) -> Array:
        return ndtr(-np.interp(x, self._x, self._z))

    def mean(self) -> float:
        return float(np.average(self._x, weights=self._weights))

    def std(self) -> float:
        return math.sqrt(np.average((self._x - self.mean()) ** 2, weights=self._weights))
