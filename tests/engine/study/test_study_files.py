import re
from pathlib import Path

import pytest

import limen
from limen.engine.core import limits
from limen.engine.formula.parser import parse_expression

CLEAN = """name = "pièce"
limit_state = "strength - stress"
system = "series"
[variables]
t = { distribution = "normal", mean = 14, std = 0.07 }
T = { distribution = "lognormal", mean = 3.1e6, cov = 0.05 }
w = { distribution = "uniform", lower = 1, upper = 2 }
strength = 460
[[fidelities]]
name = "Fine"
formula = "stress = T / (w * t**2)"
cost = 2
[method]
name = "ak-mcs"
max_calls = 50
kernel = "gaussian"
"""


def described(data, changes=None):
    Path("study.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    study = limen.load_study("study.toml", changes)
    table = study.describe()
    del table["fidelities"][0]["formula"]
    return table, study.fingerprints


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_ending(encoding, newline):
    assert described(CLEAN.replace("\n", newline).encode(encoding)) == described(CLEAN)


@pytest.mark.parametrize(("encoding", "warned"), [("utf-8", False), ("utf-16-be", False), ("cp1252", True)])
def test_a_code_page_is_never_guessed_in_silence(encoding, warned, caplog):
    described(CLEAN.encode(encoding))
    assert ("Windows-1252" in caplog.text) == warned


def test_a_file_edited_in_two_encodings():
    assert described(CLEAN.encode() + "# été".encode("cp1252")) == described(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[variables]", "[Variables]"),
        ("[[fidelities]]", "[Fidelity]"),
        ("[method]\nname", "[METHOD]\nName"),
        ("limit_state", "Limit-State"),
        ("distribution", "Distribution"),
        ('"normal"', '"Gaussian"'),
        ('"lognormal"', '"Log-Normal"'),
        ('"series"', '"Series"'),
        ("mean = 14, std", "Mean = 14, SD"),
        ("mean = 14, std", "mu = 14, sigma"),
        ("mean = 14", 'mean = "14"'),
        ("cov", "CV"),
        ("lower = 1, upper", "min = 1, max"),
        ("formula", "Formula"),
        ("cost", "COST"),
        ("ak-mcs", "AK_MCS"),
        ("max_calls", "MaxCalls"),
        ('"gaussian"', '"Gaussian"'),
        ('"uniform", ', "“uniform”,\u00a0"),
        ("w * t**2", "w × t^2"),
    ],
)
def test_other_spellings(old, new):
    assert old in CLEAN
    assert described(CLEAN.replace(old, new)) == described(CLEAN)


def test_t_and_capital_t_stay_distinct_and_set_takes_any_spelling():
    variables = described(CLEAN, {"Variables.T.SD": 7, "variables.t.Mean": 15})[0]["variables"]
    assert variables["T"] == {"distribution": "lognormal", "mean": 3.1e6, "std": 7}
    assert variables["t"] == {"distribution": "normal", "mean": 15, "std": 0.07}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("std = 0.07", "std = 0.07, SD = 0.1", "'std' and 'SD' are the same key"),
        ("cov = 0.05", "sigma = 0.05", "mu with sigma"),
        ("std = 0.07", "std = 0,07", "decimal point"),
        ("std = 0.07", "std = .07", "a digit on each side"),
        ("cov = 0.05", "cov = 5%", "per cent"),
        ('"normal"', "normal", "Text goes in quotes"),
        ("14, ", "14,\n", "one line"),
        ("t**2", "t²", "x^2"),
        ("t**2", "LOG(t)", "base 10"),
        ("strength = 460", "strength = 460\nstrength = 470", "only once"),
        ('"Fine"', r'"C:\Users"', "backslash"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_its_cause(old, new, said):
    with pytest.raises(limen.InputError, match=re.escape(said)):
        described(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN + "#" * limits.STUDY_BYTES,
        CLEAN.replace("strength = 460", "\n".join(f"c{i} = 1" for i in range(limits.VARIABLES))),
        CLEAN.replace("strength = 460", "c" * (limits.NAME_CHARACTERS + 1) + " = 1"),
        CLEAN.replace("t**2", "t" + "+t" * (limits.FORMULA_CHARACTERS // 2)),
        CLEAN.replace("t**2", "-" * limits.FORMULA_DEPTH + "t"),
        CLEAN + '[[fidelities]]\nformula = "t"\n' * limits.FIDELITIES,
    ],
    ids=["bytes", "variables", "name", "length", "depth", "fidelities"],
)
def test_past_a_limit_comes_a_refusal_that_states_it(text):
    with pytest.raises(limen.InputError, match=r"the limit (is|of) \d"):
        described(text)


def test_a_caret_is_a_power_with_its_precedence():
    assert parse_expression("2*x^2 − x^-1 + LN(1) + SQRT(x^2)")({"x": 4.0}) == 35.75
