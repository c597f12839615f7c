"""A real Slurm on one machine, in a namespace that has only loopback. The tests use it too.

It needs root, and Debian's slurmctld, slurmd, slurm-client and munge.
"""

import os
import secrets
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import psutil

from benchmarks.clusters import eventually
from limen.engine.models.processes.guard import guard

_COMMANDS = ("sbatch", "squeue", "scancel", "scontrol", "sinfo", "srun")
_UNSHARE = ["unshare", "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
_CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={0}/munge.socket
StateSaveLocation={0}/state
SlurmdSpoolDir={0}/spool
SlurmctldPidFile={0}/slurmctld.pid
SlurmdPidFile={0}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
ReturnToService=2
MessageTimeout={timeout}
MinJobAge=3600
NodeName=localhost CPUs={cpus} State=UNKNOWN
PartitionName=main Nodes=ALL Default=YES State=UP
PartitionName=urgent Nodes=ALL PriorityTier=2 State=UP
PartitionName=closed Nodes=ALL State=DOWN
"""
# Slurm resolves no name where 127.0.0.1 is the only address.
_START = """
set -e
ip link set lo up
ip addr add 127.0.0.2/8 dev lo
hostname localhost
munged -F -f --socket="$PWD/munge.socket" --key-file="$PWD/munge.key" --pid-file="$PWD/munge.pid" \\
    --seed-file="$PWD/munge.seed" &
until test -S munge.socket; do sleep 0.1; done
slurmctld -D &
slurmd -D -N localhost &
touch ready
wait
"""


def can_start() -> bool:
    """Whether this machine has Slurm's programs, and lets this user make a namespace."""
    if os.getuid() or not all(
        map(shutil.which, [*_COMMANDS, "slurmctld", "slurmd", "munged", "ip", "nsenter"])
    ):
        return False
    return subprocess.run([*_UNSHARE, "true"], capture_output=True).returncode == 0


@dataclass(frozen=True)
class Slurm:
    """A running Slurm, whose commands are first on the PATH."""

    scratch: Path
    namespace: psutil.Process

    def __call__(self, *words: object) -> str:
        """What one of its commands prints."""
        return subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True).stdout

    def jobs(self, comment: str, states: str = "all") -> list[str]:
        """The ids of the jobs that were submitted with this ``--comment``."""
        lines = self("squeue", "--noheader", f"--states={states}", "--format=%A %k").splitlines()
        return [line.split()[0] for line in lines if line.split()[1] == comment]

    def active(self, comment: str) -> list[str]:
        return self.jobs(comment, "pending,running,completing")

    def calls(self) -> list[str]:
        """Each call of its commands so far, as the command's name and its first argument."""
        return (self.scratch / "calls").read_text().splitlines()

    def controller(self) -> psutil.Process:
        return next(p for p in self.namespace.children(recursive=True) if p.name() == "slurmctld")


@contextmanager
def slurm(cpus: int = 4, timeout: int = 10) -> Iterator[Slurm]:
    """One node with ``cpus``, whose commands wait ``timeout`` seconds for an answer."""
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        for folder in ("state", "spool", "bin"):
            (scratch / folder).mkdir()
        (scratch / "munge.key").touch(0o600)
        (scratch / "munge.key").write_bytes(secrets.token_bytes(128))
        (scratch / "slurm.conf").write_text(_CONFIGURATION.format(scratch, cpus=cpus, timeout=timeout))
        settings = {"SLURM_CONF": f"{scratch}/slurm.conf"}
        with (scratch / "daemons.log").open("wb") as log:
            process = subprocess.Popen(
                [*_UNSHARE, "sh", "-c", _START],
                cwd=scratch,
                env={**os.environ, **settings, guard().mark: "slurm"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            eventually(lambda: (scratch / "ready").exists() or process.poll() is not None)
            assert process.poll() is None, (scratch / "daemons.log").read_text()
            for command in _COMMANDS:
                _write_wrapper(scratch, command, process.pid)
            with mock.patch.dict(os.environ, settings, PATH=f"{scratch}/bin:{os.environ['PATH']}"):
                idle = eventually(lambda: b"idle" in subprocess.run("sinfo", capture_output=True).stdout)
                assert idle, (scratch / "daemons.log").read_text()
                yield Slurm(scratch, psutil.Process(process.pid))
        finally:
            process.kill()
            process.wait()


def _write_wrapper(scratch: Path, command: str, pid: int) -> None:
    """The real command, run in Slurm's namespace. In a job, which is there already, the id means nothing."""
    real, wrapper = shlex.quote(str(shutil.which(command))), scratch / "bin" / command
    wrapper.write_text(
        f'#!/bin/sh\necho {command} "$1" >> {scratch}/calls\n'
        f'test -n "$SLURMD_NODENAME" && exec {real} "$@"\n'
        f'exec nsenter --target {pid} --net --uts {real} "$@"\n'
    )
    wrapper.chmod(0o755)
