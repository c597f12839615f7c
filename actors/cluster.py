"""Starting, joining and leaving Ray. A local instance reaches nothing beyond loopback."""

import logging
import os
import secrets
import shutil
import socket
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from unittest import mock

from limen.actors.ray_internals import init, init_without_api_server, loopback_only, require_private_api
from limen.actors.termination import sigterm_as_interrupt, sigterm_handler_kept
from limen.engine.core.errors import InputError
from limen.engine.models.processes.guard import guard

_STARTS = 3
"""A busy machine can miss Ray's start-up limit once or twice; each further try may take 30 s."""
_CONNECT_SECONDS = 10
"""Long enough for a slow network, and short enough that a wrong address is soon reported."""
_OBJECT_STORE_BYTES = 200 * 2**20
"""Only solvers, points and results pass through it, so Ray need not reserve a share of all the memory."""
_TOKEN = secrets.token_hex(32)
"""Ray reads its token once in a process, so every instance gets the same."""


def ray_is_running() -> bool:
    """Whether this process is connected to Ray. It does not import Ray to find out."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextmanager
def ray_session(address: str | None, cpus: int, gpus: bool = False) -> Iterator[None]:
    """Use the Ray that is running, or join ``address``, or start one with ``cpus`` and stop it after."""
    if ray_is_running():
        require_private_api()
        yield
        return
    with sigterm_as_interrupt(), sigterm_handler_kept(), ExitStack() as stack:
        with sigterm_handler_kept():
            if address is None:
                _start_local(stack, cpus, gpus)
            else:
                _join(stack, address)
        yield


def _join(stack: ExitStack, address: str) -> None:
    if "://" in address:
        raise InputError(
            f"address = {address!r}: give the head's HOST:PORT, or 'auto' on a node of the cluster. From "
            "outside, submit the study as a Ray job, which also outlives your connection."
        )
    if address == "local":
        raise InputError("address = 'local' names no cluster. Leave it out to run on this machine.")
    host, _, port = address.rpartition(":")
    if host and port.isdecimal():
        try:
            # Ray itself would go on trying for minutes, in silence.
            socket.create_connection((host.strip("[]"), int(port)), timeout=_CONNECT_SECONDS).close()
        except (OSError, OverflowError, UnicodeError) as error:
            raise InputError(f"cannot join Ray at {address!r}: {error}.") from None
    import ray

    require_private_api()
    stack.callback(ray.shutdown)
    try:
        init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except (ConnectionError, ValueError) as error:
        raise InputError(f"cannot join Ray at {address!r}: {error}") from None


def local_environment() -> Mapping[str, str]:
    """What keeps a local Ray on loopback, with no usage report and no token file in the user's home."""
    return {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        # Ray's agents would write their titles over their environment, and with it the guard's mark.
        "SPT_NOENV": "1",
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or _TOKEN,
    }


def _start_local(stack: ExitStack, cpus: int, gpus: bool) -> None:
    stack.enter_context(mock.patch.dict(os.environ, local_environment()))
    import ray

    require_private_api()
    stack.enter_context(loopback_only())
    # Socket paths hold 107 bytes, so a long TMPDIR will not do.
    scratch = tempfile.mkdtemp(prefix="limen-", dir="/tmp" if len(tempfile.gettempdir()) > 20 else None)
    stack.callback(shutil.rmtree, scratch, ignore_errors=True)
    guard().note("folder", scratch)
    stack.callback(ray.shutdown)
    # Ray warns at length once it has started four times as many workers as it may start at once.
    settings = {guard().mark: "ray", "RAY_worker_maximum_startup_concurrency": str(max(cpus // 2, 2))}
    with mock.patch.dict(os.environ, settings):
        start = partial(
            init_without_api_server,
            address="local",
            num_cpus=cpus,
            num_gpus=None if gpus else 0,
            include_dashboard=False,
            object_store_memory=_OBJECT_STORE_BYTES,
            logging_level=logging.ERROR,
            log_to_driver=False,
            temp_dir=scratch,
        )
        _start_with_retries(start, ray.shutdown)


def _start_with_retries(start: Callable[[], object], reset: Callable[[], object]) -> None:
    """Ray gives its node a fixed 30 s to start, which a busy machine can miss."""
    for _ in range(_STARTS):
        try:
            start()
            return
        except Exception as error:
            if "timed out during startup" not in str(error):
                raise
            reset()
    raise OSError(
        f"Ray did not start in {_STARTS} tries. The machine may be overloaded; --workers 0 needs no Ray."
    )
