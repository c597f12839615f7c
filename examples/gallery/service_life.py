"""How long does it stay safe enough?

A tie corrodes, and meets a new greatest load each year. The picture shows β of each year alone, and of the
whole life up to that year.
"""

import math

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import limen

study = limen.Study(
    variables={  # kN, MPa and years
        "load": limen.Lognormal(median=100, sigma=0.2),
        "strength": limen.Lognormal(median=400, sigma=0.07),
        "age": 0,
    },
    model="stress = 1000 * load / (600 - 5 * age)",
    limit_state="strength - stress",
    life={"clock": "age", "periods": 20, "renewed": ["load"]},
    target_beta=3.1,
)
result = limen.run(study, workers=0, seed=0)
print(f"The life's β falls below 3.1 in year {result.details['target_crossed']['cumulative']}.")

years = np.array([row["time"] for row in result.life])
_, ax = plt.subplots()
for key, label in (("pf", "in that year"), ("cumulative", "up to that year")):
    ax.plot(years, stats.norm.isf([row[key] for row in result.life]), label=label)
ax.axhline(3.1, color="black", linestyle="--", label="target")
ax.set(xlabel="year", ylabel="β", xticks=[1, 5, 10, 15, 20])
ax.legend()
ax.figure.savefig("service_life.png")

# At a given strength the years are independent.
strengths = stats.lognorm(s=0.07, scale=400).ppf((np.arange(2000) + 0.5) / 2000)
survival = stats.lognorm(s=0.2, scale=100).cdf(np.outer(strengths, 600 - 5 * years) / 1000)
assert math.isclose(result.pf, 1 - survival.prod(axis=1).mean(), rel_tol=0.1)
