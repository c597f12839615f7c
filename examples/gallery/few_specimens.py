"""What if I have only a few test results?

A variable can be fitted to test results. By default the uncertainty of that fit is part of the probability.
The picture shows how much safer the structure looks if it is left out.
"""

import math

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import limen

cubes = [31.2, 35.8, 29.4, 40.1, 33.3, 36.9, 34.0, 32.5]  # MPa; made up for this example
pfs = {}
for label, predictive in (("point fit", False), ("with the fit's uncertainty", True)):
    study = limen.Study(
        variables={
            "strength": {"distribution": "lognormal", "data": cubes, "predictive": predictive},
            "load": limen.Lognormal(median=1200, sigma=0.1),  # kN
        },
        model="stress = load / 60",
        limit_state="strength - stress",
    )
    pfs[label] = limen.run(study, out="column", workers=0, seed=0).pf
    print(f"{label}: pf = {pfs[label]:.2e}")

_, ax = plt.subplots()
ax.bar(list(pfs), list(pfs.values()))
ax.set(ylabel="probability of failure")
ax.figure.savefig("few_specimens.png")

# The logarithm of the next cube's strength has Student's distribution.
logs, n = np.log(cubes), len(cubes)
strength = stats.t(n - 1, logs.mean(), logs.std(ddof=1) * math.sqrt(1 + 1 / n))
exact = stats.norm(math.log(20), 0.1).expect(strength.cdf)
assert math.isclose(pfs["with the fit's uncertainty"], exact, rel_tol=0.1)
