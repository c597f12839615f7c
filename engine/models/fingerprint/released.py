"""Limen's own objects as the first release laid them out, for the fingerprint of a function that holds one.

A fingerprint hashes the module of a library's function, the name of its class and the attributes of its
instance. Limen is such a library to the user, so a move, a new name or a new attribute would look like a
change in their solver. Whoever alters a public class, or one that it holds, undoes that here.
"""

from types import FunctionType
from typing import Any

from pydantic import BaseModel

_MODULES = {
    "ask": "limen.asking",
    "load": "limen.reopening",
    "load_study": "limen.loading",
    "optimize": "limen.design.optimizing",
    "run": "limen.running",
    "sweep": "limen.sweeping",
    "tell": "limen.telling",
    "External": "limen.engine.models.external",
    "Optimum": "limen.design.optimum",
    "Result": "limen.result",
    "Sweep": "limen.sweeping",
}
"""Where each public function or class that has moved used to be."""
_CLASS_NAMES = {
    "FileSolver": "FiledSolver",
    "OptimumData": "Optimum",
    "ResultData": "Result",
    "SweepData": "Sweep",
    **dict.fromkeys(("AkMcsOptions", "AutoOptions", "BoundsOptions", "EvofusionOptions"), "Options"),
    **dict.fromkeys(("FixedOptions", "KrigingOptions", "NetworkOptions", "PMprOptions"), "Options"),
    **dict.fromkeys(("BfDnnOptions", "MfAkOptions"), "Options"),
    **dict.fromkeys(("ImportanceOptions", "MonteCarloOptions", "SormOptions", "SubsetOptions"), "Options"),
}
"""The former name of each class that was renamed, or split off from another."""
_LATER_SETTINGS: dict[str, dict[str, object]] = {
    "Distribution": {"constant": None, "fit": None},
    "External": {"_background": "auto"},
    "Fidelity": {"stochastic": False, "vectorized": False},
    "MeshPaperOptions": {"as_published": False, "stop": "error"},
    "MethodOptions": {"each_limit_state": None},
    "Output": {"decimal": None},
    "PublishedOptions": {"as_published": False, "network": "residual"},
    "LimitStates": {"logic": None},
    "Study": {
        "given": None,
        "life": None,
        "target_beta": None,
        "components": {},
        "fields": {},
        "reductions": {},
    },
}
"""Attributes that came later, with their defaults. Each counts only where it has another value."""
_DERIVED = {
    "Distribution": {"stated"},
    "External": {"_deck"},
    "Fidelity": {"queue"},
    "Inputs": {"discrete", "one_to_one"},
    **{name: {"outage_wait"} for name in ("MeshPaperOptions", "MethodOptions", "PublishedOptions")},
    "PythonSolver": {"_spellings"},
    "Study": {"_controls", "labels"},
    "Template": {"_line_ends", "_pieces", "fields", "other_braces"},
}
"""Attributes that came later, and either follow from the others or cannot change a solver's outputs."""


def _is_limens(module: str | None) -> bool:
    return str(module).startswith(("limen.api.", "limen.engine.", "limen.results."))


def function_name(function: FunctionType) -> tuple[str, str]:
    """The module and the qualified name of a function or a method, as fingerprints have them."""
    if not _is_limens(function.__module__):
        return function.__module__, function.__qualname__
    owner, dot, method = function.__qualname__.partition(".")
    owner = _CLASS_NAMES.get(owner, owner)
    return _MODULES.get(owner, function.__module__), owner + dot + method


def class_name(kind: type) -> str:
    """The name of a class, as fingerprints have it."""
    name = kind.__qualname__
    return _CLASS_NAMES.get(name, name) if _is_limens(kind.__module__) else name


def pickled_state(value: Any, pieces: list[Any]) -> list[Any]:
    """The ``pieces`` of the pickle of ``value`` (arguments, then state), as fingerprints have them."""
    names = [kind.__name__ for kind in type(value).__mro__ if _is_limens(kind.__module__)]
    if "Bundle" in names:
        # The rest says how and on which machine the files are watched.
        return [(value.contents, value.programs, value.incidental)]
    name = next((name for name in names if name in _LATER_SETTINGS or name in _DERIVED), None)
    if name is None or len(pieces) < 2:
        return pieces
    arguments, state, *rest = pieces
    if isinstance(value, BaseModel):  # Pydantic keeps the fields one level down.
        state = state | {"__dict__": _attributes(name, state["__dict__"])}
    elif isinstance(state, dict):
        state = _attributes(name, state)
    return [arguments, state, *rest]


def _attributes(name: str, attributes: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in attributes.items() if key not in _DERIVED.get(name, ())}
    for key, default in _LATER_SETTINGS.get(name, {}).items():
        if key in kept and kept[key] == default:
            del kept[key]
    if name == "Study" and kept["dependence"].kind == "pearson" and not kept["dependence"].copulas:
        del kept["dependence"]
    if name == "Template":
        kept["_text"] = kept.pop("text")
    if name == "External" and "_reader" in kept and not (kept["_reader"].fail_on or kept["_reader"].require):
        del kept["_reader"]
    return kept
