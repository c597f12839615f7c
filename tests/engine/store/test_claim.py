"""A file system that refuses locks, as Lustre may, or never answers, as NFS may."""

import errno
import fcntl
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import limen
from limen.engine.store import claim


@pytest.fixture(params=["refuses", "is silent"])
def no_locks(request, monkeypatch):
    over = threading.Event()

    def flock(*_):
        if request.param == "is silent":
            over.wait()
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(claim, "_LOCK_SECONDS", 0.05)
    yield
    over.set()


def test_a_study_runs_and_a_second_writer_is_refused(no_locks):
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    study = limen.Study(variables={"a": normal}, model="3 - a", method="form")
    with claim.claim(Path("run")):
        assert claim.is_claimed(Path("run"))
        with pytest.raises(limen.InputError, match="another Limen process"):
            limen.run(study, out="run", workers=0)
        assert claim.is_claimed(Path("run"))
    assert not claim.is_claimed(Path("run"))
    assert limen.run(study, out="run", workers=0).beta == pytest.approx(3, abs=1e-3)


def test_the_claim_of_another_process_holds_until_that_is_killed(no_locks):
    code = (
        "import fcntl, os, pathlib; from limen.engine.store.claim import claim\n"
        "fcntl.flock = lambda *_: os.close(-1)\n"
        "with claim(pathlib.Path('run')): print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        with pytest.raises(limen.InputError, match="another Limen process"), claim.claim(Path("run")):
            pass
        other.kill()
    with claim.claim(Path("run")):
        assert len(list(Path("run").glob("lock@*"))) == 1


def test_a_writer_on_another_machine_is_named_with_the_cure(no_locks):
    Path("run").mkdir()
    Path(f"run/lock@not-{socket.gethostname()}@1@1").touch()
    with pytest.raises(limen.InputError, match=r"gives no locks.* on not-.*delete"), claim.claim(Path("run")):
        pass
