"""Two references on the fine model. The conditional one shares no estimator or formula with Limen."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

import limen
from benchmarks.meshes.records import show
from benchmarks.reliability import RESULTS, Record
from benchmarks.turbine.records import STUDY, normal_points, remembered, solved, spread
from limen.engine.core.arrays import Array

FACTORS = {"ultimate": "gamma_s", "serviceability": "gamma_d"}
_ON_LOADS = ("chi_site", "chi_aero", "chi_dyn", "chi_mat", "chi_wind", "chi_sim")
_SCRAMBLES, _T_95 = 8, 2.365
_IMPORTANCE_RUNS = 13_000


def conditional_pf(study: limen.Study, state: str, outputs: Mapping[str, Array]) -> Array:
    """The exact probability given each run, since all that the solver does not take is lognormal."""
    resisting, size, output = {
        "ultimate": (("chi_s", "sigma_y"), 1.0, "stress"),
        "serviceability": (("chi_d",), study.constants["height"], "deflection"),
    }[state]
    count = study.inputs.dimension
    logs = study.inputs.columns(study.inputs.to_physical(np.array([np.zeros(count), np.ones(count)])))
    logs = {name: np.log(logs[name]) for name in (*resisting, *_ON_LOADS)}
    mean = sum(logs[name][0] for name in resisting) - sum(logs[name][0] for name in _ON_LOADS)
    deviation = math.hypot(*(one - zero for zero, one in logs.values()))
    return ndtr((np.log(outputs[output] * study.constants[FACTORS[state]] / size) - mean) / deviation)


def conditional(state: str, factor: float | None = None) -> tuple[float, float]:
    """The probability and its 95% half-width, from runs centred on the mean of the default's failures."""
    study, (u, runs) = limen.load_study(STUDY), spread()
    shift = np.average(u, axis=0, weights=conditional_pf(study, state, runs))
    if factor is not None:
        study = limen.load_study(STUDY, {f"variables.{FACTORS[state]}": factor})
    found = []
    for scramble in range(1, _SCRAMBLES + 1):
        u = normal_points(64, scramble) + shift
        chances = conditional_pf(study, state, solved(f"{state} {scramble}", u))
        found.append(np.mean(chances * np.exp(shift @ shift / 2 - u @ shift)))
    return float(np.mean(found)), _T_95 * float(np.std(found, ddof=1)) / math.sqrt(_SCRAMBLES)


def importance(state: str) -> Record:
    def make() -> Record:
        whole = limen.load_study(STUDY)
        alone = limen.Study(
            variables=whole.variables,
            fidelities=[whole.top],
            limit_state=whole.limit_states.expressions[state].text,
            method={"name": "importance", "max_calls": _IMPORTANCE_RUNS},
        )
        result = limen.run(alone, seed=0, workers=0, out=RESULTS / f"turbine-importance-{state}")
        return {key: getattr(result, key) for key in ("pf", "beta", "interval", "converged", "cost")}

    return remembered(f"importance {state}", make)


def reference() -> None:
    rows = []
    for state in FACTORS:
        (pf, half), sampled = conditional(state), importance(state)
        rows.append(
            [state, sampled["pf"], *sampled["interval"], sampled["beta"], int(sampled["cost"]), pf, half / pf]
        )
    show(
        "References",
        ["state", "importance", "low", "high", "beta", "runs", "conditional", "half-width"],
        rows,
    )
