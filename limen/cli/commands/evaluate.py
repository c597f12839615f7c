"""``limen evaluate``: one solver run at the means, with its derivatives."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Annotated, Any

import typer

from limen.cli.arguments import AsJson, Changes, StudyName, print_json, stdout_on_stderr, study_from


def command(
    study: StudyName,
    fidelity: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the top one.")] = None,
    changes: Changes = None,
    derivatives: Annotated[
        int, typer.Option(min=0, max=2, metavar="1|2", help="Show the gradient, or the Hessian too.")
    ] = 0,
    check: Annotated[
        bool, typer.Option("--check", help="Test the solver's own derivatives against finite differences.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run the solver once, with every variable at its mean."""
    import numpy as np

    from limen.engine.core.errors import InputError
    from limen.engine.diagnostics.derivative_check import DerivativeCheck
    from limen.engine.diagnostics.rounding import rounding_warnings
    from limen.engine.inputs.random_field import field_of_term

    loaded = study_from(study, changes)
    level = loaded.top if fidelity is None else loaded.fidelity(fidelity)
    if check and not level.derivatives:
        raise InputError(
            f"--check: fidelity {level.name!r} has no derivatives. Declare them with derivatives = 1 or 2."
        )
    order = derivatives or (level.derivatives if check else 0)
    with stdout_on_stderr():
        checker = DerivativeCheck(loaded, level.name, order)
        own, lacking = checker.own(), checker.lacking() if order else []
        if check and not own:
            raise InputError(f"--check: fidelity {level.name!r} returned no gradient[output][variable].")
        found = checker.differences() | own if lacking else own
        mismatches = checker.mismatches() if check else None

    x = np.array([[marginal.centre for marginal in loaded.inputs.marginals.values()]])
    margins = loaded.limit_states.margins({**checker.run.outputs, **loaded.values(x)}, 1)[:, 0]
    tables = [_nested(found, checker.outputs, loaded.solver_names, k) if k <= order else None for k in (1, 2)]
    inputs = {**checker.run.inputs, **checker.run.array_inputs}
    arrays = {key: column[0].tolist() for key, column in checker.run.array_outputs.items()}
    report = {
        "fidelity": level.name,
        "inputs": {key: column[0] for key, column in inputs.items() if field_of_term(key) is None},
        "outputs": {key: checker.run.output(key)[0] for key in checker.outputs},
        **({"arrays": arrays} if arrays else {}),
        "margins": dict(zip(loaded.limit_states.expressions, margins, strict=True)),
        "gradient": tables[0],
        "hessian": tables[1],
        "differenced": [name for name in found if name not in own] if order else None,
        "mismatches": None if mismatches is None else [asdict(one) for one in mismatches],
        "seconds": checker.run.seconds[0],
        "warnings": [*(checker.run.message[0] or "").splitlines(), *rounding_warnings(loaded, checker.run)],
    }
    if as_json:
        print_json(report)
    else:
        _print(loaded.name, report)
    if mismatches:
        typer.echo(
            f"{len(mismatches)} of the solver's derivatives disagree with finite differences.", err=True
        )
        raise typer.Exit(1)


def _nested(
    found: Mapping[str, float], keys: Sequence[str], names: Sequence[str], depth: int, *path: str
) -> Any:
    """table[output][variable]..., without the branches that hold nothing."""
    from limen.engine.models.derivatives import derivative_name

    if not depth:
        return {key: found[name] for key in keys if (name := derivative_name(*path, key)) in found}
    branches = {key: _nested(found, names, names, depth - 1, *path, key) for key in keys}
    return {key: branch for key, branch in branches.items() if branch}


def _print(study: str, report: Mapping[str, Any]) -> None:
    from limen.report.formatting import aligned, printable

    rows = [[key, f"{value:.8g}"] for key, value in report["outputs"].items()]
    for key, array in report.get("arrays", {}).items():
        rows.append([key, f"{len(array):,} entries, from {min(array):.8g} to {max(array):.8g}"])
    rows += [
        [f"margin {k}", f"{g:.8g} ({'safe' if g > 0 else 'fails'})"] for k, g in report["margins"].items()
    ]
    parts = [
        f"{study} at the means, fidelity {report['fidelity']}, in {report['seconds']:.3g} s",
        aligned(rows, "  "),
    ]
    for output, gradient in (report["gradient"] or {}).items():
        hessian = (report["hessian"] or {}).get(output, {})
        table = [["by", "first", *(f"then by {name}" for name in hessian)]]
        for name, value in gradient.items():
            seconds = (f"{row[name]:.6g}" if name in row else "" for row in hessian.values())
            table.append([name, f"{value:.8g}", *seconds])
        parts += [f"Derivatives of {output}", aligned(table, "  ")]
    if report["differenced"]:
        parts.append(
            f"{len(report['differenced'])} of these are finite differences, since the solver gives none."
        )
    if mismatches := report["mismatches"]:
        table = [[one["name"], f"{one['solver']:.8g}", f"{one['differences']:.8g}"] for one in mismatches]
        parts += ["Mismatches", aligned([["", "solver", "differences"], *table], "  ")]
    elif mismatches is not None:
        parts.append("The solver's derivatives agree with finite differences.")
    parts += [f"Warning: {text}" for text in report["warnings"]]
    print(printable("\n".join(parts)))
