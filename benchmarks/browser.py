"""Opening local pages in headless Chromium, and noting what each requests and logs."""

import base64
import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --remote-debugging-pipe"
)
_PRINTED_WIDTH = 680
"""The pixels between the margins of an A4 page."""
_CLIPPED = """
const outside = (element, frame) => {
  const box = element.getBoundingClientRect();
  return box.left < frame.left - 1 || box.right > frame.right + 1 || box.top < frame.top - 1
    || box.bottom > frame.bottom + 1;
};
const page = {left: 0, right: document.documentElement.clientWidth, top: -Infinity, bottom: Infinity};
[
  ...[...document.querySelectorAll("figure, table, pre, p")].filter(each => outside(each, page)),
  ...[...document.querySelectorAll("table")].filter(
    each => outside(each, {...page, right: each.parentElement.getBoundingClientRect().right})),
  ...[...document.querySelectorAll("figure > svg text")].filter(
    each => outside(each, each.closest("figure > svg").getBoundingClientRect())),
].map(each => each.textContent.trim().slice(0, 60))
"""
"""Gives the text of whatever runs off the page, out of its column, or out of its chart."""


@dataclass(frozen=True)
class Visit:
    requests: list[str]
    """Every address asked for, besides the page itself and data in it."""
    errors: list[str]
    text: str
    overflows: bool
    """Whether the page is wider than the window."""


class DevTools:
    """Chromium's debugging protocol over a pipe: JSON messages, each ended by a zero byte."""

    def __init__(self, commands: BinaryIO, replies: BinaryIO) -> None:
        self._commands, self._replies, self._buffer, self._sent = commands, replies, b"", 0
        self._session: dict[str, str] = {}
        self.events: list[dict[str, Any]] = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def call(self, method: str, **params: Any) -> dict[str, Any]:
        self._sent += 1
        message = {"id": self._sent, "method": method, "params": params, **self._session}
        self._commands.write(json.dumps(message).encode() + b"\0")
        while (reply := self._receive()).get("id") != self._sent:
            pass
        return reply["result"]

    def _receive(self) -> dict[str, Any]:
        while b"\0" not in self._buffer:
            if not (more := self._replies.read(1 << 20)):
                raise RuntimeError("Chromium ended early")
            self._buffer += more
        text, _, self._buffer = self._buffer.partition(b"\0")
        self.events.append(message := json.loads(text))
        return message

    def named(self, method: str) -> list[dict[str, Any]]:
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path: Path, width: int = 1040, height: int = 900) -> Visit:
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=False,
        )
        self.events.clear()
        self.call("Page.navigate", url=(own := path.resolve().as_uri()))
        while not self.named("Page.loadEventFired"):
            self._receive()
        facts = "[document.body.innerText, document.documentElement.scrollWidth > innerWidth]"
        text, overflows = self.call("Runtime.evaluate", expression=facts, returnByValue=True)["result"][
            "value"
        ]
        urls = [event["request"]["url"] for event in self.named("Network.requestWillBeSent")]
        errors = [event["entry"]["text"] for event in self.named("Log.entryAdded")]
        errors += map(str, self.named("Runtime.exceptionThrown") + self.named("Runtime.consoleAPICalled"))
        return Visit(
            [url for url in urls if url != own and not url.startswith("data:")], errors, text, overflows
        )

    def clipped_in_print(self, path: Path) -> list[str]:
        """Opens a page as it is laid out on A4, and gives the text of whatever is cut off there."""
        self.call("Emulation.setEmulatedMedia", media="print")
        self.open(path, width=_PRINTED_WIDTH)
        found = self.call("Runtime.evaluate", expression=_CLIPPED, returnByValue=True)["result"]["value"]
        self.call("Emulation.setEmulatedMedia", media="")
        return found

    def save(self, path: Path) -> None:
        """The open page, as a PNG of the window or as a PDF of it all."""
        if path.suffix == ".pdf":
            reply = self.call("Page.printToPDF", preferCSSPageSize=True)
        else:
            reply = self.call("Page.captureScreenshot")
        path.write_bytes(base64.b64decode(reply["data"]))


@contextmanager
def chromium() -> Iterator[DevTools]:
    flags = [
        *_FLAGS.split(),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        # Chromium reads its commands from descriptor 3, and replies on 4.
        launch = [
            "sh",
            "-c",
            'exec "$@" 3<&0 4>&1 >/dev/null 2>&1 </dev/null',
            "sh",
            shutil.which("chromium") or "chromium",
        ]
        pipe = subprocess.PIPE
        with subprocess.Popen(
            [*launch, *flags, f"--user-data-dir={profile}"], 0, stdin=pipe, stdout=pipe
        ) as process:
            try:
                yield DevTools(process.stdin, process.stdout)  # type: ignore[arg-type]
            finally:
                process.terminate()


def visit(paths: Sequence[Path]) -> list[Visit]:
    with chromium() as browser:
        return [browser.open(path) for path in paths]
