"""Reading outputs: whole numbers, last steps that overflowed, columns, encodings and large files."""

import io
import math
import random
import re
import tracemalloc
from pathlib import Path

import pytest

import limen
from limen.engine.models.external.reading import search
from limen.engine.models.external.reading.convergence import gave_up, passes_through
from limen.engine.models.external.reading.numbers import Unreadable
from limen.engine.models.external.reading.outputs import Output
from limen.engine.models.processes import decoding

NARROW = r"stress\s*=\s*([-+\d.Ee]+)"
OVERFLOWS = ["********", "**", "NaN", "-nan", "-nan(ind)", "NaNQ", "Inf", "+Infinity", "1.#INF", "-1.#IND"]
OVERFLOWS += ["1.#QNAN", "1.#INF00e+000", "-1.#J", "#######"]


def read(text, **table):
    return Output(**table).read(text if isinstance(text, bytes) else text.encode(), "g")


def fails(text, **table):
    try:
        return not math.isfinite(read(text, **table))
    except Unreadable:
        return True


@pytest.mark.parametrize("overflow", OVERFLOWS)
@pytest.mark.parametrize(
    "pattern",
    [NARROW, r"= +(\S+)", r"=\s+(\d+\.\d+) MPa$", r"(?s).*stress = *(\d\d\.\d)", r"stress\D*(\d+\.\d)"],
)
@pytest.mark.parametrize("take", ["last", "max", "absmax"])
def test_an_overflow_in_the_last_step_never_gives_an_earlier_one(overflow, pattern, take):
    text = f"step 1 stress = 80.0 MPa\nstep 2 stress = {overflow} MPa\n"
    assert read(text.replace(overflow, "90.5"), pattern=pattern, take=take) == 90.5
    assert fails(text, pattern=pattern, take=take)


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (r"stress =\s+([\d.]+)", "stress =  80.0\nstress =******\n"),
        (r"^ 9 +[\d.]+ +[\d.]+ +([\d.]+)", " 9 1.0 2.0 3.0\n 9 NaN NaN NaN\n"),
        (r"^ 9 +[\d.]+ +[\d.]+ +([\d.]+)", " 9 1.0 2.0 3.0\n 9************\n"),
        (r"^ 9 +[\d.]+ +([\d.]+)", " 9 1.0 2.0\n 9 ***** 3.0\n"),
        (r"step +\d+ s ([\d.]+)", "step 99 s 1.5\nstep ** s 2.5\n"),
        (r"disp.*\s+2\s+([\d.E+-]+)", "disp at 1\n\n 2 1.0E+00\n\ndisp at 2\n\n 2 NaN\n"),
        (r"stress.*?([\d.]+)", "stress 80.0 in step 1\nstress NaN in step 2\n"),
        (r"stress ([\d.]+)", "*** stress 80.0\n*** stress ******\n"),
    ],
)
def test_an_overflow_anywhere_in_the_last_step_fails(pattern, text):
    assert fails(text, pattern=pattern)


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (NARROW, "stress = ******\nstress = 80\n"),
        (NARROW, "stress = 80\nstrain = NaN\nstress = information follows\n"),
        (r"stress\s*([\d.]+)", "stress 80\n*** end of stress ***\nstress\n" + "*" * 60),
        (r"stress.*?([\d.]+)", "stress (inf norm) ** 80\n"),
    ],
)
def test_stars_and_words_elsewhere_do_no_harm(pattern, text):
    assert read(text, pattern=pattern) == 80


@pytest.mark.parametrize(
    ("pattern", "text", "value"),
    [
        (r"= ([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)", "= 2.1+5", 2.1e5),
        (r"= ([\d.]+)", "= 2.1-5 mm", 2.1e-5),
        (r"= (\d+)", "= 12.5E+01", 125),
        (r"= (\d+\.\d)", "= 12.55", 12.55),
        (r"= (\d\.\dE[+-]\d\d)", "= 1.5E+002", 150),
        (r"= (\d+)", "= 12. Done", 12),
        (r"= ([\d.]+)", "= 1.5-2.5", 1.5),
        (r"= ([\d.]+)", "= 1.5,2.5", 1.5),
        (r"= ([\d.]+)", "= 15, and 2", 15),
        (r"= ([\d.]+)", "= 15MPa", 15),
        (r"^(\d+),", "12,34", 12),
        (r"^\d+,(\d+)", "12,34", 34),
        (r"= -?([\d.]+)", "= -4.5", 4.5),
        (r"stress\.+(\d+)", "stress.....45", 45),
        (r"^.{3}(.{3})", "1.52.53.5", 2.5),
        (r"^(\d\.\d{2})", "1.252.50", 1.25),
        (r"^ -1 +2(?:.{8})(-?\d\.\dE[+-]\d\d)", " -1  2-1.0E+00-2.5E+01-3.0E+00", -25),
    ],
)
def test_a_number_is_read_whole(pattern, text, value):
    assert read(text, pattern=pattern) == value


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (NARROW, "stress = 1,2345E+02"),
        (NARROW, "stress = 1.234,5"),
        (NARROW, "stress = 1,234.5"),
        (NARROW, "stress = 1'234.5"),
        (NARROW, "stress = 1.2×10^3"),
        (NARROW, "stress = 1.2 E+03"),
        (r"stress.*(\d+\.\d+)", "stress = 123.45"),
        (r"stress\D*([\d.]+)", "stress = -80"),
        (r"stress\D*(\d+)", "stress = .5"),
        (r"([\d.]+) MPa", "stress = 12,5 MPa"),
        (r"([\d.]+) MPa", "stress = 1.2E+03 MPa"),
        (r"([-\d.]+) MPa", "stress = 1.2E-03 MPa"),
    ],
)
def test_a_part_of_a_number_is_refused(pattern, text):
    with pytest.raises(Unreadable, match="only a part of"):
        read(text, pattern=pattern)


@pytest.mark.parametrize(
    ("table", "text", "value"),
    [
        ({"pattern": NARROW}, "stress = 1,2345E+02", 123.45),
        ({"pattern": NARROW}, "stress = 1.234,5", 1234.5),
        ({"pattern": r"= (\S+)", "take": "max"}, "= 1,5\n= 2,5\n= 0,5", 2.5),
        ({"column": 2}, "0,1 2,5\n0,2 3,5\n", 3.5),
        ({"column": "g", "take": "first"}, "t;g\n# note\n#N/A;1,5\n2;2,5\n", 1.5),
        ({"column": 1}, "2,5\n3,5\n", 3.5),
        ({"column": "g"}, "t\tg\n0,1\t2,5\n", 2.5),
        ({"key": "g", "take": "min"}, '{"g": [1.5, "2,5"]}', 1.5),
    ],
)
def test_a_stated_decimal_comma_is_read(table, text, value):
    assert read(text, **table, decimal=",") == value


def test_a_stated_mark_settles_a_comma_and_refuses_the_other_mark():
    assert read("stress = 12,34", pattern=NARROW, decimal=".") == 12
    assert read("1,5\n2,6\n", column=1, decimal=".") == 2
    assert fails("stress = 1.234", pattern=NARROW, decimal=",")
    assert fails("stress = 1,234.5", pattern=NARROW, decimal=".")


@pytest.mark.parametrize(
    "text",
    [
        "0.1 2.0\n0.2 -7.5\n0.3 3.0\n",
        "  0.1\t 2.0 \r\n\r\n  0.2\t-0.75D+01 \r\n  0.3\t 3.0",
        "0.1,2.0\n0.2,-7.5\n0.3,3.0\n",
        "0,1;2,0\n0,2;-7,5\n0,3;3,0\n",
        "Step 1\n41\ntime disp\n0.1 2.0\n# a comment\n0.2 -7.5\ntime disp\n0.3 3.0\n",
        "A 2.0\nB -7.5\nC 3.0\n",
    ],
)
def test_a_column_is_read_by_its_number(text):
    values = [read(text, column=2, take=take) for take in ("first", "last", "min", "max", "absmax")]
    assert values == [2, 3, -7.5, 3, 7.5]


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("0.1 2.0 1.0\n0.2 3.0\n", 2, "3 columns"),
        ("0.1 2.0\n0.2 3.0 4.0\n0.3\n", 2, "2 columns"),
        ("0.1 2.0\n0.2*****\n", 2, "2 columns"),
        ("0.1 2.0\n0.2 *****\n", 2, "too wide"),
        ("0.1 2.0\nsolver stopped\n", 2, "not a number"),
        ("0.1 2.0\n", 3, "no column 3"),
        ("0.1-2.0 3.0\n0.2-2.5 4.0\n", 2, "fields touch"),
        ("0,1 2,5\n", 2, "decimal"),
        ("2,5\n3,5\n", 1, "one number or two"),
        ("", 1, "no value"),
    ],
)
def test_a_doubtful_table_is_refused(text, column, cause):
    with pytest.raises(Unreadable, match=cause):
        read(text, column=column)


@pytest.mark.parametrize(
    "table", [{"column": 0}, {"column": True}, {"column": 1.5}, {"column": 1, "decimal": ";"}]
)
def test_a_bad_column_or_mark_is_refused(table):
    with pytest.raises(limen.InputError, match="should be"):
        Output(**table)


@pytest.mark.parametrize(
    ("row", "odd", "keys", "value"),
    [
        (" 0.5  1.5\n", "0.5 -0.75D+01\n", {}, 7.5),
        ("0.5 1.5\n", "0.5 2.1+5\n\n", {}, 2.1e5),
        ("0.5, 1.5\n", "0.5, +8\n", {}, 8),
        ("0,5;1,5\n", "0,5;-2,5\n", {}, 2.5),
        ("0,5 1,5\n", "0,5 -2,5\n", {"decimal": ","}, 2.5),
        ("0,5 1,5\n", "0,5 1.2\n", {"decimal": ","}, None),
        ("0.5 1.5\n", "0.5 NaN\n", {}, None),
        ("0.5 1.5\n", "0.5 *****\n", {}, None),
        ("0.5 1.5\n", "0.5 1.5 1.5\n0.5\n", {}, None),
        ("0.5,1.5\n", "0.5,\n", {}, None),
    ],
)
@pytest.mark.parametrize("rows", [2, 20_000])
def test_a_long_table_is_read_as_a_short_one_is(row, odd, keys, value, rows):
    text, table = row * rows + odd + row * rows, {"column": 2, "take": "absmax", **keys}
    assert fails(text, **table) if value is None else read(text, **table) == value


ENCODINGS = ["utf-8", "cp1252", "utf-16", "utf-16-le", "utf-16-be"]


@pytest.mark.parametrize("block", [5000, 1 << 20])
@pytest.mark.parametrize("lines", [1, 700])
@pytest.mark.parametrize(
    ("first", "second"),
    [(a, b) for a in ENCODINGS for b in ENCODINGS if a == b or "16" not in a or "16" not in b],
)
def test_a_log_may_change_its_encoding(first, second, lines, block, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", block)
    start, end = "Der Größe = 80.0\r\n" * lines, "stress = 123.4\r\n" * lines
    text = "".join(decoding.text_blocks(io.BytesIO(start.encode(first) + end.encode(second))))
    assert text == (start + end).replace("\r", "")


@pytest.mark.parametrize(
    "pattern",
    [r"s (\S+)", r"^head.*\s+s (\S+)$", r"\A(.)", r"(\S+)\s*\Z", r"(?s)head.*?end (\S+)", r"(?<=d\n)s (.)"],
)
def test_windows_find_what_a_search_of_the_whole_finds(pattern, monkeypatch):
    monkeypatch.setattr(search, "OVERLAP", 256)
    rng = random.Random(0)
    kinds = rng.choices(["head\n", "s {}\n", "\n", "end {}\n"], [20, 200, 20, 0.3], k=5000)
    lines = [kind.format(rng.random()) for kind in kinds]
    found = [match[1] for window in search.windows(lines, pattern) for match in window.matches]
    assert found == re.findall(pattern, "".join(lines), re.MULTILINE) != []


@pytest.mark.parametrize("table", [{"column": 2}, {"column": "g"}, {"pattern": r"^9,\s*([-\d.]+)"}])
def test_a_large_file_is_never_held_whole(table, monkeypatch):
    read("1 2\n" * 50_000, column=2)  # So that no import is counted.
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 1 << 14)
    monkeypatch.setattr(search, "OVERLAP", 1 << 13)
    rows = f"{0.1:.150f},{1.2:.150f}\n" * 6000
    Path("big").write_text(f"t,g\n{rows}9,-9.5\n{rows}")
    tracemalloc.start()
    try:
        with open("big", "rb") as file:
            assert Output(**table, take="absmax").read(file, "g") == 9.5
        assert tracemalloc.get_traced_memory()[1] < len(rows) / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "log",
    [
        "step 7 failed to converge",
        "step 0 failed to converge\nJob finished",
        "WARNING: Solution did not converge after 5 cutbacks",
        "step 6 converged\nstep 7 NOT CONVERGED, going on\nstep 8 converged",
        " no convergence\n divergence; the increment is reattempted\n *ERROR: too many cutbacks",
        "***ERROR: TOO MANY ATTEMPTS MADE FOR THIS INCREMENT",
        "Maximum number of iterations reached",
        "Convergence not achieved",
        "The solution diverged",
        "10 unconverged steps",
        '{"converged": false}',
        "failed to converge, trying Newton\nfailed to converge",
    ],
)
def test_words_of_non_convergence_are_noticed(log):
    assert gave_up([log]) is not None


@pytest.mark.parametrize(
    "log",
    [
        "0 errors, 0 warnings\nSolution converged",
        "Convergence achieved; no convergence problems",
        "Finished with 0 unconverged steps",
        "Non-converged increments: 0",
        "stop if not converged\ndivergence tolerance 1e4\nmaximum iterations = 20",
        " no convergence\n\n iteration 2\n convergence\n Job finished",
        " no convergence\n divergence; the increment is reattempted\n no convergence\n convergence; the size",
        "step 3 failed to converge\nstep 3 converged",
        "step 3 failed to converge, cutting back\nstep 4 disp 1.5",
        "analyze failed, returned: -3\nregular newton failed .. lets try an initial stiffness\nthat worked",
    ],
)
def test_a_good_or_recovered_log_raises_no_alarm(log):
    assert gave_up([log]) is None


def test_only_the_last_stage_of_a_history_shows_a_recovery():
    assert passes_through("0.6 1\n0.65 1\n0.7 1\n0.8 2\n", 0.7)
    assert not passes_through("0.7 1\n1 1\n0.5 1\n0.6 2\n", 0.7)


@pytest.mark.parametrize(
    "log",
    [
        "step 7 failed to converge\nWriting results of the last converged step",
        "step 4 failed to converge\n3 steps converged",
        "did not converge\nconverged increments: 12",
        "step 4 failed to converge\nstep 3 converged",
        "failed to converge. Analysis aborted.\nthe mesh smoother converged",
        "failed to converge. Try reducing the load step.",
        " E R R O R   T E R M I N A T I O N",
    ],
)
def test_what_converged_before_a_failure_is_no_recovery(log):
    assert gave_up([log]) is not None
    assert gave_up([f"{log}\nretrying\nconverged in 3 steps\n N o r m a l   t e r m i n a t i o n"]) is None


@pytest.mark.parametrize("take", ["last", "absmax"])
@pytest.mark.parametrize("table", [{"column": 2}, {"pattern": r"^\S+ (\S+)"}])
@pytest.mark.parametrize("form", ["{:.6E}", "{:.3f}"])
def test_a_number_cut_at_any_place_by_the_end_of_the_file_fails(form, table, take):
    steps, last = "".join(f"0.{i} {form.format(10.25 * i)}\n" for i in range(1, 5)), form.format(112.375)
    assert read(f"{steps}0.5 {last}", **table, take=take) == 112.375
    for length in range(1, len(last)):
        assert fails(f"{steps}0.5 {last[:length]}", **table, take=take)


@pytest.mark.parametrize(
    ("text", "warned"), [("1 1.25\n2 2.75\n3 3.5", 1), ("1 1.5\n2 3.5", 0), ("1 3.5", 0)]
)
def test_a_short_last_number_in_a_free_format_is_read_with_a_warning(text, warned):
    doubts = []
    assert (Output(column=2).read(text.encode(), "g", doubts), len(doubts)) == (3.5, warned)


@pytest.mark.parametrize("take", ["last", "max"])
@pytest.mark.parametrize(
    ("last", "value"),
    [
        *((odd, None) for odd in ("", "overflow", "not computed", "%345.67", "np.float64(345.0)")),
        *((part, None) for part in ("1 234.5", "3.45*^6")),
        *((good, 345) for good in ("\x1b[31m345.0\x1b[0m", "345.0.", "0.345E 03")),
    ],
)
def test_a_last_step_is_read_whole_or_fails(last, value, take):
    text = f"step 1 stress = 10.0\nstep 2 stress = 20.0\nstep 3 stress = {last}\n"
    for pattern in (NARROW, r"stress = (\S+)"):
        assert (
            fails(text, pattern=pattern, take=take) if value is None else read(text, pattern=pattern) == value
        )


def test_a_minus_sign_never_gives_an_earlier_step():
    assert read("stress = 1.0\nstress = −35.0\n", pattern=NARROW) == -35
    assert fails("stress = 1.0\nstress = -35.0\n", pattern=r"= ([\d.]+)")
    assert read("node 2 u = 1.0\nnode 3 u = none\n", pattern=r"node 2 u = ([\d.]+)") == 1


@pytest.mark.parametrize("rows", [2, 40_000])
@pytest.mark.parametrize(
    ("head", "row", "foot", "column", "warned"),
    [
        ("t u\n", "0.1 2.0\n", "End of analysis\n", 2, 0),
        ("t u\n", "0.1 2.0\n", "elapsed 35.2\n", 2, 1),
        ("step,u\n", "1,2.0\n", "Total,30.0\n", "u", 1),
        ("step,u\n-,mm\n", "1,2.0\n", "", "u", 0),
    ],
)
def test_units_and_footers_are_no_steps(head, row, foot, column, warned, rows, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 120_000)
    doubts, text = [], head + row * rows + foot
    assert Output(column=column, take="max").read(text.encode(), "g", doubts) == 2
    assert len(doubts) == warned


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("1.0 1\n2.0 2\n###### 3\n", 1),
        ("1.0 1\n2.0 2\noverflow 3\n", 1),
        (" 0.1*****\n0.2 2.0\n0.3 1.0\n", 2),
        ("0.1 1.0\n0.2 2.0\nnodes 350\n", 2),
        ("0.1 1.0\n0.2 2.0\nError in the solver\n", 2),
    ],
)
def test_a_row_that_may_be_a_bad_step_is_never_passed_over(text, column):
    assert fails(text, column=column, take="absmax")
