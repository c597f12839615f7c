"""The panel by the thesis's own routes, ``co-kriging`` and ``bf-dnn``, on one design, beside ``auto``."""

import limen
from benchmarks.meshes.records import show
from benchmarks.panel.answers import FOLDER, solved
from benchmarks.panel.runs import NAME

DESIGN = {"samples": {"fine": 20, "coarse": 80}, "checks": 6, "growth": 1, "tune": False}
"""A fiftieth of the thesis's fine runs. Tests and checks add 22 more, and 6 for the second route."""


def routes() -> None:
    """Both routes share one folder, and so the runs of the design."""
    results = {}
    for name in ("co-kriging", "bf-dnn"):
        study = limen.load_study(NAME, {f"method.{k}": v for k, v in {"name": name, **DESIGN}.items()})
        results[name] = limen.run(study, out=FOLDER / "routes", seed=0, workers=0, progress=True)
    results["auto"] = solved("study", {})
    show(
        "Probabilities by each route",
        ["method", "pf", "low", "high", "converged", "runs in its folder", "test error"],
        (
            [
                name,
                r.pf,
                *r.interval,
                r.converged,
                r.calls,
                r.details["validation"]["sigma_zu"].get("error", ""),
            ]
            for name, r in results.items()
        ),
    )
