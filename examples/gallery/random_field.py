"""What if a property varies from place to place?

The cohesion along a slip surface is a random field, and the slope fails if its average is too low. The
design point is then a shape: the likeliest profile that fails.
"""

import math

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import limen

x = np.linspace(0, 20, 21)  # m
field = {"points": x.tolist(), "kernel": "gaussian", "length": 8}
study = limen.Study(
    variables={"cohesion": {"distribution": "normal", "mean": 40, "std": 6, "field": field}},  # kPa
    model="average = mean(cohesion)",
    limit_state="average - 27",
)
result = limen.run(study, workers=0, seed=0)
print(result)

_, ax = plt.subplots()
ax.axhline(40, color="black", linestyle="--", label="mean")
ax.plot(x, result.design_point["cohesion"], label="likeliest failure")
ax.set(xlabel="distance along the slip surface (m)", ylabel="cohesion (kPa)")
ax.legend()
ax.figure.savefig("random_field.png")

# The average of a normal field is normal.
correlation = np.exp(-((np.subtract.outer(x, x) / 8) ** 2))
assert math.isclose(result.pf, stats.norm(40, 6 * math.sqrt(correlation.mean())).cdf(27), rel_tol=0.1)
