"""All the fields through which an external solver gets its inputs."""

from collections.abc import Mapping, Sequence

from limen.engine.errors import InputError, advice
from limen.engine.models.template import Template


class Deck:
    def __init__(self, words: Sequence[Template], files: Mapping[str, Template]) -> None:
        self._templates = [("the command", word) for word in words]
        self._templates += [(f"the template of {name}", template) for name, template in files.items()]

    def takes(self, variables: Sequence[str]) -> tuple[str, ...]:
        places = {name: place for place, template in self._templates for name in template.names}
        for name, place in places.items():
            if name not in variables:
                raise InputError(
                    f"{place} has the field {name!r}, which is not a variable. {advice(name, variables)}"
                )
        return tuple(name for name in variables if name in places)

    def given(self, values: Mapping[str, float]) -> Mapping[str, float]:
        return values

    def warnings(self, values: Mapping[str, float]) -> tuple[str, ...]:
        return ()
