"""Real Ray clusters on one machine, which reach nothing beyond loopback. The tests use them too."""

import json
import os
import socket
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import psutil

from limen.actors.cluster import local_environment
from limen.engine.models.processes.guard import guard
from limen.engine.models.processes.reaper import end_trees

SMALL = {"object_store_memory": 80 * 2**20, "num_gpus": 0}
LIMITS = (0.5, 4, 60)
"""Time limits for a solver. A test takes the next only if the machine missed one with work that is quick."""


def eventually(condition: Callable[[], object], seconds: float = 180) -> bool:
    """The limit only ends a wait that has failed, so it is far longer than a busy machine needs."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


def is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def marked(name: str, value: str) -> list[psutil.Process]:
    """The living processes that have this in their environment."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get(name) == value:
                found.append(process)
    return found


@contextmanager
def cluster(node_types: Mapping[str, Any] | None = None) -> Iterator[Any]:
    """A head with no CPUs. With ``node_types``, Ray's own autoscaler adds and removes such nodes."""
    with ExitStack() as stack:
        mark = uuid.uuid4().hex
        stack.enter_context(mock.patch.dict(os.environ, {**local_environment(), guard().mark: mark}))
        os.environ["RAY_USAGE_STATS_REPORT_URL"] = "http://127.0.0.1:9"
        import ray
        from ray._private import node, ray_constants, services
        from ray.cluster_utils import Cluster

        stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        stack.enter_context(mock.patch.object(node.Node, "start_api_server"))
        stack.enter_context(mock.patch.object(services, "get_node", partial(_once_up, services.get_node)))
        scratch = stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True))
        os.environ["RAY_TMPDIR"] = scratch
        head = {"num_cpus": 0, "include_dashboard": False, **SMALL}
        if node_types:
            head |= _autoscaling(node_types, Path(scratch))
        # The autoscaler's nodes outlive the head.
        stack.callback(end_trees, guard().mark, mark)
        started = Cluster(initialize_head=True, head_node_args=head, shutdown_at_exit=False)
        stack.callback(started.shutdown)
        stack.callback(ray.shutdown)
        yield started


def _once_up(get_node: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Ray gives a node a fixed 30 s to start, which a busy machine can miss."""

    def is_up() -> object:
        with suppress(RuntimeError):
            return get_node(*arguments, **options)
        return None

    eventually(is_up)
    return get_node(*arguments, **options)


def _autoscaling(node_types: Mapping[str, Any], scratch: Path) -> dict[str, Any]:
    from ray.autoscaler._private.fake_multi_node.node_provider import FAKE_HEAD_NODE_ID

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    switches = (
        "use_node_id_as_ip",
        "disable_node_updaters",
        "disable_launch_config_check",
        "launch_multiple",
    )
    commands = ("initialization", "setup", "head_setup", "worker_setup", "head_start_ray", "worker_start_ray")
    types = {"ray.head.default": {"resources": {"CPU": 0}, "max_workers": 0}, **node_types}
    config = {
        "cluster_name": "local",
        "max_workers": sum(kind["max_workers"] for kind in types.values()),
        "upscaling_speed": 4,
        "idle_timeout_minutes": 0.05,
        "provider": {
            "type": "external",
            "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
            "gcs_address": f"127.0.0.1:{port}",
            "head_node_id": FAKE_HEAD_NODE_ID,
            **dict.fromkeys(switches, True),
        },
        "head_node_type": "ray.head.default",
        "available_node_types": {
            name: {"node_config": {}, "min_workers": 0, **kind} for name, kind in types.items()
        },
        "cluster_synced_files": [],
        "file_mounts": {},
        "auth": {},
        **{f"{name}_commands": [] for name in commands},
    }
    (path := scratch / "autoscaler.yaml").write_text(json.dumps(config))
    os.environ.update(RAY_FAKE_CLUSTER="1", RAY_enable_autoscaler_v2="1", AUTOSCALER_UPDATE_INTERVAL_S="1")
    identity = dict.fromkeys(("RAY_CLOUD_INSTANCE_ID", "RAY_OVERRIDE_NODE_ID_FOR_TESTING"), FAKE_HEAD_NODE_ID)
    return {"gcs_server_port": port, "autoscaling_config": str(path), "env_vars": identity}


def worker_nodes() -> int:
    import ray

    return sum(node["Alive"] and "CPU" in node["Resources"] for node in ray.nodes())
