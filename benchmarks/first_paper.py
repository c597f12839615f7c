"""The three studies of Zhang, Lu and Wang (2015), by each of their methods, over 20 seeds. It resumes."""

import sys

from benchmarks.reliability import STUDIES, Problem, collect, figures

PAPER = {"front_axle": (13, 65), "roof_truss": (26, 100), "ten_bar": (83, 329)}
"""The paper's calls: by P_MPR, and on a fixed design."""
PROBLEMS = [Problem("front_axle", "front_axle", 0.01953, None), *STUDIES]
MODEST = {"cov": 0.02, "max_population": 2_000_000}
AS_IN_THE_PAPER = {"name": "p-mpr", "as_published": True, **MODEST}


def variants(name: str) -> dict[str, dict[str, object]]:
    return {
        "ak-mcs": {"name": "ak-mcs"},
        "p-mpr": {"name": "p-mpr"},
        **{f"p-mpr-{e}": {**AS_IN_THE_PAPER, "e_given": e} for e in (1, 0.1, 0.01)},
        "kriging-few": {"name": "kriging", "samples": PAPER[name][0], **MODEST},
        "kriging-many": {"name": "kriging", "samples": PAPER[name][1], **MODEST},
    }


if __name__ == "__main__":
    seeds, rows = range(int(sys.argv[1]) if sys.argv[1:] else 20), dict[str, list[str]]()
    for problem in PROBLEMS:
        for label, method in variants(problem.name).items():
            records = collect(f"paper-{label}", [problem], seeds, {"method": method})
            found = figures([r for r in records if r["problem"] == problem.name], {problem.name: problem.pf})
            rows.setdefault(label, []).append(
                f"{found['calls']:g} calls, {found['error']:.1%} ({found['within 5%']:.0%})"
            )
    print("Median calls, median error, and the share of runs within 5%:", *PAPER)
    for label, cells in rows.items():
        print("|", " | ".join([label, *cells]), "|")
