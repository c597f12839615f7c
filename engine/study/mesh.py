"""A fidelity whose solver takes the size of its mesh."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.runs import Runs
from limen.engine.core.validation import Positive, PositiveCount, Settings
from limen.engine.models.manual import Manual
from limen.engine.models.solver import Solver

SIZE = "mesh_size"
"""The solver's keyword, and the control under which each run's size is stored."""
ADAPTIVE = "mesh_adaptive"
"""1 asks the solver to spend the elements of that size where its own error map wants them."""


class Mesh(Settings):
    """``mesh = { sizes = [0.5, 0.2, 0.05] }``. The solver must take any size within their range."""

    sizes: tuple[Positive, ...] = Field(min_length=1)
    """Coarsest first."""
    rate: Positive | None = None
    """The bounds narrow as size**rate; measured if left out."""
    dimension: Annotated[PositiveCount, Field(le=3)] = 2
    """The cost of a run grows as size**-dimension."""

    @field_validator("sizes")
    @classmethod
    def _falling(cls, sizes: tuple[float, ...]) -> tuple[float, ...]:
        if any(coarser <= finer for coarser, finer in pairwise(sizes)):
            raise ValueError("they should fall, from the coarsest to the finest")
        return sizes

    @property
    def finest(self) -> float:
        return self.sizes[-1]

    def sizes_of(self, runs: Runs) -> Array:
        """The mesh size (n,) of each run. One that names no size was run on the finest."""
        return np.nan_to_num(runs.controls.get(SIZE, np.full(len(runs), np.nan)), nan=self.finest)

    def relative_cost(self, size: Any) -> Any:
        """The cost of a run at ``size``, against one on the finest mesh: (finest/size)^dimension."""
        return (self.finest / size) ** self.dimension


def _from_table(value: Any) -> Any:
    return Mesh(**value) if isinstance(value, Mapping) else value


MeshTable = Annotated[Mesh | None, BeforeValidator(_from_table)]
"""A field that takes a ``Mesh``, or its table in a study file."""


def variables_taken(model: Solver, mesh: Mesh | None, variables: Sequence[str]) -> tuple[str, ...]:
    """As ``Solver.takes``, for a solver that may read the mesh's keywords too."""
    if mesh is None:
        return model.takes(variables)
    for name in (SIZE, ADAPTIVE):
        if name in variables:
            raise InputError(f"the name {name!r} is kept for the mesh. Rename the variable.")
    taken = model.takes([*variables, SIZE, ADAPTIVE])
    if SIZE not in taken and not isinstance(model, Manual):
        raise InputError(f"it has a mesh, but its solver does not take {SIZE!r}.")
    return tuple(name for name in taken if name not in (SIZE, ADAPTIVE))


def default_controls(mesh: Mesh | None) -> dict[str, float]:
    """What a run gets when its method asks for no size."""
    return {} if mesh is None else {SIZE: mesh.finest}
