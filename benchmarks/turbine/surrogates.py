"""The thesis's fixed designs, scored on 256 fine runs that neither training nor tuning has seen."""

import tempfile
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

import limen
from benchmarks.meshes.records import show
from benchmarks.reliability import Record
from benchmarks.turbine.records import OUTPUTS, STUDY, remembered, spread
from benchmarks.turbine.reference import FACTORS, conditional
from limen.engine.core.arrays import Array

_METHODS: dict[str, dict[str, Any]] = {
    "bfmt-dnn, tuned": {"name": "bfmt-dnn", "tune": True, "trials": 10},
    "bfmt-dnn": {"name": "bfmt-dnn", "tune": False},
    "co-kriging": {"name": "co-kriging", "tune": False},
}


def _errors(predicted: dict[str, Array]) -> Record:
    relative = {name: np.abs(predicted[name] / spread()[1][name] - 1) for name in OUTPUTS}
    return {"mean": [e.mean() for e in relative.values()], "worst": [e.max() for e in relative.values()]}


def _fit(method: dict[str, Any], seed: int) -> Record:
    """A search runs on Ray Tune whenever the study has workers."""
    study = limen.load_study(STUDY, {f"method.{key}": value for key, value in method.items()})
    points = {name: spread()[1][name] for name in study.solver_names}
    with tempfile.TemporaryDirectory() as folder:
        result = limen.run(study, seed=seed, workers=int(method["tune"]), out=folder)
        predicted = {name: found.mean for name, found in result.predict(points).items()}
        runs = result.samples.to_pydict()
    fine = np.array(runs["fidelity"]) == "fine"
    found = result.to_dict()
    return _errors(predicted) | {
        "plane": _plane(
            {name: np.array(runs[name])[fine][: method["samples"]] for name in (*points, *OUTPUTS)}
        ),
        "states": {
            name: {key: own[key] for key in ("pf", "interval", "converged")}
            for name, own in found["limit_states"].items()
        },
        "tuning": found["details"].get("tuning"),
        **{key: found[key] for key in ("cost", "converged", "warnings")},
    }


def _plane(runs: dict[str, Array]) -> Record:
    """What least squares on as many fine runs achieves, since the outputs are nearly linear."""
    names = [name for name in runs if name not in OUTPUTS]
    known, new = (
        np.column_stack([np.ones(len(at[names[0]])), *(at[name] for name in names)])
        for at in (runs, spread()[1])
    )
    return _errors({name: new @ np.linalg.lstsq(known, runs[name])[0] for name in OUTPUTS})


def _percent(errors: Sequence[float]) -> str:
    return ", ".join(f"{error:.3%}" for error in errors)


def surrogates(seeds: int, fine: int, ratios: Sequence[int]) -> None:
    def row(title: str, ratio: int, seed: int) -> list[object]:
        method = _METHODS[title] | {"samples": fine, "ratio": ratio, "growth": 1, "max_calls": 10_000}
        record = remembered(f"{title} {fine} x {ratio} {seed}", partial(_fit, method, seed))
        states = [(record["states"][state], conditional(state)[0]) for state in FACTORS]
        return [
            *(ratio, seed, record["cost"], record["converged"]),
            *map(_percent, (record["mean"], record["worst"], record["plane"]["mean"])),
            _percent([own["pf"] / truth - 1 for own, truth in states]),
            sum(own["interval"][0] <= truth <= own["interval"][1] for own, truth in states),
        ]

    header = [
        "ratio",
        "seed",
        "cost",
        "converged",
        "mean error",
        "worst",
        "a plane's mean",
        "error in pf",
        "held",
    ]
    for title in _METHODS:
        rows = (row(title, ratio, seed) for seed in range(seeds) for ratio in ratios)
        show(f"{title}, on {fine} fine runs. Each pair is stress, deflection", header, rows)
