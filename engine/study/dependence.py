"""How a study's random variables depend on each other, and the joint distribution that results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.validation import check_choice, check_keys, finite_number, located, respelt, spelling
from limen.engine.inputs.copulas import COPULAS, Copula, Student
from limen.engine.inputs.discrete import Discrete
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.marginal import Marginal
from limen.engine.inputs.nataf import CORRELATION_KINDS, normal_correlation
from limen.engine.inputs.rosenblatt import RosenblattInputs
from limen.engine.study.correlation import read_correlation
from limen.engine.study.variable_kinds import Variable
from limen.engine.study.variables import unquoted

_KEYS = ["family", "variables", "tau", "theta", "rho", "dof"]
_ALIASES = {"type": "family", "copula": "family", "kendall": "tau", "nu": "dof", "df": "dof"}
_FAMILY_ALIASES = {"t": "student", "studentt": "student"}


@dataclass(frozen=True)
class Dependence:
    """A study's ``correlation``, ``correlation_kind`` and ``copulas``, checked.

    Attributes:
        pairs: The stated correlation of each pair that has one.
        kind: What those are: one of ``CORRELATION_KINDS``.
        copulas: The copulas.
        tables: Their tables in a study file.
    """

    pairs: dict[tuple[str, str], float]
    kind: str
    copulas: tuple[Copula, ...]
    tables: tuple[dict[str, Any], ...]

    def matrix(self, variables: Mapping[str, Variable]) -> Array | None:
        """The correlation (d, d) of the random variables' normal scores, or None if no pair has one."""
        if not self.pairs:
            return None
        random: dict[str, Any] = {name: v for name, v in variables.items() if not isinstance(v, float)}
        with located("correlation"):
            return normal_correlation(random, self.pairs, self.kind)

    def joint(self, variables: Mapping[str, Variable], order: Sequence[str], matrix: Array | None) -> Inputs:
        """The joint distribution of the random ``variables``, whose ``order`` has parents first."""
        random = {name: v for name, v in variables.items() if not isinstance(v, float)}
        continuous = {
            n: v for n, v in random.items() if isinstance(v, Marginal) and not isinstance(v, Discrete)
        }
        if len(continuous) == len(random) and not self.copulas:
            return Inputs(continuous, matrix)
        constants = {name: float(v) for name, v in variables.items() if isinstance(v, float)}
        return RosenblattInputs(random, [n for n in order if n in random], matrix, self.copulas, constants)

    def describe(self) -> dict[str, Any]:
        """Its keys in a study file. Those at their defaults are left out, but for ``correlation``."""
        described: dict[str, Any] = {"correlation": [[a, b, r] for (a, b), r in self.pairs.items()]}
        if self.kind != "pearson":
            described["correlation_kind"] = self.kind
        return described | ({"copulas": [dict(table) for table in self.tables]} if self.tables else {})


def read_dependence(
    correlation: Any, kind: Any, copulas: Any, variables: Mapping[str, Variable]
) -> Dependence:
    """Checks the three keys against each other and against the study's ``variables``."""
    random = [name for name, variable in variables.items() if not isinstance(variable, float)]
    kind = spelling(kind, CORRELATION_KINDS)
    check_choice("correlation_kind", kind, CORRELATION_KINDS)
    with located("correlation"):
        pairs = read_correlation(correlation, random)
        for name in (name for pair in pairs for name in pair):
            _require_own_distribution(name, variables)
            if kind != "normal" and isinstance(variables[name], Discrete):
                raise InputError(
                    f"{name} is discrete, so its tied values would change a {kind.title()} correlation. Give "
                    'that of the normal scores, with correlation_kind = "normal", or make one variable '
                    "conditional on the other."
                )
    entries = [copulas] if isinstance(copulas, Mapping) else copulas
    if not isinstance(entries, list | tuple) or not all(isinstance(entry, Mapping) for entry in entries):
        raise InputError(
            f"copulas = {quoted(copulas)} should be a list of tables, as in "
            '[{ family = "clayton", variables = ["x", "y"], tau = 0.5 }].'
        )
    joined = {name: "a correlation" for pair, r in pairs.items() for name in pair if r}
    built, tables = [], []
    for index, entry in enumerate(entries):
        with located(f"copulas.{index}"):
            copula, table = _read_copula(entry, random)
            for name in copula.variables:
                _require_own_distribution(name, variables)
                if name in joined:
                    raise InputError(
                        f"{name} has {joined[name]} already, and can have only one or the other."
                    )
                joined[name] = "a copula"
        built.append(copula)
        tables.append(table)
    return Dependence(pairs, kind, tuple(built), tuple(tables))


def _require_own_distribution(name: str, variables: Mapping[str, Variable]) -> None:
    if not isinstance(variable := variables[name], Marginal | float):
        raise InputError(
            f"{name} follows from {', '.join(variable.parents)}, which already sets how it depends on others."
        )


def _read_copula(entry: Mapping[str, Any], random: Sequence[str]) -> tuple[Copula, dict[str, Any]]:
    table = respelt(entry, _KEYS, _ALIASES)
    check_keys(table, _KEYS)
    for key in ("family", "variables"):
        if key not in table:
            raise InputError(f"{key} is missing.")
    name, names = spelling(table.pop("family"), COPULAS, _FAMILY_ALIASES), table.pop("variables")
    if spelling(name, ["normal"], {"gaussian": "normal"}) == "normal":
        raise InputError(
            'write a normal copula as a correlation, with correlation_kind = "normal" or "kendall".'
        )
    check_choice("family", name, COPULAS)
    if not isinstance(names, list | tuple) or len(names) < 2:
        raise InputError(f"variables = {quoted(names)} should list at least two variables.")
    for place, variable in enumerate(names):
        if not isinstance(variable, str) or variable not in random:
            raise InputError(f"{quoted(variable)} is not a random variable. {advice(variable, random)}")
        if variable in names[:place]:
            raise InputError(f"variables has {variable} twice.")
    family = COPULAS[name]
    check_keys(table, ["tau", family.parameter, *(["dof"] if family is Student else [])])
    numbers = {key: finite_number(key, unquoted(value)) for key, value in table.items()}
    if ("tau" in numbers) == (family.parameter in numbers):
        raise InputError(f"a {name} copula takes one of tau and {family.parameter}.")
    if family is Student and "dof" not in numbers:
        raise InputError("dof is missing: a student copula needs its degrees of freedom.")
    tau = numbers["tau"] if "tau" in numbers else family.tau_of(numbers[family.parameter])
    copula = Student(names, tau, numbers["dof"]) if family is Student else family(names, tau)
    return copula, {"family": name, "variables": list(names), **numbers}
