"""What if the loads are correlated?

Wind and waves come together, and treating them as independent is unsafe. The solver is the same at every
correlation, so the studies share their runs.
"""

import math

import matplotlib.pyplot as plt
from scipy import stats

import limen

correlations, pfs = [0, 0.4, 0.8], []
for rho in correlations:
    study = limen.Study(
        variables={"wind": limen.Normal(mean=40, std=10), "wave": limen.Normal(mean=60, std=15)},
        correlation={("wind", "wave"): rho},
        model="shear = wind + wave",
        limit_state="170 - shear",
    )
    result = limen.run(study, out="jacket", workers=0, seed=0)
    pfs.append(result.pf)
    print(f"correlation {rho}: pf = {result.pf:.2e}, with {result.cost:.0f} calls so far")

    shear = stats.norm(100, math.sqrt(10**2 + 15**2 + 2 * rho * 10 * 15))
    assert math.isclose(result.pf, shear.sf(170), rel_tol=0.1)

_, ax = plt.subplots()
ax.semilogy(correlations, pfs, "o-")
ax.set(xlabel="correlation of wind and waves", ylabel="probability of failure")
ax.figure.savefig("correlated_loads.png")
