"""How likely is failure?

The solver is a function that returns a cantilever's stress, and the limit state compares that with the
strength. The picture shows where Limen chose to run the solver.
"""

import math

from scipy import stats

import limen


def solve(load, depth):
    return {"stress": load * 2000 / (40 * depth**2 / 6)}


study = limen.Study(
    variables={  # N, mm and MPa
        "load": limen.Lognormal(median=4000, sigma=0.2),
        "depth": limen.Lognormal(median=80, sigma=0.05),
    },
    model=solve,
    limit_state="355 - stress",
)
result = limen.run(study, workers=0, seed=0)
print(result)
result.plot_limit_state().figure.savefig("probability.png")

# The stress is lognormal, so the exact answer is known.
stress = stats.lognorm(s=math.hypot(0.2, 2 * 0.05), scale=solve(4000, 80)["stress"])
assert math.isclose(result.pf, stress.sf(355), rel_tol=0.1)
