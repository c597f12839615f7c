import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.clusters import cluster
from benchmarks.published.tune_on_nodes import search_and_lose_a_node
from limen.actors.cluster import local_environment

SCRIPT = """
import json, os, sys, time
from dataclasses import replace
from pathlib import Path

import limen
from limen.actors import tuner
from limen.actors.cluster import ray_session
from limen.engine.tuning.local import LocalTuner
from limen.engine.core.tuning import Range, TuningProblem

free, real = [], tuner._tune

def watched(*arguments):
    import ray
    deadline = time.monotonic() + 180
    while not free and ray.available_resources().get("CPU") and time.monotonic() < deadline:
        time.sleep(0.05)  # Ray's count lags behind.
    free.append(ray.available_resources().get("CPU", 0))
    real(*arguments)

def objective(config):
    with open(CALLS, "a") as file:
        print(os.getpid(), file=file)
    for step in range(9):
        yield 1 + config["x"] ** 2

tuner._tune, CALLS = watched, os.path.abspath("calls")
tuner._MOST_AT_ONCE = 1  # Else the order of the reports decides which trials are stopped.
study = limen.Study(
    variables={"a": limen.Normal(mean=0, std=1), "b": limen.Normal(mean=0, std=1)},
    fidelities=[limen.Fidelity(name="only", model="3 - a + 0.1 * b**2", min_workers=1)],
    method={"tune": True, "trials": 3, "initial": 10, "max_calls": 12},
)
search = TuningProblem("bowl", {"x": Range(-1.0, 1.0)}, {"x": 0.0}, objective, 7, 0)
with ray_session(None, 1):
    result = limen.run(study, seed=0, workers=1, out="run")
    LocalTuner().run(replace(search, trials=2), Path("searches"))
    trials = tuner.RayTuner().run(search, Path("searches"))
try:
    real(search, tuner.Record(search, None), Path("late"))
except Exception:
    pass
assert not tuner.ray_is_running(), "a search that outlived Ray started another"
steps = [len(trial.losses) for trial in trials if trial.stopped]
seen = {"free": free, "pid": os.getpid(), "steps": steps, "count": len(trials), **result.details}
Path("seen.json").write_text(json.dumps(seen))
"""


def test_tune_runs_while_the_pools_hold_every_cpu_and_resumes_and_stays_on_loopback():
    Path("script.py").write_text(SCRIPT)
    trace = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect,bind,sendto,sendmsg", "-o", "trace"]
    traced = bool(shutil.which("strace"))
    environment = {key: value for key, value in os.environ.items() if key not in local_environment()}
    Path("home").mkdir()
    ended = subprocess.run(
        [*(trace if traced else []), sys.executable, "script.py"],
        env=environment | {"HOME": str(Path("home").resolve())},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr
    assert "without Ray Tune" not in ended.stderr
    seen = json.loads(Path("seen.json").read_text())
    # Ray may remark on a slow machine, but Tune's own output would spoil --json.
    assert not re.search("trial|tune", ended.stdout, re.IGNORECASE)

    assert seen["free"][0] == 0
    assert [found["trials"] for found in seen["tuning"].values()] == [3]
    assert len(list(Path("run/tuning").glob("*/from-0/*/"))) == 3
    assert not Path("home/ray_results").exists()

    in_process = [int(pid) == seen["pid"] for pid in Path("calls").read_text().split()]
    assert in_process == [True] * 2 + [False] * 5 and seen["count"] == 7
    assert seen["steps"] and max(seen["steps"]) < 9
    if traced:
        addresses = set(re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"([^"]+)"', Path("trace").read_text()))
        assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_trials_run_on_several_nodes_and_outlive_one(tmp_path, caplog):
    with cluster() as running:
        running.connect()
        trials, places, lost = search_and_lose_a_node(tmp_path, running, 3)
    nodes = [node for node, _ in places]
    assert len(trials) == 3 and all(trial.losses for trial in trials)
    assert lost in nodes and len(set(nodes)) == 2 and len(places) > len(trials)
    assert os.getpid() not in [pid for _, pid in places] and "without Ray Tune" not in caplog.text
