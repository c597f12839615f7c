"""One fidelity of a solver, and what it needs to run."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from limen.engine.core.validation import Count, Positive, PositiveCount, Settings
from limen.engine.models.formula import FormulaSolver
from limen.engine.models.python.function_solver import PythonSolver
from limen.engine.models.solver import Solver
from limen.engine.store.ledger import Pricing
from limen.engine.study.mesh import SIZE, MeshTable


def _as_solver(model: Any) -> Solver:
    if isinstance(model, Solver):
        return model
    if isinstance(model, str):
        return FormulaSolver(model)
    if callable(model):
        return PythonSolver(model)
    raise ValueError("it should be a function or a formula")


class Fidelity(Settings):
    """``Fidelity(name="fine", model=solve, cost=1)``. ``model`` is a function or a formula."""

    name: str = Field(min_length=1)
    model: Annotated[Solver, BeforeValidator(_as_solver)]
    cost: Positive | None = None
    """Relative to the other fidelities; measured from run times if left out."""
    derivatives: Annotated[Count, Field(le=2)] = 0
    """The highest order of derivatives that the solver can return."""
    gradient_cost: Positive | None = None
    """Of a run with gradients, as a multiple of this fidelity's plain run; measured if left out."""
    hessian_cost: Positive | None = None
    """Likewise, of a run with Hessians too."""
    retries: Count = 1
    """Further attempts at a point whose run fails."""
    mesh: MeshTable = None
    """The sizes of mesh that the solver can be asked for."""
    timeout: Positive | None = None
    """Seconds after which a run is ended, with every process that it started."""
    cpus: Positive = 1.0
    resources: dict[str, Positive] = Field(default_factory=dict)
    """What a worker holds besides ``cpus``, by Ray's names for it."""
    min_workers: Count = 0
    max_workers: PositiveCount | None = None

    @model_validator(mode="after")
    def _check_pool(self) -> "Fidelity":
        if self.max_workers is not None and self.min_workers > self.max_workers:
            raise ValueError(f"min_workers = {self.min_workers} is above max_workers = {self.max_workers}")
        if "CPU" in self.resources:
            raise ValueError("resources cannot hold 'CPU': set cpus instead")
        for key, amount in {"cpus": self.cpus, **self.resources}.items():
            if amount < 1e-4 or (amount > 1 and amount % 1):
                raise ValueError(f"{key} = {amount:g} should be a whole number, or from 0.0001 to 1")
        return self

    @property
    def pricing(self) -> Pricing:
        multiples = (1.0, self.gradient_cost, self.hessian_cost)
        if (mesh := self.mesh) is None:
            return Pricing(multiples)
        return Pricing(
            multiples, lambda c: mesh.relative_cost(np.nan_to_num(c.get(SIZE, np.nan), nan=mesh.finest))
        )

    def describe(self) -> dict[str, Any]:
        """Its table in a study file."""
        settings = self.model_dump(exclude={"model"}, exclude_defaults=True)
        return {"name": self.name, **self.model.describe(), **settings}
