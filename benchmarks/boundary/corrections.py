"""MF1 to MF4 on the I-beam: tables 6 and 7 and figures 5 and 6 of Morse, Sharif Khodaei and Aliabadi.

As in the paper, 60 points fit and 600 test, at a load cov of 0.2. It takes about a minute.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr, ndtri

import limen
from benchmarks.boundary.sampling import stresses
from benchmarks.boundary.timing import means, side_by_side
from benchmarks.reliability import RESULTS
from limen.engine.core.arrays import Array
from limen.engine.core.method import Outcome
from limen.engine.learning.first_designs import first_design
from limen.engine.methods.published.corrections.analysis import Analysis
from limen.engine.methods.published.corrections.margins import CorrectedMargins
from limen.engine.methods.published.corrections.pairs import Pairs
from limen.engine.methods.scripted import RunCache, Scripted
from limen.engine.models.evaluation import Task
from limen.engine.study.method_options.corrections import CorrectionOptions
from limen.engine.surrogates.corrected import Corrected
from limen.engine.surrogates.validation import scores
from limen.studies.i_beam.model import meshed

COVS, METHODS = (0, 0.05, 0.1, 0.15, 0.2), ("FORM", "SORM", "sampling")
OPTIONS = CorrectionOptions(name="mf1", estimator="sorm", starts=1)
Solved = dict[str | None, Array]


class Model(NamedTuple):
    mesh: str | None
    """The fidelity that it runs at every point."""
    stress: Corrected


def _models(study: limen.Study, x: Array, solved: Solved) -> dict[str, Model]:
    """A mesh corrected towards itself is that mesh, or its plain Kriging."""

    def model(cheap: str, top: str, ratio: bool, direct: bool) -> Model:
        pairs = Pairs(x, solved[cheap][:, None], solved[top][:, None])
        return Model(cheap if direct else None, *pairs.fit(study.solver_inputs, OPTIONS, [ratio], direct))

    return {
        "fine": model("fine", "fine", ratio=False, direct=True),
        "coarse": model("coarse", "coarse", ratio=False, direct=True),
        "MF1": model("coarse", "fine", ratio=True, direct=True),
        "MF2": model("coarse", "fine", ratio=False, direct=True),
        "MF3": model("coarse", "fine", ratio=True, direct=False),
        "MF4": model("coarse", "fine", ratio=False, direct=False),
        "Kriging": model("fine", "fine", ratio=False, direct=False),
    }


def _analysed(study: limen.Study, model: Model) -> tuple[float, float]:
    """FORM's probability and SORM's."""
    analysis = Analysis(RunCache(study), model.mesh or "coarse", OPTIONS, 0)
    method = Scripted(analysis.cache, analysis.of(CorrectedMargins(study, [model.stress])))
    while not isinstance(reply := method.ask(1), Outcome):
        for request in reply:
            columns = study.solver_columns(request.points)
            task = Task("corrections", request.fidelity, "", len(request.points), columns, request.controls)
            method.tell(study.evaluator(request.fidelity)(task), request.tickets)
    return float(ndtr(-reply.estimate.details["form_beta"])), reply.estimate.pf


def _study(cov: float) -> limen.Study:
    """The load stays a variable even with no scatter, since the surrogates read it."""
    return limen.load_study("i_beam", {"variables.load.cov": max(cov, 1e-9)})


def _design(study: limen.Study, count: int, rng: np.random.Generator) -> tuple[Array, Solved]:
    x = study.solver_inputs.to_physical(first_design("lhs", count, study.solver_inputs.dimension, rng))
    return x, {None: np.zeros(count), **{mesh: stresses(study, mesh, x) for mesh in ("coarse", "fine")}}


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(
        f"\n{title}\n" + "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
    )


def _mean_error(found: Array, truth: Array) -> float:
    return float(np.mean(np.abs(found / truth - 1)))


def _sampled(study: limen.Study, model: Model, x: Array, solved: Solved) -> float:
    """Over the test points' shapes, with load and strength integrated. A mesh's stress follows the load."""
    column, laws = study.solver_inputs.names.index("load"), study.inputs.marginals
    levels, weights = hermegauss(15)
    points, failing = x.copy(), []
    for load in laws["load"].from_standard(levels):
        points[:, column] = load
        stress = model.stress.mean(points, solved[model.mesh] * load / x[:, column])
        failing.append(ndtr(laws["strength"].to_standard(stress)).mean())
    return float(np.average(failing, weights=weights))


def _surfaces(every: dict[str, Model], x: Array, solved: Solved) -> None:
    coarse, fine, rows = solved["coarse"], solved["fine"], []
    for name, truth, surface in (
        ("ratio", fine / coarse, every["MF1"].stress.correction),
        ("difference", fine - coarse, every["MF2"].stress.correction),
        ("coarse", coarse, every["MF3"].stress.cheap),
        ("fine", fine, every["Kriging"].stress.cheap),
    ):
        found = scores(truth, surface.mean(x))
        rows.append(
            [name, f"{found['r2']:.6f}", f"{100 * found['relative_error']:.2g}%", f"{found['rmse']:.2g}"]
        )
    _table("Table 6", ["Kriging of", "R²", "mean error", "RMSE"], rows)


def _stress_errors(study: limen.Study, every: dict[str, Model], x: Array, solved: Solved) -> None:
    at_means = means("i_beam")
    solvers = {"fine": meshed(4), "coarse": meshed(1), "60 elements": meshed(2), "90 elements": meshed(3)}
    mesh_seconds = dict(
        zip(solvers, side_by_side([partial(s, **at_means) for s in solvers.values()], 10), strict=True)
    )
    rows = []
    for name, model in every.items():
        predict = partial(model.stress.mean, x, solved[model.mesh])
        if name == "Kriging":  # Its correction is zero, and should not be timed.
            predict = partial(model.stress.cheap.mean, x)
        seconds = mesh_seconds.get(model.mesh, 0) + side_by_side([predict], 5)[0] / len(x)
        rows.append((name, _mean_error(predict(), solved["fine"]), seconds))
    for name in ("60 elements", "90 elements"):
        found = [
            solvers[name](**dict(zip(study.solver_inputs.names, p, strict=True)))["stress"] for p in x[:100]
        ]
        rows.append((name, _mean_error(np.array(found), solved["fine"][:100]), mesh_seconds[name]))
    cells = [
        (name, f"{100 * error:.2g}%", f"{mesh_seconds['fine'] / seconds:.2g}")
        for name, error, seconds in rows
    ]
    _table("Table 7", ["model", "mean stress error", "speed over the fine mesh"], cells)


def _probabilities(every: dict[str, Model], x: Array, solved: Solved) -> None:
    pf = {name: np.empty((len(COVS), len(METHODS))) for name in every}
    for i, study in enumerate(map(_study, COVS)):
        for name, model in every.items():
            pf[name][i] = [*_analysed(study, model), _sampled(study, model, x, solved)]
    shown = [(name, j) for j in range(len(METHODS)) for name in ("fine", "MF1")]
    rows = [
        [f"{cov:g}", *(f"{-ndtri(pf[name][i, j]):.4f}" for name, j in shown)] for i, cov in enumerate(COVS)
    ]
    _table("Figure 5: β", ["load cov", *(f"{METHODS[j]}, {name}" for name, j in shown)], rows)
    errors = {name: np.abs(pf[name] / pf["fine"] - 1).mean(axis=0) for name in every if name != "fine"}
    gains = {name: errors["coarse"] / error for name, error in errors.items()}
    rows = [
        [name, *(f"{100 * e:.2g}% ({g:.0f})" for e, g in zip(errors[name], gains[name], strict=True))]
        for name in errors
    ]
    _table("Figure 6: mean error in pf (and the coarse mesh's, over it)", ["model", *METHODS], rows)

    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for name, j in shown:
        left.plot(COVS, -ndtri(pf[name][:, j]), f"C{j}" + "-x"[name == "MF1"], label=f"{METHODS[j]}, {name}")
    for j, method in enumerate(METHODS):
        right.bar(
            np.arange(len(gains)) + (j - 1) / 4, [gain[j] for gain in gains.values()], 0.25, label=method
        )
    left.set(xlabel="Load cov", ylabel="β")
    right.set(
        yscale="log",
        xticks=range(len(gains)),
        xticklabels=list(gains),
        ylabel="Coarse mesh's error over the model's",
    )
    for axes in (left, right):
        axes.legend()
    RESULTS.mkdir(exist_ok=True)
    figure.savefig(RESULTS / "corrections.png")


def main() -> None:
    study, rng = _study(max(COVS)), np.random.default_rng(0)
    (design, known), (x, solved) = _design(study, 60, rng), _design(study, 600, rng)
    every = _models(study, design, known)
    for table in (_surfaces, partial(_stress_errors, study), _probabilities):
        table(every, x, solved)


if __name__ == "__main__":
    main()
