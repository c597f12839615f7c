"""A fidelity's ``queue``, as it is read."""

from pathlib import Path

import pytest

import limen
from limen.engine.study.fidelity_table import read_fidelity

SLURM = {"kind": "slurm"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"queue": "slurm"}, 'should read { kind = "slurm"'),
        ({"queue": {}}, "kind is missing"),
        ({"queue": {"kind": "slrum"}}, "Did you mean 'slurm'"),
        ({"queue": SLURM | {"option": []}}, "Did you mean 'options'"),
        ({"queue": SLURM | {"options": "--time=5"}}, "should be a valid list"),
        ({"queue": SLURM | {"options": ["-p", "short"]}}, "'short' is no option"),
        ({"queue": SLURM | {"options": ["--time 5"]}}, "one word"),
        ({"queue": SLURM | {"options": ["--job=mine"]}}, "leave out '--job=mine'"),
        ({"queue": SLURM | {"options": ["-a1-9"]}}, "leave out '-a1-9'"),
        ({"queue": SLURM, "resources": {"GPU": 1}}, "ask for them in its options"),
        ({"queue": SLURM, "min_workers": 1}, "min_workers cannot go with a queue"),
        ({"queue": SLURM, "cpus": 0.5}, "whole number with a queue"),
    ],
)
def test_a_bad_queue_is_refused(keys, words):
    with pytest.raises(limen.InputError) as refusal:
        limen.Fidelity(name="fine", model="x", **keys)
    assert words in str(refusal.value)


def test_a_manual_solver_has_no_queue():
    with pytest.raises(limen.InputError, match="queue cannot go with manual"):
        read_fidelity({"name": "fine", "manual": {"outputs": ["g"]}, "queue": SLURM}, Path())


def test_it_is_described_as_it_was_given():
    queue = SLURM | {"options": ["--wait-all-nodes=1", "--comment=two words", "-N2"]}
    assert limen.Fidelity(name="fine", model="x", queue=queue).describe()["queue"] == queue
