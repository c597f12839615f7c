"""The time of one step of ``auto`` (fit, integrate, choose) at 10 variables, as the samples grow."""

import time

import numpy as np

import limen
from limen.engine.core.method import UNASKED
from limen.engine.core.runs import Runs
from limen.engine.methods.context import Context
from limen.engine.methods.presets import auto
from limen.engine.models.evaluation import Task
from limen.engine.store.ledger import Ledger

NAMES = [f"x{i}" for i in range(10)]
STUDY = limen.Study(
    variables=dict.fromkeys(NAMES, limen.Normal(mean=0, std=1)),
    model=f"3 - ({' + '.join(NAMES)})/3.2 + 0.5*sin(2*x0*x1) + 0.3*cos(3*x2 + x3) + 0.2*abs(x4 - x5)",
    method={"max_calls": 10_000, "tolerance": 0.01},
)


def solve(points: np.ndarray) -> Runs:
    task = Task("step", "model", STUDY.fingerprints["model"], len(points), STUDY.solver_columns(points))
    return STUDY.evaluator("model")(task)


def step_seconds(samples: int, steps: int) -> list[float]:
    """Steps in a row, after the first fit."""
    learner = auto.build(STUDY, STUDY.method, Context(0, Ledger({"model": None})))
    learner.tell(
        solve(1.4 * np.random.default_rng(0).standard_normal((samples, 10))), np.full(samples, UNASKED)
    )
    seconds = []
    for _ in range(steps + 1):
        start = time.perf_counter()
        (request,) = learner.ask(1)
        seconds.append(time.perf_counter() - start)
        learner.tell(solve(request.points), request.tickets)
    return seconds[1:]


if __name__ == "__main__":
    for count in (200, 500, 1000, 2000):
        times = step_seconds(count, 12 if count < 2000 else 3)
        middle, mean, most = np.median(times), np.mean(times), max(times)
        print(f"{count:5} samples: median {middle:.2f} s, mean {mean:.2f}, longest {most:.2f}", flush=True)
