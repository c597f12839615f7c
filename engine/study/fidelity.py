"""One fidelity of a solver, and what it needs to run."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from limen.engine.core.errors import InputError
from limen.engine.core.validation import Count, Positive, PositiveCount, Settings
from limen.engine.models.formula import FormulaSolver
from limen.engine.models.python.function_solver import PythonSolver
from limen.engine.models.seeds import SEED
from limen.engine.models.solver import Program, Solver
from limen.engine.store.ledger import Pricing
from limen.engine.study.mesh import SIZE, MeshTable, default_controls, variables_taken
from limen.engine.study.queue import QueueTable


def _as_solver(model: Any) -> Solver:
    if isinstance(model, Solver):
        return model
    if isinstance(model, str):
        return FormulaSolver(model)
    if callable(model):
        return PythonSolver(model)
    raise ValueError("it should be a function or a formula")


class Fidelity(Settings):
    """One level of a solver, such as ``Fidelity(name="fine", model=solve, cost=1)``.

    Args:
        name: What results and the run folder call it.
        model: The solver: a function, a formula, an ``External`` or a ``Manual``.
        cost: The cost of a run, relative to the other fidelities. It is measured from run times if left out.
        derivatives: The highest order of derivatives that the solver can return: 0, 1 or 2.
        gradient_cost: The cost of a run with gradients, as a multiple of a plain run; measured if left out.
        hessian_cost: Likewise, the cost of a run with Hessians too.
        retries: The further attempts at a point whose run fails.
        mesh: The sizes of mesh that the solver takes, as a table of ``sizes``, ``rate`` and ``dimension``.
        timeout: The seconds after which a run is ended, with every process that it started.
        cpus: The CPUs that each worker holds.
        resources: What each worker holds besides ``cpus``, by Ray's names for it.
        min_workers: The fewest workers that its pool shrinks to.
        max_workers: The most workers that its pool grows to, or the most jobs that it has out at once.
        queue: Submits each run as a job, by a table of the scheduler's ``kind`` and its ``options``.
        stochastic: Whether its outputs vary from run to run. Each run then has a new ``seed``, which the
            solver gets if it takes one.
        vectorized: Whether a Python function takes an array (n,) for each input, and returns one for each
            output.
    """

    name: str = Field(min_length=1)
    model: Annotated[Solver, BeforeValidator(_as_solver)]
    cost: Positive | None = None
    derivatives: Annotated[Count, Field(le=2)] = 0
    gradient_cost: Positive | None = None
    hessian_cost: Positive | None = None
    retries: Count = 1
    mesh: MeshTable = None
    timeout: Positive | None = None
    cpus: Positive = 1.0
    resources: dict[str, Positive] = Field(default_factory=dict)
    min_workers: Count = 0
    max_workers: PositiveCount | None = None
    queue: QueueTable = None
    stochastic: bool = False
    vectorized: bool = False

    @model_validator(mode="after")
    def _check_vectorized(self) -> "Fidelity":
        if self.vectorized and isinstance(self.model, Program):
            raise ValueError("vectorized is for a Python function, and a command runs one point at a time")
        if self.vectorized and (self.derivatives or self.mesh is not None):
            raise ValueError(f"vectorized cannot go with {'derivatives' if self.derivatives else 'a mesh'}")
        return self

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

    @model_validator(mode="after")
    def _check_queue(self) -> "Fidelity":
        if self.queue is None:
            return self
        if self.resources:
            raise ValueError("resources are Ray's. With a queue, ask for them in its options")
        if self.min_workers:
            raise ValueError("min_workers cannot go with a queue, which keeps no idle workers")
        if self.cpus < 1:
            raise ValueError(f"cpus = {self.cpus:g} should be a whole number with a queue")
        return self

    def takes(self, variables: Sequence[str]) -> tuple[tuple[str, ...], dict[str, float]]:
        """Those of the ``variables`` that the solver reads, and the controls that it gets by default."""
        controls = default_controls(self.mesh)
        if not self.stochastic:
            return variables_taken(self.model, self.mesh, variables), controls
        if SEED in variables:
            raise InputError(f"the name {SEED!r} is kept for a stochastic solver. Rename the variable.")
        taken = variables_taken(self.model, self.mesh, [*variables, SEED])
        seeded = {SEED: 1.0} if SEED in taken else {}
        return tuple(name for name in taken if name != SEED), controls | seeded

    @property
    def pricing(self) -> Pricing:
        """How derivatives and the size of the mesh change the cost of a run."""
        multiples = (1.0, self.gradient_cost, self.hessian_cost)
        mesh = self.mesh
        if mesh is None:
            return Pricing(multiples)

        def weight(controls: Mapping[str, Any]) -> Any:
            return mesh.relative_cost(np.nan_to_num(controls.get(SIZE, np.nan), nan=mesh.finest))

        return Pricing(multiples, weight)

    def describe(self) -> dict[str, Any]:
        """Its table in a study file."""
        settings = self.model_dump(exclude={"model"}, exclude_defaults=True)
        return {"name": self.name, **self.model.describe(), **settings}
