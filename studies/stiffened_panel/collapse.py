"""Crushes the panel of panel.json with CalculiX, in the current folder, and prints its strength in MPa."""

import argparse
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from deck import Loading, deck_of
from panel import Divisions, Panel, mesh_of
from peak import NoPeak, Point, peak_load

FORCE = re.compile(r"total force.* time +(\S+)\s+\S+ +\S+ +(\S+) *\n")


def stresses(ccx: "subprocess.Popen[bytes]", area: float) -> Iterator[Point]:
    """The average stress at each increment, as soon as CalculiX has written it."""
    seen, running = 0, True
    while running:
        with suppress(subprocess.TimeoutExpired):
            ccx.wait(0.1)
        running = ccx.returncode is None
        with suppress(FileNotFoundError):
            for time, force in FORCE.findall(Path("job.dat").read_text())[seen:]:
                seen += 1
                print(f"time {float(time):.6f}: {float(force) / area:.4f} MPa", flush=True)
                yield float(time), float(force) / area


def strength(panel: Panel, divisions: Divisions, increment: float) -> float:
    """Left to wander, Newton's method can settle on another branch, some percent too strong. So it gets four
    iterations, which also crowds the increments about the peak. Where that stalls, at a corner of the curve,
    it gets more, in shorter increments. The last try is for a panel that is weaker than its preload."""
    mesh = mesh_of(panel, divisions)
    for loading in Loading(0.5, increment, iterations=4), Loading(0.5, increment / 4, iterations=12):
        with suppress(NoPeak):
            return crush(deck_of(panel, mesh, loading), panel.area)
    return crush(deck_of(panel, mesh, Loading(0.2, 2 * increment, iterations=4)), panel.area)


def crush(deck: str, area: float) -> float:
    """CalculiX is ended once the peak is behind it, and its exit code says nothing about that."""
    Path("job.inp").write_text(deck)
    Path("job.dat").unlink(missing_ok=True)
    with Path("job.log").open("wb") as log, subprocess.Popen(["ccx", "job"], stdout=log) as ccx:
        try:
            return peak_load(stresses(ccx, area))
        finally:
            ccx.kill()


def main() -> None:
    """Take the mesh from the command line, and print ``sigma_zu``, or exit with the reason that there is
    none."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "across", "web", "along":
        parser.add_argument(name, type=int)
    parser.add_argument("--layers", type=int, default=1)
    parser.add_argument("--increment", type=float, default=0.006)
    given = parser.parse_args()
    try:
        panel = Panel(**json.loads(Path("panel.json").read_text()))
        divisions = Divisions(given.across, given.web, given.along, given.layers)
        print(f"sigma_zu = {strength(panel, divisions, given.increment):.6f}")
    except NoPeak as error:
        last_words = " ".join(Path("job.log").read_text(errors="replace").strip().splitlines()[-3:])
        sys.exit(f"{error} CalculiX's log ends: {last_words}")
    except (ValueError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
