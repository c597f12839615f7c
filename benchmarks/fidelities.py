"""``auto`` on the multi-fidelity problems, beside itself on their top fidelity alone. It resumes.

With ``smt``: co-Kriging's fit beside SMT's MFK on the same nested data. Run that on an idle machine.
"""

import sys
import time
import tomllib
from pathlib import Path

import numpy as np

import limen
from benchmarks.reliability import collect, problems, table
from limen.engine.core.runs import Runs
from limen.engine.models.evaluation import Task
from limen.engine.surrogates.co_kriging.surrogate import CoKriging
from limen.engine.surrogates.scorer import serial_libraries

SEEDS, SEEDS_ALONE = range(10), range(3)
SIZES = {
    "multimodal": (12, 40),
    "four_branch": (20, 60),
    "rastrigin": (20, 150),
    "griewank_5": (15, 50),
    "griewank_20": (30, 90),
}
"""Expensive and cheap samples."""


def learning() -> None:
    chosen = problems("multi")
    fused = collect("multi", chosen, SEEDS, {})
    print(table(fused, chosen), flush=True)
    informative = []
    for problem in chosen:
        levels = tomllib.loads(Path(problem.source).read_text())["fidelities"]
        alone = collect("multi-alone", [problem], SEEDS_ALONE, {"fidelities": levels[-1:]})
        both, one = (
            np.median([r["cost"] for r in rows if r["problem"] == problem.name]) for rows in (fused, alone)
        )
        print(f"{problem.name:12} alone {one:g}, ratio {both / one:.2f}", flush=True)
        if problem.name != "misleading" and levels[-2]["cost"] <= 0.1:
            informative.append(both / one)
    print(f"Informative at a tenth or less, geometric mean: {np.exp(np.mean(np.log(informative))):.2f}")


def solve(study: limen.Study, name: str, x: np.ndarray) -> Runs:
    return study.evaluator(name)(Task("fit", name, "", len(x), study.solver_columns(x)))


def against_smt(source: str, expensive: int, cheap: int, seed: int) -> list[float]:
    """Both fits' seconds, and both root mean square errors over the output's deviation."""
    from smt.applications import MFK

    study, rng = limen.load_study(source), np.random.default_rng(seed)
    names = [fidelity.name for fidelity in study.fidelities[-2:]]
    x, unseen = (
        study.inputs.to_physical(rng.standard_normal((n, study.inputs.dimension))) for n in (cheap, 2000)
    )
    low, high = solve(study, names[0], x), solve(study, names[1], x[:expensive])
    with serial_libraries():
        start = time.process_time()
        ours = CoKriging(study.solver_inputs, "g", names).fit(Runs.join([low, high]))
        middle, theirs = time.process_time(), MFK(print_global=False)
        theirs.set_training_values(x, low.output("g"), name=0)
        theirs.set_training_values(x[:expensive], high.output("g"))
        theirs.train()
        end = time.process_time()
    truth = solve(study, names[1], unseen).output("g")
    means = (ours.mean(unseen), theirs.predict_values(unseen).ravel())
    return [middle - start, end - middle, *(np.sqrt(np.mean((m - truth) ** 2)) / truth.std() for m in means)]


def fitting() -> None:
    chosen = [problem for problem in problems("multi") if problem.name in SIZES]
    against_smt(chosen[0].source, 5, 10, 0)  # Imports are not timed.
    print("| problem | samples | seconds | SMT's | ratio | error | SMT's |\n" + "| --- " * 7 + "|")
    for problem in chosen:
        sizes = SIZES[problem.name]
        found = [against_smt(problem.source, *sizes, seed) for seed in SEEDS_ALONE]
        ours, theirs, error, rival = np.exp(np.mean(np.log(found), axis=0))
        times = f"{ours:.2f} | {theirs:.2f} | {theirs / ours:.1f}"
        print(
            f"| {problem.name} | {sizes[0]} + {sizes[1]} | {times} | {error:.2g} | {rival:.2g} |", flush=True
        )


if __name__ == "__main__":
    fitting() if sys.argv[1:] == ["smt"] else learning()
