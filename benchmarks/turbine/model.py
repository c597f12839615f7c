"""The turbine's model against its published figures, and its two fidelities against each other."""

import math
import time

import numpy as np

import limen
from benchmarks.meshes.records import show
from benchmarks.turbine.records import OUTPUTS, STUDY, spread
from limen.engine.comparison.agreement import agreement
from limen.solvers import frame
from limen.solvers.frame import oc4
from limen.studies.wind_turbine.model import coarse, fine, meshed

_PUBLISHED = {
    "hub": 1.209,
    "tower base": 0.137,
    "mode 1": 0.319,
    "mode 2": 0.319,
    "mode 3": 1.194,
    "mode 4": 1.194,
}
_MESHES = [
    (math.inf, 4, False),
    (math.inf, 36, True),
    (4, 36, False),
    (4, 4, True),
    (4, 36, True),
    (1, 360, True),
]


def _figures(gravity: float) -> list[float]:
    mesh = frame.divide(oc4.turbine(), 4)
    pushed, still = (frame.solve(mesh, [frame.Force("hub", (thrust, 0, 0))], gravity) for thrust in (2e6, 0))
    moved = [
        (pushed.displacement(joint) - still.displacement(joint))[0, 0] for joint in ("hub", "tower base")
    ]
    return [*moved, *frame.frequencies(mesh, 4, gravity)]


def model() -> None:
    rows = zip(_PUBLISHED.items(), _figures(0), _figures(9.80665), strict=True)
    show(
        "Under 2 MN, in m, and frequencies in Hz",
        ["", "published", "linear", "error", "softened by weight", "error"],
        [[name, true, a, f"{a / true - 1:+.1%}", b, f"{b / true - 1:+.1%}"] for (name, true), a, b in rows],
    )
    study = limen.load_study(STUDY)
    inputs = study.solver_inputs
    means = {name: inputs.marginals[name].centre for name in inputs.names}
    show(
        "At the means",
        ["size", "elements", "phases", "softened", *OUTPUTS],
        [
            [
                size,
                len(frame.divide(oc4.turbine(), size).nodes),
                *rest,
                *meshed(size, *rest)(**means).values(),
            ]
            for size, *rest in _MESHES
        ],
    )
    seconds = np.empty((100, 2))
    for repeat, column in np.ndindex(seconds.shape):
        start = time.process_time()
        (coarse, fine)[column](**means)
        seconds[repeat, column] = time.process_time() - start
    low, high = np.median(seconds, axis=0)
    declared = study.fidelities[0].cost
    print(f"\ncoarse {1e3 * low:.1f} ms, fine {1e3 * high:.1f} ms: {low / high:.3f}, declared {declared}")
    cheap, expensive = spread("coarse")[1], spread()[1]
    rng = np.random.default_rng(0)
    errors = {name: cheap[name] / expensive[name] - 1 for name in OUTPUTS}
    show(
        "Over 256 points",
        ["output", "cov", "coarse: bias", "least", "most", "distance correlation"],
        [
            [
                name,
                expensive[name].std() / expensive[name].mean(),
                e.mean(),
                e.min(),
                e.max(),
                f"{agreement(cheap[name], expensive[name], rng).distance_correlation:.5f}",
            ]
            for name, e in errors.items()
        ],
    )
