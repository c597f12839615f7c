"""The manual's recipes for ``srun`` and for Ray in one allocation, on a real Slurm. It needs CalculiX.

python -m benchmarks.slurm_recipes
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import limen
from benchmarks.clusters import eventually
from benchmarks.slurm_cluster import Slurm, slurm
from limen.actors.cluster import local_environment

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "slurm.md").read_text("utf-8")


def _copy_study(folder: Path, command: str | None = None) -> None:
    """The bundled cantilever as ``bracket``, whose probability of failure is 0.004555."""
    (folder / "bracket").mkdir()
    for name in ("study.toml", "job.inp.in"):
        text = (ROOT / "studies" / "calculix_cantilever" / name).read_text("utf-8")
        (folder / "bracket" / name).write_text(re.sub(r"(?m)^command = .*", command or r"\g<0>", text))


def _report(recipe: str, folder: Path) -> None:
    result = limen.load(folder / "runs" / "bracket")
    print(f"{recipe}: pf {result.pf:.4g}, calls {result.calls}, converged {result.converged}", flush=True)


def _srun(folder: Path) -> None:
    _copy_study(folder, re.findall(r'(?m)^command = \["srun".*', PAGE)[0])
    limen.run(folder / "bracket", out=folder / "runs" / "bracket", seed=0, workers=2)
    _report("srun", folder)


def _ray(cluster: Slurm, folder: Path) -> None:
    _copy_study(folder)
    (folder / "ray.sh").write_text(re.findall(r"(?s)```bash\n(.*?)```", PAGE)[0])
    # With this file in its home folder, Ray's head does not ask a cloud's metadata service where it is.
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    environment = {
        **os.environ,
        **local_environment(),
        "HOME": str(folder),
        "RAY_TMPDIR": str(folder),
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    }
    del environment["RAY_AUTH_TOKEN"]
    words = ["sbatch", "--nodes=1", "--comment=ray", "--output=ray.log", "ray.sh"]
    subprocess.run(words, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
    eventually(lambda: not cluster.active("ray"), 900)
    assert cluster.jobs("ray", "completed"), (folder / "ray.log").read_text()
    _report("Ray in one allocation", folder)


def main() -> None:
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, slurm(cpus=2) as cluster:
        _ray(cluster, Path(folder))
    with tempfile.TemporaryDirectory() as folder, slurm(cpus=16):
        _srun(Path(folder))


if __name__ == "__main__":
    main()
