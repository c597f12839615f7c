"""Every warning about a study's solver, from one call."""

from collections import Counter

from limen.engine.core.runs import Runs
from limen.engine.diagnostics.arrays import array_warnings
from limen.engine.diagnostics.jumps import jump_warnings
from limen.engine.diagnostics.median import median_warnings
from limen.engine.diagnostics.no_effect import no_effect_warnings
from limen.engine.diagnostics.samples import samples_of, scales_of
from limen.engine.diagnostics.steps import step_warnings
from limen.engine.diagnostics.unread import unread_warnings
from limen.engine.diagnostics.wording import warning
from limen.engine.study.reuse import usable_runs
from limen.engine.study.study import Study
from limen.engine.study.variable_notes import data_warnings

_MOST_MESSAGES = 20
"""More different texts than this differ by a number that the solver printed, and would bury the rest."""


def solver_warnings(study: Study, runs: Runs, pf: float | None = None) -> list[str]:
    """Sentences for the result's ``warnings``. The same study and runs always give the same ones.

    ``runs`` is all that the run folder holds. ``pf`` is the method's estimate, which speaks for the
    median point where no run lies there.
    """
    return [*unread_warnings(study), *step_warnings(study), *run_warnings(study, runs, pf)]


def run_warnings(
    study: Study, runs: Runs, pf: float | None = None, *, median: bool = True, effects: bool = True
) -> list[str]:
    """Those of ``solver_warnings`` that come from the runs and the data files, with the same arguments.

    ``median=False`` leaves the median point out, for a study whose limit states are no margins.
    ``effects=False`` leaves out the outputs that never move.
    """
    good = usable_runs(study, runs)
    if not good.ok.all():
        good = good.take(good.ok)
        # A variable that moves no output may still decide where the solver fails, which then counts.
        effects = effects and study.solver_failure == "unknown"
    scales, samples = scales_of(study), samples_of(study, good)
    top = [sample for sample in samples if sample.fidelity == study.top.name]
    return [
        *data_warnings(study.variables, study.labels),
        *(median_warnings(study, top, scales, pf) if median else ()),
        *(no_effect_warnings(study, samples, scales) if effects else ()),
        *jump_warnings(study, samples, scales),
        *message_warnings(good),
        *array_warnings(study, runs, good),
    ]


def message_warnings(good: Runs) -> list[str]:
    """The warnings that good runs carry in their ``message``, one a line: each text once, with its count."""
    counts = Counter[str]()
    for message, count in Counter(good.message.tolist()).items():
        lines = (line.strip() for line in (message or "").splitlines())
        counts.update(dict.fromkeys(filter(None, lines), count))
    ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    found = [
        warning(
            text if text.endswith((".", "?", "!")) else f"{text}.", f"{count:,} of {len(good):,} good runs."
        )
        for text, count in ranked[:_MOST_MESSAGES]
    ]
    if rest := ranked[_MOST_MESSAGES:]:
        finding = "Good runs carry further warnings, which 'limen export' lists in its message column."
        found.append(warning(finding, f"{len(rest):,} more texts."))
    return found
