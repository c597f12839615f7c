"""Calls to Ray's head, which would block for good once its control store has died."""

import os
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

_Answer = TypeVar("_Answer")

_RAY_PATIENCE = 60.0
"""Ray's default for the seconds without a head after which it ends every process, this one included."""
_SHARE_OF_PATIENCE = 0.7
"""Limen gives up sooner, so that it has time to store its runs and to say why it stops."""
_PROBE_SECONDS = 1.0
"""A head that works nearly always answers sooner, so its port is rarely tried."""


class HeadLost(ConnectionError):
    """Ray's control store has died, or cannot be reached."""


class Head:
    """The head of the running Ray.

    Attributes:
        lost: The error that says so, once it is lost.
        deadline: When to stop waiting for workers after that, by ``time.monotonic``.
    """

    def __init__(self) -> None:
        import ray

        self._address = str(ray.get_runtime_context().gcs_address)
        stated = os.environ.get("RAY_gcs_rpc_server_reconnect_timeout_s")  # noqa: SIM112 - Ray's own spelling
        self._patience = _SHARE_OF_PATIENCE * float(stated or _RAY_PATIENCE)
        self.lost: HeadLost | None = None
        self.deadline = float("inf")

    def ask(self, call: Callable[[], _Answer]) -> _Answer:
        """The result of ``call``, which is made in a thread that can be left behind.

        Raises:
            HeadLost: If the head's port is closed, or it has been silent for too long.
        """
        if self.lost:
            raise self.lost
        answer: Future[_Answer] = Future()

        def make_call() -> None:
            try:
                answer.set_result(call())
            except BaseException as error:
                answer.set_exception(error)

        deadline = time.monotonic() + self._patience
        threading.Thread(target=make_call, name="limen-head", daemon=True).start()
        while True:
            answered = bool(wait([answer], timeout=_PROBE_SECONDS).done)
            if answered and answer.exception() is None:
                return answer.result()
            if self._port_is_closed():
                raise self._lose("has died", deadline)
            if answered:
                return answer.result()
            if time.monotonic() > deadline:
                raise self._lose(f"has not answered for {self._patience:.0f} s", deadline)

    def _port_is_closed(self) -> bool:
        host, _, port = self._address.rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=_PROBE_SECONDS).close()
        except OSError as error:
            return isinstance(error, ConnectionRefusedError)
        return False

    def _lose(self, how: str, deadline: float) -> HeadLost:
        self.deadline = deadline
        self.lost = HeadLost(
            f"Ray's head at {self._address} {how}. Every finished run is stored. Run again with the same "
            "folder to go on; if you joined a cluster, start it again first."
        )
        return self.lost
