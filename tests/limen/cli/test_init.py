from pathlib import Path

import numpy as np
import pytest
from scipy import stats


def exact():
    """The load's own tail, averaged over the other variables."""
    rng, count, spread = np.random.default_rng(0), 400_000, np.sqrt(np.log1p(0.07**2))
    strength = 355 * rng.lognormal(-(spread**2) / 2, spread, count)
    capacity = strength * rng.normal(40, 0.5, count) * rng.normal(80, 1, count) ** 2 / 6 / 2000
    scale = 800 * np.sqrt(6) / np.pi
    return stats.gumbel_r(4000 - np.euler_gamma * scale, scale).sf(capacity).mean()


@pytest.mark.parametrize("kind", ["python", "external"])
def test_a_starter_runs_as_it_is(cli, kind):
    assert cli("init", "my study", "--solver", kind).out.endswith("--out 'my study/run'\n")
    ended = cli("run", "my study", "--workers", 0, "--seed", 0, "--json")
    assert (ended.code, ended.json["failed_calls"]) == (0, 0)
    assert ended.json["pf"] == pytest.approx(exact(), rel=0.05)


@pytest.mark.parametrize(("printed", "key"), [("", "require"), ("failed to converge", "fail_on")])
def test_the_external_starter_fails_a_run_that_gives_up(cli, printed, key):
    cli("init", ".", "--solver", "external")
    solver = Path("solver.py")
    solver.write_text(solver.read_text().replace("analysis complete", printed))
    ended = cli("evaluate", "study.toml")
    assert ended.code == 1
    assert f"matches {key}" in " ".join((ended.out + ended.err).split())


def test_the_manual_starter_asks(cli):
    cli("init", ".", "--solver", "manual")
    assert cli("ask", "study.toml", "points.csv", "--out", "run").code == 0
    assert Path("points.csv").read_text().startswith('"point","load","width","depth","length","stress"\n1,')


def test_init_replaces_nothing(cli):
    Path("model.py").write_text("mine")
    ended = cli("init", ".")
    assert (ended.code, Path("model.py").read_text(), Path("study.toml").exists()) == (2, "mine", False)
