"""The workflow of Lima (2023, section 3.2.4), with verification runs on the limit state added."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import UNASKED, Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import RunSurrogate
from limen.engine.learning.first_designs import first_design
from limen.engine.methods.context import Context
from limen.engine.methods.outcomes import with_details
from limen.engine.methods.published.as_published import PAPERS_INTERVAL
from limen.engine.methods.published.fixed_design.options import first_counts
from limen.engine.methods.published.fixed_design.roles import (
    UNSEEN_ONE_IN,
    Role,
    as_asked,
    checksums,
    points_with_role,
    roles,
)
from limen.engine.methods.published.fixed_design.validation import SurrogateValidation
from limen.engine.methods.tuned import with_tuning
from limen.engine.study.method_options.fixed_designs import LEAST_RUNS, FixedOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.scorer import serial_libraries
from limen.engine.tuning.tuning import Tuning

Surrogates = Mapping[str, RunSurrogate]
"""A surrogate for each output, by its name."""
_LEAST_TESTS = 10
"""A fifth of a small design is too few runs to measure an error on, so it gets this many."""
_WORTH_A_FIT = 0.2
"""A part of a round is run only if it adds this share to what has been spent."""


class FixedDesign:
    """Trains on a Latin hypercube, tests, and grows the design until the test error meets its target.

    What it does next follows from the runs alone, so it resumes from any point. ``as_published`` leaves
    out the verification runs.

    Args:
        study: The study.
        options: The keys of ``[method]``.
        context: The seed and the services of the run.
        levels: The fidelities to run, the top one last.
        surrogates: Makes new surrogates for each fit, so that no earlier fit sways it.
        tuning: The search for the surrogates' settings, which the result reports.
        most: The most runs that the surrogates take, for each fidelity that has a limit.
    """

    def __init__(
        self,
        study: Study,
        options: FixedOptions,
        context: Context,
        levels: Sequence[str],
        surrogates: Callable[[], Surrogates],
        tuning: Tuning,
        most: Mapping[str, int] | None = None,
    ) -> None:
        self._study, self._options, self._context = study, options, context
        self._surrogates, self._tuning = surrogates, tuning
        self._most = {name: (most or {}).get(name, math.inf) for name in levels}
        self._first, self._top = first_counts(study, options, levels), levels[-1]
        self._runs, self._pending, self._next_ticket, self._round = Runs.join([]), 0, 0, 0
        self._fitted: tuple[Runs, SurrogateValidation] | None = None
        self._verified: SurrogateValidation | None = None
        self.so_far = Estimate()

    def tell(self, runs: Runs, tickets: Array) -> None:
        self._pending -= int(np.sum(tickets != UNASKED))
        runs = runs.take(np.isin(runs.fidelity, list(self._first)))
        self._runs = Runs.join([self._runs, runs])

    def ask(self, idle: int) -> list[Request] | Outcome:
        if self._pending:
            return []
        have = len(self._with_role(self._top, "train"))
        while self._can_grow and self._wanted(self._round + 1)[self._top] <= have:
            self._round += 1
        if requests := self._design():
            return requests
        with serial_libraries():
            if (validation := self._validation()) is None:
                return self.conclude("too few runs gave a result, or fit in the budget, to train on")
            errors = [found["error"] for found in validation.test_scores(self._tests()).values()]
            met = all(error is not None and error <= self._options.target_error for error in errors)
            if not met and (requests := self._next_round()):
                return requests
            top = self._at(self._top)
            missing = validation.missing(top)
            if len(missing) and self._verified is not validation:
                self._verified = validation
                return [self._request(self._top, points_with_role(self._study, missing, "check"))]
            if met and not validation.accurate_enough(top) and (requests := self._next_round()):
                return requests
        target = f"{100 * self._options.target_error:.3g}%"
        return self.conclude("" if met else f"the test error is above {target}, and the design cannot grow")

    def conclude(self, reason: str) -> Outcome:
        with serial_libraries():
            if (validation := self._validation()) is None:
                return Outcome(Estimate(reason=reason))
            outcome = validation.outcome(self._at(self._top), reason)
            scores = validation.test_scores(self._tests())
        assert self._fitted is not None
        fitted = self._fitted[0]
        counts = {name: int(np.sum(fitted.fidelity == name)) for name in reversed(self._first)}
        warnings = tuple(
            f"The surrogate has {counts[name]} runs of {name}, where {count} were asked for: "
            + (
                "it takes no more."
                if counts[name] == self._most[name]
                else "runs failed, or the budget ran out."
            )
            for name, count in self._first.items()
            if counts[name] < count
        )
        outcome = replace(
            with_details(outcome, validation=scores, training_runs=counts),
            warnings=(*warnings, PAPERS_INTERVAL) if self._options.as_published else warnings,
            fitted_runs=fitted.take(fitted.fidelity == self._top),
        )
        return with_tuning(outcome, self._tuning)

    def _at(self, level: str) -> Runs:
        return self._runs.take(self._runs.fidelity == level)

    def _points(self, runs: Runs) -> Array:
        return runs.points(self._study.solver_inputs.names)

    def _with_role(self, level: str, role: Role) -> Runs:
        """Failed runs count too, so that they are not replaced without end."""
        runs = self._at(level)
        if level != self._top:
            return runs
        return runs.take(roles(as_asked(runs, self._study.solver_inputs.names, self._context.asked)) == role)

    def _tests(self) -> Runs:
        tests = self._with_role(self._top, "test")
        return tests.take(tests.ok)

    def _validation(self) -> SurrogateValidation | None:
        """The validation of a fit to the training runs, or None if they are too few. It is cached."""
        levels = []
        for level in self._first:
            runs = self._with_role(level, "train")
            runs = runs.take(runs.ok)
            order = np.argsort(checksums(self._points(runs)), kind="stable")
            levels.append(runs.take(order[: int(min(len(order), self._most[level]))]))
        if len(levels[0]) < LEAST_RUNS:
            return None
        runs = Runs.join(levels)
        if self._fitted is None or not np.array_equal(self._points(self._fitted[0]), self._points(runs)):
            posteriors = {name: surrogate.fit(runs) for name, surrogate in self._surrogates().items()}
            self._fitted = runs, SurrogateValidation(self._study, self._options, posteriors, self._context)
        return self._fitted[1]

    def _design(self) -> list[Request]:
        """What this round lacks, or the share of it that the budget allows beside the checks."""
        study, ledger, wanted = self._study, self._context.ledger, self._wanted(self._round)
        counts: dict[tuple[str, Role], int] = {(level, "train"): n for level, n in reversed(wanted.items())}
        counts[self._top, "test"] = max(wanted[self._top] // UNSEEN_ONE_IN, _LEAST_TESTS)
        lacking = {key: max(count - len(self._with_role(*key)), 0) for key, count in counts.items()}
        price = sum(count * ledger.unit_cost(level) for (level, _), count in lacking.items())
        states = len(study.limit_states.expressions)
        reserve = min(self._options.checks * (1 + states + (states > 1)), self._options.max_calls / 3)
        reserve = 0 if self._options.as_published else reserve
        left = self._options.max_calls - ledger.cost - reserve
        if price > left and left < _WORTH_A_FIT * max(ledger.cost, 1):
            return []
        requests = []
        for index, ((level, role), count) in enumerate(lacking.items()):
            if price > left:
                count = int(count * left / price)
            if count:
                rng = np.random.default_rng([self._context.seed, 5, index, len(self._with_role(level, role))])
                u = study.from_solver_space(first_design("lhs", count, study.solver_inputs.dimension, rng))
                requests.append(self._request(level, points_with_role(study, u, role)))
        return requests

    def _wanted(self, round_: int) -> dict[str, int]:
        factor = self._options.growth**round_
        return {name: int(min(math.ceil(n * factor), self._most[name])) for name, n in self._first.items()}

    @property
    def _can_grow(self) -> bool:
        return self._options.growth > 1 and self._wanted(self._round)[self._top] < self._most[self._top]

    def _next_round(self) -> list[Request]:
        if not self._can_grow:
            return []
        self._round += 1
        return self._design()

    def _request(self, level: str, points: Array) -> Request:
        tickets = self._next_ticket + np.arange(len(points))
        self._next_ticket, self._pending = self._next_ticket + len(points), self._pending + len(points)
        return Request(level, points, tickets)
