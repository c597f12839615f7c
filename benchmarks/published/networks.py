"""Lima's networks and co-Kriging beside Limen's. It resumes from ``benchmarks/results/networks.jsonl``.

python -m benchmarks.published.networks forms      both forms of network on the thesis's test functions
python -m benchmarks.published.networks squares    Limen's form with and without its squared inputs
python -m benchmarks.published.networks memory     co-Kriging of 8,000 cheap runs and 2,000 expensive ones
"""

import argparse
import resource
from collections.abc import Callable, Sequence
from functools import partial
from unittest import mock

import numpy as np
from scipy.special import ndtri

import limen
from benchmarks.networks import TRAINING_RUNS, remembered, runs_of, twenty_high, twenty_low
from benchmarks.reliability import PROBLEMS, Record, problems
from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.estimators.importance import importance_sampling
from limen.engine.estimators.protocol import drive
from limen.engine.inputs.joint import Inputs
from limen.engine.learning.first_designs import first_design
from limen.engine.surrogates.co_kriging.ordinary import OrdinaryCoKriging
from limen.engine.surrogates.co_kriging.surrogate import CoKriging
from limen.engine.surrogates.networks import stage
from limen.engine.surrogates.networks.settings import PERCEPTRON, RESIDUAL
from limen.engine.surrogates.networks.surrogate import Networks

Function = Callable[[Array], Array]
FORMS = {"perceptron": PERCEPTRON, "residual": RESIDUAL}
MODELS = {"default": CoKriging, "as-published": OrdinaryCoKriging}
OTHERS = ("front_axle", "oscillator", "rp14", "rp53", "four_branch_7", "own/sphere", "griewank_5")
"""Limit states that the squared inputs were not made for."""
_RUNS_A_VARIABLE, _TEST_POINTS = 100, 10_000


def case(name: str) -> tuple[Inputs, list[Function]]:
    """The inputs, and each fidelity as a function of points (n, d), the top one first."""
    if name == "twenty":
        variables = {f"x{i}": limen.Uniform(lower=-3, upper=3) for i in range(20)}
        return limen.Study(variables=variables, model="+".join(variables)).inputs, [twenty_high, twenty_low]
    study = limen.load_study(PROBLEMS / ("multi" if name in TRAINING_RUNS else "") / f"{name}.toml")
    return study.inputs, [
        lambda x, f=f: f.model.solve_all(study.values(x), len(x))["g"] for f in reversed(study.fidelities)
    ]


def design(inputs: Inputs, functions: list[Function], counts: Sequence[int], seed: int) -> Runs:
    rng, runs = np.random.default_rng(seed), []
    for level, function, count in zip(("high", "low"), functions, counts, strict=False):
        x = inputs.to_physical(first_design("lhs", count, inputs.dimension, rng))
        runs.append(runs_of(level, list(inputs.names), x, function(x)))
    return Runs.join(runs)


def errors(name: str, inputs: Inputs, true: Function, predicted: Function) -> Record:
    """The RMS error over the output's standard deviation; and the thesis's own measure, where it has one."""
    rng = np.random.default_rng(99)
    x = inputs.to_physical(rng.standard_normal((_TEST_POINTS, inputs.dimension)))
    y, error = true(x), predicted(x) - true(x)
    found = {"rms": float(np.sqrt(np.mean(error**2)) / y.std())}
    if name == "twenty":
        found["relative"] = float(np.mean(np.abs(error / y)))
    elif name in TRAINING_RUNS:
        search = importance_sampling(inputs.dimension, rng, 0.03, 1000, 10**6)
        pf = drive(search, lambda u: predicted(inputs.to_physical(u))).pf
        (reference,) = (problem.pf for problem in problems("multi") if problem.name == name)
        found["beta"] = float(abs(ndtri(pf) / ndtri(reference) - 1))
    return found


def network_errors(name: str, form: str, seed: int) -> Record:
    inputs, functions = case(name)
    counts = {"twenty": (3000, 25_000), **TRAINING_RUNS}.get(name, [_RUNS_A_VARIABLE * inputs.dimension])
    networks = Networks(inputs, ["g"], "low", "high", seed, joint=FORMS[form].plain, form=FORMS[form])
    return errors(name, inputs, functions[0], networks.fit(design(inputs, functions, counts, seed))["g"].mean)


def forcing_squares(name: str, squares: bool, seed: int) -> Record:
    with mock.patch.object(stage, "_squares_help", return_value=squares):
        return network_errors(name, "residual", seed)


def co_kriging_errors(model: str, seed: int) -> Record:
    inputs, functions = case("griewank_30")
    runs = design(inputs, functions, TRAINING_RUNS["griewank_30"], seed)
    found = errors(
        "griewank_30", inputs, functions[0], MODELS[model](inputs, "g", ["low", "high"]).fit(runs).mean
    )
    return found | {"peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20}


def show(key: str, make: Callable[[int], Record], seeds: int) -> None:
    records = [remembered(f"{key} {seed}", partial(make, seed)) for seed in range(seeds)]
    medians = (f"{k}={np.median([r[k] for r in records]):.3g}" for k in records[0] if k != "key")
    print(f"{key}, medians of {seeds}:", *medians, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["forms", "squares", "memory"])
    parser.add_argument("names", nargs="*", help="only these functions, or these models of co-Kriging")
    parser.add_argument("--seeds", type=int, help="default: 5, or 1 for memory")
    given = parser.parse_intermixed_args()
    seeds = given.seeds or (1 if given.part == "memory" else 5)
    if given.part == "forms":
        for name in given.names or (*TRAINING_RUNS, "twenty"):
            for form in FORMS:
                show(f"{form} {name}", partial(network_errors, name, form), seeds)
    elif given.part == "squares":
        for name in given.names or OTHERS:
            show(f"squares {name}", partial(forcing_squares, name, True), seeds)
            show(f"no squares {name}", partial(forcing_squares, name, False), seeds)
    else:
        for model in given.names or MODELS:
            show(f"co-kriging {model}", partial(co_kriging_errors, model), seeds)


if __name__ == "__main__":
    main()
