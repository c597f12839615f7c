"""``limen.target``: the value of a constant or of a parameter that meets a target reliability."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from scipy.special import ndtri

from limen.actors.session import ray_for
from limen.api.analyses import Analyses
from limen.api.mirroring import with_mirror
from limen.api.result import Result
from limen.api.run import placement_for
from limen.api.run_session import Place, folder_for
from limen.api.study_source import as_study
from limen.api.target_search import TargetSearch
from limen.api.variation import short_key, stated_value, varied
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.files import write_json
from limen.engine.core.validation import finite_number
from limen.engine.estimators.root_search import RootSearch
from limen.engine.store.documents import bytes_of, json_object
from limen.engine.study.study import Study
from limen.report.formatting import printable
from limen.report.summary import progress_line, summary
from limen.report.tables import Table
from limen.report.targets import value_sentence
from limen.report.templates import macro
from limen.results.manifest import digest, manifest_of
from limen.results.target import SEARCH_FILE, targets_of

_FARTHEST = 8.0
"""The greatest |β| that can be sought. Beyond it, a probability close to 1 has no digits left."""
_MOST_FACTOR = 2.0
"""One step at most doubles or halves a solver's constant, so that a size never turns negative."""


@dataclass(frozen=True, repr=False)
class Target(Result):
    """What ``target`` found. Its fields are the keys of ``limen target --json``.

    It is the ``Result`` of the last analysis, made at ``analysed_value``, with these further fields.

    Attributes:
        key: The constant or parameter that was varied.
        value: Its value that meets the target, or None if none was found.
        value_interval: The 95% interval of that value, if the method gives one.
        analysed_value: The value, close to that one, that the other fields are for.
        sought_beta: The reliability index that was to be met.
    """

    key: str = ""
    value: float | None = None
    value_interval: Sequence[float] | None = None
    analysed_value: float | None = None
    sought_beta: float | None = None

    def __repr__(self) -> str:
        return printable(f"{self._headline}\n") + summary(self)

    def _repr_html_(self) -> str:
        return macro("table", Table([], [[self._headline]])) + super()._repr_html_()

    @property
    def _headline(self) -> str:
        return f"{value_sentence(vars(self))} What follows is for {self.key} = {self.analysed_value:.6g}."


Target.__doc__ = f"{Target.__doc__}{str(Result.__doc__).partition('Attributes:')[2]}"


def target(
    study: Study | Place,
    key: str,
    *,
    beta: float | None = None,
    pf: float | None = None,
    between: Sequence[float] | None = None,
    out: Place | None = None,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    samples: Any = None,
    same_solver: bool = False,
    retry_failed: bool = False,
    retest: bool = False,
    mirror: Place | None = None,
    progress: bool = False,
) -> Target:
    """Find the value of a constant, or of a distribution's parameter, that meets a β or a probability.

    The search starts from the study's own value. With the limit state ``limit - output``, the value of
    ``limit`` is a quantile of that output. A result that the folder has of its own stays as it is.

    Args:
        study: A ``Study``, the path of a study file, or a bundled study's name.
        key: A constant, as in ``"depth"``, or a parameter, as in ``"load.mean"``.
        beta: The reliability index to meet. By default it is the study's ``target_beta``.
        pf: In place of ``beta``, the probability of failure to meet.
        between: The least and the greatest value to try. By default they are a design variable's bounds.
        out: The run folder; the same one resumes. By default it is a new one under ``limen-runs``.
        seed: Fixes every random draw. By default it is the folder's, or random in a new folder.
        workers: The most solver runs at once, by default one a core. 0 stays in this process, with no Ray.
        address: The Ray cluster to join, as ``"HOST:PORT"`` or ``"auto"``.
        samples: Earlier runs to start from: a table, its file, or another run folder.
        same_solver: Whether to keep the stored runs of a solver whose change alters no result.
        retry_failed: Whether to run the points of failed runs again.
        retest: Whether to test the runs that an earlier Limen stored, by repeating two.
        mirror: A folder or URI that keeps a second copy of the run folder, and restores an empty one.
        progress: Whether to print a line on stderr as each analysis ends.

    Returns:
        The value with its interval. If none was found, ``converged`` is false and ``stop_reason`` says why.

    Raises:
        InputError: If the study or an argument is bad.
        SolverError: If the solver never works, or stops working.
    """
    study, key = as_study(study), short_key(key)
    root = RootSearch(_sought(study, beta, pf), stated_value(study, key), _limits(study, key, between))
    if key.partition(".")[0] not in study.read_names and key.partition(".")[0] not in study.fields:
        raise InputError(f"nothing reads {key}, so no value of it can meet a target.")
    if key in study.solver_names and not all(map(math.isfinite, root.limits)):
        root.most_factor = _MOST_FACTOR
    varied(study, key, min(max(root.start, root.limits[0]), root.limits[1]))
    folder, placement = folder_for(study, out), placement_for(study, workers, address)
    switches = {"same_solver": same_solver, "retry_failed": retry_failed, "retest": retest}

    def work() -> Target:
        with ray_for(study, placement):
            return _target(Analyses(study, folder, placement, seed, samples, switches), key, root, progress)

    return with_mirror(mirror, study, folder, progress, work)


def _target(analyses: Analyses, key: str, root: RootSearch, progress: bool) -> Target:
    path = analyses.folder.path / SEARCH_FILE
    question = digest([manifest_of(analyses.study, 0)["problem"], key, root.target, root.limits])

    def note(value: float, result: Result) -> None:
        if progress:
            line = progress_line(result.calls, result.failed_calls, result.pf, result.interval)
            print(printable(f"{key} = {value:.6g}   {line}"), file=sys.stderr)

    def begin(value: float) -> None:
        """Runs at a solver's constant serve that very value alone, so a resume has to find it again."""
        write_json(path, {"question": question, "analysed_value": value})

    search, earlier = TargetSearch(analyses, key, root, begin, note), json_object(bytes_of(path)) or {}
    resumed = earlier.get("analysed_value") if earlier.get("question") == question else None
    found = search.finish(resumed if isinstance(resumed, float) else search.locate())
    own: dict[str, Any] = {"key": key, "value": found.value, "value_interval": found.interval}
    own |= {"analysed_value": found.analysed, "sought_beta": root.target}
    if found.value is None:
        own |= {"converged": False, "stop_reason": found.reason}
    answer = Target.from_dict(found.result.to_dict() | own, found.result.folder, found.result._fitted)
    own |= {
        "converged": answer.converged,
        "stop_reason": answer.stop_reason,
        "is_last": not analyses.keeps_result,
    }
    write_json(path, {**own, "question": question, "stamp": analyses.stamp()})
    analyses.write_report()
    return answer


def _sought(study: Study, beta: object, pf: object) -> float:
    if beta is not None and pf is not None:
        raise InputError("give the target as beta or as pf, and not as both.")
    if pf is not None:
        if not 0 < (chance := finite_number("pf", pf)) < 1:
            raise InputError(f"pf = {quoted(pf)} should be above 0 and below 1.")
        sought = 0.0 - float(ndtri(chance))
    elif beta is not None:
        sought = finite_number("beta", beta)
    elif (stated := targets_of(study)[0]) is not None:
        sought = stated
    else:
        raise InputError("there is no target. Give beta or pf, or set target_beta in the study.")
    if abs(sought) > _FARTHEST:
        raise InputError(f"the target β = {sought:.4g} should lie between -{_FARTHEST:g} and {_FARTHEST:g}.")
    return sought


def _limits(study: Study, key: str, between: Sequence[float] | None) -> tuple[float, float]:
    if between is None:
        free = study.design.variables.get(key.removesuffix(".mean")) if study.design else None
        return (-math.inf, math.inf) if free is None else (free.lower, free.upper)
    ends = [finite_number("between", end) for end in between] if hasattr(between, "__len__") else []
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"between = {quoted(between)} should be two numbers, the lesser first.")
    return ends[0], ends[1]
