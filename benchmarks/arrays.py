"""The default method on array outputs and random fields. It resumes by label.

python -m benchmarks.arrays                 five problems, five seeds each
python -m benchmarks.arrays --harder        noise, a jump, a hidden entry, two fidelities, finite elements
python -m benchmarks.arrays --references    the references of those, by crude Monte Carlo
"""

import argparse

import limen
from benchmarks.array_problems import CASES, HARDER, sampled_pf
from benchmarks.reliability import Problem, load, outcome, save, table

BUNDLED = Problem("differential_settlement", "differential_settlement", 6.17e-3, None)
"""Its reference, from 400,000 fields drawn by Cholesky's factor, has a coefficient of variation of 1.5%."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help="only these problems")
    parser.add_argument("--harder", action="store_true")
    parser.add_argument("--references", action="store_true")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--label", default="arrays", help="the results' file name; a new one starts afresh")
    given = parser.parse_args()
    if given.references:
        for name in given.names or HARDER:
            print(
                name, "{:.4g} with a coefficient of variation of {:.1%}".format(*sampled_pf(name, 3_000_000))
            )
        return
    cases = CASES | HARDER
    known = {name: Problem(name, "", case.pf, case.most) for name, case in cases.items()} | {
        BUNDLED.name: BUNDLED
    }
    chosen = [known[name] for name in given.names or ([*HARDER, BUNDLED.name] if given.harder else CASES)]
    done = {(record["problem"], record["seed"]) for record in load(given.label)}
    for seed in range(given.seeds):
        for problem in (problem for problem in chosen if (problem.name, seed) not in done):
            study = limen.load_study(problem.source) if problem.source else cases[problem.name].study()
            save(given.label, outcome(problem, study, seed))
    print(table(load(given.label), chosen))


if __name__ == "__main__":
    main()
