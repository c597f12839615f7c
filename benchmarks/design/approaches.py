"""Each approach on each design problem: its error against an independent optimum, and its solver calls."""

import argparse
import tempfile
import time
from typing import Any

import numpy as np

import limen
from benchmarks.design.problems import Problem, problems
from benchmarks.design.reference import least_margin, optimum
from benchmarks.reliability import Record, load, save

APPROACHES = ("pma", "ria", "surrogate")
"""The values that ``design.approach`` may take."""


def reference(name: str, problem: Problem) -> float | None:
    """The objective at SciPy's optimum, found once and then stored. None if the problem is infeasible."""
    if not (found := [record for record in load("design-references") if record["problem"] == name]):
        design = problem.study.design
        assert design is not None
        start = {name: variable.start for name, variable in design.variables.items()}
        save("design-references", {"problem": name, "objective": optimum(problem.study, start)})
        return reference(name, problem)
    return found[0]["objective"]


def measure(problem: Problem, approach: str, seed: int, check: bool) -> dict[str, Any]:
    """Solve ``problem`` once, and return its record.

    ``short`` says that the exact performance measure is negative even at a β 0.05 below the target.
    """
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        found = limen.optimize(
            problem.posed(approach=approach, check=check), seed=seed, workers=0, out=folder
        )
    seconds, built = time.process_time() - start, problem.study.at(found.design or {})
    targets = {name: state["target_beta"] for name, state in found.limit_states.items()}
    return {
        "objective": found.objective,
        "converged": found.converged,
        "stop_reason": found.stop_reason,
        "short": any(least_margin(built, name, beta - 0.05) < 0 for name, beta in targets.items()),
        "check": sum(found.check_calls.values()),
        "search": sum(found.calls.values()) - sum(found.check_calls.values()),
        "seconds": seconds,
    }


def row(name: str, approach: str, exact: float | None, records: list[Record]) -> str:
    """A line of the Markdown table, from the records of every seed and the ``exact`` objective."""
    calls = [record["search"] for record in records]
    if exact is None:
        error = f"{sum('infeasible' in record['stop_reason'] for record in records)} say infeasible"
    else:
        error = f"{max(abs((record['objective'] or 0) / exact - 1) for record in records):.3%}"
    cells = [
        name,
        approach,
        f"{sum(record['converged'] for record in records)} of {len(records)}",
        error,
        str(sum(record["converged"] and record["short"] for record in records)),
        f"{np.median(calls):g} ({min(calls)} to {max(calls)})",
        f"{np.median([record['check'] for record in records]):g}",
        f"{np.median([record['seconds'] for record in records]):.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    """Run the cases that have no record yet, and print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help="all if left out")
    parser.add_argument("--seeds", type=int, default=3, help="of the surrogate; the others use none")
    parser.add_argument("--approaches", nargs="+", default=APPROACHES, choices=APPROACHES)
    parser.add_argument("--check", action="store_true", help="make the independent analysis too")
    parser.add_argument("--label", default="design", help="results under one label are resumed")
    arguments = parser.parse_args()
    label = f"{arguments.label}-checked" if arguments.check else arguments.label
    print("| problem | approach | converged | worst error | unsafe | search calls | check calls | seconds |")
    print("|---" * 8 + "|")
    for name, problem in problems().items():
        if arguments.problems and name not in arguments.problems:
            continue
        for approach in arguments.approaches:
            key = {"problem": name, "approach": approach}
            for seed in range(arguments.seeds if approach == "surrogate" else 1):
                if not any((key | {"seed": seed}).items() <= record.items() for record in load(label)):
                    save(label, key | {"seed": seed} | measure(problem, approach, seed, arguments.check))
            records = [record for record in load(label) if key.items() <= record.items()]
            print(row(name, approach, reference(name, problem), records), flush=True)


if __name__ == "__main__":
    main()
