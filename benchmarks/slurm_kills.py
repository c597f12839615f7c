"""SIGKILL at seeded random moments to studies whose runs are jobs of a real Slurm, each followed by a resume.

python -m benchmarks.slurm_kills [--kills 20]
"""

import argparse
import json
import multiprocessing
import os
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.clusters import eventually
from benchmarks.reliability import problems
from benchmarks.slurm_cluster import Slurm, slurm
from limen import cli
from limen.actors.queue.records import job_records
from limen.engine.store.folder import RunFolder

STUDY = """
[variables]
x1 = { distribution = "normal", mean = 0, std = 1 }
x2 = { distribution = "normal", mean = 0, std = 1 }

[[fidelities]]
command = ["python", "-S", "solver.py", "{{x1}}", "{{x2}}"]
outputs = { g = { pattern = 'g = (\\S+)' } }
queue = { kind = "slurm", options = ["--comment=COMMENT"] }
"""
SOLVER = """
import os, sys, time
with open(os.path.dirname(__file__) + "/begun.log", "a") as log:
    log.write(f"{sys.argv[1]} {sys.argv[2]}\\n")
time.sleep(0.5)
a, b = map(float, sys.argv[1:])
bowl, along = 3 + 0.1 * (a - b) ** 2, (a + b) / 2**0.5
print("g =", min(bowl - along, bowl + along, a - b + 7 / 2**0.5, b - a + 7 / 2**0.5))
"""
WORKERS = 4
"""Twice the cores of the node, so that some jobs are queued while others run."""

# Forked with the libraries loaded, or most of the kills would fall among the imports.
_STARTER = multiprocessing.get_context("forkserver")
_STARTER.set_forkserver_preload(["limen.api.run", "limen.engine.methods.presets.auto"])


def _limen(folder: Path, seed: int) -> None:
    os.chdir(folder)
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644), descriptor)
    cli.main(["run", "study.toml", "--out", "run", "--json", f"--seed={seed}", f"--workers={WORKERS}"])


def _session(folder: Path, seed: int, rng: np.random.Generator | None) -> bool:
    """Returns whether it was killed. A third of the kills come just as a job is recorded and submitted."""
    known = set(job_records(folder / "run"))
    process = _STARTER.Process(target=_limen, args=(folder, seed))
    process.start()
    if rng is not None:
        if rng.integers(3):
            process.join(rng.uniform(0, 8))
        else:
            while process.is_alive() and set(job_records(folder / "run")) <= known:
                time.sleep(0.002)
            process.join(rng.uniform(0, 0.2))
        process.kill()
    process.join()
    if process.exitcode not in (0, 3, -9):
        raise RuntimeError((folder / "stderr").read_text())
    return process.exitcode == -9


def _study(cluster: Slurm, folder: Path, seed: int, most_kills: int) -> Counter[str]:
    comment, rng, counts = f"study{seed}", np.random.default_rng(seed), Counter[str]()
    (folder / "study.toml").write_text(STUDY.replace("COMMENT", comment))
    (folder / "solver.py").write_text(SOLVER)
    while _session(folder, seed, rng if counts["kills"] < most_kills else None):
        counts["kills"] += 1
        counts["kills with jobs out"] += bool(cluster.active(comment))
    eventually(lambda: not cluster.active(comment))
    result, begun = (
        json.loads((folder / "stdout").read_text()),
        (folder / "begun.log").read_text().splitlines(),
    )
    truth = next(problem.pf for problem in problems() if problem.name == "four_branch_7")
    counts.update(
        {
            "studies": 1,
            "converged": int(result["converged"]),
            "cover the truth": int(result["interval"][0] <= truth <= result["interval"][1]),
            "jobs submitted": len(cluster.jobs(comment)),
            "solver launches": len(begun),
            "distinct points": len(set(begun)),
            "stored runs": len(RunFolder(folder / "run").runs()),
            "failed runs": result["failed_calls"],
        }
    )
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=20)
    kills, total = parser.parse_args().kills, Counter[str]()
    with slurm(cpus=WORKERS // 2) as cluster:
        while total["kills"] < kills:
            with tempfile.TemporaryDirectory() as folder:
                total.update(_study(cluster, Path(folder), total["studies"], kills - total["kills"]))
    print(dict(total))


if __name__ == "__main__":
    main()
