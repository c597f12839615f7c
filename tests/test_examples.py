"""The examples run as a user runs them, on real Ray."""

import os
import runpy
from pathlib import Path

import pytest

import limen
from limen.actors.cluster import ray_session

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
FRONT_AXLE = 0.01953


@pytest.fixture(scope="module")
def ray():
    with ray_session(None, 2, False):
        yield


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_is_short_and_finds_the_probability_on_workers(ray, example):
    assert len(example.read_text("utf-8").splitlines()) < 30
    runpy.run_path(str(example), run_name="__main__")
    (folder,) = Path().glob("*-run")
    result = limen.load(folder)
    assert result.converged
    assert result.pf == pytest.approx(FRONT_AXLE, rel=0.1)
    assert not any(worker.endswith(f":{os.getpid()}") for worker in result.samples["worker"].to_pylist())
    assert (folder / "report.html").is_file()
