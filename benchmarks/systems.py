"""The default method on general systems, conditions and service lives. It resumes by ``--label``.

python -m benchmarks.systems                  every problem, five seeds each
python -m benchmarks.systems --one-period     the calls of each life, over those of its first and worst period
python -m benchmarks.systems --references     simulates the references again
"""

import argparse
import json
import tempfile
import time
from dataclasses import replace

import numpy as np

import limen
from benchmarks import reliability
from benchmarks.reliability import Problem, Record, load, save, table
from benchmarks.system_problems import PROBLEMS, SystemProblem

REFERENCES = reliability.PROBLEMS / "systems.json"
FAILURES = 20_000
"""Of each simulation, which leaves its reference a standard error of 0.7%."""
LEAST_SHARE = 0.01
"""A period's reference is too rough to judge an interval by, if it is a smaller share of the whole life's."""


def simulate_references(names: list[str]) -> None:
    known = json.loads(REFERENCES.read_text()) if REFERENCES.exists() else {}
    for name in names:
        curves = zip(("pf", "cumulative"), PROBLEMS[name].simulate(FAILURES), strict=True)
        known[name] = {key: [float(f"{p:.4g}") for p in curve] for key, curve in curves}
        print(name, known[name]["cumulative"][-1], flush=True)
    rows = ",\n".join(f"{json.dumps(name)}: {json.dumps(curves)}" for name, curves in known.items())
    REFERENCES.write_text(f"{{\n{rows}\n}}\n")


def measured(name: str, study: limen.Study, seed: int) -> Record:
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        result = limen.run(study, seed=seed, workers=0, out=folder)
    kept = {key: getattr(result, key) for key in ("pf", "interval", "converged", "stop_reason", "life")}
    parts = {part: own["pf"] for part, own in (result.limit_states or {}).items()}
    spent = {"cost": result.launches, "seconds": time.process_time() - start}
    return {"problem": name, "seed": seed, **kept, **spent, "parts": parts}


def one_period(problem: SystemProblem, age: int) -> limen.Study:
    """The same structure at one age, with no life."""
    clock = {"age": age} if "age" in problem.variables else {}
    return replace(problem, variables=problem.variables | clock).study(life=None)


def curve_table(records: list[Record], references: dict[str, dict[str, list[float]]]) -> str:
    """The median error and the coverage, over periods and seeds. That allows for the reference's error."""
    lines = ["| problem | each period: error | covered | cumulative: error | covered |", "|---" * 5 + "|"]
    for name, reference in references.items():
        lives = [record["life"] for record in records if record["problem"] == name and record["life"]]
        cells = []
        for key, ends in (("pf", "interval"), ("cumulative", "cumulative_interval")) if lives else ():
            truth = np.array(reference[key])
            known = truth >= LEAST_SHARE * reference["cumulative"][-1]
            found = np.array([[[row[key], *row[ends]] for row in life] for life in lives])[:, known]
            pf, low, high, truth = *found.transpose(2, 0, 1), truth[known]
            of_reference = 1.96 * np.sqrt(truth * reference["cumulative"][-1] / FAILURES)
            allowed = np.hypot(np.where(truth > pf, high - pf, pf - low), of_reference)
            cells += [np.median(np.abs(pf / truth - 1)), np.mean(np.abs(pf - truth) <= allowed)]
        if cells:
            lines.append(f"| {name} | " + " | ".join(f"{cell:.1%}" for cell in cells) + " |")
    return "\n".join(lines)


def ratio_table(records: list[Record], names: list[str]) -> str:
    """Median calls."""
    lines = ["| problem | whole life | first period | ratio | worst period | ratio |", "|---" * 6 + "|"]
    for name in names:
        whole, first, worst = (
            np.median([record["cost"] for record in records if record["problem"] == key])
            for key in (name, f"{name}, first period", f"{name}, worst period")
        )
        lines.append(
            f"| {name} | {whole:g} | {first:g} | {whole / first:.1f} | {worst:g} | {whole / worst:.1f} |"
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help="only these problems")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--label", default="systems", help="the results' file name; a new one starts afresh")
    parser.add_argument("--one-period", action="store_true")
    parser.add_argument("--references", action="store_true")
    given = parser.parse_args()
    names = given.names or list(PROBLEMS)
    if given.references:
        return simulate_references(names)
    references, studies = json.loads(REFERENCES.read_text()), {}
    if given.one_period:
        names = [name for name in names if "life" in PROBLEMS[name].keys]
    for name in names:
        studies[name] = PROBLEMS[name].study()
        if given.one_period:
            worst = int(np.argmax(references[name]["pf"])) + 1
            studies[f"{name}, first period"] = one_period(PROBLEMS[name], 1)
            studies[f"{name}, worst period"] = one_period(PROBLEMS[name], worst)
    done = {(record["problem"], record["seed"]) for record in load(given.label)}
    for seed in range(given.seeds):
        for name, study in studies.items():
            if (name, seed) not in done:
                save(given.label, measured(name, study, seed))
    records = load(given.label)
    if given.one_period:
        return print(ratio_table(records, names))
    chosen = [Problem(name, "", references[name]["cumulative"][-1], PROBLEMS[name].target) for name in names]
    print(
        table(records, chosen), curve_table(records, {name: references[name] for name in names}), sep="\n\n"
    )


if __name__ == "__main__":
    main()
