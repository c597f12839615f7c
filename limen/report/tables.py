"""The report's tables, as text. Each has a most number of rows, so the page stays small."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from limen.engine.study.labels import Labels
from limen.report.evidence import FolderContents
from limen.report.formatting import chance, probability, shortened
from limen.results.fitted_surrogate import ledger_of
from limen.results.result import ResultData

MOST_ROWS = 200
"""More than anyone reads on a page, and few enough to keep it small."""


class Table(NamedTuple):
    """A header, which may be empty, and rows of text."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]


class FailedRunGroup(NamedTuple):
    """Failed runs whose messages end alike, with the point and the message of the first."""

    count: int  # type: ignore[assignment]
    fidelity: str
    state: str
    point: str
    message: str


def text(value: Any) -> str:
    """Any value as a short cell."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return shortened(", ".join(f"{key} {text(item)}" for key, item in value.items()), 300)
    if isinstance(value, list | tuple):
        return shortened(", ".join(map(text, value[:100])), 300)
    if isinstance(value, int) or (isinstance(value, float) and 1000 <= abs(value) < 1e9):
        return f"{value:,.0f}"
    return f"{value + 0.0:.4g}" if isinstance(value, float) else shortened(str(value), 300)


def capped(head: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    """A table of the first rows as text, with a last row that counts the rest."""
    more = [[f"and {len(rows) - MOST_ROWS:,} more"]] if len(rows) > MOST_ROWS else []
    return Table(head, [[text(cell) for cell in row] for row in rows[:MOST_ROWS]] + more)


def limit_states(result: ResultData) -> Table:
    """Each named limit state's own probability and β."""
    rows = [
        [name, probability(own["pf"], own["interval"]), own["beta"], own["converged"]]
        for name, own in (result.limit_states or {}).items()
    ]
    return capped(["limit state", "probability", "β", "converged"], rows)


def sensitivities(result: ResultData, labels: Labels | None = None) -> Table:
    """Each variable's derivatives of pf and its rank correlations, largest |α| first."""
    alpha, derivatives = result.alpha or {}, result.sensitivities or {}
    ranks = dict(list((result.rank_correlations or {}).items())[:3])
    known: Mapping[str, Any] = derivatives or next(iter(ranks.values()), {})
    names = sorted(known, key=lambda name: -abs(alpha.get(name, 0)))
    columns: dict[str, list[Any]] = {}
    for moment in ("mean", "std") if derivatives else ():
        columns[f"∂pf/∂{moment}"] = [derivatives[name][moment]["raw"] for name in names]
        columns[f"% per 1% of {moment}"] = [derivatives[name][moment]["normalised"] for name in names]
    for output, row in ranks.items():
        columns[f"rank corr. with {output}"] = [
            None if row.get(n) is None else f"{row[n]:+.2f}" for n in names
        ]
    shown = map(labels.with_unit, names) if labels else names
    return capped(["variable", *columns], list(zip(shown, *columns.values(), strict=True)))


def spending(work: FolderContents) -> Table:
    """Each fidelity's runs, cost and solver time."""
    runs, rows = work.runs, []
    ledger, brought = ledger_of(work.study, runs), runs.imported
    for name, calls in ledger.calls.items():
        here = runs.fidelity == name
        own, imported = here & ~brought, int(np.sum(here & brought & runs.ok))
        launches, seconds = int(own.sum()), duration(float(runs.seconds[own].sum()))
        costs = [ledger.cost_of(name), ledger.total_cost_of(name)]
        rows.append([name, launches, calls, launches - calls, imported, *costs, seconds])
    head = [
        "fidelity",
        "launches",
        "calls",
        "failed",
        "imported",
        "cost of calls",
        "total cost",
        "solver time",
    ]
    return capped(head, rows)


def duration(seconds: float) -> str:
    """A time in the unit that suits it, from milliseconds to hours."""
    for unit, size in (("h", 3600), ("min", 60), ("s", 0.5)):
        if seconds >= 2 * size:
            return f"{seconds / max(size, 1):,.1f} {unit}"
    return f"{1000 * seconds:.3g} ms" if seconds else "–"


def failed_runs(work: FolderContents, most: int = 10) -> tuple[list[FailedRunGroup], int]:
    """The commonest kinds, each with its first case, and the number of attempts of the other kinds."""
    runs = work.runs.take(~work.runs.ok)
    digitless = str.maketrans("", "", "0123456789")
    gists = {m: m.strip().rpartition("\n")[2].translate(digitless) for m in set(runs.message)}
    kinds = list(zip(runs.fidelity, runs.state, (gists[message] for message in runs.message), strict=True))
    found = []
    for kind, count in Counter(kinds).most_common(most):
        row = kinds.index(kind)
        point = ", ".join(f"{name} = {column[row]:.6g}" for name, column in list(runs.inputs.items())[:30])
        found.append(FailedRunGroup(count, kind[0], kind[1], point, shortened(runs.message[row], 2000)))
    return found, len(runs) - sum(failure.count for failure in found)


def tuning(searches: Mapping[str, Mapping[str, Any]]) -> Table:
    """The settings that each search for hyperparameters chose, and its loss beside the default's."""
    figures = ("loss", "untuned_loss", "trials", "stopped_early")
    others = (*figures, "history")
    rows = [
        [name, {key: value for key, value in found.items() if key not in others}, *map(found.get, figures)]
        for name, found in searches.items()
    ]
    return capped(["surrogate", "settings chosen", "loss", "default's loss", "trials", "stopped early"], rows)


def trials(searches: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[str, Table]]:
    """For each search for hyperparameters, the settings and the loss of its trials, as they ended."""
    for name, found in searches.items():
        if history := found.get("history"):
            yield from details(
                name, [{"trial": number, **row} for number, row in enumerate(history, start=1)]
            )


def details(title: str, data: Any, depth: int = 0) -> Iterator[tuple[str, Table]]:
    """A method's own data: a table of each mapping's plain entries, and one for each list of mappings."""
    if isinstance(data, list):
        head = list(dict.fromkeys(key for row in data for key in row))[:12]
        yield title, capped([_label(key) for key in head], [[row.get(key) for key in head] for row in data])
        return
    if depth and len(data) > 1 and all(_is_flat(row) for row in data.values()):
        yield from details(title, [{"": key, **row} for key, row in data.items()])
        return
    nested = {key: value for key, value in data.items() if depth < 3 and _is_nested(value)}
    # Further down, a key may be the name of a fidelity or an output, which stays as it is.
    if rows := [[key if depth else _label(key), value] for key, value in data.items() if key not in nested]:
        yield title, capped([], rows)
    for key, value in list(nested.items())[:12]:
        yield from details(f"{title}: {key}" if depth else _label(key).capitalize(), value, depth + 1)


def _is_nested(value: Any) -> bool:
    rows = value if isinstance(value, list) else [value]
    return bool(value) and all(isinstance(row, Mapping) and row for row in rows)


def _is_flat(value: Any) -> bool:
    return isinstance(value, Mapping) and 0 < len(value) < 8 and not any(map(_is_nested, value.values()))


def _label(key: str) -> str:
    return key.replace("_", " ")


def sweep(data: Mapping[str, Any]) -> Table:
    """A row for each of a sweep's ``points``."""
    rows = [
        [
            f"{p['value']:.6g}",
            None if p["pf"] is None else chance(p["pf"], 4),
            " to ".join(chance(end, 3) for end in p["interval"] or ()) or None,
            p["beta"],
            p["converged"],
        ]
        for p in data["points"]
    ]
    return Table(
        [data["key"], "pf", "95% interval", "β", "converged"], [list(map(text, row)) for row in rows]
    )
