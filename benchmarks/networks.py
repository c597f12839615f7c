"""The fixed designs, the networks and the tuner. Resumes from ``benchmarks/results/networks.jsonl``.

python -m benchmarks.networks griewank    the cases of Lima's Table 3.6
python -m benchmarks.networks twenty      the 20-variable function, with and without the cheap runs
python -m benchmarks.networks search      Ray Tune beside random search and the untuned network
python -m benchmarks.networks coverage    the presets as they come, on the two-variable problems
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

import limen
from benchmarks.reliability import Problem, Record, load, problems, save
from limen.actors.cluster import ray_session
from limen.actors.tuner import RayTuner
from limen.engine.core.arrays import Array
from limen.engine.core.runs import OK, Runs, repeated
from limen.engine.core.tuning import TuningProblem
from limen.engine.surrogates.networks.settings import DEFAULT, LOW_SPACE
from limen.engine.surrogates.networks.surrogate import Networks
from limen.engine.surrogates.networks.training import Folds, StageTrial
from limen.engine.surrogates.scorer import serial_libraries
from limen.engine.surrogates.validation import scores
from limen.engine.tuning.local import LocalTuner

TRAINING_RUNS = {"griewank_5": (100, 500), "griewank_20": (700, 3500), "griewank_30": (2000, 8000)}
"""Of the top fidelity and of the cheap one, as in the thesis."""
_TRIALS = 12


def remembered(key: str, make: Callable[[], Record]) -> Record:
    """``seconds`` is this process's processor time."""
    record = next((record for record in load("networks") if record["key"] == key), None)
    if record is None:
        start = time.process_time()
        record = {"key": key, **make(), "seconds": time.process_time() - start}
        save("networks", record)
    print(*(f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in record.items()), flush=True)
    return record


def _solve(problem: Problem, seed: int, method: dict[str, Any]) -> Record:
    study = limen.load_study(problem.source, {f"method.{key}": value for key, value in method.items()})
    with tempfile.TemporaryDirectory() as folder:
        result = limen.run(study, seed=seed, workers=0, out=folder)
    low, high = result.interval
    return {
        "beta": result.beta,
        "beta_error": result.beta and float(result.beta / -ndtri(problem.pf) - 1),
        "low": low / problem.pf,
        "high": high / problem.pf,
        "covered": low <= problem.pf <= high,
        "converged": result.converged,
        "cost": result.cost,
    }


def griewank(seeds: int) -> None:
    for problem in (problem for problem in problems("multi") if problem.name in TRAINING_RUNS):
        samples = dict(zip(("high", "low"), TRAINING_RUNS[problem.name], strict=True))
        for name in ("bf-dnn", "co-kriging"):
            method = {"name": name, "samples": samples, "growth": 1, "max_calls": 4000, "tune": False}
            for seed in range(seeds):
                remembered(f"{problem.name} {name} {seed}", partial(_solve, problem, seed, method))


def coverage(seeds: int) -> None:
    for problem in (problem for problem in problems("multi") if problem.name not in TRAINING_RUNS):
        for name in ("co-kriging", "bf-dnn", "bfmt-dnn"):
            method = {"name": name, "max_calls": 200}
            for seed in range(seeds):
                remembered(f"{problem.name} {name} {seed}", partial(_solve, problem, seed, method))


def twenty_high(x: Array) -> Array:
    return (x[:, 0] - 1) ** 2 + np.sum((2 * x[:, 1:] ** 2 - x[:, :-1]) ** 2, axis=1)


def twenty_low(x: Array) -> Array:
    return 0.8 * twenty_high(x) - 0.4 * np.sum(x[:, :-1] * x[:, 1:], axis=1) - 50


def runs_of(level: str, names: list[str], x: Array, y: Array) -> Runs:
    blank, zeros = repeated("", len(x)), np.zeros(len(x))
    texts = (blank, repeated(level, len(x)), blank, repeated(OK, len(x)), blank, blank)
    return Runs(*texts, zeros.astype(int), zeros, zeros, dict(zip(names, x.T, strict=True)), {}, {"g": y})


def _twenty(seed: int, cheap: bool) -> Record:
    names, rng = [f"x{i}" for i in range(20)], np.random.default_rng(seed)
    variables = {name: limen.Uniform(lower=-3, upper=3) for name in names}
    inputs = limen.Study(variables=variables, model="+".join(names)).solver_inputs
    high, low, test = (6 * qmc.LatinHypercube(20, seed=rng).random(n) - 3 for n in (3000, 25_000, 10_000))
    runs = [
        runs_of("high", names, high, twenty_high(high)),
        *[runs_of("low", names, low, twenty_low(low))] * cheap,
    ]
    posterior = Networks(inputs, ["g"], "low", "high", seed).fit(Runs.join(runs))["g"]
    return scores(twenty_high(test), posterior.mean(test))


def twenty(seeds: int) -> None:
    for seed in range(seeds):
        remembered(f"twenty both {seed}", partial(_twenty, seed, True))
        remembered(f"twenty high alone {seed}", partial(_twenty, seed, False))


def _search(seed: int) -> Record:
    """Sixty points of Ishigami's function. Both searches begin with the default, and stop poor trials."""
    x = np.pi * (2 * qmc.LatinHypercube(3, seed=seed).random(60) - 1)
    y = np.sin(x[:, :1]) * (1 + 0.1 * x[:, 2:] ** 4) + 7 * np.sin(x[:, 1:2]) ** 2
    data = Folds.of(x / x.std(), (y - y.mean()) / y.std(), 5, seed)
    search = TuningProblem("ishigami", LOW_SPACE, DEFAULT, StageTrial(data, seed), _TRIALS, seed)
    with serial_libraries():
        tuned, random = RayTuner().run(search, None), LocalTuner(bayesian=False).run(search, None)
    return {
        "default": random[0].loss,
        "random": min(trial.loss for trial in random),
        "tune": min(trial.loss for trial in tuned),
        "stopped": sum(trial.stopped for trial in tuned),
    }


def search(seeds: int) -> None:
    with ray_session(None, 1):
        for seed in range(seeds):
            remembered(f"search {seed}", partial(_search, seed))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (griewank, twenty, search, coverage)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    parts[arguments.part](arguments.seeds)
