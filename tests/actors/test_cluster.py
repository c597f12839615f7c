import inspect
import socket
from pathlib import Path

import pytest
import yaml

import limen
from benchmarks.clusters import cluster
from benchmarks.nodes import SOLVER_NODES, TRUTH, VARIABLES, scale
from limen.actors.cluster import _start_with_retries

CONFIG = Path(__file__).parents[2] / "cluster.yaml"


def study(**settings):
    fidelity = limen.Fidelity(name="fine", model="r - s", **settings)
    return limen.Study(variables=VARIABLES, fidelities=[fidelity], method="monte-carlo")


def test_the_autoscaler_goes_from_no_nodes_to_two_and_back_and_its_refusal_is_passed_on(
    tmp_path, monkeypatch
):
    with cluster(SOLVER_NODES) as running:
        running.connect()
        result, counts = scale(tmp_path, 2)
        monkeypatch.setattr("limen.actors.unplaced_pools.GRACE_SECONDS", 0.1)
        with pytest.raises(limen.InputError, match=r"cpus = 64.*cannot add"):
            limen.run(study(cpus=64))
    nodes = [count for _, count in counts]
    assert nodes[0] == nodes[-1] == 0
    assert max(nodes) >= 2
    assert result.pf == pytest.approx(TRUTH, rel=0.05)


def test_cluster_yaml_is_valid_scales_from_zero_and_opens_no_dashboard():
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = prepare_config(yaml.safe_load(CONFIG.read_text()))
    validate_config(config)
    types = config["available_node_types"]
    assert types.pop(config["head_node_type"])["resources"]["CPU"] == 0
    assert {
        (t["min_workers"], t["node_config"]["InstanceMarketOptions"]["MarketType"]) for t in types.values()
    } == {(0, "spot")}
    commands = str([value for key, value in config.items() if key.endswith("_commands")])
    assert "--dashboard-host=127.0.0.1" in commands
    assert "0.0.0.0" not in commands
    assert "ray-wheels" not in commands


@pytest.mark.parametrize(
    ("settings", "options", "cause"),
    [
        ({"resources": {"licence": 1}}, {}, "licence = 1, which only a cluster"),
        ({"cpus": 100_000}, {}, "cpus = 100000, and this machine has"),
        ({"min_workers": 3}, {"workers": 2}, "min_workers, 3 in all"),
    ],
)
def test_what_this_machine_can_never_give_is_refused(settings, options, cause):
    with pytest.raises(limen.InputError, match=cause):
        limen.run(study(**settings), **options)


def test_an_address_where_nothing_listens_is_refused():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with pytest.raises(limen.InputError, match="cannot join Ray"):
            limen.run(study(), address=f"127.0.0.1:{held.getsockname()[1]}")


def test_a_ray_without_the_private_api_is_refused_before_it_starts(monkeypatch):
    monkeypatch.delattr("ray._private.node.Node.start_api_server")
    with pytest.raises(
        limen.InputError, match=r"has no ray._private.node.Node.start_api_server.*--workers 0"
    ):
        limen.run(study(), workers=1)


def tries(*errors):
    """A start that raises each error in turn and then works, a reset, and the log of both."""
    log, left = [], list(errors)

    def start():
        log.append("start")
        if left:
            raise left.pop(0)

    return start, lambda: log.append("reset"), log


LATE = Exception("The current node timed out during startup. This could happen because ...")


def test_a_start_that_timed_out_is_cleared_and_tried_again():
    start, reset, log = tries(LATE, LATE)
    _start_with_retries(start, reset)
    assert log == ["start", "reset", "start", "reset", "start"]


def test_a_ray_that_never_starts_in_time_is_given_up_with_advice():
    start, reset, log = tries(*[LATE] * 9)
    with pytest.raises(OSError, match=r"in 3 tries.*--workers 0"):
        _start_with_retries(start, reset)
    assert log == ["start", "reset"] * 3


def test_another_error_at_the_start_is_not_tried_again():
    start, reset, log = tries(ValueError("no memory"))
    with pytest.raises(ValueError, match="no memory"):
        _start_with_retries(start, reset)
    assert log == ["start"]


def test_ray_still_words_its_time_out_as_the_retry_expects():
    from ray._private.node import Node

    assert "timed out during startup" in inspect.getsource(Node.__init__)
