"""Does it meet the code, and what size would?

A tie is checked against β = 3.8. `target` then finds the area that meets it, with an interval.
"""

import math

import matplotlib.pyplot as plt

import limen

study = limen.Study(
    variables={  # N, mm² and MPa
        "strength": limen.Lognormal(median=400, sigma=0.07),
        "load": limen.Lognormal(median=1e5, sigma=0.25),
        "area": 550,
    },
    model="stress = load / area",
    limit_state="strength - stress",
    target_beta=3.8,
)
drawn = limen.run(study, out="tie", workers=0, seed=0)
print(f"At 550 mm², β is {drawn.beta:.2f}, and the target is {drawn.target_verdict}.")

found = limen.target(study, "area", out="tie", workers=0)
low, high = found.value_interval
print(f"It is met at {found.value:.0f} mm², with an interval from {low:.1f} to {high:.1f}.")

_, ax = plt.subplots()
ax.axhline(3.8, color="black", linestyle="--", label="target")
ax.plot(550, drawn.beta, "s", label="as drawn")
ax.plot(found.value, found.sought_beta, "o", label="the area that meets it")
ax.set(xlabel="area (mm²)", ylabel="β")
ax.margins(0.2)
ax.legend()
ax.figure.savefig("target.png")

assert math.isclose(found.value, 1e5 / 400 * math.exp(3.8 * math.hypot(0.07, 0.25)), rel_tol=0.01)
