"""FORM with copulas and a conditional variable, beside OpenTURNS. Run ``python -m benchmarks.dependence``.

Both use the Rosenblatt transform in the same order. OpenTURNS would take a Student copula to a Student space,
where β is another quantity, so there its conditional quantiles are put in front of the limit state.
"""

import math
from tempfile import TemporaryDirectory

import openturns as ot

import limen

VARIABLES = {
    "r": {"distribution": "lognormal", "mu": 2.5, "sigma": 0.1},
    "s": {"distribution": "gumbel", "location": 2, "scale": 0.4},
    "t": {"distribution": "weibull", "shape": 2, "scale": 1.5},
}
MARGINALS = [ot.LogNormal(2.5, 0.1), ot.Gumbel(0.4, 2), ot.WeibullMin(1.5, 2)]
MARGIN = "r - s - t - 0.1*s*t"
AGREEMENT = 1e-3


def limen_beta(**keys):
    with TemporaryDirectory() as out:
        return limen.run(limen.Study(method="form", **keys), out=out, workers=0, seed=0).beta


def openturns_beta(law, function, start):
    vector = ot.CompositeRandomVector(function, ot.RandomVector(law))
    solver = ot.Cobyla()
    solver.setMaximumCallsNumber(20_000)
    solver.setMaximumAbsoluteError(1e-8)
    solver.setMaximumConstraintError(1e-8)
    solver.setStartingPoint(start)
    form = ot.FORM(solver, ot.ThresholdEvent(vector, ot.LessOrEqual(), 0.0))
    form.run()
    return form.getResult().getHasoferReliabilityIndex()


def by_conditional_quantiles(law, function):
    def margin(u):
        shares = [ot.DistFunc.pNormal(max(min(score, 7), -7)) for score in u]
        return function(law.computeSequentialConditionalQuantile(shares))

    count = law.getDimension()
    return openturns_beta(ot.Normal(count), ot.PythonFunction(count, 1, margin), [0.0] * count)


def pair(r):
    return ot.CorrelationMatrix(2, [1, r, r, 1])


def rows():
    function = ot.SymbolicFunction(list(VARIABLES), [MARGIN])
    copulas = {
        "Clayton, θ = 2": ({"family": "clayton", "theta": 2}, ot.ClaytonCopula(2)),
        "Gumbel, θ = 2": ({"family": "gumbel", "theta": 2}, ot.GumbelCopula(2)),
        "Frank, θ = 5": ({"family": "frank", "theta": 5}, ot.FrankCopula(5)),
        "Frank, θ = -3": ({"family": "frank", "theta": -3}, ot.FrankCopula(-3)),
        "Student, ρ = 0.5, ν = 4": (
            {"family": "student", "rho": 0.5, "dof": 4},
            ot.StudentCopula(4, pair(0.5)),
        ),
    }
    cases = {
        name: ({"copulas": [table | {"variables": ["s", "t"]}]}, copula)
        for name, (table, copula) in copulas.items()
    }
    for kind, convert in (
        ("spearman", ot.NormalCopula.GetCorrelationFromSpearmanCorrelation),
        ("kendall", ot.NormalCopula.GetCorrelationFromKendallCorrelation),
    ):
        keys = {"correlation": [["s", "t", 0.5]], "correlation_kind": kind}
        cases[f"{kind.title()} 0.5"] = keys, ot.NormalCopula(convert(pair(0.5)))
    for name, (keys, copula) in cases.items():
        law = ot.JointDistribution(MARGINALS, ot.BlockIndependentCopula([ot.IndependentCopula(1), copula]))
        theirs = (
            by_conditional_quantiles(law, function)
            if isinstance(copula, ot.StudentCopula)
            else openturns_beta(law, function, [marginal.getMean()[0] for marginal in MARGINALS])
        )
        yield name, limen_beta(variables=VARIABLES, model=MARGIN, **keys), theirs

    mu, sigma, margin = "1.1 + 0.6*hs^0.35", "0.05 + 0.15*exp(-0.3*hs)", "130 - 10*hs^2/tp"
    variables = {
        "hs": {"distribution": "weibull", "shape": 1.5, "scale": 2.8},
        "tp": {"distribution": "lognormal", "mu": mu, "sigma": sigma},
    }
    link = ot.SymbolicFunction(["hs"], [mu, sigma, "0"])
    law = ot.JointByConditioningDistribution(ot.LogNormal(), ot.WeibullMin(2.8, 1.5), link)
    theirs = openturns_beta(law, ot.SymbolicFunction(list(variables), [margin]), [10.0, math.exp(2.4)])
    yield "Period given wave height", limen_beta(variables=variables, model=margin), theirs


def main():
    print("| Dependence | β, Limen | β, OpenTURNS | Difference |\n|---|---|---|---|")
    worst = 0.0
    for name, ours, theirs in rows():
        print(f"| {name} | {ours:.5f} | {theirs:.5f} | {abs(ours - theirs):.0e} |", flush=True)
        worst = max(worst, abs(ours - theirs))
    raise SystemExit(worst > AGREEMENT)


if __name__ == "__main__":
    main()
