"""The default method on solvers that are noisy, jump, pass or fail, or have many modes. It resumes by label.

python -m benchmarks.simulators                      the nine simulators, five seeds each
python -m benchmarks.simulators --random 100 105     random problems of each trait, numbered 100 to 104
"""

import argparse
import csv

import limen
from benchmarks.reliability import PROBLEMS, Problem, load, outcome, save, table
from benchmarks.rough_problems import TRAITS, rough_problem

FOLDER = PROBLEMS / "simulators"
TARGETS = {
    "yielding_oscillator": 45,
    "remeshed_beam": 300,
    "snap_through": 250,
    "stands_or_not": 300,
    "bar_field": 450,
    "many_members": 100,
    "weak_section": 2000,
    "first_passage": 10_000,
    "random_sea": 1000,
}
LOOSER = {"method.tolerance": 0.1, "method.max_calls": 20_000}
SETTINGS = {"weak_section": LOOSER, "first_passage": LOOSER}


def simulators(names: list[str], seeds: range, label: str) -> str:
    truths = {row["problem"]: float(row["pf"]) for row in csv.DictReader((FOLDER / "references.csv").open())}
    chosen = [Problem(name, str(FOLDER / name), truths[name], TARGETS[name]) for name in names or TARGETS]
    done = {(record["problem"], record["seed"]) for record in load(label)}
    for seed in seeds:
        for problem in chosen:
            if (problem.name, seed) not in done:
                study = limen.load_study(problem.source, SETTINGS.get(problem.name, {}))
                save(label, outcome(problem, study, seed))
    return table(load(label), chosen)


def random_problems(traits: list[str], numbers: range, label: str) -> str:
    """Each problem is run once, with its number as the seed. Probabilities are stored over the true ones."""
    done = {(record["problem"], record["seed"]) for record in load(label)}
    chosen = [Problem(trait, "", 1.0, None) for trait in traits or TRAITS]
    for number in numbers:
        for problem in chosen:
            if (problem.name, number) not in done:
                made = rough_problem(problem.name, number)
                record = outcome(problem, made.study, number)
                interval = record["interval"] and [end / made.pf for end in record["interval"]]
                save(label, record | {"pf": (record["pf"] or 0) / made.pf, "interval": interval})
    return table(load(label), chosen)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help="only these simulators, or these traits")
    parser.add_argument("--random", type=int, nargs=2, metavar=("FIRST", "END"))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--label", help="the results' file name; a new one starts afresh")
    given = parser.parse_args()
    if given.random:
        print(random_problems(given.names, range(*given.random), given.label or "rough"))
    else:
        seeds = range(given.first_seed, given.first_seed + given.seeds)
        print(simulators(given.names, seeds, given.label or "simulators"))


if __name__ == "__main__":
    main()
