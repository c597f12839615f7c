"""What if I must start each run myself?

`ask` hands out a few points, and `tell` takes their results back. Nothing stays running in between, so a
round may take days. The picture shows the points of each round.
"""

import math

import matplotlib.pyplot as plt
from scipy import stats

import limen

study = limen.Study(
    variables={  # kN and kN/mm
        "load": limen.Lognormal(median=50, sigma=0.25),
        "stiffness": limen.Lognormal(median=5, sigma=0.15),
    },
    model=limen.Manual(inputs=["load", "stiffness"], outputs=["sway"]),
    limit_state="22 - sway",
)

_, ax = plt.subplots()
rounds = 0
while points := limen.ask(study, out="frame", count=4, seed=0):
    rounds += 1
    ax.plot(points["load"], points["stiffness"], "o", label=f"round {rounds}")
    # You would run your solver here.
    limen.tell("frame", [row | {"sway": row["load"] / row["stiffness"]} for row in points.to_pylist()])

result = limen.load("frame")
print(result)
ax.set(xlabel="load (kN)", ylabel="stiffness (kN/mm)")
ax.legend()
ax.figure.savefig("runs_by_hand.png")

assert math.isclose(result.pf, stats.lognorm(s=math.hypot(0.25, 0.15), scale=10).sf(22), rel_tol=0.1)
