"""SIGKILL at seeded random moments, each followed by a resume.

python -m benchmarks.kills [--kills 50]
"""

import argparse
import json
import math
import multiprocessing
import os
import tempfile
import time
import uuid
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.clusters import eventually, marked
from benchmarks.reliability import load, problems, save
from limen import cli
from limen.engine.store.folder import RunFolder

STUDY = """
[variables]
x1 = { distribution = "normal", mean = 0, std = 1 }
x2 = { distribution = "normal", mean = 0, std = 1 }

[[fidelities]]
command = ["python", "-S", "solver.py", "{{x1}}", "{{x2}}"]
outputs = { g = { pattern = 'g = (\\S+)' } }
"""
SOLVER = """
import os, subprocess, sys, time
here = os.path.dirname(__file__)
with open(f"{here}/begun.log", "a") as log:
    log.write(f"{sys.argv[1]} {sys.argv[2]}\\n")
if len(open(f"{here}/begun.log").readlines()) > float(open(f"{here}/most.log").read()):
    time.sleep(600)
subprocess.Popen(["sleep", "600"], start_new_session=True)  # A daemon, as licensed solvers start.
time.sleep(0.1)
a, b = map(float, sys.argv[1:])
bowl, along = 3 + 0.1 * (a - b) ** 2, (a + b) / 2**0.5
print("g =", min(bowl - along, bowl + along, a - b + 7 / 2**0.5, b - a + 7 / 2**0.5))
"""
TRUTH = next(problem.pf for problem in problems() if problem.name == "four_branch_7")

Point = tuple[float, float]

# Forked with the libraries loaded, or most of the time and of the kills would go to importing them.
_STARTER = multiprocessing.get_context("forkserver")
_STARTER.set_forkserver_preload(["limen.running", "limen.engine.methods.presets.auto", "ray"])


def _limen(folder: Path, mark: str, arguments: list[str]) -> None:
    os.chdir(folder)
    os.environ["VICTIM"] = mark
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644), descriptor)
    cli.main(arguments)


@dataclass
class Victim:
    """A study of four_branch_7, and what has gone wrong with it."""

    folder: Path
    seed: int
    options: tuple[str, ...] = ()
    faults: Counter[str] = field(default_factory=lambda: Counter(lost=0, repeated=0, left=0))
    result: dict | None = None

    def __post_init__(self) -> None:
        (self.folder / "study.toml").write_text(STUDY)
        (self.folder / "solver.py").write_text(SOLVER)
        (self.folder / "begun.log").touch()

    def begun(self) -> list[Point]:
        lines = (self.folder / "begun.log").read_text().split("\n")[:-1]
        return [(float(a), float(b)) for a, b in map(str.split, lines)]

    def stored(self) -> Counter[tuple[float, ...]]:
        runs = RunFolder(self.folder / "run").runs()
        return Counter(
            map(tuple, np.column_stack([runs.points(["x1", "x2"]), runs.output("g")])[runs.ok].tolist())
        )

    def sit(self, workers: int, kill: tuple[int, float] | None, most: float = math.inf) -> bool:
        """Killed once ``kill[0]`` more runs have begun and ``kill[1]`` seconds more have passed. Returns
        whether it was, since it may end first. After ``most`` more runs they hang, so that it cannot."""
        before, count, mark = self.stored(), len(self.begun()), uuid.uuid4().hex
        (self.folder / "most.log").write_text(str(count + most))
        arguments = [
            "run",
            ".",
            "--out",
            "run",
            "--json",
            "--seed",
            str(self.seed),
            "--workers",
            str(workers),
        ]
        process = _STARTER.Process(target=_limen, args=(self.folder, mark, [*arguments, *self.options]))
        process.start()
        seen = before
        if kill is not None:
            eventually(lambda: len(self.begun()) >= count + kill[0] or not process.is_alive(), 300)
            time.sleep(kill[1])
            seen = self.stored()
            process.kill()
        process.join()
        if (code := process.exitcode) in (0, 3):
            self.result = json.loads((self.folder / "stdout").read_text())
        elif code != -9:
            raise RuntimeError((self.folder / "stderr").read_text())
        eventually(lambda: not marked("VICTIM", mark))
        for survivor in marked("VICTIM", mark):
            self.faults["left"] += 1
            survivor.kill()
        after, known = self.stored(), {row[:2] for row in before}
        self.faults["lost"] += ((before | seen) - after).total()
        self.faults["repeated"] += sum(point in known for point in self.begun()[count:])
        self.faults["repeated"] += (after.total() - len(after)) - (before.total() - len(before))
        return code == -9


def moment(rng: np.random.Generator) -> tuple[int, float]:
    """One kill in six falls while the session starts, and the rest among its runs."""
    runs = int(rng.integers(6))
    return runs, float(rng.uniform(0, 0.4 if runs else 3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--label", default="kills", help="the results' file name; a new one starts afresh")
    parser.add_argument("--ray-every", type=int, default=8, help="one session in so many is on Ray")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    while (left := arguments.kills - sum(record["kills"] for record in load(arguments.label))) > 0:
        seed, kills = len(load(arguments.label)), 0
        rng = np.random.default_rng(seed)
        with tempfile.TemporaryDirectory() as folder:
            victim = Victim(Path(folder), seed, tuple(f"--set={change}" for change in arguments.set))
            while victim.result is None:
                kills += victim.sit(
                    2 if kills % arguments.ray_every == 1 else 0, moment(rng) if kills < left else None
                )
            answer = {key: victim.result[key] for key in ("pf", "interval", "converged")}
            cut = len(victim.begun()) - victim.stored().total()
            save(arguments.label, {"kills": kills, "cut short": cut, **victim.faults, **answer})
    records = load(arguments.label)
    print(
        {
            key: sum(r[key] for r in records)
            for key in ("kills", "cut short", "lost", "repeated", "left", "converged")
        }
    )
    errors = [abs(record["pf"] / TRUTH - 1) for record in records]
    covered = sum(record["interval"][0] <= TRUTH <= record["interval"][1] for record in records)
    print(f"{len(records)} studies: worst error {max(errors):.1%}; {covered} intervals cover the truth")


if __name__ == "__main__":
    main()
