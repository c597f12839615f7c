"""How does it fail?

A portal frame can collapse by three plastic mechanisms. Each is a limit state of its own, they share every
run, and the result gives each mode's share of the probability.
"""

import math

import matplotlib.pyplot as plt
import numpy as np

import limen

study = limen.Study(
    variables={  # kN and kNm
        "wind": limen.Normal(mean=20, std=35),
        "floor": limen.Normal(mean=70, std=18),
        "plastic": limen.Normal(mean=120, std=6),
    },
    model="sideways = 4 * wind; downwards = 4 * floor",
    limit_states={
        "sway": "4 * plastic - sideways",
        "beam": "4 * plastic - downwards",
        "combined": "6 * plastic - sideways - downwards",
    },
)
result = limen.run(study, workers=0, seed=0)
names = [" and ".join(mode["limit_states"]) for mode in result.modes]
for name, mode in zip(names, result.modes, strict=True):
    print(f"{name:9} β = {mode['beta']:.2f}, {mode['share']:.0%} of the probability")

_, ax = plt.subplots()
ax.barh(names, [100 * mode["share"] for mode in result.modes])
ax.set(xlabel="share of the probability (%)")
ax.invert_yaxis()
ax.figure.savefig("failure_modes.png")

# Plain Monte Carlo simulation is the check.
wind, floor, plastic = np.random.default_rng(0).normal([20, 70, 120], [35, 18, 6], (1_000_000, 3)).T
failed = (np.maximum(wind, floor) > plastic) | (4 * (wind + floor) > 6 * plastic)
assert math.isclose(result.pf, failed.mean(), rel_tol=0.1)
