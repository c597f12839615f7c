"""``--mirror`` on a folder, and on moto's S3 server on loopback."""

import hashlib
import shutil
import socket
import threading
import time
from contextlib import closing
from pathlib import Path
from unittest import mock

import pytest
from moto.server import ThreadedMotoServer

import limen
from limen.engine.store import mirror_updates
from limen.engine.store.folder import RunFolder
from limen.engine.store.journal import as_stream
from limen.engine.store.mirror import Mirror, MirrorConflict
from limen.engine.store.mirror_location import MirrorLocation

FIXTURES = Path(__file__).parents[2] / "fixtures"
SECRET = "dummy/se+cret"
STUDY = """
name = "bar"
limit_state = "limit - y"
method = { name = "form" }
[variables]
a = { distribution = "normal", mean = 0, std = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
limit = 3
[[fidelities]]
name = "fine"
formula = "y = a + 0.1*b^2 + 0.3*b"
"""


@pytest.fixture(autouse=True)
def set_up(monkeypatch):
    Path("study.toml").write_text(STUDY)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(mirror_updates, "PAUSE_SECONDS", 0.02)
    # On a busy machine, a mirror that is slow to answer must not pass for one that is down.
    monkeypatch.setattr(mirror_updates, "FIRST_LOOK_SECONDS", 120)
    monkeypatch.setattr(mirror_updates, "ANSWER_SECONDS", 120)


@pytest.fixture(scope="module")
def s3_port():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield server.get_host_and_port()[1]
    server.stop()


def s3_uri(port, folder="study"):
    options = f"region=us-east-1&scheme=http&endpoint_override=127.0.0.1:{port}&allow_bucket_creation=true"
    return f"s3://dummykey:{SECRET}@runs/{folder}?{options}"


@pytest.fixture(params=["folder", "s3"])
def uri(request, tmp_path):
    return (
        "mirror" if request.param == "folder" else s3_uri(request.getfixturevalue("s3_port"), tmp_path.name)
    )


def run(mirror, out="run", **changes):
    """With no report, which would take most of the time."""
    with mock.patch("limen.api.run.report_if_possible"):
        return limen.run(limen.load_study("study.toml", changes), out=out, workers=0, mirror=mirror)


def contents(uri):
    location = MirrorLocation(uri)
    return {name: hashlib.sha256(location.read(name)).digest() for name in location.sizes()}


def stored_bytes():
    return b"".join(path.read_bytes() for path in Path().rglob("*") if path.is_file())


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def updater(uri):
    return Mirror(RunFolder(Path("run").absolute()), MirrorLocation(uri), "bar", ["fine"])


def test_a_deleted_folder_comes_back_with_no_new_run(uri, cli):
    inner = run(None, out="run/check")
    Path("run/jobs").mkdir()
    Path("run/jobs/7.json.gz").write_text("a file that the mirror knows nothing of")
    command = ("run", "study.toml", "--out", "run", "--workers", 0, "--mirror", uri, "--json")
    first = cli(*command)
    samples = limen.load("run").samples
    shutil.rmtree("run")
    second = cli(*command)
    assert (second.code, second.json, second.json["warnings"]) == (0, first.json, [])
    assert "Restored" in second.err and limen.load("run").samples == samples
    assert (limen.load("run/check").pf, len(limen.load("run/check").samples)) == (
        inner.pf,
        inner.calls["fine"],
    )
    assert Path("run/jobs/7.json.gz").read_text().startswith("a file")
    assert b"dummy" not in stored_bytes() + (first.err + second.err).encode()


def test_a_mirror_that_is_ahead_or_of_another_study_is_left_as_it_is(uri):
    run(uri)
    shutil.copytree("run", "behind")
    run(uri, **{"variables.limit": 4})
    run(None, out="unrelated")
    before = contents(uri)
    for out in ("behind", "unrelated"):
        with pytest.raises(limen.InputError, match="ahead of this folder, or it mirrors another"):
            run(uri, out=out)
    with pytest.raises(limen.InputError, match="another study, 'bar'"):
        run(uri, out="empty", name="beam")
    assert contents(uri) == before and not Path("empty/run.json").exists()
    assert not run(uri, name="renamed").warnings


def test_a_folder_of_other_files_is_not_taken_for_a_mirror():
    Path("thesis").mkdir()
    Path("thesis/report.html").write_text("mine")
    with pytest.raises(limen.InputError, match=r"no run\.json"):
        run("thesis")
    assert [path.read_text() for path in Path("thesis").iterdir()] == ["mine"]


def test_damage_is_not_copied_over_a_sound_mirror_and_a_damaged_mirror_is_mended():
    run("mirror")
    mirror, before, journal = updater("mirror"), contents("mirror"), "samples/00000001.arrows"
    mirror.update()
    whole = Path("run", journal).read_bytes()
    Path("run/result.json").write_text("{}")
    mirror.update()
    Path("run", journal).write_bytes(whole[:-64] + bytes(range(64)))
    with pytest.raises(MirrorConflict):
        mirror.update()
    assert contents("mirror") == before
    Path("run", journal).replace(Path("mirror", journal))
    Path("run", journal).write_bytes(whole)
    updater("mirror").update()
    assert Path("mirror", journal).read_bytes() == whole


@pytest.mark.parametrize("name", ["inbox/waiting.arrows", "jobs/waiting/runs.arrows"])
def test_only_what_limen_wrote_is_deleted_and_a_waiting_run_is_never(name):
    run("mirror")
    folder, mirror = RunFolder(Path("run")), updater("mirror")
    Path("mirror/notes.txt").write_text("mine")
    waiting = folder.runs().take(slice(1))
    waiting.task[0] = "waiting"
    Path("run", name).parent.mkdir(parents=True)
    Path("run", name).write_bytes(as_stream(waiting))
    mirror.update()
    Path("run", name).unlink()
    for each in (mirror, updater("mirror")):
        with pytest.raises(MirrorConflict, match=name):
            each.update()
    with closing(folder.journal()) as journal:
        journal.append(waiting)
    folder.begin(folder.manifest())
    updater("mirror").update()
    assert [Path("mirror", n).exists() for n in ("notes.txt", "result.json", name)] == [True, False, False]


def test_runs_reach_the_mirror_while_the_study_goes_on_and_after_it_was_down(caplog):
    def solver(a):
        if Path("disk").is_file():
            until(lambda: RunFolder(Path("run")).mirror_warnings())
            Path("disk").unlink()
        elif stored := len(RunFolder(Path("run")).runs()):
            until(lambda: len(RunFolder(Path("disk/mirror")).runs()) >= stored)
        return 3 - a

    Path("disk").write_text("not a folder")
    study = limen.Study(variables={"a": limen.Normal(mean=0, std=1)}, model=solver, method="form")
    result = limen.run(study, out="run", workers=0, mirror="disk/mirror")
    assert result.converged and not result.failed_calls and not result.warnings
    assert caplog.text.count("is not up to date") == 1 and "is up to date" in caplog.text
    assert limen.load("disk/mirror").samples == result.samples


def test_a_server_that_is_down_is_reported_without_the_credentials(cli, caplog):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        result = run(s3_uri(unheard.getsockname()[1]))
    assert result.converged and "The mirror s3://runs/study is not up to date" in result.warnings[0]
    assert cli("status", "run", "--json").json["warnings"] == list(result.warnings)
    assert "is not up to date" in Path("run/report.html").read_text("utf-8")
    assert b"dummy" not in stored_bytes() + caplog.text.encode()


def test_a_mirror_that_never_answers_holds_up_no_run(monkeypatch):
    over = threading.Event()
    monkeypatch.setattr(MirrorLocation, "sizes", lambda self: over.wait() and 1 / 0)
    monkeypatch.setattr(mirror_updates, "ANSWER_SECONDS", 0.1)
    result = run("mirror")
    over.set()
    assert result.converged and "no answer" in result.warnings[0]


def test_a_restore_that_is_cut_off_makes_no_run_and_is_taken_up_again(monkeypatch):
    first, read = run("mirror"), MirrorLocation.read
    with monkeypatch.context() as patched:
        patched.setattr(MirrorLocation, "read", lambda self, name: read(self, name.replace(".arrows", "")))
        with pytest.raises(OSError, match="cut off"):
            run("mirror", out="new")
    assert run("mirror", out="new").samples == first.samples


def test_a_sweep_comes_back(cli):
    command = ("sweep", "study.toml", "limit=2,3", "--workers", 0, "--mirror", "mirror", "--json", "--out")
    first, second = cli(*command, "run").json, cli(*command, "new").json
    assert first["points"] == second["points"] and limen.load("new").samples == limen.load("run").samples


def test_an_optimum_of_format_1_comes_back(cli):
    shutil.copytree(FIXTURES / "format_1_design", ".", dirs_exist_ok=True)
    command = ("optimize", "study.toml", "--workers", 0, "--mirror", "mirror", "--json", "--out")
    first, second = cli(*command, "run").json, cli(*command, "new").json
    assert first | {"folder": ""} == second | {"folder": ""}
    assert first["converged"] and limen.load("new").samples == limen.load("run").samples


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("ftp://dummykey:dummy@host/x", "scheme"),
        ("s3:/dummykey:dummy@runs", "s3://bucket"),
        ("s3://dummykey:dum?my@runs", "%3F"),
        ("s3://dummykey:dummy/runs", "name a bucket"),
        ("s3://runs?secret_key=dummy", "options"),
        ("", "should be a folder"),
        ("run/mirror", "apart from the run folder"),
    ],
)
def test_a_bad_uri_is_refused_and_not_quoted(bad, cause):
    with pytest.raises(limen.InputError, match=cause) as refusal:
        run(bad)
    assert "dum" not in str(refusal.value) and not Path("run").exists()


def test_an_error_that_quotes_the_credentials_loses_them():
    location = MirrorLocation("s3://dummykey:dummy%2Fsecret@runs/study")
    assert location.without_secrets("dummykey is not dummy/secret") == "*** is not ***"
