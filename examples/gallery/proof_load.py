"""What is a proof load worth?

`given` states that the bridge has survived a test, which rules out the weakest bridges. The probability of
failure is then conditional on that.
"""

import math

import matplotlib.pyplot as plt
from scipy import stats

import limen

resistance, traffic = stats.norm(150, 20), stats.norm(100, 10)  # kN
proofs, pfs = [90, 110, 130], []
for proof in proofs:
    study = limen.Study(
        variables={"resistance": resistance, "traffic": traffic},
        model="capacity = resistance",
        limit_state="capacity - traffic",
        given=f"capacity > {proof}",
    )
    result = limen.run(study, out="bridge", workers=0, seed=0)
    pfs.append(result.pf)
    survives = result.details["given"]["probability"]
    print(f"{proof} kN: the test is survived with probability {survives:.3f}, and then pf = {result.pf:.2e}")

    assert math.isclose(result.pf, resistance.expect(traffic.sf, lb=proof, conditional=True), rel_tol=0.1)

_, ax = plt.subplots()
ax.semilogy(proofs, pfs, "o-")
ax.set(xlabel="proof load survived (kN)", ylabel="probability of failure")
ax.figure.savefig("proof_load.png")
