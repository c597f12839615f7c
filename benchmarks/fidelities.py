"""``auto`` on the multi-fidelity problems, beside itself on their top fidelity alone. It resumes.

With ``cheap``: the same on problems of the suite ``own``, each given a simplified model at a cost of 0.02.
With ``smt``: co-Kriging's fit beside SMT's MFK on the same nested data. Run that on an idle machine.
"""

import sys
import time
import tomllib
from pathlib import Path

import numpy as np

import limen
from benchmarks.reliability import Problem, collect, problems, table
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
CHEAP_MODELS = {
    # Equal damping ratios in the last factor, and frequencies that are taken as nearly tuned there.
    "secondary_mass": "capacity - 3*k2*sqrt(pi*noise/(4*z2*(k2/m2)**1.5) * (z1 + z2)/4*z2"
    " / (z1*z2*((z1 + z2)**2 + (2*(sqrt(k1/m1) - sqrt(k2/m2))/(sqrt(k1/m1) + sqrt(k2/m2)))**2)"
    " + m2/m1*(z1 + z2)**2/4))",
    # A mesh that is 2% too stiff, which moves the peak.
    "resonance": "5 - 0.95*f/sqrt((1 - 55*m/k)**2 + 4*z**2*55*m/k)",
    "column": "fy - p/5 - 2.2*q/w*(1 + p/e)",
    "fatigue": "d*c/s**3.05 - 6e5",
    "frame": "min(m1 + m2 + m4 + m5 - 4.2*h, m1 + 2*m3 + 2*m4 + m5 - 4.2*h - 4.6*v, m2 + 2*m3 + m4 - 4.6*v)",
    "hot_spots": "2.3 - max(a*f/e, b**2*d, c*f, 0.9*sqrt(a**2 + c**2)*d)",
    "sphere": "4.4 - sqrt(1.1*x1**2 + x2**2 + 0.9*x3**2 + x4**2)",
    "few_of_thirty": "3.7 - x1 - 0.4*x2*x3 - 0.04*(" + " + ".join(f"x{i}" for i in range(5, 31)) + ")",
}


def with_cheap_model(problem: Problem) -> dict[str, list[dict[str, object]]]:
    top = tomllib.loads(Path(problem.source).read_text())["fidelities"][-1]
    return {
        "fidelities": [
            {"name": "cheap", "formula": CHEAP_MODELS[problem.name], "cost": 0.02},
            top | {"cost": 1},
        ]
    }


def cheap_models(seeds: range) -> None:
    chosen, ratios = [problem for problem in problems("own") if problem.name in CHEAP_MODELS], []
    for seed in seeds:
        for problem in chosen:
            fused = collect("cheap", [problem], [seed], with_cheap_model(problem))
            alone = collect("cheap-alone", [problem], [seed], {})
    for problem in chosen:
        both, one = (
            np.median([r["cost"] for r in rows if r["problem"] == problem.name]) for rows in (fused, alone)
        )
        ratios.append(both / one)
        print(f"{problem.name:15} {both:.1f}, alone {one:g}, ratio {both / one:.2f}", flush=True)
    print(table(fused, chosen), f"Geometric mean: {np.exp(np.mean(np.log(ratios))):.2f}", sep="\n")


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
    {"smt": fitting, "cheap": lambda: cheap_models(range(5)), "": learning}["".join(sys.argv[1:2])]()
