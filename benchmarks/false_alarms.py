"""The warnings about the solver on good studies, where there should be none unless it is true.

python -m benchmarks.false_alarms                       every problem and bundled study, by four methods
python -m benchmarks.false_alarms --methods check       the runs of 'limen check --solver'
python -m benchmarks.false_alarms --stored              no new runs: only the folders that have ended

Each study's run folder stays under benchmarks/results/false_alarms, so the benchmark resumes, and the
warnings are worked out afresh from the stored runs.
"""

import argparse
from collections import Counter
from pathlib import Path

import limen
from benchmarks.reliability import PROBLEMS, RESULTS
from limen.actors.placement import Placement
from limen.api.solver_check import check_solver
from limen.api.study_source import bundled_studies
from limen.engine.diagnostics import solver_warnings
from limen.engine.store.folder import RunFolder

FOLDERS = RESULTS / "false_alarms"
BUDGETS = {"form": 2000, "monte-carlo": 20_000, "importance": 20_000, "auto": 40, "check": 0}
"""By method. A learner's first runs are the fewest and the sparsest, and so the likeliest to mislead."""
SAMPLING = ("monte-carlo", "importance", "form")
"""These make too many runs for the bundled solvers."""


def sources() -> dict[str, str]:
    """The study file or bundled name, by a label that is unique among them."""
    files = sorted(PROBLEMS.rglob("*.toml"), key=lambda path: (len(path.parts), path))
    problems = {"-".join(path.relative_to(PROBLEMS).with_suffix("").parts): str(path) for path in files}
    return problems | {f"study-{name}": name for name in bundled_studies()}


def warnings_of(source: str, method: str, calls: int, seed: int, path: Path) -> list[str]:
    """Makes the runs that the folder lacks."""
    folder = RunFolder(path)
    if method == "check":
        return list(check_solver(limen.load_study(source), folder, Placement(0), None)["warnings"])
    study = limen.load_study(source, {"method.name": method, "method.max_calls": calls})
    result = folder.result() or limen.run(study, seed=seed, workers=0, out=path).to_dict()
    # The stored runs count even if a bundled solver has been edited since.
    study.fingerprints = dict((folder.manifest() or {})["solvers"])
    return solver_warnings(study, folder.runs(), result["pf"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help="only these, as in rp14, own-step or study-dome")
    parser.add_argument("--skip", nargs="*", default=[], help="not these")
    parser.add_argument("--methods", nargs="*", default=list(BUDGETS), choices=list(BUDGETS))
    parser.add_argument("--calls", type=int, help="the budget, in place of each method's own")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--stored", action="store_true")
    arguments = parser.parse_args()
    chosen = {n: s for n, s in sources().items() if n in (arguments.names or [n]) and n not in arguments.skip}
    studies, warned = Counter[str](), Counter[str]()
    for method in arguments.methods:
        calls = arguments.calls or BUDGETS[method]
        for name, source in chosen.items():
            for seed in range(1 if method == "check" else arguments.seeds):
                path = FOLDERS / f"{name}-{method}-{calls}-{seed}"
                ended = (path / ("run.json" if method == "check" else "result.json")).is_file()
                if not ended and (arguments.stored or (method in SAMPLING and name.startswith("study-"))):
                    continue
                found = warnings_of(source, method, calls, seed, path)
                studies[method] += 1
                warned[method] += bool(found)
                for text in found:
                    print(f"{name}, {method}, seed {seed}: {text}", flush=True)
    print("\n| method | studies | with a warning |\n|---|---|---|")
    for method, count in studies.items():
        print(f"| {method} | {count} | {warned[method]} |")


if __name__ == "__main__":
    main()
