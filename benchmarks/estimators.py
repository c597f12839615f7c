"""FORM and SORM against OpenTURNS, and subset simulation's reported error against its scatter.

``python -m benchmarks.estimators calls`` counts FORM's solver calls beside OpenTURNS' instead.
"""

import sys
import tempfile

import numpy as np
import openturns as ot

import limen
from benchmarks.in_openturns import margins, physical_event
from benchmarks.reliability import PROBLEMS
from limen.engine.estimators.protocol import drive
from limen.engine.estimators.subset import subset_simulation

SMOOTH = (
    "front_axle",
    "lognormal_sum_40",
    "oscillator",
    "oscillator_rare",
    "rp107",
    "rp14",
    "rp22",
    "rp28",
    "rp53",
    "rp54",
    "rp75",
    "rp8",
)
SCATTERED = ("four_branch_7", "oscillator_rare", "rp107", "rp111", "rp14", "rp54")


def against_openturns(name: str) -> str:
    """OpenTURNS searches from one start, so it gets three, and its nearest design point counts."""
    study = limen.load_study(PROBLEMS / f"{name}.toml", {"method.name": "sorm"})
    with tempfile.TemporaryDirectory() as folder:
        ours = limen.run(study, seed=0, workers=0, out=folder)
    law, function, event = physical_event(study)
    deviations, results = np.array(law.getStandardDeviation()), []
    function.setGradient(ot.CenteredFiniteDifferenceGradient(1e-5 * deviations, function.getEvaluation()))
    function.setHessian(ot.CenteredFiniteDifferenceHessian(1e-3 * deviations, function.getEvaluation()))
    event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(law)), ot.LessOrEqual(), 0.0)
    for u in np.random.default_rng(0).standard_normal((3, study.inputs.dimension)):
        solver = ot.AbdoRackwitz()
        solver.setMaximumIterationNumber(2000)
        solver.setMaximumCallsNumber(10**6)
        for limit in ("Absolute", "Relative", "Residual"):
            getattr(solver, f"setMaximum{limit}Error")(1e-7)
        solver.setStartingPoint(study.inputs.to_physical(u[None] / 2)[0])
        analysis = ot.SORM(solver, event)
        try:
            analysis.run()
        except (RuntimeError, TypeError):
            continue
        results.append(analysis.getResult())
    if not results:
        return f"{name:18} OpenTURNS found no design point"
    theirs = min(results, key=lambda result: result.getHasoferReliabilityIndex())
    form = ours.details["form_beta"] - theirs.getHasoferReliabilityIndex()
    sorm = ours.beta - theirs.getGeneralisedReliabilityIndexBreitung()
    return f"{name:18} FORM {form:+.1e}   Breitung {sorm:+.1e}"


def openturns_calls(study: limen.Study, central: bool) -> tuple[int, float] | None:
    """The distinct points and β of one Abdo-Rackwitz search from the median, at its default accuracy."""
    law, _, _ = physical_event(study)
    points = set()

    def margin(x: ot.Sample) -> np.ndarray:
        points.update(map(tuple, x := np.array(x)))
        return margins(study, x)[:, :1]

    function = ot.PythonFunction(study.inputs.dimension, 1, func_sample=margin)
    differences = ot.CenteredFiniteDifferenceGradient if central else ot.NonCenteredFiniteDifferenceGradient
    steps = (1e-5 if central else 1e-7) * np.array(law.getStandardDeviation())
    function.setGradient(differences(steps, function.getEvaluation()))
    event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(law)), ot.LessOrEqual(), 0.0)
    solver = ot.AbdoRackwitz()
    solver.setMaximumCallsNumber(10**6)
    solver.setStartingPoint(study.inputs.to_physical(np.zeros((1, study.inputs.dimension)))[0])
    analysis = ot.FORM(solver, event)
    try:
        analysis.run()
    except (RuntimeError, TypeError):
        return None
    return len(points), analysis.getResult().getHasoferReliabilityIndex()


def calls() -> None:
    """OpenTURNS' differences are central by default. A mean leaves out what it does not solve."""
    ratios: dict[str, list[float]] = {"central": [], "forward": []}
    for name in SMOOTH:
        study = limen.load_study(PROBLEMS / f"{name}.toml", {"method.name": "form"})
        with tempfile.TemporaryDirectory() as folder:
            ours = limen.run(study, seed=0, workers=0, out=folder)
        line = f"{name:18} Limen {ours.cost:4.0f}"
        for kind, found in ratios.items():
            if (theirs := openturns_calls(study, kind == "central")) is None:
                line += f"   {kind}: no design point"
                continue
            line += f"   {kind} {theirs[0]:4}, beta {ours.beta - theirs[1]:+.1e}"
            found.append(ours.cost / theirs[0])
        print(line, flush=True)
    for kind, found in ratios.items():
        print(f"Geometric mean of Limen's calls over OpenTURNS' {kind}: {np.exp(np.mean(np.log(found))):.2f}")


def scatter(name: str, sampler: str) -> str:
    study = limen.load_study(PROBLEMS / f"{name}.toml")

    def margin(u: np.ndarray) -> np.ndarray:
        return margins(study, study.inputs.to_physical(u))[:, 0]

    searches = (
        subset_simulation(study.inputs.dimension, np.random.default_rng(seed), 0.3, 2000, sampler, 10**7)
        for seed in range(100)
    )
    found = [drive(search, margin) for search in searches]
    pf = np.array([estimate.pf for estimate in found])
    actual = pf.std(ddof=1) / pf.mean()
    reported, plain = (
        np.sqrt(np.mean([e.details[key] ** 2 for e in found])) for key in ("cov", "au_beck_cov")
    )
    ratios = f"reported/scatter {reported / actual:.2f}; Au and Beck's alone {plain / actual:.2f}"
    return f"{name:18} {sampler:18} scatter {actual:.3f}; {ratios}"


if __name__ == "__main__":
    ot.Log.Show(ot.Log.NONE)
    if sys.argv[1:] == ["calls"]:
        sys.exit(calls())
    print("Limen's beta less OpenTURNS'", *map(against_openturns, SMOOTH), sep="\n")
    for name in SCATTERED:
        print(scatter(name, "conditional"), scatter(name, "delayed-rejection"), sep="\n", flush=True)
