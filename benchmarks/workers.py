"""What more workers buy on four_branch_7, with runs that take a lognormal time (mean 10 s, CoV 1).

python -m benchmarks.workers                 1, 8, 32 and 256 workers, by simulated clock
python -m benchmarks.workers --real 1 8 32   on Ray, really asleep: one worker takes about ten minutes a seed
"""

import argparse
import math
import tempfile
import time
from pathlib import Path

import numpy as np

import limen
from benchmarks.reliability import Record, load, problems, save
from benchmarks.simulated import SimulatedWorkers, simulate
from limen.engine.core.runs import Runs
from limen.engine.store.folder import RunFolder

PROBLEM = next(problem for problem in problems() if problem.name == "four_branch_7")


def duration(rng: np.random.Generator) -> float:
    return 10 * rng.lognormal(-math.log(2) / 2, math.sqrt(math.log(2)))


def _record(runs: Runs, seconds: float, pf: float | None, interval: tuple[float, float] | None) -> Record:
    return {
        "calls": len(runs),
        "seconds": seconds,
        "solving": float(runs.seconds.sum()),
        "pf": pf,
        "interval": interval,
    }


def simulated(workers: int, seed: int, out: Path) -> Record:
    study, rng = limen.load_study(PROBLEM.source), np.random.default_rng([seed, workers])
    pool = SimulatedWorkers(study, workers, lambda _: duration(rng))
    outcome, runs = simulate(study, pool, out, seed)
    return _record(runs, pool.now, outcome.estimate.pf, outcome.estimate.interval)


def real(workers: int, seed: int, out: Path) -> Record:
    exact = limen.load_study(PROBLEM.source)
    formula = exact.top.model

    def slow(x1: float, x2: float) -> float:
        time.sleep(duration(np.random.default_rng([seed, *np.array([x1, x2]).view(np.uint64)])))
        return formula.solve({"x1": x1, "x2": x2})["g"]

    result = limen.run(
        limen.Study(variables=exact.variables, model=slow), out=out, seed=seed, workers=workers
    )
    return _record(RunFolder(out).runs(), result.seconds, result.pf, result.interval)


def table(records: list[Record]) -> str:
    lines = [
        "| workers | seeds | calls | seconds | speed-up | busy | median error | worst error | covered |",
        "| --- " * 9 + "|",
    ]
    alone = [record["seconds"] for record in records if record["workers"] == 1]
    for workers in sorted({record["workers"] for record in records}):
        rows = [record for record in records if record["workers"] == workers]
        calls, seconds, solving = (
            np.mean([row[key] for row in rows]) for key in ("calls", "seconds", "solving")
        )
        errors = [abs(row["pf"] / PROBLEM.pf - 1) for row in rows]
        covered = sum(row["interval"][0] <= PROBLEM.pf <= row["interval"][1] for row in rows)
        gain = f"{np.mean(alone) / seconds:.1f}" if alone else ""
        lines.append(
            f"| {workers} | {len(rows)} | {calls:.0f} | {seconds:.0f} | {gain} "
            f"| {solving / workers / seconds:.0%} "
            f"| {np.median(errors):.1%} | {max(errors):.1%} | {covered} |"
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("workers", nargs="*", type=int, default=[1, 8, 32, 256])
    parser.add_argument("--real", action="store_true")
    parser.add_argument("--seeds", type=int, help="default: 5, or 1 if real")
    parser.add_argument("--label", default="workers", help="the results' file name; a new one starts afresh")
    arguments = parser.parse_args()
    measure = real if arguments.real else simulated
    label = f"{arguments.label}-{measure.__name__}"
    done = {(record["workers"], record["seed"]) for record in load(label)}
    for seed in range(arguments.seeds or (1 if arguments.real else 5)):
        for workers in (count for count in arguments.workers if (count, seed) not in done):
            with tempfile.TemporaryDirectory() as out:
                save(label, {"workers": workers, "seed": seed, **measure(workers, seed, Path(out))})
    print(table(load(label)))


if __name__ == "__main__":
    main()
