"""The default method on array outputs and random fields. It resumes by label.

python -m benchmarks.arrays                 five problems, five seeds each
python -m benchmarks.arrays --harder        noise, a jump, a hidden entry, two fidelities, finite elements
python -m benchmarks.arrays --references    the references of those, by crude Monte Carlo
"""

import argparse

from benchmarks.array_problems import CASES, HARDER, sampled_pf, settlement, settlement_pf
from benchmarks.reliability import Problem, load, outcome, save, table

SETTLEMENTS = [
    Problem("differential_settlement", "gaussian", 1.591e-2, None),
    Problem("rough_settlement", "exponential", 6.17e-3, None),
]
"""The bundled finite-element study, with the kernel as each one's source."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help="only these problems")
    parser.add_argument("--harder", action="store_true")
    parser.add_argument("--references", action="store_true")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--label", default="arrays", help="the results' file name; a new one starts afresh")
    given = parser.parse_args()
    cases = CASES | HARDER
    known = {name: Problem(name, "", case.pf, case.most) for name, case in cases.items()}
    known |= {problem.name: problem for problem in SETTLEMENTS}
    harder = [name for name in known if name not in CASES]
    chosen = [known[name] for name in given.names or (harder if given.harder or given.references else CASES)]
    if given.references:
        for own in chosen:
            pf, cov = settlement_pf(own.source, 400_000) if own.source else sampled_pf(own.name, 3_000_000)
            print(f"{own.name}: {pf:.4g}, with a coefficient of variation of {cov:.1%}")
        return
    done = {(record["problem"], record["seed"]) for record in load(given.label)}
    for seed in range(given.seeds):
        for problem in (problem for problem in chosen if (problem.name, seed) not in done):
            study = settlement(problem.source) if problem.source else cases[problem.name].study()
            save(given.label, outcome(problem, study, seed))
    print(table(load(given.label), chosen))


if __name__ == "__main__":
    main()
