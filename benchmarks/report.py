"""The report's size and cost, on a short run and on a million samples, and what Chromium makes of it.

``python -m benchmarks.report picture`` draws the README's picture instead.
"""

import sys
import tempfile
import time
from pathlib import Path

import limen
from benchmarks.browser import chromium
from limen.report.page import write_report


def measure(folder: Path) -> None:
    million = {"method.name": "monte-carlo", "method.max_calls": 1e6, "method.tolerance": 0.001}
    cases = {"short": limen.load_study("roof_truss"), "million": limen.load_study("roof_truss", million)}
    results = {name: limen.run(study, out=folder / name, workers=0, seed=0) for name, study in cases.items()}
    with chromium() as browser:
        for result in results.values():
            start = time.process_time()
            path = write_report(result)
            seconds, seen = time.process_time() - start, browser.open(path)
            print(
                f"{len(result.samples):,} samples: {path.stat().st_size / 1e3:.0f} kB in {seconds:.3f} s of "
                f"processor time; {len(seen.requests)} requests, {len(seen.errors)} console messages"
            )


def picture(folder: Path) -> None:
    result = limen.run("ten_bar", out=folder, workers=0, seed=0)
    with chromium() as browser:
        browser.open(result.folder / "report.html", height=770)
        browser.call("Runtime.evaluate", expression="scrollTo(0, document.all.answer.offsetTop - 16)")
        browser.save(Path(__file__).parents[1] / "docs" / "report.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (picture if sys.argv[1:] == ["picture"] else measure)(Path(scratch))
