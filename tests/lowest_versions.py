"""Prints pip constraints that pin each dependency to the lowest version that ``pyproject.toml`` allows.

``make lowest`` runs it. The packages that are given as arguments keep their versions in ``constraints.txt``.
"""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def lowest_pins(held: list[str]) -> list[str]:
    """One ``name==version`` for each dependency. One with no lower bound is an error."""
    tested = dict(line.lower().split("==") for line in (ROOT / "constraints.txt").read_text().split())
    pins = {}
    for requirement in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        if not (bound := re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement)):
            raise SystemExit(f"{requirement!r} in pyproject.toml has no lower bound.")
        pins[bound[1]] = tested[bound[1]] if bound[1] in held else bound[2]
    if unknown := sorted(set(held) - set(pins)):
        raise SystemExit(f"HELD names {', '.join(unknown)}, which Limen does not depend on.")
    return [f"{name}=={version}" for name, version in pins.items()]


if __name__ == "__main__":
    print("\n".join(lowest_pins(sys.argv[1:])))
