"""Whether an external run is good: ``fail_on``, ``require``, warnings, launchers and the timeout."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import limen
from benchmarks.clusters import eventually, is_alive
from limen.engine.models.external.launch import Launch
from limen.engine.models.fingerprint.parts import parts_of
from limen.engine.models.processes import background
from limen.engine.models.solver import RunFailed

IN_FILE = {"g": {"file": "job.dat", "pattern": r"g (\S+)"}}
PRINTED = {"g": {"pattern": r"g (\S+)"}}


def shell(body, outputs=IN_FILE, **keys):
    Path("run.sh").write_text(body + "\n")
    return limen.External(command=["sh", "run.sh", "{{x}}"], outputs=outputs, **keys)


def launch(solver, timeout=None, name="run"):
    return solver.launch({"x": 4.0}, timeout, Path(name))


def failure(solver, timeout=None):
    with pytest.raises(RunFailed) as caught:
        launch(solver, timeout)
    return caught.value


@pytest.mark.parametrize("timeout", [None, 300])
@pytest.mark.parametrize(
    ("body", "keys", "cause"),
    [
        ("echo step 3 gave in", {"fail_on": ["gave in"]}, "stdout has 'step 3 gave in'"),
        ("echo bad >&2", {"fail_on": "^bad$"}, "stderr has 'bad'"),
        ("echo bad > job.msg", {"fail_on": [{"file": "job.msg", "pattern": "bad"}]}, "job.msg has 'bad'"),
        ("echo one", {"require": ["one", "two"]}, "printed matches require 'two'"),
        ("echo done", {"require": {"file": "job.sta", "pattern": "done"}}, "no such file"),
    ],
)
def test_fail_on_and_require_fail_a_run_and_give_no_output(body, keys, cause, timeout):
    failed = failure(shell(f"echo g 1 > job.dat; {body}", **keys), timeout)
    assert (failed.state, failed.outputs) == ("error", {})
    assert cause in failed.message


def test_a_run_that_meets_them_is_good():
    keys = {"fail_on": ["bad", {"file": "job.err", "pattern": "."}], "require": ["done"]}
    completed = launch(shell("echo g $1 > job.dat; echo done >&2", **keys))
    assert (completed.outputs, completed.warnings) == ({"g": 4}, ())


def test_a_misspelt_file_of_fail_on_is_pointed_out():
    solver = shell("echo g 1 > job.dat; echo bad > Job.msg", fail_on=[{"file": "job.msg", "pattern": "bad"}])
    assert "Did you mean 'Job.msg'" in launch(solver).warnings[0]


def test_a_log_from_a_trial_by_hand_never_meets_require():
    Path("job.sta").write_text("done")
    solver = shell("echo g 1 > job.dat", files=["job.*"], require=[{"file": "job.sta", "pattern": "done"}])
    assert "no such file" in failure(solver).message


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"fail_on": ["*ERROR"]}, "for a star"),
        ({"fail_on": [""]}, "matches any text"),
        ({"require": [3]}, "list of patterns"),
        ({"require": [{"file": "job.sta"}]}, "pattern is missing"),
        ({"require": [{"file": "../x", "pattern": "a"}]}, "inside"),
        ({"background": "wiat"}, "Did you mean 'wait'"),
    ],
)
def test_a_bad_key_is_refused(keys, cause):
    with pytest.raises(limen.InputError, match=cause):
        shell("", **keys)


def test_only_keys_that_change_results_are_changes_of_the_solver():
    def changed(**keys):
        return {name for name, _ in parts_of(shell("", **keys), ["x"]).items() - plain.items()}

    plain = parts_of(shell(""), ["x"])
    assert changed(fail_on=[], require=[], background="kill") == set()
    assert changed(fail_on=["a"], require=["b"], background="wait") == {"fail_on", "require", "background"}
    assert changed(outputs={"g": IN_FILE["g"] | {"decimal": ","}}) == {"the output g"}


@pytest.mark.parametrize("target", ["", ">&2", ">> job.dat", "> job.log"])
def test_giving_up_quietly_gives_one_warning_whatever_the_step(target):
    solver = shell(f"echo g 1 > job.dat; echo step $$ failed to converge {target}")
    (warning,) = {*launch(solver).warnings, *launch(solver, name="again").warnings}
    assert "'failed to converge'" in warning and "fail_on" in warning


def test_messages_are_readable_in_any_encoding():
    Path("err").write_bytes("Größe überschritten\n".encode("cp1252"))
    Path("out").write_bytes(("filler\r\n" * 999 + "Error: no licence\r\n").encode("utf-16"))
    message = failure(shell("cat out; cat err >&2; exit 3", files=["out", "err"])).message
    assert "Größe überschritten" in message and "filler\nError: no licence" in message


@pytest.mark.parametrize("key", ["outputs", "fail_on", "require"])
def test_a_pattern_that_never_ends_is_stopped_by_the_timeout_in_any_thread(key):
    endless = r"^(?:\w+\s*)+=\s*(\S+)"
    keys = {"outputs": PRINTED, key: {"g": {"pattern": endless}} if key == "outputs" else [endless]}
    solver = shell("echo Maximum equivalent stress could not be computed for this load", **keys)
    with ThreadPoolExecutor(1) as pool:
        failed = pool.submit(failure, solver, 2).result()
    assert failed.state == "timeout" and "reading" in failed.message
    assert launch(shell("echo g 1", PRINTED), 300, "next").outputs == {"g": 1}


STEPS = "for step in 1 2 3; do echo g $step >> job.dat; sleep 0.4; done"
STARTED = "until [ -s job.dat ]; do sleep 0.02; done"
IN_PYTHON = "import time\nfor step in 1, 2, 3: print('g', step, file=open('job.dat', 'a')); time.sleep(0.4)"
HELPER = f"{sys.executable} -S -c 'import time; time.sleep(600)' & echo $! > ../helper"


@pytest.mark.parametrize(
    "body",
    [
        f"({STEPS}) & {STARTED}",
        f"(sleep 0.5; {STEPS}) &",
        f"nohup sh -c '{STEPS}' >/dev/null 2>&1 & {STARTED}",
        f"setsid -f sh -c '{STEPS}'; {STARTED}",
        f"env -i PATH=$PATH setsid -f sh -c '{STEPS}'; {STARTED}",
        f'setsid -f {sys.executable} -S -c "{IN_PYTHON}"; {STARTED}',
        f"sleep 600 & ({STEPS}) & {STARTED}",
    ],
    ids=["subshell", "late", "nohup", "setsid", "no environment", "python", "beside a sleep"],
)
def test_a_job_that_outlives_its_launcher_is_waited_for(body):
    completed = launch(shell(body))
    assert (completed.outputs, completed.warnings) == ({"g": 3}, ())


DETACHED = 'D=$PWD; echo g 1 > job.dat; cd /; setsid env -i /bin/sh -c "{}" >/dev/null 2>&1 </dev/null &'
DETACHED += ' until [ -s "$D/../pid" ]; do sleep 0.02; done'


@pytest.mark.parametrize("keys", [{}, {"background": "wait"}])
def test_a_job_that_leaves_its_folder_session_and_environment_is_waited_for(keys):
    job = "echo \\$\\$ > $D/../pid; sleep 0.5; echo g 2 >> $D/job.dat"
    assert launch(shell(DETACHED.format(job), **keys)).outputs == {"g": 2}


def test_such_a_job_is_ended_with_its_run():
    launch(shell(DETACHED.format("echo \\$\\$ > $D/../pid; sleep 30; true"), background="kill"))
    assert eventually(lambda: not is_alive(int(Path("pid").read_text())), 10)


def test_a_job_that_computes_or_sleeps_is_waited_for_past_the_first_watch(monkeypatch):
    monkeypatch.setattr(background, "_FIRST_QUIET", 0.5)
    spin = f"{sys.executable} -S -c 'import time\nwhile time.process_time() < 1.5: pass'"
    for name, pause in {"computes": spin, "sleeps": "sleep 1.5"}.items():
        solver = shell(f"echo g 1 > job.dat; ({pause}; echo g 2 >> job.dat) &")
        assert launch(solver, name=name).outputs == {"g": 2}


@pytest.mark.parametrize("keys", [{}, {"background": "wait"}])
def test_a_job_that_outlives_the_timeout_fails_the_run(keys):
    failed = failure(shell("(while :; do echo g 1 >> job.dat; sleep 0.1; done) &", **keys), 3)
    assert (failed.state, failed.outputs) == ("timeout", {})
    assert "still going" in failed.message


@pytest.fixture
def gate(monkeypatch):
    """A shell command that lets a job go on after Limen's first look. Limen goes on once it has written."""
    look = Launch._state

    def held_look(self):
        state = look(self)
        Path("looked").touch()
        assert eventually(lambda: Path("run/job.dat").is_file() and Path("run/job.dat").read_text())
        return state

    monkeypatch.setattr(Launch, "_state", held_look)
    return "until [ -e ../looked ]; do sleep 0.02; done"


@pytest.mark.parametrize(
    "first_step", ["GATE", "sh -c 'GATE'"], ids=["in the script", "in a child that ends"]
)
def test_a_job_that_stalls_is_never_read(first_step, gate, monkeypatch):
    monkeypatch.setattr(background, "_JOB_QUIET", 0.5)
    steps = f"{first_step.replace('GATE', gate)}; echo g 1 >> job.dat; sleep 600; echo g 2 >> job.dat"
    failed = failure(shell(f"({steps}) &"))
    assert (failed.state, failed.outputs) == ("error", {})
    assert 'background = "wait"' in failed.message


@pytest.mark.parametrize(
    "helper", [HELPER, "(while :; do echo alive; sleep 0.2; done) & echo $! > ../helper"]
)
def test_an_idle_helper_is_watched_once_then_ended_with_a_warning(helper, monkeypatch):
    solver = shell(f"echo g $1; {helper}", PRINTED)
    monkeypatch.setattr(background, "_FIRST_QUIET", 1)
    first = launch(solver)
    # Were it watched afresh, the second run would outlast the test's own time limit.
    monkeypatch.setattr(background, "_FIRST_QUIET", 1e6)
    assert launch(solver, name="again") == first
    assert first.outputs == {"g": 4} and 'background = "kill"' in first.warnings[0]
    assert eventually(lambda: not is_alive(int(Path("helper").read_text())))


@pytest.mark.parametrize(
    ("helper", "keys"),
    [(HELPER, {"background": "kill"}), (HELPER, {"require": ["done"]}), ("sleep 600 &", {})],
)
def test_a_helper_that_is_known_for_one_gives_no_warning(helper, keys):
    completed = launch(shell(f"echo g $1; echo done; {helper}", PRINTED, **keys))
    assert (completed.outputs, completed.warnings) == ({"g": 4}, ())


def test_wait_settles_a_job_that_looks_idle(monkeypatch):
    monkeypatch.setattr(background, "_FIRST_QUIET", 0.1)
    job = f"{sys.executable} -S -c \"import time; time.sleep(1); print('g 2')\" &"
    completed = launch(shell(f"echo g 1; {job}", PRINTED, background="wait"))
    assert (completed.outputs, completed.warnings) == ({"g": 2}, ())


GIVES_UP = """
limit_state = "16.5 - disp"
solver_failure = "failed"
[variables]
load = { distribution = "normal", mean = 100, std = 15 }
capacity = { distribution = "normal", mean = 160, std = 15 }
[[fidelities]]
command = ["awk", "-v", "p={{load}}", "-v", "c={{capacity}}", "-f", "steps.awk"]
outputs = { disp = { pattern = 'disp (\\S+)' } }
fail_on = ["failed to converge"]
"""
AWK = """BEGIN { for (i = 1; i <= 10; i++) {
    if (p * i / 10 > c) { print "step " i " failed to converge"; exit }
    printf "step %d disp %.8g\\n", i, p * i / 100 } }"""


def test_a_study_counts_the_runs_that_give_up(cli):
    Path("steps.awk").write_text(AWK)
    Path("study.toml").write_text(GIVES_UP)
    arguments = ["run", ".", "--out", "run", "--workers", 0, "--seed", 1, "--json"]
    assert cli(*arguments).json["pf"] == pytest.approx(2.3411e-3, rel=0.06)
    Path("study.toml").write_text(GIVES_UP.replace("failed to", "(failed|refused) to"))
    assert "changed (in fail_on)" in cli(*arguments).err
    assert cli(*arguments, "--same-solver").json["pf"] == pytest.approx(2.3411e-3, rel=0.06)
