"""``[life]``: a service life of many periods, with a clock that runs and loads that are renewed.

The clock becomes a discrete variable that takes each period with equal probability. A point of the study's
standard space is then one structure in one of its periods, so that one surrogate spans them all.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.validation import PositiveCount, Settings, located
from limen.engine.inputs.conditional import Derived
from limen.engine.inputs.discrete import Discrete
from limen.engine.inputs.marginal import Marginal
from limen.engine.inputs.random_field import field_of_term
from limen.engine.study.variable_kinds import definition_of, with_ancestors
from limen.engine.study.variables import unquoted

MOST_PERIODS = 1_200
"""A century of months. The time that sampling takes grows in proportion to the periods."""


class Clock(Discrete):
    """The period of a run, from 1 to ``periods``. It describes itself as the constant that was ``stated``."""

    def __init__(self, periods: int, stated: float) -> None:
        table = {"distribution": "clock"}
        super().__init__(np.arange(1.0, periods + 1), np.full(periods, 1 / periods), table, count=True)
        self.stated = stated

    def describe(self) -> Any:
        return self.stated


class LifeTable(Settings):
    """The keys of ``[life]``."""

    periods: PositiveCount = Field(le=MOST_PERIODS)
    clock: str | None = None
    renewed: list[str] = Field(default_factory=list)


@dataclass(frozen=True)
class Life:
    """A checked ``[life]``.

    Attributes:
        periods: How many the life has.
        clock: The variable that counts them, if anything changes with time.
        renewed: The variables that are drawn afresh in each.
    """

    periods: int
    clock: str | None
    renewed: tuple[str, ...]

    def describe(self) -> dict[str, Any]:
        """Its table in a study file."""
        clock = {} if self.clock is None else {"clock": self.clock}
        return clock | {"periods": self.periods, "renewed": list(self.renewed)}

    def changes(self, variables: Mapping[str, Any], names: Iterable[str]) -> list[str]:
        """The clock and those renewed variables that ``names`` are, or follow from."""
        found = with_ancestors(variables, [field_of_term(name) or name for name in names])
        return [name for name in (self.clock, *self.renewed) if name is not None and name in found]

    def check(self, variables: Mapping[str, Marginal | float], joined: Iterable[Iterable[str]]) -> None:
        """Refuses a life that does not say what is drawn afresh and what lasts.

        Args:
            variables: The study's.
            joined: Each group of variables that a correlation or a copula joins.
        """
        for name, variable in variables.items():
            sources = [source for source in self.changes(variables, [name]) if source != name]
            derived = isinstance(definition_of(variable), Derived)
            if name not in self.renewed and sources and not derived and not isinstance(variable, float):
                raise InputError(
                    f"the distribution of {name} depends on {sources[0]}, which changes from period to "
                    f"period. Add {name} to renewed, or derive it by a formula from a variable that lasts."
                )
            if name in self.renewed and (isinstance(variable, float) or name == self.clock):
                raise InputError(f"renewed has {name}, which is not random.")
            if name in self.renewed and derived and not set(sources) - {self.clock}:
                raise InputError(f"renewed has {name}, which is a formula. List what it follows from.")
        for group in map(list, joined):
            if self.clock in group:
                raise InputError(f"the clock {self.clock} is not random, so it cannot be correlated.")
            renewed, lasting = ([n for n in group if (n in self.renewed) == side] for side in (True, False))
            if renewed and lasting:
                raise InputError(
                    f"{renewed[0]} is renewed and {lasting[0]} is not, so they cannot be correlated. Renew "
                    f"both, or make the distribution of {renewed[0]} depend on {lasting[0]}."
                )


def read_life(table: object, variables: Any) -> tuple[Any, Life | None]:
    """The study's ``variables`` with a ``Clock`` in place of its constant, and the life if there is one."""
    if table is None or not isinstance(variables, Mapping):
        return variables, None
    if not isinstance(table, Mapping):
        raise InputError(f"life = {quoted(table)} should be a table of clock, periods and renewed.")
    with located("life"):
        keys = LifeTable(**{str(key): value for key, value in table.items()})
        life = Life(keys.periods, keys.clock, tuple(dict.fromkeys(keys.renewed)))
        if life.clock is None and not life.renewed:
            raise InputError("nothing changes from period to period. Give a clock, or what is renewed.")
        for name in (name for name in (life.clock, *life.renewed) if name is not None):
            if name not in variables:
                raise InputError(f"there is no variable {quoted(name)}. {advice(name, variables)}")
        if life.clock is None:
            return variables, life
        stated = unquoted(variables[life.clock])
        stated = stated.stated if isinstance(stated, Clock) else stated
        if isinstance(stated, bool) or not isinstance(stated, int | float):
            raise InputError(f"the clock should be a constant. Write {life.clock} = 0 among the variables.")
    clock = Clock(life.periods, float(stated)) if life.periods > 1 else 1.0
    return {**variables, life.clock: clock}, life
