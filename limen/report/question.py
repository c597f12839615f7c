"""What a study asks, and of which inputs, in the words and tables that open a report."""

from typing import Any

from limen.engine.inputs.random_field import RandomField
from limen.engine.study.study import Study
from limen.engine.study.variable_kinds import definition_of
from limen.report.evidence import FolderContents
from limen.report.formatting import shortened
from limen.report.tables import MOST_ROWS, Table, capped, text
from limen.results.target import targets_of

_CRASHES = {
    "failed": "Where the solver crashes, the structure counts as failed.",
    "safe": "Where the solver crashes, the structure counts as safe.",
}
"""By the study's ``solver_failure``. Its default assumes neither."""
_SOLVER_KEYS = ("formula", "python", "command")
"""Those of a fidelity's table that say what is run."""


def sentences(study: Study) -> list[str]:
    """The probability that is sought, what failure means, and the target."""
    life, states = study.life, study.limit_states
    span = f" in any of the {life.periods:,} periods of its service life" if life else ""
    given = f", given that {shortened(study.given.text, 300)}" if study.given else ""
    found = [f"What is the probability that the structure fails{span}{given}?"]
    if len(states.expressions) > 1:
        rule = {"series": "any limit state below fails", "parallel": "all the limit states below fail"}.get(
            states.system, f"this holds of the limit states below: {shortened(states.system, 1000)}"
        )
        found.append(f"It fails when {rule}.")
    if study.solver_failure in _CRASHES:
        found.append(_CRASHES[study.solver_failure])
    if (target := targets_of(study)[0]) is not None:
        found.append(f"Its reliability index should be at least {target:g}.")
    return found


def limit_states(study: Study) -> Table:
    """Each limit state's formula, and any target of its own."""
    targets = study.design.targets if study.design else {}
    rows = [
        [name, f"{shortened(expression.text, 280)} ≤ 0", *([targets.get(name)] if targets else [])]
        for name, expression in study.limit_states.expressions.items()
    ]
    return capped(["limit state", "fails where", *(["target β"] if targets else [])], rows)


def solvers(work: FolderContents) -> Table:
    """What each fidelity runs, cheapest first."""
    rows = []
    for table in work.manifest["study"]["fidelities"]:
        kind = next((key for key in _SOLVER_KEYS if table.get(key)), None)
        source = table[kind] if kind else "run by hand" if "manual" in table else None
        source = " ".join(map(str, source)) if isinstance(source, list) else source
        rows.append([table["name"], source.strip().replace("\n", "; ") if source else None])
    return capped(["fidelity", "solver"], rows)


def variables(work: FolderContents) -> Table:
    """Each variable's unit, distribution and moments, then the outputs that have labels.

    A column that no row fills is left out.
    """
    study, labels = work.study, work.study.labels
    rows = {name: _variable(work, name) for name in list(study.variables)[:MOST_ROWS]}
    rows |= {name: {"distribution": "output"} for name in labels.outputs}
    for name, row in rows.items():
        row |= {"description": labels.description_of(name), "unit": labels.unit(name)}
    columns = ("description", "unit", "distribution", "mean", "standard deviation", "characteristic value")
    head = [column for column in columns if any(row.get(column) for row in rows.values())]
    cells = [[name, *(row.get(column) or None for column in head)] for name, row in rows.items()]
    return capped(["variable", *head], cells + [[name] for name in list(study.variables)[MOST_ROWS:]])


def _variable(work: FolderContents, name: str) -> dict[str, str]:
    study = work.study
    variable, stated = study.variables[name], work.manifest["study"]["variables"][name]
    if study.life and name == study.life.clock:
        return {"distribution": f"the period, from 1 to {study.life.periods:,}"}
    if isinstance(variable, float):
        return {"distribution": "constant", "mean": f"{variable:.6g}"}
    # A SciPy object comes back as its quantiles, without its name.
    family = stated["distribution"] if variable.family == "custom" else variable.family
    family = f"truncated {family}" if variable.truncated else family
    if definition_of(variable):
        formula = stated if isinstance(stated, str) else stated.get("formula") or stated.get("value")
        family = f"= {formula}" if formula else f"conditional {stated.get('distribution', family)}"
    if name in study.fields:
        family = f"{family} field"
    mean, std = (f"{moment:.6g}" for moment in variable.moments)
    row = {"distribution": family, "mean": mean, "standard deviation": std}
    if variable.characteristic is not None:
        row["characteristic value"] = f"{variable.characteristic:.6g}"
    return row


def dependence(study: Study) -> Table:
    """The correlations and the copulas."""
    kind = study.dependence.kind
    measure = "correlation of the normal scores" if kind == "normal" else f"{kind.title()} correlation"
    rows: list[list[Any]] = [[", ".join(pair), measure, value] for pair, value in study.correlation.items()]
    for table in study.dependence.tables:
        own = {key: value for key, value in table.items() if key not in ("family", "variables")}
        rows.append([text(table["variables"]), f"{table['family'].title()} copula", own])
    return capped(["variables", "dependence", "value"], rows)


def input_notes(study: Study) -> list[str]:
    """What the tables leave unsaid: the fields, what is renewed, and what is independent."""
    notes = [_field_note(field) for field in list(study.fields.values())[:MOST_ROWS]]
    if study.life and study.life.renewed:
        notes.append(f"These are drawn afresh in each period: {text(study.life.renewed)}.")
    if study.inputs.independent and len(study.variables) - len(study.constants) > 1:
        notes.append("The random variables are independent.")
    return notes


def _field_note(field: RandomField) -> str:
    layout = field.layout.describe()
    return (
        f"The field {field.name} has {field.size:,} points, and {layout['kernel']} correlation over a length "
        f"of {text(layout['length'])}. Its {len(field.expansion.eigenvalues):,} modes keep "
        f"{field.expansion.variance_kept:.1%} of its variance."
    )
