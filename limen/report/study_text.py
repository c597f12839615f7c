"""A described study as a study file again."""

import json
import re
from collections.abc import Mapping
from typing import Any


def study_text(described: Mapping[str, Any]) -> str:
    """The TOML of a study, from what ``Study.describe`` gives."""
    study = {key: value for key, value in described.items() if value not in (None, [], {})}
    if list(study["limit_states"]) == ["g"]:
        study["limit_state"] = study.pop("limit_states")["g"]
        del study["system"]
    sections = [(f"[{key}]", study.pop(key)) for key in ("limit_states", "variables") if key in study]
    sections += [("[[fidelities]]", fidelity) for fidelity in study.pop("fidelities")]
    sections += [
        (f"[{key}]", study.pop(key)) for key, value in list(study.items()) if isinstance(value, Mapping)
    ]
    if design := described.get("design"):
        tables = {key: value for key, value in design.items() if isinstance(value, Mapping)}
        sections[-1] = ("[design]", {key: value for key, value in design.items() if key not in tables})
        sections += [(f"[design.{key}]", table) for key, table in tables.items()]
    return "\n\n".join(
        "\n".join([heading, *toml_lines(table)]).strip() for heading, table in [("", study), *sections]
    )


def toml_lines(table: Mapping[str, Any]) -> list[str]:
    """A line ``key = value`` for each entry that is not None."""
    return [
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value, key)}"
        for key, value in table.items()
        if value is not None
    ]


def _value(value: Any, key: str = "") -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(toml_lines(value)) + " }"
    if isinstance(value, list):
        if key == "truncate":  # JSON has null for an open end.
            value = [
                end if v is None else v for v, end in zip(value, (float("-inf"), float("inf")), strict=True)
            ]
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, str) and "\n" in value and all(line.isprintable() for line in value.split("\n")):
        return '"""\n' + value.replace("\\", "\\\\").replace('"', '\\"') + '"""'
    if isinstance(value, float):
        return f"{value:.9g}" if float(f"{value:.9g}") == value else repr(value)
    return json.dumps(value, ensure_ascii=False)
