"""Processor time and memory as arrays and fields grow, and the accuracy of a field's expansion.

python -m benchmarks.array_sizes steps      a step of auto, with 1 to 100,000 entries
python -m benchmarks.array_sizes fields     setting up a field of 10,000 and of 100,000 points
python -m benchmarks.array_sizes accuracy   eigenvalues, and sampled fields, against closed forms
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import limen
from benchmarks.array_problems import field, normals
from limen.engine.core.method import UNASKED
from limen.engine.core.runs import Runs
from limen.engine.inputs.random_field import RandomField
from limen.engine.methods.context import Context
from limen.engine.methods.presets import auto
from limen.engine.models.evaluation import Task
from limen.engine.store.ledger import Ledger

FIRST_RUNS, STEPS = 60, 30


def step_seconds(entries: int) -> str:
    """Steps in a row, so that they hold their share of searches and screenings. There are 10 variables."""
    at = np.linspace(0, 1, entries) if entries > 1 else np.array([0.5])
    waves = np.cos(np.pi * np.arange(10)[:, None] * at + np.arange(10)[:, None]) / (
        1 + np.arange(10)[:, None] / 2
    )

    def solver(**w: float) -> dict[str, Any]:
        z = np.array([w[f"w{i}"] for i in range(10)]) @ waves
        return {"y": z + 0.3 * np.sin(z + w["w1"] * at) + 0.1 * w["w2"] * w["w3"]}

    study = limen.Study(
        variables=normals("w", 10),
        model=solver,
        limit_state="4.5 - max(y)" if entries > 1 else "3.5 - y",
        method={"tolerance": 0.012, "checks": False},
    )

    def solve(points: np.ndarray) -> Runs:
        task = Task("step", "model", study.fingerprints["model"], len(points), study.solver_columns(points))
        return study.evaluator("model")(task)

    learner, seconds = auto.build(study, study.method, Context(0, Ledger({"model": None}))), []
    first = 1.4 * np.random.default_rng(0).standard_normal((FIRST_RUNS, 10))
    runs, tickets = solve(first), np.full(FIRST_RUNS, UNASKED)
    for _ in range(STEPS + 1):
        start = time.process_time()
        learner.tell(runs, tickets)
        if not isinstance(reply := learner.ask(1), list):
            break
        seconds.append(time.process_time() - start)
        runs, tickets = solve(reply[0].points), reply[0].tickets
    return (
        f"{len(seconds) - 1} steps: median {np.median(seconds[1:]):.2f} s, mean {np.mean(seconds[1:]):.2f} s"
    )


def on_a_plane(side: int, length: float) -> RandomField:
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2), axis=-1).reshape(-1, 2)
    soil = field("lognormal", 20, 0.4, points, "exponential", length)
    return limen.Study(variables={"soil": soil}, model="g = mean(soil) - 10").fields["soil"]


def set_up_seconds(side: int) -> str:
    start = time.process_time()
    kept = on_a_plane(side, 0.3).expansion.variance_kept
    return f"{time.process_time() - start:.1f} s, with {kept:.1%} of the variance in the modes"


def _with_memory(measure: Callable[[int], str], size: int) -> str:
    return f"{measure(size)}, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB at the peak"


def accuracy() -> None:
    for count in (1000, 10_000):
        soil = field("normal", 1, 0.1, (np.arange(count) + 0.5) / count, "exponential", 0.2)
        found = (
            limen.Study(variables={"soil": soil}, model="g = mean(soil)").fields["soil"].expansion.eigenvalues
        )
        roots = [
            optimize.brentq(lambda w, k=k: w + 2 * np.arctan(0.2 * w) - k * np.pi, 0, k * np.pi)
            for k in range(1, 21)
        ]
        error = np.abs(found[:20] / count / (0.4 / (1 + (0.2 * np.array(roots)) ** 2)) - 1).max()
        print(f"{count:,} points on a line: the first 20 eigenvalues are within {error:.3%}")
    sigma, rng = np.log(1.16) ** 0.5, np.random.default_rng(0)
    exact = stats.lognorm(sigma, scale=20 * np.exp(-(sigma**2) / 2))
    for side in (12, 100):
        soil = on_a_plane(side, 0.3)
        rows = rng.permutation(soil.size)[:144]
        values = soil.values(rng.standard_normal((100_000, len(soil.terms))), rows)
        distance = max(stats.kstest(column, exact.cdf).statistic for column in values.T[:20])
        errors = np.corrcoef(np.log(values).T) - np.exp(-cdist(*[soil.layout.points[rows]] * 2) / 0.3)
        print(
            f"{soil.size:,} points on a plane: Kolmogorov's distance at most {distance:.4f}; correlations "
            f"within {np.abs(errors).max():.3f}, and {np.sqrt(np.mean(errors**2)):.4f} in root mean square"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["steps", "fields", "accuracy"])
    parser.add_argument("sizes", nargs="*", type=int, help="the entries, or the points along a side")
    given = parser.parse_args()
    if given.what == "accuracy":
        accuracy()
        return
    measure, sizes = (
        (step_seconds, [1, 100, 10_000, 100_000]) if given.what == "steps" else (set_up_seconds, [100, 316])
    )
    for size in given.sizes or sizes:
        with multiprocessing.get_context("spawn").Pool(1) as pool:  # Each has its own peak of memory.
            print(f"{size:,}:", pool.apply(_with_memory, (measure, size)), flush=True)


if __name__ == "__main__":
    main()
