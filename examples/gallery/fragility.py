"""How does the probability grow with the load?

A sweep over the wind speed gives a fragility curve with its 95% band. The speed is only in the limit state,
so every run serves all its values.
"""

import math

from scipy import stats

import limen

study = limen.Study(
    variables={  # kN, m² and m/s
        "anchorage": limen.Lognormal(median=30, sigma=0.2),
        "drag_area": limen.Lognormal(median=24, sigma=0.15),
        "wind": 30,
    },
    model="critical_wind = sqrt(1000 * anchorage / (0.625 * drag_area))",
    limit_state="critical_wind - wind",
)
curve = limen.sweep(study, "wind", [32, 36, 40, 44, 48, 52], workers=0, seed=0)
print(curve)
curve.plot().figure.savefig("fragility.png")

exact = stats.lognorm(s=math.hypot(0.2, 0.15) / 2, scale=math.sqrt(2000))
assert all(abs(point["pf"] - exact.cdf(point["value"])) < 0.03 for point in curve.points)
