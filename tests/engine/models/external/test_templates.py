import re
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import limen
from limen.engine.models.external.deck import Deck
from limen.engine.models.external.template import Template
from limen.engine.models.solver import RunFailed


def deck_of(text):
    return Deck([], {"deck": Template(text.encode())})


def filled(text, **values):
    return Template(text.encode()).fill(values).decode()


def fortran_read(text, width):
    """As ``READ(text, '(Fw.3)')``: only ``width`` characters, and three implied decimals without a point."""
    sign, digits, exponent = re.fullmatch(r"(-?)([\d.]+)(?:[eE]([+-]?\d+))?", text[:width]).groups()
    return float(f"{sign}{digits}e{int(exponent or 0) - (0 if '.' in digits else 3)}")


def finite_values(count):
    """Any bit pattern, the sizes that engineers use, and the edges."""
    rng = np.random.default_rng(13)
    anything = np.frombuffer(rng.bytes(8 * count), dtype=float)
    usual = rng.standard_normal(count) * 10.0 ** rng.integers(-12, 13, count)
    edges = [0.0, 5e-324, sys.float_info.max, 0.99999999, 9999999.6, 1e16, 1e-5, 123456789012345678.0]
    values = [*anything, *usual, *np.round(usual, 2), *edges, *-np.array(edges)]
    return [float(value) for value in values if np.isfinite(value)]


def test_a_plain_field_read_at_20_characters_is_the_stored_value():
    deck = deck_of("{{x}}")
    for value in finite_values(2000):
        text, stored = filled("{{x}}", x=value), deck.given({"x": value})["x"]
        assert float(text[:20]) == stored == pytest.approx(value, rel=1e-12, abs=0)
        assert text == repr(value) or len(repr(value)) > 20


@pytest.mark.parametrize("width", [8, 10, 16, 25])
def test_a_fit_field_read_by_columns_is_the_stored_value(width):
    field = f"{{{{x:fit{width}}}}}"
    deck = deck_of(field)
    for value in finite_values(700):
        text, stored = filled(field, x=value), deck.given({"x": value})["x"]
        assert len(text) == width
        assert struct.pack("d", fortran_read(text, width) + 0.0) == struct.pack("d", stored + 0.0)
        # A sign, a point and five characters of exponent leave this many digits at the least.
        assert stored == pytest.approx(value, rel=10.0 ** (8 - width), abs=0)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (210000, "210000.0"),
        (-1012.34567, "-1012.35"),
        (0.00123456789, ".0012346"),
        (8.6123456e-6, "8.612E-6"),
        (1.2345678e-10, ".1235E-9"),
        (2.1e11, "2.100E11"),
        (2.1234567e11, "21235.E7"),
        (0, "0.000000"),
    ],
)
def test_fit8_uses_every_character(value, text):
    assert filled("{{x:fit8}}", x=value) == text


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("{{x:fit4}}", -1e-12, "does not fit in 4"),
        ("{{sqrt(x)}}", -1.0, "its value is nan"),
        ("{{x:d}}", 1.5, "whole numbers"),
    ],
)
def test_a_value_that_cannot_be_written_fails_the_run_and_names_the_field(field, value, cause):
    with pytest.raises(RunFailed, match=f"template of deck, the field .* on line 2: .*{cause}"):
        deck_of(f"title\n{field}").warnings({"x": value})


def test_only_an_overflow_that_shifts_its_line_is_warned_of():
    deck = deck_of("{{p:8.3f}}{{e:8.1f}}\n{{p:8.3f}}  \n{{p:.3f}} 1")
    assert deck.warnings({"p": -999.0, "e": 1.0}) == ()
    (warning,) = deck.warnings({"p": -1001.0, "e": 1.0})
    assert "{{p:8.3f}} on line 1" in warning
    assert "fit8" in warning


@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("{{x:.1f}}", 1234.6),
        ("{{-x:.1f}}", 1234.6),
        ("{{x/1000:.2f}}", 1230),
        ("{{x^2:.1e}}", 1.5e6**0.5),
        ("title {{x:.0f}}\n{{x:.2f}}", 1234.57),
        ("{{x*y:.0f}}", 1234.567),
        ("{{max(x, 2000.04):.1f}}", 1234.567),
    ],
)
def test_the_given_value_is_what_the_written_number_stands_for(text, given):
    assert deck_of(text).given({"x": 1234.567, "y": 2.0})["x"] == pytest.approx(given, rel=1e-12)


def test_a_field_may_hold_a_formula():
    assert filled("{{-load/9:.3e}} {{ 2*(load + a) }}", load=18, a=1) == "-2.000e+00 38.0"


@pytest.mark.parametrize(
    "text",
    ["{{1, 2}, {3, 4}}", '{{"load": 1}}', "{{1.5e3}}", "{{}}", "{{0, t}}", "if {{$load} > 1}", "{{2*3}}"],
)
def test_the_solvers_own_braces_are_kept(text):
    assert deck_of(text + " {{load}}").takes(["load", "e3"]) == ("load",)
    assert filled(text + " {{load}}", load=1) == text + " 1.0"


def test_fields_within_the_solvers_braces_and_the_escape():
    assert filled('{{{a}}, {{0, {{a}}}} {{"{{"}}a}}', a=1) == "{1.0, {{0, 1.0}} {{a}}"


@pytest.mark.parametrize(
    "text",
    [
        "{{-laod}}",
        "{{-load}",
        "{{2 load}}",
        "{{2load}}",
        "{{$load}}",
        "{{=Load}}",
        "{{-load:8.3q}}",
        "{{0, load}}",
        "{ {load} }",
        "{load}}",
        "{{load kN}}",
    ],
)
def test_text_that_looks_like_a_field_is_refused(text):
    with pytest.raises(limen.InputError, match=r"load|8\.3q"):
        deck_of(text).takes(["load"])


def rounded_study(field, **method):
    Path("card.in").write_text(field + "\n")
    program = limen.External(
        command=["awk", '{ printf "s %.12g\\n", -$1 * 2 }', "card"],
        templates={"card": "card.in"},
        outputs={"s": {"pattern": r"s (\S+)"}},
    )
    variables = {"p": limen.Normal(mean=5, std=1), "r": limen.Normal(mean=16, std=1.5)}
    return limen.Study(variables=variables, model=program, limit_state="r - s", method=method or "auto")


@pytest.mark.parametrize("method", ["auto", "form"])
def test_the_store_holds_what_the_solver_got_and_a_resume_repeats_nothing(method):
    first = limen.run(rounded_study("{{-p:fit8}}", name=method, max_calls=4), out="run", seed=1, workers=0)
    stored = first.samples["p"].to_pylist()
    result = limen.run(rounded_study("{{-p:fit8}}", name=method), out="run", workers=0)
    runs = result.samples.to_pydict()
    assert runs["p"][:4] == stored
    assert runs["s"] == pytest.approx([2 * p for p in runs["p"]], rel=1e-11)
    assert runs["p"] != runs["requested_p"] == pytest.approx(runs["p"], abs=1e-4)
    assert len(set(runs["requested_p"])) == len(runs["p"])
    assert result.pf == pytest.approx(ndtr(-6 / 2.5), rel=0.05)
    assert not result.warnings


def test_a_field_with_too_few_digits_is_warned_of():
    result = limen.run(
        rounded_study("{{-p:.0f}}", name="monte-carlo", max_calls=20), out="run", seed=1, workers=0
    )
    assert any("rounds 'p'" in warning for warning in result.warnings)


def test_an_overflow_reaches_the_result():
    result = limen.run(rounded_study("{{-p:6.4f}} 0"), out="run", seed=1, workers=0)
    assert any("overflowed its 6 characters" in warning for warning in result.warnings)


def test_a_warning_survives_a_missing_output_that_the_study_does_not_need():
    Path("card.in").write_text("{{p:3.2f}} 0\n")
    outputs = {"s": {"pattern": r"^(\S+)"}, "spare": {"pattern": r"spare (\S+)"}}
    program = limen.External(command=["cat", "card"], templates={"card": "card.in"}, outputs=outputs)
    study = limen.Study(variables={"p": limen.Normal(mean=5, std=1)}, model=program, limit_state="8 - s")
    assert any("overflowed" in warning for warning in limen.run(study, seed=1, workers=0).warnings)


def test_a_formula_of_pi_is_written_and_an_unknown_word_is_refused():
    assert filled("{{2*pi:.4f}} {{x}}", x=1) == "6.2832 1.0"
    with pytest.raises(limen.InputError, match="no formula of the variables"):
        deck_of("{{2 laod}} {{x}}").takes(["x"])


@pytest.mark.parametrize(
    ("field", "finding"),
    [
        ("{{k:.3f}}", "the constant 'k' from 0.0014 to 0.001"),
        ("{{k*c:.3f}}", "the formula {{k*c:.3f}} from 0.0028 to 0.003"),
        ("{{k*p*p:.1f}}", "the formula {{k*p*p:.1f}} by up to"),
        ("{{k:.4f}} {{k*p:fit8}} {{k*pi:fit8}}", None),
    ],
)
def test_a_rounded_constant_or_formula_is_warned_of_by_every_command(field, finding, cli):
    Path("study.toml").write_text(
        'limit_state = "8 - s"\n[variables]\np = { distribution = "normal", mean = 5, std = 1 }\n'
        f'k = 0.0014\nc = 2.0\n[[fidelities]]\ncommand = ["echo", "s {{{{p}}}} in {field}"]\n'
        "outputs = { s = { pattern = 's (\\S+)' } }\n[method]\nname = 'form'\n"
    )
    for command in (["evaluate"], ["check", "--solver", "--workers=0"], ["run", "--workers=0"]):
        found = [text for text in cli(*command, "study.toml", "--json").json["warnings"] if "rounds" in text]
        assert [finding in text for text in found] == [True] * bool(finding)


def test_evaluate_shows_the_warnings_of_its_run(cli):
    Path("study.toml").write_text(
        'limit_state = "8 - s"\n[variables]\np = { distribution = "normal", mean = 5, std = 1 }\n'
        '[[fidelities]]\ncommand = ["echo", "s {{p}} did not converge"]\n'
        "outputs = { s = { pattern = 's (\\S+)' } }\n"
    )
    assert "fail_on" in cli("evaluate", "study.toml", "--json").json["warnings"][0]
