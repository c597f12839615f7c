"""What does redundancy gain?

Three anchors each take the same load. The system fails when one, two or all three of them do. The three
studies use one folder, so they share their runs.
"""

import math

import matplotlib.pyplot as plt
from scipy import stats

import limen

betas = {}
for count in (1, 2, 3):
    study = limen.Study(
        variables={"load": limen.Normal(mean=150, std=30)}
        | {name: limen.Normal(mean=90, std=12) for name in ("r1", "r2", "r3")},
        model="force = load / 3",
        limit_states={"a": "r1 - force", "b": "r2 - force", "c": "r3 - force"},
        system=f"atleast({count}, a, b, c)",
    )
    result = limen.run(study, out="anchors", workers=0, seed=0)
    betas[f"{count} of 3"] = result.beta
    print(f"{count} of 3: pf = {result.pf:.2e}, with {result.cost:.0f} calls so far")

    # At a given force the anchors fail independently.
    exact = stats.norm(50, 10).expect(lambda f, k=count: stats.binom.sf(k - 1, 3, stats.norm.cdf(f, 90, 12)))
    assert math.isclose(result.pf, exact, rel_tol=0.1)

_, ax = plt.subplots()
ax.bar(list(betas), list(betas.values()))
ax.set(xlabel="anchors that must fail", ylabel="β of the system")
ax.figure.savefig("redundancy.png")
