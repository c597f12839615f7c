"""What is the lightest design that is safe enough?

`optimize` chooses a tube's radius and wall for the least area, with a target β against yielding and another
against buckling. An independent analysis then checks the optimum.
"""

import math

import limen

study = limen.Study(
    variables={  # N, mm and MPa
        "load": limen.Lognormal(median=2e5, sigma=0.15),
        "strength": limen.Lognormal(median=380, sigma=0.07),
        "modulus": limen.Lognormal(median=2.1e5, sigma=0.03),
        "radius": 60,
        "wall": 6,
    },
    model="""
        area = 2 * pi * radius * wall
        stress = load / area
        euler = pi^3 * modulus * radius^3 * wall / 4000^2
    """,
    limit_states={"yielding": "strength - stress", "buckling": "euler - load"},
    design={
        "objective": "area",
        "variables": {"radius": [20, 120], "wall": [1, 12]},
        "constraints": {"slender": "radius <= 14 * wall"},
        "target_beta": {"yielding": 3.8, "buckling": 4.2},
    },
)
best = limen.optimize(study, workers=0, seed=0)
print(best)
best.plot_history().figure.savefig("lightest_design.png")

# Buckling and slenderness govern, and together they fix the radius.
radius = (2e5 * math.exp(4.2 * math.hypot(0.15, 0.03)) * 14 * 4000**2 / (math.pi**3 * 2.1e5)) ** 0.25
assert math.isclose(best.design["radius"], radius, rel_tol=0.01)
