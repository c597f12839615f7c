"""A search on a real Ray cluster of several nodes, beside a study that keeps its pool busy, and a lost node.

python -m benchmarks.published.tune_on_nodes
"""

import os
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

import limen
from benchmarks.clusters import SMALL, cluster, eventually
from benchmarks.nodes import VARIABLES
from limen.actors.tuner import RayTuner
from limen.engine.core.tuning import Config, Range, Trial, TuningProblem


def gated_search(gate: Path, trials: int) -> TuningProblem:
    """Each trial leaves a file named for its node and process, and waits until ``gate/open`` exists."""
    gate.mkdir()

    def objective(config: Config) -> Iterator[float]:
        import ray

        (gate / f"trial-{ray.get_runtime_context().get_node_id()}-{os.getpid()}-{time.time_ns()}").touch()
        while not (gate / "open").exists():
            time.sleep(0.05)
        yield 1 + config["x"] ** 2

    return TuningProblem("bowl", {"x": Range(-1.0, 1.0)}, {"x": 0.5}, objective, trials, 0)


def started(gate: Path) -> list[tuple[str, int]]:
    """The node and the process of each trial that has begun."""
    return [(path.name.split("-")[1], int(path.name.split("-")[2])) for path in gate.glob("trial-*")]


def search_and_lose_a_node(folder: Path, running: Any, trials: int) -> tuple[list[Trial], list[Any], str]:
    """Adds a node with a free CPU, and kills it during its trial. Also gives ``started``, and its id."""
    gate, node = folder / "trials", running.add_node(num_cpus=1, **SMALL)
    search = gated_search(gate, trials)

    def strike() -> None:
        try:
            assert eventually(lambda: node.node_id in dict(started(gate)) and len(dict(started(gate))) > 1)
            worker = psutil.Process(dict(started(gate))[node.node_id])
            running.remove_node(node, allow_graceful=False)
            with suppress(psutil.NoSuchProcess):  # On a lost machine it would be gone too.
                worker.kill()
        finally:
            (gate / "open").touch()

    with ThreadPoolExecutor(1) as pool:
        struck = pool.submit(strike)
        found = RayTuner().run(search, folder)
        struck.result()
    return found, started(gate), node.node_id


def busy_study(folder: Path) -> limen.Study:
    """Its solver notes when each run ends, and takes a fifth of a second until ``folder/done`` exists."""

    def solve(r: float, s: float) -> float:
        if not (folder / "done").exists():
            time.sleep(0.2)
            (folder / f"run-{time.time()}").touch()
        return r - s

    fidelity = limen.Fidelity(name="slow", model=solve, resources={"seat": 1})
    return limen.Study(
        variables=VARIABLES, fidelities=[fidelity], method={"name": "monte-carlo", "max_calls": 2000}
    )


def main() -> None:
    with cluster() as running, tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(1) as pool:
        folder = Path(name)
        running.connect()
        solver_node = running.add_node(num_cpus=1, resources={"seat": 1}, **SMALL).node_id
        running.add_node(num_cpus=1, **SMALL)
        study = pool.submit(limen.run, busy_study(folder), out=folder / "study", seed=0, workers=1)
        try:
            assert eventually(lambda: len(list(folder.glob("run-*"))) > 10)
            start = time.time()
            trials, places, lost = search_and_lose_a_node(folder, running, 12)
            seconds = time.time() - start
        finally:
            (folder / "done").touch()
        ends = [float(path.name[4:]) - start for path in folder.glob("run-*")]
        nodes, result = Counter(node for node, _ in places), study.result()
    print(f"{len(trials)} trials ended in {seconds:.0f} s, from {len(places)} starts on {len(nodes)} nodes")
    print(f"on the node that was lost: {nodes[lost]}; on the solver's: {nodes[solver_node]}")
    print(f"in this process: {sum(pid == os.getpid() for _, pid in places)}")
    print(
        f"the solver was busy for {0.2 * sum(0 < end <= seconds for end in ends) / seconds:.0%} of the search"
    )
    print(f"its study made {result.calls} calls, of which {result.failed_calls} failed")


if __name__ == "__main__":
    main()
