"""Every use of Ray's private API. Read this file first when Ray is upgraded."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock


@contextmanager
def no_automatic_start() -> Iterator[None]:
    """Keep a call to a stopped Ray from starting another.

    An interrupt stops Ray under the method's thread. That thread's next call would start a new one with
    Ray's defaults, which reach beyond loopback.
    """
    from ray._private import auto_init_hook

    with mock.patch.object(auto_init_hook, "enable_auto_connect", False):
        yield


@contextmanager
def loopback_only() -> Iterator[None]:
    """Turn off cluster mode, whose environment variable Ray reads only when it is first imported."""
    from ray._private import ray_constants

    with mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False):
        yield


def init_without_api_server(temp_dir: str, **options: Any) -> None:
    """Call ``ray.init(**options)`` with Ray's files in ``temp_dir``, and without its API server.

    That server asks the cloud metadata service where it is, and has no switch for that.
    """
    import ray
    from ray._private import node

    with mock.patch.object(node.Node, "start_api_server"):
        ray.init(_temp_dir=temp_dir, **options)


def autoscaler_state() -> tuple[bool, tuple[dict[str, float], ...]]:
    """Whether the cluster has an autoscaler, and the requests for resources that it cannot meet.

    Ray has no public way to ask. Where the private ways fail, the cluster is taken to be able to grow.
    """
    try:
        from ray.autoscaler.v2.sdk import GetClusterStatusReply
        from ray.autoscaler.v2.utils import is_autoscaler_v2
        from ray.experimental.internal_kv import internal_kv_get_gcs_client

        gcs = internal_kv_get_gcs_client()
        if not is_autoscaler_v2(gcs_client=gcs):
            status = gcs.internal_kv_get(b"__autoscaling_status", timeout=5)
            report = json.loads(status or "{}").get("autoscaler_report") or {}
            # On a fixed cluster it only looks on, and makes up a type for each node from its id.
            return any(
                kind != f"node_{node}" for node, kind in report.get("node_type_mapping", {}).items()
            ), ()
        state = GetClusterStatusReply.FromString(gcs.get_cluster_status(timeout_s=5)).autoscaling_state
    except Exception:
        return True, ()
    if state.pending_instance_requests or state.pending_instances:
        return True, ()
    return True, tuple(dict(request.resources_bundle) for request in state.infeasible_resource_requests)
