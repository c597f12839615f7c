"""A reference probability by importance sampling on the solver, with no surrogate."""

import numpy as np
from scipy.special import ndtr

import limen
from benchmarks.boundary.timing import solved
from limen.engine.core.arrays import Array
from limen.engine.models.evaluation import Task

_LEVELS = np.linspace(-9, 9, 361)


def stresses(study: limen.Study, fidelity: str, points: Array) -> Array:
    task = Task("sampling", fidelity, "", len(points), study.solver_columns(points))
    return study.evaluator(fidelity)(task).output("stress")


def failing(study: limen.Study, ratios: Array) -> Array:
    """P(strength ≤ ratio × load) for each stress per unit load, by quadrature over the load."""
    load, strength = (study.inputs.marginals[name] for name in ("load", "strength"))
    weights = np.exp(-(_LEVELS**2) / 2)
    stress = np.outer(ratios, np.abs(load.from_standard(_LEVELS)))
    return ndtr(strength.to_standard(stress)) @ weights / weights.sum()


def importance_sampled(name: str, count: int, seed: int) -> tuple[float, float]:
    """The probability and its coefficient of variation.

    The shape is drawn about FORM's design point. The stress is in proportion to the load, so load and
    strength are integrated exactly.
    """
    study = limen.load_study(name, {"method.name": "form", "method.starts": 1})
    form, inputs = solved(study, seed)[0], study.solver_inputs
    shift = form.beta * np.array([form.alpha[key] * (key != "load") for key in inputs.names])
    u = shift + np.random.default_rng(seed).standard_normal((count, inputs.dimension))
    points = inputs.to_physical(u)
    points[:, inputs.names.index("load")] = 1
    terms = failing(study, stresses(study, study.top.name, points)) * np.exp(shift @ shift / 2 - u @ shift)
    return float(terms.mean()), float(terms.std() / terms.mean() / np.sqrt(count))
