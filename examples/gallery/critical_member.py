"""Which member fails?

The solver returns the stresses of nine stays as one array, and the limit state takes the greatest. The result
says how often each stay is the one that governs.
"""

import math

import matplotlib.pyplot as plt
import numpy as np

import limen


def solve(load, direction):
    return {"stress": load * np.cos(direction - np.linspace(-1, 1, 9))}


study = limen.Study(
    variables={  # MPa and radians
        "load": limen.Normal(mean=250, std=40),
        "direction": limen.Normal(mean=0.2, std=0.3),
    },
    model=solve,
    limit_state="355 - max(stress)",
)
result = limen.run(study, workers=0, seed=0)
leading = result.entries["max(stress)"]["leading"]
for entry in leading[:3]:
    print(f"Stay {entry['index']} governs in {entry['governs']:.0%} of the failures.")

_, ax = plt.subplots()
ax.bar([entry["index"] for entry in leading], [100 * entry["governs"] for entry in leading])
ax.set(xlabel="stay", ylabel="share of the failures (%)", xticks=range(9))
ax.figure.savefig("critical_member.png")

# Plain Monte Carlo simulation is the check.
load, direction = np.random.default_rng(0).normal([250, 0.2], [40, 0.3], (500_000, 2)).T
stresses = solve(load[:, None], direction[:, None])["stress"]
assert math.isclose(result.pf, np.mean(stresses.max(axis=1) >= 355), rel_tol=0.1)
