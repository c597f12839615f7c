"""The answer in words, and whether to trust it."""

from dataclasses import dataclass, field, replace
from typing import Literal

from scipy.special import bdtr

from limen.engine.diagnostics.wording import without_repeats
from limen.engine.study.variable_notes import fit_notes
from limen.report.bill import crash_sentence
from limen.report.evidence import Evidence
from limen.report.formatting import chance
from limen.report.targets import judged_targets, target_sentence
from limen.report.verification import correction_sentence
from limen.results.result import ResultData
from limen.results.target import MET, MISSED, worst_verdict

_MOSTLY_CRASHES = 0.1
"""Crashes that make up more of the probability than this are a cause for doubt."""


@dataclass(frozen=True)
class Verdict:
    """Whether to trust a result: ``doubts`` speak against it, and ``grounds`` for it.

    ``targets`` has a sentence on each target. The ``level`` is good only if they are all met, too.
    """

    level: Literal["good", "care", "bad"]
    heading: str
    doubts: list[str]
    grounds: list[str]
    targets: list[str] = field(default_factory=list)


def answer(result: ResultData) -> str:
    """The probability, its interval and β, in sentences."""
    if result.pf is None:
        return "There is no estimate of the probability of failure."
    if result.pf == 0 and result.interval:
        return f"No failure was found. With 95% confidence its probability is below {result.interval[1]:.2g}."
    odds = f", or about 1 in {_rounded(1 / result.pf)}" if 1e-15 < result.pf < 0.4 else ""
    words = f"The probability of failure is {chance(result.pf, 3)}{odds}."
    if result.interval:
        low, high = (chance(end, 3) for end in result.interval)
        words += f" With 95% confidence it lies between {low} and {high}."
    if result.beta is not None:
        words += f" The reliability index β is {result.beta:.2f}."
    return words


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.12g}"


def verdict(evidence: Evidence) -> Verdict:
    """Weigh a reliability analysis by its convergence, its warnings and its leave-one-out coverage."""
    result, grounds = evidence.result, []
    sweep = evidence.sweep or {}
    doubts = without_repeats([*sweep.get("warnings", ()), *result.warnings])
    if unsettled := [f"{p['value']:.6g}" for p in sweep.get("points", ()) if not p["converged"]]:
        doubts.append(f"The sweep has not converged at {sweep['key']} = {', '.join(unsettled)}.")
    if result.converged:
        grounds.append(f"It stopped because {result.stop_reason}.")
    if result.interval and result.pf:
        half = (result.interval[1] - result.interval[0]) / 2 / result.pf
        errors = (
            "surrogate and sampling error"
            if evidence.fit["slice"]["source"] == "surrogate"
            else "sampling error"
        )
        grounds.append(f"The interval is ±{half:.1%} of the estimate, and holds the {errors}.")
    elif result.pf is not None and not result.interval:
        doubts.append(
            f"The method {result.method} approximates the limit state and gives no interval. A curved "
            "limit state or a second way to fail can put it far off. Check it with the method auto."
        )
    if correction := result.details.get("correction"):
        grounds.append(correction_sentence(correction))
    if result.crash_share:
        (doubts if result.crash_share > _MOSTLY_CRASHES else grounds).append(crash_sentence(result))
    if result.bounds:
        grounds.append(
            f"The solver's own error bounds put the exact probability between {result.bounds[0]:.3g} and "
            f"{result.bounds[1]:.3g}."
        )
    for name, data in evidence.fit["leave_one_out"].items():
        held = f"{data['covered']:,} of {data['count']:,} runs"
        # Doubted only if so few would be a one-in-a-hundred event for intervals that held even 90%.
        if bdtr(data["covered"], data["count"], 0.9) < 0.01:
            doubts.append(
                f"The surrogate of {name} is too sure of itself: its 95% intervals hold only {held}."
            )
        else:
            grounds.append(
                f"Left out one at a time, {held} fall within the surrogate's 95% interval of {name}."
            )
    grounds += fit_notes(evidence.study.variables, predictive=True)
    doubts += fit_notes(evidence.study.variables, predictive=False)
    if result.failed_calls:
        grounds.append(f"{result.failed_calls:,} solver attempts failed. They are listed below.")
    if result.imported:
        note = f"{result.imported:,} imported runs count as results of this solver, in these units."
        if any(result.calls.values()):
            grounds.append(note)
        else:
            doubts.append(f"{note} No new run has checked them.")
    found = judged(result.converged, result.stop_reason, evidence.state, doubts, grounds)
    targets = judged_targets(result)
    if evidence.search and evidence.search["is_last"] and evidence.search["value"] is not None:
        # The last analysis lies just beside the value that was sought, and on either side of it.
        targets = [
            pair for pair in targets if pair[0] or pair[1]["target_beta"] != evidence.search["sought_beta"]
        ]
    worst = worst_verdict(own["target_verdict"] for _, own in targets)
    return with_targets(found, worst, [target_sentence(*pair) for pair in targets])


def with_targets(found: Verdict, worst: str | None, sentences: list[str]) -> Verdict:
    """The verdict, with the ``worst`` of the targets' own. Only a target that is met leaves it good."""
    if worst is None or found.level == "bad":
        return replace(found, targets=sentences)
    level = found.level if worst == MET else "bad" if worst == MISSED else "care"
    subject = "The target is" if len(sentences) == 1 else "The targets are" if worst == MET else "A target is"
    return replace(found, level=level, heading=f"{subject} {worst}. {found.heading}.", targets=sentences)


def judged(converged: bool, stop_reason: str, state: str, doubts: list[str], grounds: list[str]) -> Verdict:
    """The verdict: bad if not converged, care if there is any doubt, and otherwise good."""
    if not converged:
        reason = f"{stop_reason[:1].upper()}{stop_reason[1:]}."
        heading = "it has not converged" if state == "ended" else "the study has not ended"
        return Verdict("bad", f"Do not rely on this result: {heading}", [reason, *doubts], grounds)
    if doubts:
        return Verdict("care", "Converged, but read these cautions first", doubts, grounds)
    return Verdict("good", "Converged, with no cause for doubt found", doubts, grounds)
