"""The steps of MF1 to MF4: design, fit, analyse, verify on the limit state, and bound the error."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Method, Outcome
from limen.engine.estimators.protocol import Z95
from limen.engine.learning.first_designs import first_design
from limen.engine.methods.outcomes import with_details, with_warnings
from limen.engine.methods.published.as_published import PAPERS_INTERVAL
from limen.engine.methods.published.corrections.analysis import Analysis
from limen.engine.methods.published.corrections.correction_error import with_correction_error
from limen.engine.methods.published.corrections.margins import CorrectedMargins
from limen.engine.methods.published.corrections.pairs import Pairs
from limen.engine.methods.published.corrections.verification import LimitStatePoints
from limen.engine.methods.scripted import RunCache, Script, Scripted, ScriptStep
from limen.engine.study.method_options.corrections import LEAST_PAIRS, CorrectionOptions, IndirectOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.corrected import nears_zero
from limen.engine.surrogates.validation import scores

_HELD_OUT = 5
"""One pair in this many is kept from a first fit, to test it."""
_PAPERS_TAIL = 0.01
"""The paper's design leaves out this much of each variable's probability at either end."""


def correction_method(study: Study, options: CorrectionOptions, seed: int, ratio: bool) -> Method:
    """One of MF1 to MF4.

    Args:
        study: A study with at least two fidelities.
        options: With ``IndirectOptions`` the cheap fidelity's surrogate is corrected, and else its solver.
        seed: The seed of the design and of the estimator.
        ratio: Whether the correction is a ratio, or else a difference.

    Raises:
        InputError: If there is no cheaper fidelity, or ``cheap`` does not name one.
    """
    lower = [fidelity.name for fidelity in study.fidelities[:-1]]
    if not lower:
        raise InputError(
            f"the method {options.name} corrects a cheaper fidelity, and this study has only one."
        )
    cheap = lower[-1] if options.cheap is None else options.cheap
    if cheap not in lower:
        raise InputError(
            f"method: cheap = {quoted(cheap)} is not a fidelity below the top. {advice(cheap, lower)}"
        )
    analysis = Analysis(RunCache(study), cheap, options.resolved(), seed)
    return Scripted(analysis.cache, _Workflow(study, analysis).script(ratio))


class _Workflow:
    def __init__(self, study: Study, analysis: Analysis) -> None:
        self._study, self._analysis, self._options = study, analysis, analysis.options
        self._cache, self._levels = analysis.cache, (analysis.cheap, study.top.name)
        self._rng = np.random.default_rng([analysis.seed, 1])

    def script(self, ratio: bool) -> Script[Outcome]:
        study = self._study
        pairs = yield from self._design()
        if (count := len(pairs.complete)) < LEAST_PAIRS:
            reason = f"only {count} points have a result at both fidelities, and a fit needs {LEAST_PAIRS}"
            return Outcome(Estimate(reason=reason))
        cheap_on_design = pairs.cheap[pairs.complete].T
        ratios = [ratio and not nears_zero(cheap, cheap) for cheap in cheap_on_design]
        while True:
            margins, nearest = self._fit(pairs, ratios), LimitStatePoints(study)
            found = yield from self._analysis.of(margins, nearest.watch)
            yield ScriptStep([], Estimate(found.estimate.pf))
            if self._options.as_published:
                break
            x = nearest.verification_points()
            (cheap_on_limit_state,) = yield from self._cache.outputs(self._levels[:1], x)
            # A ratio must hold on the limit state too. If one does not, the difference is fitted instead.
            usable = [
                r and not nears_zero(a, b)
                for r, a, b in zip(ratios, cheap_on_limit_state.T, cheap_on_design, strict=True)
            ]
            if usable == ratios:
                break
            ratios = usable

        validation, held_out = self._validate(pairs, ratios)
        details = {"validation": validation}
        if self._options.as_published:
            found = with_warnings(found, PAPERS_INTERVAL)
        elif found.estimate.pf is not None:
            verification = yield from self._paired(x)
            widening = np.maximum(1, np.maximum(held_out, verification.standardised_error(margins.models)))
            details["widening"] = dict(zip(study.outputs, widening.tolist(), strict=True))
            others = yield from self._error_analyses(replace(margins, reach=(Z95 * widening).tolist()))
            found = with_correction_error(found, others, self._options, self._shortfall(verification))
        notes = [
            f"The cheap fidelity's {name} nears zero, where a ratio cannot hold, so the difference was used."
            for name, kept in zip(study.outputs, ratios, strict=True)
            if ratio and not kept
        ]
        return with_warnings(with_details(found, **details), *notes)

    def _points(self, fidelity: str, count: int) -> Array:
        inputs = self._study.solver_inputs
        if self._options.as_published:
            middles = qmc.LatinHypercube(inputs.dimension, scramble=False, seed=self._rng).random(count)
            u = ndtri(_PAPERS_TAIL + (1 - 2 * _PAPERS_TAIL) * middles)
        else:
            u = first_design("lhs", count, inputs.dimension, self._rng)
        return self._cache.first(fidelity, count, inputs.to_physical(self._options.spread * u))

    def _paired(self, x: Array) -> Script[Pairs]:
        return Pairs(x, *(yield from self._cache.outputs(self._levels, x)))

    def _design(self) -> Script[Pairs]:
        """The pairs, and after them the points that only the cheap fidelity runs."""
        options, (cheap, top) = self._options, self._levels
        count = options.samples or max(10 * self._study.solver_inputs.dimension, 20)
        pairs = yield from self._paired(self._points(top, count))
        if not isinstance(options, IndirectOptions) or options.cheap_samples is None:
            return pairs
        x, paired = self._points(cheap, options.cheap_samples), set(map(tuple, pairs.x.tolist()))
        x = x[[tuple(point) not in paired for point in x.tolist()]]
        (more,) = yield from self._cache.outputs([cheap], x)
        return Pairs(
            np.vstack([pairs.x, x]), np.vstack([pairs.cheap, more]), np.vstack([pairs.top, more * np.nan])
        )

    def _fit(self, pairs: Pairs, ratios: list[bool]) -> CorrectedMargins:
        direct = not isinstance(self._options, IndirectOptions)
        return CorrectedMargins(
            self._study, pairs.fit(self._study.solver_inputs, self._options, ratios, direct)
        )

    def _validate(self, pairs: Pairs, ratios: list[bool]) -> tuple[dict[str, object], Array]:
        """The scores and standardised errors of a fit that has seen neither fidelity at its test points."""
        rows = self._rng.permutation(pairs.complete)[: max(len(pairs.complete) // _HELD_OUT, 3)]
        training, test = pairs.take(np.delete(np.arange(len(pairs.x)), rows)), pairs.take(rows)
        models = self._fit(training, ratios).models
        found: dict[str, object] = {
            name: scores(test.top[:, k], models[k].mean(test.x, test.cheap[:, k]))
            for k, name in enumerate(self._study.outputs)
        }
        return found, test.standardised_error(models)

    def _error_analyses(self, margins: CorrectedMargins) -> Script[list[Outcome]]:
        analysis, sides, found = self._analysis, [-1, 1], []
        if not self._options.samples_inputs:
            analysis = replace(analysis, options=self._options.model_copy(update={"estimator": "form"}))
            sides.append(0)
        for side in sides:
            found.append((yield from analysis.of(replace(margins, side=side))))
        return found

    def _shortfall(self, verification: Pairs) -> str:
        tried = self._cache.tried(self._study.top.name)
        if failed := sum(bool(np.isnan(outputs).any()) for outputs in tried.values()):
            return (
                f"the top fidelity failed at {failed} of {len(tried)} points, which a correction cannot model"
            )
        return "" if len(verification.complete) else "no run could check the correction on the limit state"
