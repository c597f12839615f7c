"""A solver that Limen cannot launch: a person runs it, between ``ask`` and ``tell``."""

from collections.abc import Mapping, Sequence
from typing import Any

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.validation import check_keys, respelt

NOT_LAUNCHED = "Limen cannot launch a manual solver. Use 'limen ask' and 'limen tell'."
"""The message for any attempt to run a manual solver."""


class Manual:
    """A solver that you run yourself, such as ``Manual(inputs=["load", "width"], outputs=["stress"])``.

    Args:
        inputs: The variables that it takes, which ``ask`` gives for each point.
        outputs: The names of its results, which ``tell`` takes back.
    """

    def __init__(self, *, inputs: Sequence[str], outputs: Sequence[str] = ("g",)) -> None:
        self.inputs, self._outputs = _names("inputs", inputs), _names("outputs", outputs)

    @classmethod
    def read(cls, table: Any) -> "Manual":
        """From the value of a study file's ``manual`` key."""
        keys = ["inputs", "outputs"]
        if not isinstance(table, Mapping):
            raise InputError(f"manual = {quoted(table)} should read {{ inputs = [...], outputs = [...] }}.")
        given: dict[str, Any] = {"inputs": None, **respelt(table, keys)}
        check_keys(given, keys)
        return cls(**given)

    @property
    def outputs(self) -> tuple[str, ...]:
        return self._outputs

    def takes(self, variables: Sequence[str]) -> tuple[str, ...]:
        known, taken = dict.fromkeys(variables), set(self.inputs)
        for name in self.inputs:
            if name not in known:
                raise InputError(f"the input {quoted(name)} is not a variable. {advice(name, known)}")
        for name in self.outputs:
            if name in known:
                raise InputError(f"the output {quoted(name)} has the name of a variable.")
        return tuple(name for name in variables if name in taken)

    def fingerprint(self) -> str:
        return repr(("manual", sorted(self.inputs)))

    def describe(self) -> dict[str, object]:
        return {"manual": {"inputs": list(self.inputs), "outputs": list(self.outputs)}}

    def solve(self, values: Mapping[str, float]) -> Mapping[str, float]:
        raise InputError(NOT_LAUNCHED)


def _names(key: str, names: object) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{key} = {quoted(names)} should be a list of names in quotes.")
    return tuple(dict.fromkeys(names))
