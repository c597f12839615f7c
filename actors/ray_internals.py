"""Every use of Ray's private API. Read this file first when Ray is upgraded."""

import json
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any
from unittest import mock

from limen.engine.core.errors import InputError

_NAMES = {
    "auto_connect": "ray._private.auto_init_hook:enable_auto_connect",
    "cluster_mode": "ray._private.ray_constants:ENABLE_RAY_CLUSTER",
    "api_server": "ray._private.node:Node.start_api_server",
    "sigterm_handler": "ray._private.utils:set_sigterm_handler",
    "driver_node": "ray._private.services:get_node_to_connect_for_driver",
    "local_nodes": "ray._private.services:find_node_ids",
    "serialize_job": "ray.job_config:JobConfig._serialize",
    "free_resources": "ray._private.state:available_resources_per_node",
    "status_reply": "ray.autoscaler.v2.sdk:GetClusterStatusReply",
    "is_autoscaler_v2": "ray.autoscaler.v2.utils:is_autoscaler_v2",
    "control_store": "ray.experimental.internal_kv:internal_kv_get_gcs_client",
}
"""All that Limen takes from Ray's private modules, so that it can be checked before Ray is started."""
_ANSWER_SECONDS = 5
"""For a question to the head about the cluster's load, without whose answer a study can go on."""
_NODES_SECONDS = 60
"""For the head's list of nodes, which is as long as Ray itself waits for it."""


def _unsupported(name: str) -> InputError:
    return InputError(
        f"Ray {version('ray')} has no {name}, which Limen needs. Install a version of Ray that Limen's "
        "requirements allow ('pip check' names them), or use --workers 0, which needs no Ray."
    )


def _private(key: str) -> Any:
    try:
        return pkgutil.resolve_name(_NAMES[key])
    except (ImportError, AttributeError):
        raise _unsupported(_NAMES[key].replace(":", ".")) from None


def _replaced(key: str, value: object) -> AbstractContextManager[Any]:
    _private(key)
    return mock.patch(_NAMES[key].replace(":", "."), value)


def require_private_api() -> None:
    """Raise ``InputError`` if the installed Ray lacks anything that this module uses."""
    for key in _NAMES:
        _private(key)


def no_automatic_start() -> AbstractContextManager[Any]:
    """Keep a call to a stopped Ray from starting another.

    An interrupt stops Ray under the method's thread. That thread's next call would start a new one with
    Ray's defaults, which reach beyond loopback.
    """
    return _replaced("auto_connect", False)


def loopback_only() -> AbstractContextManager[Any]:
    """Turn off cluster mode, whose environment variable Ray reads only when it is first imported."""
    return _replaced("cluster_mode", False)


def init_without_api_server(temp_dir: str, **options: Any) -> None:
    """Call ``init(**options)`` with Ray's files in ``temp_dir``, and without its API server.

    That server asks the cloud metadata service where it is, and has no switch for that.
    """
    with _replaced("api_server", mock.Mock()):
        init(_temp_dir=temp_dir, **options)


def init(**options: Any) -> None:
    """Call ``ray.init(**options)``, but leave SIGTERM to Limen, and have the workers import this Limen.

    Raises:
        ValueError: At once, if it is to join a cluster that has no node on this machine.
    """
    import ray

    with _replaced("sigterm_handler", lambda handler: None), _own_node_required(), _without_other_limens():
        ray.init(**options)


@contextmanager
def _own_node_required() -> Iterator[None]:
    """Ray would look for such a node for a minute, in silence."""
    find = _private("driver_node")

    def find_or_refuse(control_store: Any, *arguments: Any, **options: Any) -> Any:
        nodes = control_store.get_all_node_info(timeout=_NODES_SECONDS).values()
        if not {node.node_id.hex() for node in nodes if node.state == node.ALIVE} & _private("local_nodes")():
            raise ValueError(  # Ray would replace the message of a ConnectionError.
                "this machine runs no node of that cluster. Run Limen on one of its nodes, or add this "
                "machine first with 'ray start --address HOST:PORT --num-cpus 0'."
            )
        return find(control_store, *arguments, **options)

    with _replaced("driver_node", find_or_refuse):
        yield


@contextmanager
def _without_other_limens() -> Iterator[None]:
    """Ray puts the current folder first on the workers' path, where a clone's ``limen/`` hides this one."""
    serialize, own = _private("serialize_job"), Path(sys.modules["limen"].__file__ or "").resolve()

    def hides(folder: str) -> bool:
        found = [
            path for path in (Path(folder, "limen/__init__.py"), Path(folder, "limen.py")) if path.is_file()
        ]
        return bool(found) and found[0].resolve() != own

    def serialize_without(job: Any) -> Any:
        if not hasattr(job, "_py_driver_sys_path"):
            raise _unsupported("JobConfig._py_driver_sys_path")
        job._py_driver_sys_path = [folder for folder in job._py_driver_sys_path if not hides(folder)]
        return serialize(job)

    with _replaced("serialize_job", serialize_without):
        yield


def free_resources() -> dict[str, dict[str, float]]:
    """The resources of each living node that nothing has reserved, by its id."""
    return dict(_private("free_resources")())


def preferring_node(node_id: str) -> dict[str, str]:
    """The keywords of a placement group that goes on this node, or on any other if this one is lost.

    Ray's public ways to name a node would leave the group waiting for a lost one for ever.
    """
    return {"strategy": "STRICT_PACK", "_soft_target_node_id": node_id}


def autoscaler_state() -> tuple[bool, tuple[dict[str, float], ...]]:
    """Whether the cluster has an autoscaler, and the requests for resources that it cannot meet.

    Ray has no public way to ask. Where the head does not answer, the cluster is taken to be able to grow.
    """
    client, is_v2, reply = map(_private, ("control_store", "is_autoscaler_v2", "status_reply"))
    try:
        gcs = client()
        if not is_v2(gcs_client=gcs):
            status = gcs.internal_kv_get(b"__autoscaling_status", timeout=_ANSWER_SECONDS)
            report = json.loads(status or "{}").get("autoscaler_report") or {}
            # On a fixed cluster it only looks on, and makes up a type for each node from its id.
            return any(
                kind != f"node_{node}" for node, kind in report.get("node_type_mapping", {}).items()
            ), ()
        state = reply.FromString(gcs.get_cluster_status(timeout_s=_ANSWER_SECONDS)).autoscaling_state
    except Exception:
        return True, ()
    if state.pending_instance_requests or state.pending_instances:
        return True, ()
    return True, tuple(dict(request.resources_bundle) for request in state.infeasible_resource_requests)


def unmet_requests() -> list[dict[str, float]]:
    """The resources of the tasks and actors that wait for a place. None, where the head does not answer."""
    client, reply = _private("control_store"), _private("status_reply")
    try:
        status = client().get_cluster_status(timeout_s=_ANSWER_SECONDS)
    except Exception:
        return []
    waiting = reply.FromString(status).cluster_resource_state.pending_resource_requests
    return [dict(each.request.resources_bundle) for each in waiting]
