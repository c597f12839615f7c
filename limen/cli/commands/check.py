"""``limen check``: validate a study, and with ``--solver`` try its solver."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from limen.cli import arguments
from limen.engine.core.errors import InputError

if TYPE_CHECKING:
    from limen.engine.study.study import Study

_QUANTILES = (0.001, 0.05, 0.5, 0.95, 0.999)
"""The median, the usual characteristic values, and tails far enough out to show a wrong parameter."""


def command(
    study: arguments.StudyName,
    changes: arguments.Changes = None,
    as_json: arguments.AsJson = False,
    solver: Annotated[
        bool, typer.Option("--solver", help="Also run it: twice at the median, and with each variable moved.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder of --solver, for limen run to reuse.")
    ] = None,
    workers: arguments.Workers = None,
    address: arguments.Address = None,
) -> None:
    """Check a study, and show each variable's moments and quantiles. No solver runs without --solver."""
    from limen.engine.diagnostics.steps import step_warnings
    from limen.engine.diagnostics.truncation import truncation_notes
    from limen.engine.diagnostics.unread import unread_warnings
    from limen.engine.study.variable_notes import data_warnings, fit_notes
    from limen.report.formatting import printable

    for option, value in {"--out": out, "--workers": workers, "--address": address}.items():
        if value is not None and not solver:
            raise InputError(f"{option} is for the runs of --solver. Add --solver, or leave {option} out.")
    loaded = arguments.study_from(study, changes)
    variables, table = _variables(loaded)
    data = loaded.describe() | {"variables": variables}
    parts, code = [f"{loaded.name} is valid.", loaded.labels.description, table, _facts(loaded)], 0
    parts = [*filter(None, parts), *fit_notes(loaded.variables, True), *fit_notes(loaded.variables, False)]
    parts += truncation_notes(loaded.variables)
    if solver:
        from limen.api.solver_check import exit_code
        from limen.report.pilot_formatting import solver_check_summary

        found = _run_solver(loaded, out, workers, address)
        data |= {"warnings": found.pop("warnings"), "solver": found}
        parts.append(solver_check_summary(found, loaded.outputs))
        code = exit_code(found)
    else:
        data["warnings"] = [
            *unread_warnings(loaded),
            *step_warnings(loaded),
            *data_warnings(loaded.variables, loaded.labels),
        ]
    if as_json:
        arguments.print_json(data)
    else:
        print(printable("\n\n".join([*parts, *(f"Warning: {text}" for text in data["warnings"])])))
    raise typer.Exit(code)


def _run_solver(study: "Study", out: Path | None, workers: int | None, address: str | None) -> dict[str, Any]:
    from limen.api.run import placement_for
    from limen.api.run_session import folder_for
    from limen.api.solver_check import check_solver
    from limen.report.formatting import printable

    placement = placement_for(study, workers, address)
    with arguments.solving():
        return check_solver(
            study, folder_for(study, out), placement, lambda text: print(printable(text), file=sys.stderr)
        )


def _variables(loaded: "Study") -> tuple[dict[str, Any], str]:
    """Their moments and quantiles, as plain data and as a table."""
    from limen.report.formatting import aligned

    rows = [["variable", "distribution", "mean", "std", *(f"{100 * p:g}%" for p in _QUANTILES), "read by"]]
    variables, design, read = {}, loaded.design, loaded.read_names
    for name, variable in loaded.variables.items():
        if isinstance(variable, float):
            family, mean, std, quantiles = "constant", variable, 0.0, [variable] * len(_QUANTILES)
        else:
            family = ("truncated " if variable.truncated else "") + variable.family
            (mean, std), quantiles = variable.moments, [variable.quantile(p) for p in _QUANTILES]
        levels = dict(zip(_QUANTILES, quantiles, strict=True))
        variables[name] = {"distribution": family, "mean": mean, "std": std, "quantiles": levels}
        variables[name] |= loaded.labels.variables.get(name, {})
        if (characteristic := getattr(variable, "characteristic", None)) is not None:
            variables[name]["characteristic"] = characteristic
        places = {"solver": loaded.solver_names, "limit state": loaded.judged_names}
        places["design"] = tuple(n for e in (design.formulas if design else ()) for n in e.names)
        column = loaded.fields[name].terms[0] if name in loaded.fields else name
        readers = ", ".join(place for place, names in places.items() if column in names)
        readers = readers or ("other variables" if name in read else "NOTHING")
        rows.append(
            [
                loaded.labels.with_unit(name),
                family,
                *(f"{value:.6g}" for value in (mean, std, *quantiles)),
                readers,
            ]
        )
    return variables, aligned(rows)


def _facts(loaded: "Study") -> str:
    from limen.report.formatting import aligned
    from limen.report.tables import text

    design = loaded.design
    facts = [["Fidelities", ", ".join(fidelity.name for fidelity in loaded.fidelities)]]
    labels = loaded.labels
    for name in (*loaded.variables, *labels.outputs):
        if labels.description_of(name) or name in labels.outputs:
            about = f"{labels.with_unit(name)}: {labels.description_of(name)}".removesuffix(": ")
            facts.append(["Output" if name in labels.outputs else "Variable", " ".join(about.split())])
        if (value := getattr(loaded.variables.get(name), "characteristic", None)) is not None:
            facts.append(["Characteristic", f"{name} = {value:.6g} {labels.unit(name)}"])
    for name, field in loaded.fields.items():
        modes, kept = len(field.expansion.eigenvalues), field.expansion.variance_kept
        facts.append(
            [
                "Random field",
                f"{name}: {field.size:,} points; {modes:,} modes hold {kept:.1%} of its variance",
            ]
        )
    facts += [["Fails where", f"{e.text} <= 0"] for e in loaded.limit_states.expressions.values()]
    if len(loaded.limit_states.expressions) > 1:
        system = loaded.limit_states.system
        words = {"parallel": "parallel: all must fail", "series": "series: any fails"}
        facts.append(["System", words.get(system, f"fails with {system}")])
    if loaded.given:
        facts.append(["Given", loaded.given.text])
    if life := loaded.life:
        renewed = ", ".join(life.renewed) or "nothing"
        facts.append(["Service life", f"{life.periods:,} period(s), each with {renewed} drawn afresh"])
    dependence = loaded.dependence.describe()
    kind = f" ({dependence['correlation_kind']})" if "correlation_kind" in dependence else ""
    facts += [["Correlation", f"{a} with {b}: {r:g}{kind}"] for (a, b), r in loaded.correlation.items()]
    facts += [["Copula", text(copula)] for copula in dependence.get("copulas", ())]
    if design:
        facts.append(["Minimise", design.objective.text])
        for name, free in design.variables.items():
            what = f"the mean of {name}, keeping its {free.keep}," if free.keep else name
            facts.append(["By changing", f"{what} from {free.lower:g} to {free.upper:g}"])
        facts += [["Subject to", e.text] for e in design.constraints.values()]
        facts += [["Subject to", f"β >= {beta:g} for {name}"] for name, beta in design.targets.items()]
    facts.append(["Method", f"{loaded.method.name}, with at most {loaded.method.max_calls:.12g} calls"])
    return aligned(facts)
