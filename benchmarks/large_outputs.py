"""The time and memory to read one value from a solver output of 200 MB."""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import limen

SIZE = 200_000_000
PEAK = -12.5
_NUMBERED = {"column": 2, "take": "absmax"}
CASES: dict[str, tuple[str, int, dict[str, Any], dict[str, Any]]] = {
    "2 columns, by number": (" ", 2, _NUMBERED, {}),
    "10 columns, by number": (" ", 10, _NUMBERED, {}),
    "10 columns of CSV, by header": (",", 10, {"column": "c1", "take": "absmax"}, {}),
    "a pattern on every line": (" ", 10, {"pattern": r"^[-\d]\S+ (\S+)", "take": "absmax"}, {}),
    "a column and fail_on": (" ", 10, _NUMBERED, {"fail_on": [{"file": "out", "pattern": "no convergence"}]}),
}
"""The separator, the number of columns, the output's table and further keys."""


def write_history(path: Path, separator: str, columns: int) -> None:
    rows = np.random.default_rng(0).normal(size=(10_000, columns))
    block = "".join(separator.join(f"{value:.6e}" for value in row) + "\n" for row in rows)
    with path.open("w") as file:
        file.write(separator.join(f"c{index}" for index in range(columns)) + "\n")
        file.writelines([block] * (SIZE // len(block)))
        file.write(separator.join([str(PEAK)] * columns) + "\n")


def measure(path: Path, table: dict[str, Any], keys: dict[str, Any]) -> tuple[float, float, float]:
    """Seconds of the clock and of the processor for one whole run, and the process's peak in MB."""
    solver = limen.External(command=["ln", str(path), "out"], outputs={"g": {"file": "out", **table}}, **keys)
    clock, processor = time.perf_counter(), time.process_time()
    if (value := solver.solve({})["g"]) != abs(PEAK):
        raise RuntimeError(f"{value} was read, not {abs(PEAK)}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - clock, time.process_time() - processor, peak


def main() -> None:
    print("| Read | Seconds | Processor seconds | Peak MB |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "history")
        for name, (separator, columns, table, keys) in CASES.items():
            write_history(path, separator, columns)
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                seconds, processor, peak = fresh.submit(measure, path, table, keys).result()
            print(f"| {name} | {seconds:.1f} | {processor:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
