"""How can I check the answer?

`verify` makes fresh random runs of the solver, and its estimate is unbiased whatever the surrogate. The
picture sets both intervals beside the exact probability.
"""

import math

import matplotlib.pyplot as plt
from scipy import stats

import limen

study = limen.Study(
    variables={
        "load": limen.Lognormal(median=10, sigma=0.2),
        "span": limen.Lognormal(median=6, sigma=0.05),
    },
    model="moment = load * span^2 / 8",
    limit_state="85 - moment",
)
result = limen.run(study, out="beam", workers=0, seed=0)
check = limen.verify(study, out="beam", calls=100, workers=0, seed=0).verification
print(f"The study gives {result.pf:.2e}, and fresh runs give {check['pf']:.2e}. Agreed: {check['agrees']}")

exact = stats.lognorm(s=math.hypot(0.2, 2 * 0.05), scale=45).sf(85)
_, ax = plt.subplots()
ax.vlines(["study", "verification"], *zip(result.interval, check["interval"], strict=True), linewidth=8)
ax.axhline(exact, color="black", linestyle="--", label="exact")
ax.set(ylabel="95% interval of the probability", xlim=(-0.5, 1.5))
ax.legend()
ax.figure.savefig("verification.png")

assert math.isclose(check["pf"], exact, rel_tol=0.2)
