"""Bi-fidelity neural networks as a method: on a fixed design, or in the active learner."""

import math
from dataclasses import dataclass, replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.method import Method
from limen.engine.core.runs import Runs
from limen.engine.learning.allocation import Order, Purpose
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.first_designs import first_design
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import default_components
from limen.engine.methods.published.fixed_design.method import FixedDesign, Surrogates
from limen.engine.methods.published.fixed_design.options import first_counts, several_fidelities
from limen.engine.methods.tuned import TunedLearner, tuning_for
from limen.engine.study.method_options.fixed_designs import NetworkOptions
from limen.engine.study.method_options.learners import DefaultLearnerOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.networks.settings import MULTI_TASK_PERCEPTRON, PERCEPTRON, RESIDUAL, Form
from limen.engine.surrogates.networks.surrogate import NetworkOutput, Networks

_BATCH = 10
"""One more run hardly moves a network, and each training takes seconds."""


@dataclass(frozen=True)
class _BothLevels:
    """Every point is run at both fidelities, and the first design has ``ratio`` cheap runs for each."""

    study: Study
    cheap: str
    ratio: float
    rng: np.random.Generator

    def orders(
        self, points: Array, purpose: Purpose, assessment: Assessment | None, runs: Runs
    ) -> list[Order]:
        orders = [Order(self.cheap, points), Order(self.study.top.name, points)]
        if purpose == "design" and (more := math.ceil(len(points) * (self.ratio - 1))) > 0:
            u = first_design("lhs", more, self.study.solver_inputs.dimension, self.rng)
            orders.insert(0, Order(self.cheap, self.study.from_solver_space(u)))
        return orders

    def seen(self, runs: Runs) -> Array:
        return (runs.fidelity == self.cheap) | self.trusted(runs)

    def trusted(self, runs: Runs) -> Array:
        return runs.fidelity == self.study.top.name


def _form(options: NetworkOptions, multi_task: bool) -> Form:
    if options.network == "residual":
        return RESIDUAL
    form = MULTI_TASK_PERCEPTRON if multi_task else PERCEPTRON
    # Active learning takes its variance from the scatter of several members.
    return replace(form, members=RESIDUAL.members, folds=RESIDUAL.folds) if options.active else form


def network_method(study: Study, options: NetworkOptions, context: Context, multi_task: bool) -> Method:
    """BF-DNN, or BFMT-DNN if ``multi_task``, in which one network serves all outputs (Lima 2023).

    Raises:
        InputError: If the study has one fidelity, ``cheap`` is not one below the top, or ``active`` is set
            with ``as_published``.
    """
    options = options.resolved()
    if options.active and options.as_published:
        raise InputError("method.active cannot go with as_published, since the thesis's design is fixed.")
    form = _form(options, multi_task)
    *cheaper, top = several_fidelities(study, options)
    cheap, tuning = cheaper[0] if options.cheap is None else options.cheap, tuning_for(options, context)
    if cheap not in cheaper:
        raise InputError(
            f"method.cheap = {quoted(cheap)} is not a fidelity below the top one. {advice(cheap, cheaper)}"
        )

    def surrogates() -> Surrogates:
        groups = [list(study.outputs)] if multi_task else [[name] for name in study.outputs]
        inputs, joint = study.solver_inputs, multi_task or form.plain
        made = [Networks(inputs, g, cheap, top, context.seed, joint, tuning, form=form) for g in groups]
        return {name: NetworkOutput(one, name) for one, g in zip(made, groups, strict=True) for name in g}

    if not options.active:
        return FixedDesign(study, options, context, [cheap, top], surrogates, tuning)
    counts, rng = first_counts(study, options, [cheap, top]), np.random.default_rng(context.seed)
    learner_options = DefaultLearnerOptions(
        name=options.name, tolerance=options.tolerance, initial=counts[top]
    )
    allocation = _BothLevels(
        study, cheap, counts[cheap] / counts[top], np.random.default_rng([context.seed, 5])
    )
    components = replace(
        default_components(study, learner_options, context),
        surrogates=surrogates(),
        allocation=allocation,
        batch=_BATCH,
    )
    return TunedLearner(study, components, rng, tuning)
