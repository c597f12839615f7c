"""The charts of the solver's work: what it cost, when it ran, and how tight its bounds were."""

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.models.output_bounds import bound_names
from limen.report.chart import LEVELS, RED, Axis, Chart, Series, thinned
from limen.report.evidence import Evidence, FolderContents
from limen.results.fitted_surrogate import ledger_of

_MOST_WORKERS = 32
"""The lanes that stay legible in the timeline. Further workers share them."""
_SLOTS = 500
"""The timeline's steps: about one for each pixel of its width."""


def spending(work: FolderContents) -> Chart | None:
    """The cost of each fidelity, or None if there is only one."""
    names = [fidelity.name for fidelity in work.study.fidelities]
    if len(names) < 2:
        return None
    ledger = ledger_of(work.study, work.runs)
    costs = [ledger.cost_of(name) for name in names]
    series = [
        Series("bars", np.array([[0, cost]]), np.array([row]), LEVELS[row % len(LEVELS)])
        for row, cost in enumerate(costs)
    ]
    caption = "Where the solver bill went, cheapest fidelity first."
    return Chart(
        "Spending by fidelity", caption, Axis("cost, in top-fidelity calls"), Axis("", names=names), series
    )


def timeline(work: FolderContents) -> Chart | None:
    """When each worker ran the solver, or None if Limen launched no run."""
    runs = work.runs.take(~work.runs.imported & (work.runs.worker != ""))
    if not len(runs):
        return None
    start = runs.started - runs.started.min()
    end = start + runs.seconds
    span = float(end.max()) or 1e-6
    longer = (("hours", 3600), ("minutes", 60))
    unit, size = next(((unit, size) for unit, size in longer if span > 3 * size), ("seconds", 1))
    workers = {name: row for row, name in enumerate(dict.fromkeys(runs.worker))}
    lanes = np.array([workers[name] for name in runs.worker]) % _MOST_WORKERS
    kinds = [
        (runs.ok & (runs.fidelity == name), LEVELS[i % len(LEVELS)], name)
        for i, name in enumerate(fidelity.name for fidelity in work.study.fidelities)
    ]
    series = []
    for rows, colour, label in [*kinds[-len(LEVELS) :], (~runs.ok, RED, "failed")]:
        ends, lane = _merged(start[rows] / span, end[rows] / span, lanes[rows])
        series.append(Series("bars", ends * span / size, lane, colour, label))
    caption = "When each worker was running the solver. Gaps are time spent thinking, waiting or stopped."
    names = list(workers)
    if len(names) > _MOST_WORKERS:
        caption += f" The {len(names):,} workers share {_MOST_WORKERS} lanes."
        names = [f"lane {lane + 1}" for lane in range(_MOST_WORKERS)]
    axis = Axis(f"{unit} from the first run", limits=(-0.01 * span / size, 1.01 * span / size))
    return Chart("Workers", caption, axis, Axis("", names=names), series)


def _merged(start: Array, end: Array, lanes: Array) -> tuple[Array, Array]:
    """Spans within [0, 1] as bars. Those that touch at the page's resolution become one."""
    changes = np.zeros((_MOST_WORKERS, _SLOTS + 2), dtype=int)
    np.add.at(changes, (lanes, (start * _SLOTS).astype(int)), 1)
    np.add.at(changes, (lanes, (end * _SLOTS).astype(int) + 1), -1)
    lane, edges = np.nonzero(np.diff(changes.cumsum(axis=1) > 0, axis=1, prepend=False))
    return edges.reshape(-1, 2) / _SLOTS, lane[::2]


def mesh_bounds(evidence: Evidence) -> list[Chart]:
    """The width of the solver's guaranteed bounds in each run, for the outputs that have them."""
    runs, charts = evidence.usable, []
    for name in evidence.study.outputs[:6]:
        lower, upper = map(runs.output, bound_names(name))
        widths = upper - lower
        series = []
        for i, level in enumerate(evidence.result.calls):
            rows = np.flatnonzero((runs.fidelity == level) & (widths > 0))
            rows = rows[thinned(len(rows), 500)]
            series.append(
                Series("dots", runs.output(name)[rows], widths[rows], LEVELS[i % len(LEVELS)], level)
            )
        if (widths > 0).any():
            caption = "The gap between the solver's guaranteed bounds in each run."
            charts.append(
                Chart(
                    f"Mesh error in {name}",
                    caption,
                    Axis(evidence.study.labels.with_unit(name)),
                    Axis("upper − lower", log=True),
                    series,
                )
            )
    return charts
