"""Which partial factors follow?

A variable with a characteristic value gets a partial factor. Those that go with a code's β come from the
structure that just meets it, so the example first seeks that section modulus.
"""

import math

import matplotlib.pyplot as plt

import limen

study = limen.Study(
    variables={  # kNm, MPa and cm³
        "strength": {"distribution": "lognormal", "characteristic": 355, "fractile": 0.05, "cov": 0.07},
        "dead": {"distribution": "normal", "mean": 60, "cov": 0.1, "fractile": 0.5},
        "snow": {"distribution": "gumbel", "characteristic": 50, "fractile": 0.98, "cov": 0.3},
        "modulus": 400,
    },
    model="stress = 1000 * (dead + snow) / modulus",
    limit_state="strength - stress",
)
found = limen.target(study, "modulus", beta=3.8, workers=0, seed=0)
factors = found.partial_factors
for name, factor in factors.items():
    print(f"{name:9} design value {found.design_point[name]:6.1f}, partial factor {factor:.2f}")

_, ax = plt.subplots()
ax.bar_label(ax.bar(list(factors), list(factors.values())), fmt="%.2f")
ax.set(ylabel="partial factor at β = 3.8")
ax.margins(y=0.15)
ax.figure.savefig("partial_factors.png")

# A design by these factors gives the same section.
needed = 1000 * (60 * factors["dead"] + 50 * factors["snow"]) / (355 / factors["strength"])
assert math.isclose(needed, found.value, rel_tol=0.02)
