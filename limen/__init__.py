"""Limen finds the probability that a structure fails when each simulation is expensive."""

import importlib
from typing import TYPE_CHECKING, Any

from limen import moved

if TYPE_CHECKING:
    from limen.api.ask import ask
    from limen.api.contracts import check_learning_function, check_stopping_rule, check_surrogate
    from limen.api.load import load
    from limen.api.optimize import optimize
    from limen.api.optimum import Optimum
    from limen.api.result import Result
    from limen.api.run import run
    from limen.api.study_source import load_study
    from limen.api.sweep import Sweep, sweep
    from limen.api.target import Target, target
    from limen.api.tell import tell
    from limen.api.verify import verify
    from limen.engine.core.errors import InputError, SolverError
    from limen.engine.core.learning_function import Candidates, LearningFunction
    from limen.engine.core.stopping_rule import LearningState, StoppingRule
    from limen.engine.core.surrogate import Posterior, Surrogate, TrainingData
    from limen.engine.inputs.bounded_families import Loguniform, Tabulated, Triangular
    from limen.engine.inputs.families import (
        GEV,
        Beta,
        Exponential,
        Gamma,
        Gumbel,
        Lognormal,
        Normal,
        Uniform,
        Weibull,
    )
    from limen.engine.inputs.tail_families import GPD, Frechet, GumbelMin, Rayleigh, Student
    from limen.engine.models.external.program import External
    from limen.engine.models.manual import Manual
    from limen.engine.study.fidelity import Fidelity
    from limen.engine.study.study import Study
    from limen.engine.surrogates.gpytorch_adapter import GPyTorchSurrogate

__all__ = [
    "GEV",
    "GPD",
    "Beta",
    "Candidates",
    "Exponential",
    "External",
    "Fidelity",
    "Frechet",
    "GPyTorchSurrogate",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "InputError",
    "LearningFunction",
    "LearningState",
    "Lognormal",
    "Loguniform",
    "Manual",
    "Normal",
    "Optimum",
    "Posterior",
    "Rayleigh",
    "Result",
    "SolverError",
    "StoppingRule",
    "Student",
    "Study",
    "Surrogate",
    "Sweep",
    "Tabulated",
    "Target",
    "TrainingData",
    "Triangular",
    "Uniform",
    "Weibull",
    "ask",
    "check_learning_function",
    "check_stopping_rule",
    "check_surrogate",
    "load",
    "load_study",
    "optimize",
    "run",
    "sweep",
    "target",
    "tell",
    "verify",
]

_HOMES = {
    "api.ask": "ask",
    "api.contracts": "check_learning_function check_stopping_rule check_surrogate",
    "api.load": "load",
    "api.optimize": "optimize",
    "api.optimum": "Optimum",
    "api.result": "Result",
    "api.run": "run",
    "api.study_source": "load_study",
    "api.sweep": "Sweep sweep",
    "api.target": "Target target",
    "api.tell": "tell",
    "api.verify": "verify",
    "engine.core.errors": "InputError SolverError",
    "engine.core.learning_function": "Candidates LearningFunction",
    "engine.core.stopping_rule": "LearningState StoppingRule",
    "engine.core.surrogate": "Posterior Surrogate TrainingData",
    "engine.inputs.bounded_families": "Loguniform Tabulated Triangular",
    "engine.inputs.tail_families": "GPD Frechet GumbelMin Rayleigh Student",
    "engine.inputs.families": "GEV Beta Exponential Gamma Gumbel Lognormal Normal Uniform Weibull",
    "engine.models.external.program": "External",
    "engine.models.manual": "Manual",
    "engine.study.fidelity": "Fidelity",
    "engine.study.study": "Study",
    "engine.surrogates.gpytorch_adapter": "GPyTorchSurrogate",
}

moved.install()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("limen")
    # Every worker imports this package, and should not pay for the parts that it never uses.
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"limen.{module}"), name)
    return moved.moved_attribute(__name__, name)


def __dir__() -> list[str]:
    return list(__all__)
