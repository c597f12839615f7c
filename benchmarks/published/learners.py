"""How often ``ak-mcs`` and ``p-mpr`` are converged and over 10% off, and their calls. It resumes.

python -m benchmarks.published.learners wavy       a new wavy problem for each seed, in 2, 3 and 6 variables
python -m benchmarks.published.learners problems   the benchmark problems of 2 to 10 variables
python -m benchmarks.published.learners paper      the three studies of Zhang, Lu and Wang
"""

import argparse
from collections.abc import Iterator

import numpy as np

import limen
from benchmarks.first_paper import PROBLEMS
from benchmarks.published.wavy import wavy
from benchmarks.reliability import Problem, Record, load, outcome, problems, save
from limen.engine.study.overrides import parse_settings


def cases(suite: str, seed: int, method: dict[str, object]) -> Iterator[tuple[Problem, limen.Study]]:
    if suite == "wavy":
        for dimension in (2, 3, 6):
            made = wavy(dimension, seed)
            yield Problem(f"wavy_{dimension}", made.formula, made.pf, None), made.study(method)
        return
    for problem in PROBLEMS if suite == "paper" else [p for p in problems() if p.source != p.name]:
        study = limen.load_study(problem.source, {"method": method})
        if suite == "paper" or 2 <= study.inputs.dimension <= 10:
            yield problem, study


def row(name: str, records: list[Record]) -> str:
    errors = np.array([abs((r["pf"] or 0) / r["truth"] - 1) for r in records])
    converged = np.array([r["converged"] for r in records])
    covered = sum(r["interval"][0] <= r["truth"] <= r["interval"][1] for r in records if r["interval"])
    cells = [name, len(records), converged.sum(), np.sum(converged & (errors > 0.1)), covered]
    cells += [f"{np.median(errors):.1%}", f"{np.median([r['cost'] for r in records]):g}"]
    return "| " + " | ".join(map(str, [*cells, f"{sum(r['seconds'] for r in records):.0f}"])) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suite", choices=["wavy", "problems", "paper"])
    parser.add_argument("names", nargs="*", help="only these problems")
    parser.add_argument("--methods", nargs="+", default=["ak-mcs", "p-mpr"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--label", default="published", help="a new one starts afresh")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a key of [method]")
    given = parser.parse_intermixed_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    print("| | Runs | Converged | And over 10% off | Interval holds | Error | Calls | Seconds in all |")
    for name in given.methods:
        label, method = f"{given.label}-{given.suite}-{name}", {"name": name, **parse_settings(given.set)}
        records = {(record["problem"], record["seed"]): record for record in load(label)}
        groups: dict[str, list[Record]] = {}
        for seed in seeds:
            for problem, study in cases(given.suite, seed, method):
                if given.names and problem.name not in given.names:
                    continue
                if (record := records.get((problem.name, seed))) is None:
                    save(label, record := outcome(problem, study, seed) | {"truth": problem.pf})
                groups.setdefault(problem.name, []).append(record)
        for problem_name, group in groups.items():
            print(row(f"{name}, {problem_name}", group), flush=True)


if __name__ == "__main__":
    main()
