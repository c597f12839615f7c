"""Which uncertainty matters most?

Each variable's α is positive for a load and negative for a resistance, and its importance is its share of the
scatter at the design point. Neither costs a further run.
"""

import math

import limen

scatter = {"wind": 0.15, "drag": 0.12, "area": 0.03, "capacity": 0.1}
medians = {"wind": 30, "drag": 1.2, "area": 20, "capacity": 40}  # m/s, -, m² and kN
study = limen.Study(
    variables={name: limen.Lognormal(median=medians[name], sigma=scatter[name]) for name in medians},
    model="force = 0.625 * wind^2 * drag * area / 1000",
    limit_state="capacity - force",
)
result = limen.run(study, workers=0, seed=0)
for name, share in result.importance.items():
    print(f"{name:9} {share:.0%}")
result.plot_sensitivities().figure.savefig("sensitivities.png")

# In logarithms the limit state is a plane, in which the wind counts twice.
assert abs(result.alpha["wind"] - 0.3 / math.hypot(0.3, 0.12, 0.03, 0.1)) < 0.02
