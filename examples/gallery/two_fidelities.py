"""Can a cheap model save expensive runs?

A coarse model underestimates the response, but has the right shape and costs a fiftieth as much. Limen
chooses the fidelity of each run, and answers for the fine model.
"""

import math

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import limen

variables = {"load": limen.Normal(mean=0, std=1), "tuning": limen.Normal(mean=0, std=1)}
coarse = limen.Fidelity(name="coarse", model="response = 0.8 * (load + sin(2 * tuning)) - 0.3", cost=0.02)
fine = limen.Fidelity(name="fine", model="response = load + sin(2 * tuning)", cost=1)

# The response has a closed form at each value of the tuning.
exact = stats.norm.expect(lambda tuning: stats.norm.sf(3 - np.sin(2 * tuning)))

costs = {}
for label, fidelities in (("fine alone", [fine]), ("coarse and fine", [coarse, fine])):
    study = limen.Study(variables=variables, fidelities=fidelities, limit_state="3 - response")
    result = limen.run(study, workers=0, seed=0)
    costs[label] = result.cost
    print(f"{label}: pf = {result.pf:.2e}, from the calls {result.calls}")
    assert math.isclose(result.pf, exact, rel_tol=0.1)

_, ax = plt.subplots()
ax.bar(list(costs), list(costs.values()))
ax.set(ylabel="cost, in runs of the fine model")
ax.figure.savefig("two_fidelities.png")
