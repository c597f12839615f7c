import math
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import limen
from limen.engine.models.evaluation import Evaluator, Site, Task
from limen.engine.models.external.program import External
from limen.engine.models.external.reading.numbers import Unreadable, fortran_number
from limen.engine.models.external.reading.outputs import Output
from limen.engine.models.external.template import Template

G = {"g": {"file": "out.txt", "pattern": r"g =\s*(\S+)"}}


def script(body, **keys):
    Path("solver.py").write_text(f"import os, sys\n{body}\n")
    return External(**{"command": ["python", "-S", "solver.py", "{{x}}"], "outputs": G, **keys})


def evaluate(solver, *xs, attempt=0):
    task = Task(f"task{attempt}", "fine", "", len(xs), {"x": np.array(xs, dtype=float)}, attempt=attempt)
    return Evaluator(solver, ("x",), ("g",))(task, Site(Path("work").absolute()))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.2D+03", 1200),
        ("1.2d3", 1200),
        ("1.2-103", 1.2e-103),
        ("-.5+101", -0.5e101),
        ("1.Q-2", 0.01),
        ("7,", 7),
    ],
)
def test_fortran_numbers(text, value):
    assert fortran_number(text) == value


@pytest.mark.parametrize("text", ["*******", "1,5", "1_000", "2024-01", "1.2E", "", "0x10", "1.2.3"])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(Unreadable):
        fortran_number(text)


@pytest.mark.parametrize(
    ("table", "data", "value"),
    [
        ({"pattern": r"^s\s+(\S+)$"}, b"\xff\x00\x81 junk\r\ns 1.0\r\ns 2.5D+01\r\n", 25),
        ({"pattern": r"s (\S+)"}, "s 3\r\n".encode("utf-16"), 3),
        ({"pattern": r"s (\S+)", "take": "first"}, b"s 1\ns 9\ns 2", 1),
        ({"pattern": r"s (\S+)", "take": "max"}, b"s 1\ns 9\ns 2", 9),
        ({"pattern": r"s ([\d.E+-]+)"}, b"s 1.2D+03", 1200),
        ({"pattern": r"s ([\d.]+)"}, b"s 1.2-103", 1.2e-103),
        ({"pattern": r"s (.{3})"}, b"s 1.2-103.5", 1.2),
        ({"file": "a.json"}, b'\xef\xbb\xbf{"g": "1.5D0"}', 1.5),
        ({"key": "steps.-1.u"}, b'{"steps": [{"u": 1}, {"u": 2}]}', 2),
        ({"key": "u", "take": "min"}, b'{"u": [3, -4, 5]}', -4),
        ({"file": "a.csv"}, b"t, g\r\n0, 1\r\n1, 2.0D0\r\n\r\n", 2),
        ({"column": "g"}, b'A title\n"t";"g"\n0;1,5\n;\n', 1.5),
        ({"column": "u, mm"}, b"t\tu, mm\n0\t4\n", 4),
    ],
)
def test_outputs_are_read(table, data, value):
    assert Output(**table).read(data, "g") == value


@pytest.mark.parametrize(
    ("table", "data", "cause"),
    [
        ({"pattern": r"s (\S+)"}, b"s 1\ns ****", "too wide"),
        ({"key": "stress"}, b'{"stres": 1}', "Did you mean 'stres'"),
        ({"key": "g"}, b'{"g": true}', "not a number"),
        ({"key": "g"}, b'{"g": 1', "not JSON"),
        ({"column": "g"}, b"t,g\n0,1\n1", "does not fit"),
        ({"column": "g"}, b"t,g\n0,1,5", "does not fit"),
        ({"column": "g"}, b"t,g\n", "no value"),
    ],
)
def test_a_doubtful_output_is_never_guessed(table, data, cause):
    with pytest.raises(Unreadable, match=cause):
        Output(**table).read(data, "g")


def test_a_nan_among_the_values_is_not_hidden_by_max():
    assert math.isnan(Output(pattern=r"s (\S+)", take="max").read(b"s 1\ns NaN\ns 2", "g"))


def test_a_template_keeps_every_other_byte():
    template = Template(b'\xef\xbb\xbf\xb5m {{ x }}\r\n{{x:10.3e}}|{{n:d}} {"a":{"b":{{{n}}}}} {{1,2}} $HOME')
    expected = b'\xb5m 0.30000000000000004\r\n 3.000e-01|4 {"a":{"b":{4.0}}} {{1,2}} $HOME'
    assert template.fill({"x": 0.1 + 0.2, "n": 4.0}) == expected
    assert Template("é{{x}}".encode("utf-16")).fill({"x": 1}).decode("utf-16") == "é1.0"


@pytest.mark.parametrize("field", ["{{x}", "{{x.__class__}}", "{{x:s}}", "{{x:99999999f}}", "{{x + }}"])
def test_a_bad_field_is_refused_with_its_line(field):
    with pytest.raises(limen.InputError, match="line 2"):
        Template(f"first\n{field}\n".encode())


def test_a_template_cut_in_the_middle_of_a_character_is_refused():
    with pytest.raises(limen.InputError, match="damaged"):
        Template("{{x}}".encode("utf-16") + b"\xe8")


def test_each_run_has_its_own_folder_with_its_files():
    Path("deck.in").write_text("{{x}}")
    Path("data").mkdir()
    Path("data/k").write_text("10")
    body = "assert not os.path.exists('out.txt')\n"
    body += (
        "open('out.txt', 'w').write(f\"g = {float(open('in/deck').read()) * int(open('data/k').read())}\")"
    )
    keys = {"templates": {"in/deck": "deck.in"}, "files": ["data"]}
    assert list(evaluate(script(body, **keys), 1, 2).outputs["g"]) == [10, 20]
    assert list(Path("work").iterdir()) == []
    evaluate(script(body, keep="all", **keys), 1, 2)
    assert sorted(path.read_text() for path in Path("work").glob("*/in/deck")) == ["1.0", "2.0"]


def test_a_folder_that_cannot_be_made_is_not_blamed_on_the_point():
    Path("work").touch()
    with pytest.raises(limen.InputError, match="cannot be written"):
        evaluate(script(""), 0)


def test_no_shell_reads_the_command():
    word = "$(touch hit); `touch hit` * > hit"
    command = [sys.executable, "-c", "import sys; print('g =', len(sys.argv[1]))", word, "{{x}}"]
    runs = evaluate(External(command=command, outputs={"g": {"pattern": r"g = (\S+)"}}, keep="all"), 0)
    assert (runs.outputs["g"][0], list(Path().rglob("hit"))) == (len(word), [])


def test_an_earlier_output_is_never_read():
    Path("out.txt").write_text("g = 1")
    flag = str(Path("tried").absolute())
    body = f"if not os.path.exists({flag!r}):\n open({flag!r}, 'w'); "
    body += "open('out.txt', 'w').write('g = 2'); sys.exit(3)"
    solver = script(body, files=["*.txt"])
    first, second = evaluate(solver, 0), evaluate(solver, 0, attempt=1)
    assert (first.state[0], second.state[0]) == ("error", "missing")
    assert "exit code 3" in first.message[0]


@pytest.mark.parametrize(
    ("body", "state"),
    [
        ("sys.exit(1)", "error"),
        ("os.abort()", "error"),
        ("", "missing"),
        ("open('out.txt', 'w').write('g = NaN')", "invalid"),
    ],
)
def test_a_failed_run_keeps_its_stderr_and_its_folder(body, state):
    runs = evaluate(script(f"os.write(2, b'pivot \\xff is zero')\n{body}"), 0)
    assert runs.state[0] == state
    assert "is zero" in runs.message[0]
    assert str(next(Path("work").absolute().iterdir())) in runs.message[0]


def test_an_output_that_the_study_does_not_need_may_be_missing():
    solver = script("open('out.txt', 'w').write('g = 4')", outputs=G | {"mass": {"file": "mass.json"}})
    runs = evaluate(solver, 0)
    assert (runs.state[0], runs.outputs["g"][0]) == ("ok", 4)


def test_it_is_serialized_with_its_script_and_modules(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "run.sh").write_text('#!/bin/sh\necho "g = $(cat "$2")" > out.txt\n')
    (folder / "run.sh").chmod(0o755)
    (folder / "k.dat").write_text("5")
    (folder / "main.py").write_text("import lib\nopen('out.txt', 'w').write(f'g = {lib.K}')")
    (folder / "lib.py").write_text("K = 6")
    commands = [["./run.sh", "{{x}}", "k.dat"], ["python", "main.py", "{{x}}"]]
    sent = pickle.dumps([External(command=command, outputs=G, folder=folder) for command in commands])
    shutil.rmtree(folder)
    assert [evaluate(solver, 0).outputs["g"][0] for solver in pickle.loads(sent)] == [5, 6]


STUDY = """
limit_state = "g"
[variables]
x = { distribution = "normal", mean = 0, std = 1 }
[[fidelities]]
command = ["cat", "deck"]
templates = { deck = "deck.in" }
outputs = { g = { pattern = 'g (\\S+)' } }
[method]
name = "monte-carlo"
max_calls = 3
"""


def run(cli, old="", new="", deck="g {{x}} h 1"):
    Path("deck.in").write_text(deck)
    Path("study.toml").write_text(STUDY.replace(old, new))
    return cli("run", ".", "--out", "run", "--workers", "0", "--json")


def test_a_changed_template_is_named_but_another_output_is_no_change(cli):
    assert run(cli).json["calls"] == {"model": 3}
    assert run(cli, "outputs = {", "outputs = { h = { pattern = 'h (.)' },").json["calls"] == {"model": 3}
    assert "the template of deck" in run(cli, deck="g -{{x}}").err
    assert "the output g" in run(cli, "'g (", "'h (").err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('["cat", "deck"]', '"cat deck"', "No shell"),
        ('"cat"', '"no-such-solver"', "'no-such-solver' is not on the PATH"),
        ('"cat"', '"./no-such-solver"', "cannot be started"),
        ('"deck"]', '"{{y}}"]', "field 'y'"),
        ("deck.in", "dek.in", "dek.in"),
        ("{ deck =", '{ "../deck" =', "inside"),
        ("pattern =", 'file = "/tmp/out", pattern =', "inside"),
        ("pattern =", 'file = "deck", pattern =', "could pass for a result"),
        ("(\\S+)", "\\S+", "one group"),
        ("(\\S+)", "(\\S+", "no regular expression"),
        ("pattern", "patern", "Did you mean 'pattern'"),
        ("templates =", 'files = ["mesh"]\ntemplates =', "no 'mesh'"),
        ('command = ["cat", "deck"]', 'formula = "x"', "goes with command"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(cli, old, new, cause):
    ended = run(cli, old, new)
    assert ended.code == 2
    assert cause in ended.err
