"""``asked.json``: the points handed to a person. The store says which of them have come back."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pyarrow as pa

from limen.api.table_arrays import input_names
from limen.api.table_rows import spare_name
from limen.engine.core.errors import InputError
from limen.engine.core.runs import Runs
from limen.engine.models.evaluation import Task
from limen.engine.store.folder import RunFolder
from limen.engine.study.study import Study
from limen.engine.tables.array_cells import to_lists


@dataclass(frozen=True)
class PendingPoint:
    """A point that ``ask`` has handed out, with the inputs and the controls of its run."""

    number: int
    """Counted from 1, over the folder's life."""
    fidelity: str
    inputs: dict[str, float]
    controls: dict[str, float]
    attempt: int = 0

    @property
    def task(self) -> str:
        """The task name under which its result is stored."""
        return f"told-{self.number}"

    def serves(self, study: Study) -> bool:
        """Whether its result would still be of use, now that the study may have changed."""
        same = all(self.inputs.get(name, value) == value for name, value in study.constants.items())
        return same and self.fidelity in study.fingerprints and self.inputs.keys() == set(study.solver_names)


def read_points(folder: RunFolder) -> list[PendingPoint]:
    """Every point that the folder has handed out, whether or not it has come back."""
    path = folder.path / "asked.json"
    if not path.is_file():
        return []
    try:
        return [PendingPoint(**entry) for entry in (folder.document("asked.json").read() or {})["points"]]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{str(path)!r} is damaged: {error}.") from None


def add_points(folder: RunFolder, study: Study, tasks: Sequence[Task]) -> list[PendingPoint]:
    """Number and record the points of ``tasks``, and return them."""
    points = read_points(folder)
    before = len(points)
    for task in tasks:
        controls = {**study.evaluator(task.fidelity).controls, **task.controls}
        for row in np.column_stack(list(task.inputs.values())).tolist():
            inputs = dict(zip(task.inputs, row, strict=True))
            points.append(PendingPoint(len(points) + 1, task.fidelity, inputs, controls, task.attempt))
    folder.save("asked.json", {"points": [asdict(point) for point in points]})
    return points[before:]


def outstanding(folder: RunFolder, study: Study, stored: Runs) -> list[PendingPoint]:
    """The points that have not come back and still serve the study."""
    told = set(stored.task)
    return [point for point in read_points(folder) if point.task not in told and point.serves(study)]


def points_table(points: Sequence[PendingPoint], study: Study) -> pa.Table:
    """The points' numbers and inputs, then an empty column for each output."""
    columns = {spare_name("point", study): pa.array([point.number for point in points], pa.int64())}
    if len(study.fidelities) > 1:
        columns[spare_name("fidelity", study)] = pa.array([point.fidelity for point in points], pa.string())
    for name in input_names(study):
        if field := study.fields.get(name):
            terms = np.reshape(
                [point.inputs[term] for point in points for term in field.terms], (-1, len(field.terms))
            )
            columns[name] = to_lists(field.values(terms))
        else:
            columns[name] = pa.array([point.inputs[name] for point in points], pa.float64())
    for name in dict.fromkeys(name for point in points for name in point.controls):
        columns[spare_name(name, study)] = pa.array(
            [point.controls.get(name) for point in points], pa.float64()
        )
    outputs = dict.fromkeys([*study.solver_outputs, *(study.top.model.outputs or ())])
    return pa.table(columns | {name: pa.nulls(len(points), pa.float64()) for name in outputs})
