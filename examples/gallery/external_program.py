"""How do I connect my own program?

Limen fills in a template, starts the program in an empty folder, and finds the output by a pattern. Here awk
stands in for a finite-element program. The picture shows the estimate as the runs come in.
"""

import math
from pathlib import Path

from scipy import stats

import limen

Path("deck.in").write_text("{{pressure}} {{wall}}\n")
Path("pipe.awk").write_text('{ printf "HOOP STRESS = %.6f\\n", $1 * 300 / $2 }\n')

study = limen.Study(
    variables={  # MPa and mm
        "pressure": limen.Lognormal(median=8, sigma=0.15),
        "wall": limen.Lognormal(median=11, sigma=0.05),
    },
    model=limen.External(
        command=["awk", "-f", "pipe.awk", "deck.txt"],
        templates={"deck.txt": "deck.in"},
        outputs={"stress": {"pattern": r"HOOP STRESS = (\S+)"}},
    ),
    limit_state="355 - stress",
)
result = limen.run(study, workers=0, seed=0)
print(result)
result.plot_convergence().figure.savefig("external_program.png")

stress = stats.lognorm(s=math.hypot(0.15, 0.05), scale=8 * 300 / 11)
assert math.isclose(result.pf, stress.sf(355), rel_tol=0.1)
