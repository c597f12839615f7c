import csv
import io
import random
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

import limen
from limen.api.samples import read_samples
from limen.engine.core import limits
from limen.engine.tables.writing import write_table

STUDY = limen.Study(
    variables={"load": limen.Normal(mean=1500, std=300), "t": limen.Normal(mean=2, std=0.5), "k": 3.0},
    model="stress = k * load / t",
    limit_state="5000 - stress",
)
VALUES = [[1523.75, 1.5, 3047.5], [980.0, 2.25, -0.00125]]
CLEAN = "load,t,stress\n1523.75,1.5,3047.5\n980,2.25,-0.00125\n"
BODY = CLEAN.partition("\n")[2]


def read(source, study=STUDY):
    if isinstance(source, str | bytes):
        Path("runs.csv").write_bytes(source if isinstance(source, bytes) else source.encode())
        source = Path("runs.csv")
    runs, _ = read_samples(source, study)
    return np.column_stack([runs.points(study.solver_inputs.names), runs.output("stress")]).tolist()


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        "Été;;\r\n;;\r\nLoad (kN);t [mm];Stress\r\n".encode("cp1252")
        + b"1\xa0523,75;1,5;3047,5\r\n;;\r\n980;2,25;-1,25E-03",
        "load;t;stress\n1.523,75;1,5;3.047,5\n980;2,25;−0,00125",
        "load;t;stress\n1523.75;1,5;3047.5\n980;2,25;-0.00125",
        'load,t,stress\n"1,523.75",1.5,"3,047.5"\n980,2.25,-1.25D-03',
        'load,t,stress\n"1523,75","1,5","3047,5"\n980,"2,25","-0,00125"',
        "stress\tnote\t t \tload\n 3047.5 \ta, b; c\t1.5\t+1523.75\n\n-.00125\t\t2.25\t980.",
        "# load   t   stress\n  1523.75  1.5  3047.5\n# again\n  980  2.25  -0.00125",
        "sep=;\nload;t;stress\nkN;mm;N/mm²\n1523,75;1,5;3047,5\nload;t;stress\n980;2,25;-0,00125",
        'The "load runs of 2024\n"load\n(kN)",t,stress\n1523.75,1.5,3047.5\n980,2.25,-0.00125',
        'A 12" beam, "load\n' + CLEAN,
        "% Model,a.mph\n% load (N),t (mm),stress (N/(mm^2))\n" + BODY,
        "% Table: load, t, stress\n" * 300 + "% load   t (mm)   stress (MPa)\n" + BODY.replace(",", "  "),
        "%load t stress\n" + BODY.replace(",", " ") + "% end",
        "%eval_id interface load t stress\n1 NO_ID 1523.75 1.5 3047.5\n2 NO_ID 980 2.25 -0.00125",
        "load / kN,t/mm,stress / N mm^-2\n" + BODY,
        "load / kN  t / mm  stress / MPa\n" + BODY.replace(",", " "),
        '"load, kN",t in mm,stress/(N/mm²)\n' + BODY,
        "load/m,load (N),t,stress\n7,1523.75,1.5,3047.5\n8,980,2.25,-0.00125",
        "case  load  t  stress  max sway\nLC 1  1523.75  1.5  3047.5  4\nLC 2  980  2.25  -0.00125  5",
        "case,load,t,stress\n#A-1,1523.75,1.5,3047.5\n# again, finer\n#3b,980,2.25,-0.00125",
        "case,load,t,stress\n# 1,1523.75,1.5,3047.5\n# 2,980,2.25,-0.00125",
        "case,load,t,stress\n//host/a,1523.75,1.5,3047.5\n#old,1000,2,7\nb,980,2.25,-0.00125",
        CLEAN + "#1000,2,7\n#1100,2,7\n#1200,2,7\n####",
        CLEAN + "1200,2,\n1300,2,-\n",
    ],
)
def test_a_table_as_people_save_it(text):
    assert read(text) == VALUES


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("load;t;stress\n1500;1,250;3,047", [1500, 1.25, 3.047]),
        ("load;t;stress\n1500;2;3,047", [1500, 2, 3.047]),
        ("load;t;stress\n1.500;2;3.047", [1500, 2, 3047]),
        ("load;t;stress\n1500;1.250;3.047", [1500, 1.25, 3.047]),
        ("load\tt\tstress\n1,500\t2\t3,047", [1500, 2, 3047]),
        ("load\tt\tstress\n1500\t2,5\t3.047", [1500, 2.5, 3047]),
        ("load,t,stress\n1500,2,3.047", [1500, 2, 3.047]),
    ],
)
def test_three_digits_after_a_mark_are_read_by_what_else_the_table_shows(text, values):
    assert read(text) == [values]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("load\tt\tstress\n1500\t2\t3,047", "row 2, column 'stress': '3,047' could be 3047 or 3.047"),
        ("load;t;stress\n1500;2;3.047", "could be 3.047 or 3047"),
        ('load,t,stress\n1500,2,"3,047"', "could be"),
        ("load;t;stress\n1500;2;3,5\n1400;2;3.5", "row 3, column 'stress': '3.5' has another decimal mark"),
        ("load,t,stress\n1500,2,5,3047,5", "line 2 has 5 cells under 3 headers"),
        ("load,t,stress,\n1500,2,5,3047", "line 2 has 4 cells under 3 headers"),
        ("load t stress\n1500 3047", "line 2 has 2 cells"),
        (CLEAN + "1500,2,12 MPa", "row 4, column 'stress': '12 MPa' is not a number"),
        (CLEAN + ",2,12", "row 4 has a result but no number for 'load'"),
        (CLEAN.replace("stress", "stres"), "no column 'stress'. Is it 'stres'?"),
        (CLEAN.replace("load", "force"), "no column 'load'"),
        ("load,t,stress / yield\n" + BODY, "no column 'stress'"),
        ("load / t,t,stress\n" + BODY, "no column 'load'"),
        ("Load,LOAD,t,stress\n1500,1400,2,1", "could both be 'load'"),
        ("load,t,stress\n1.5e6,2,1", "another unit"),
        ("load,t,stress,fidelity\n1500,2,1,fine", "there is no fidelity 'fine'"),
        ('load,t,stress,note\n1500,2,1,"a\n1400,2,1,b\n', "line 2 opens a quote"),
        ("load,t,stress\n", "no run with a result"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0....", "Save it as .xlsx"),
        (b"PK\x03\x04....", "not a workbook"),
        (b"PAR1\x15....", "damaged Parquet"),
    ],
)
def test_a_table_that_cannot_be_read_for_sure_names_the_cause(text, said):
    with pytest.raises(limen.InputError, match=re.escape(said)):
        read(text)


def test_closing_rows_of_statistics_are_no_runs():
    body = np.array([[1500, 2, 2250], [1200, 1.5, 2400], [1900, 2.5, 2280], [1700, 1, 5100], [1000, 3, 1000]])
    footer = {"Moyenne": body.mean(axis=0), "Max": body.max(axis=0), "Somme": body.sum(axis=0)}
    rows = [*enumerate(body), *footer.items()]
    lines = ["no,load,t,stress", *(f"{label}," + ",".join(f"{v:.2f}" for v in row) for label, row in rows)]
    assert read("\n".join(lines)) == read("\n".join(lines[:7])) == read("\n".join(lines[:6])) == body.tolist()


def test_a_centre_point_that_comes_last_is_a_run():
    assert len(read("load,t,stress\n1000,1,2\n1000,3,4\n2000,1,6\n2000,3,8\n1500,2,5")) == 5


@pytest.mark.parametrize("labels", ["1 2 3 4 5", "A B C D E", "r1 r2 r3 r4 r5", "ll lh hl hh centre"])
def test_a_labelled_centre_point_is_a_run_even_where_it_is_the_mean(labels):
    rows = ["1000,1,2", "1000,3,4", "2000,1,6", "2000,3,8", "1500,2,5"]
    lines = [f"{label},{row}" for label, row in zip(labels.split(), rows, strict=True)]
    assert len(read("\n".join(["run,load,t,stress", *lines]))) == 5


@pytest.mark.parametrize(
    ("last", "count"), [("Keskiarvo,1500,2,5", 4), ("5,6000,8,20", 4), ("extra,1500,2,5.03", 5)]
)
def test_a_last_row_is_judged_by_its_label_and_its_digits(last, count):
    text = "run,load,t,stress\n1,1000,1,2\n2,1000,3,4\n3,2000,1,6\n4,2000,3,8\n"
    assert len(read(text + last)) == count


def test_every_row_that_is_passed_over_is_counted():
    header = "run,load,t,stress"
    lines = ["Title", "", header, ",kN,mm,MPa", "1,1500,2,5", "# 2,1400,2,6", header, "see below,,,"]
    Path("a.csv").write_text("\n".join([*lines, "3,1500,2,5", "4,1300,2,", "#5b,1200,2,4"]))
    runs, (blank, label, rest) = read_samples("a.csv", STUDY)
    assert len(runs) == 3 and "1 rows in a.csv have no result" in blank and "'#5b' in row 11" in label
    assert rest == (
        "6 rows in a.csv are left out: 1 above the table (row 1); 1 of units (row 4); 1 marked as a comment "
        "(row 6); 1 repeating the headers (row 7); 1 with nothing in the columns that are read (row 8); "
        "1 repeating an earlier row (row 9)."
    )


@pytest.mark.parametrize(("name", "text", "marked"), [("a", "b", False), ("σ", "b", True), ("a", "é", True)])
def test_a_csv_has_a_byte_order_mark_only_if_it_is_not_ascii(name, text, marked):
    write_table(pa.table({name: [text]}), Path("a.csv"))
    assert Path("a.csv").read_bytes() == ("\ufeff" * marked + f'"{name}"\n"{text}"\n').encode()


def test_tell_counts_the_rows_that_it_does_not_store(cli, caplog):
    rows = limen.ask(STUDY, out="run", seed=0).to_pylist()
    lines = [f"{row['point']},{i + 1}" for i, row in enumerate(rows[:2])]
    Path("a.csv").write_text("\n".join(["point,stress", *lines, "# 3,7", lines[0], "4,"]))
    told = cli("tell", "run", "a.csv", "--json").json
    counted = "1 marked as a comment (row 4); 1 already stored (row 5); 1 with no result (row 6)."
    assert (told["stored"], told["warnings"]) == (2, [f"3 rows in a.csv are left out: {counted}"])
    assert limen.tell("run", "a.csv") == 0 and "3 already stored" in caplog.text


def test_a_message_of_several_lines_is_one_cell():
    assert read('load,t,stress,message\n1523.75,1.5,3047.5,"at node\n12,13"\n980,2.25,-0.00125,') == VALUES


def test_names_that_differ_by_case_alone_match_exactly():
    variables = {"t": limen.Normal(mean=2, std=1), "T": limen.Normal(mean=3, std=1)}
    study = limen.Study(variables=variables, model="stress = t * T")
    assert read("T,t,STRESS\n3,2,6", study) == [[2, 3, 6]]
    with pytest.raises(limen.InputError, match="could both be 'T'"):
        read("T,T,STRESS\n3,2,6", study)


def test_workbooks_parquet_arrow_and_memory():
    table = pa.table(dict(zip(("load", "t", "stress"), zip(*VALUES, strict=True), strict=True)))
    parquet.write_table(table, "a.parquet")
    feather.write_feather(table, "a.arrow")
    book = openpyxl.Workbook()
    book.active.append(["Notes on the load"])
    sheet = book.create_sheet("Runs")
    for row in (
        ["2024"],
        [],
        [None, "t", "load", "stress"],
        [1, "1,5", 1523.75, 3047.5],
        [2, 2.25, 980, -0.00125],
    ):
        sheet.append(row)
    book.save("a.xlsx")
    for source in (
        Path("a.parquet"),
        Path("a.arrow"),
        Path("a.xlsx"),
        table,
        table.to_pydict(),
        table.to_pylist(),
    ):
        assert read(source) == VALUES
    book.copy_worksheet(sheet)
    book.save("a.xlsx")
    with pytest.raises(limen.InputError, match="both have the columns"):
        read(Path("a.xlsx"))


def test_a_formula_that_was_never_calculated_is_not_taken_for_a_blank():
    book = openpyxl.Workbook()
    for row in (["load", "t", "stress"], [1500, 2, 2250], [1400, 2, "=3*A3/B3"]):
        book.active.append(row)
    book.save("a.xlsx")
    assert "1 rows in a.xlsx have no result" in read_samples("a.xlsx", STUDY)[1][0]


def test_failures_levels_and_constants():
    levels = [limen.Fidelity(name=name, model="stress = k * load / t") for name in ("coarse", "fine")]
    study = limen.Study(variables=STUDY.variables, fidelities=levels)
    table = {"load": [1500] * 3, "t": [1, 2, 3], "k": [3, None, 4], "stress": ["1", "#DIV/0!", "3"]}
    for given in (["Coarse", "fine ", "fine"], [0, 1, 1], [1, 2, 2]):
        runs, warnings = read_samples(table | {"fidelity": given}, study)
        assert list(runs.fidelity) == ["coarse", "fine", "fine"]
    assert (list(runs.ok), list(runs.inputs["k"])) == ([True, False, True], [3, 3, 4])
    assert "1 of the runs" in warnings[0]
    assert "count as 'fine'" in read_samples(table, study)[1][0]
    with pytest.raises(limen.InputError, match="no fidelity '1'"):
        read_samples(table | {"fidelity": [1, 1, 1]}, study)


@pytest.mark.parametrize("seed", range(40))
def test_any_dialect_gives_back_the_numbers(seed):
    rng = random.Random(seed)
    delimiter, mark = rng.choice(",;\t|"), rng.choice(".,")
    form = rng.choice(["", ".2f", ",.2f", ".6E", "_.4f"])
    rows = [
        [rng.gauss(1500, 300), rng.uniform(1, 3), rng.uniform(-1, 1) * 10 ** rng.randint(-2, 7)]
        for _ in range(6)
    ]
    cells = [[format(value, form) for value in row] for row in rows]
    local = str.maketrans({"_": " "} | ({".": ",", ",": "."} if mark == "," else {}))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]))
    writer.writerows([["Résultats, 2024"], []][: rng.randint(0, 2)])
    writer.writerow([rng.choice([name, name.upper(), f" {name} (SI)"]) for name in ("load", "t", "stress")])
    for row in cells:
        writer.writerows(
            [[cell.translate(local) + " " * rng.randint(0, 1) for cell in row], []][: rng.randint(1, 2)]
        )
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    assert read(data) == [[float(cell.replace(",", "")) for cell in row] for row in cells]


def test_limits(monkeypatch):
    with zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    parquet.write_table(pa.table({"load": [1500] * 3}), "a.parquet")
    monkeypatch.setattr(limits, "TABLE_BYTES", 10_000)
    monkeypatch.setattr(limits, "TABLE_ROWS", 2)
    for source, unit in [
        (CLEAN + " " * 10_000, "bytes"),
        (CLEAN + "1500,2,1", "rows or more"),
        (Path("a.xlsx"), "bytes once unpacked"),
        (Path("a.parquet"), "rows"),
    ]:
        with pytest.raises(limen.InputError, match=f"{unit}; the limit is"):
            read(source)


def test_written_text_never_becomes_a_formula():
    table = pa.table({"=name": ["=1+1", "@sum", "a;=1+1", "bell\x07"], "x": [-1.5, 2, None, 4]})
    write_table(table, Path("a.xlsx"))
    write_table(table, Path("a.csv"))
    text, numbers = openpyxl.load_workbook("a.xlsx").active.columns
    assert [(cell.data_type, cell.value) for cell in text[:2]] == [("s", "=name"), ("s", "=1+1")]
    assert [cell.value for cell in numbers] == ["x", -1.5, 2, None, 4]
    rows = list(csv.reader(Path("a.csv").read_text().splitlines()))
    assert rows[:4] == [["'=name", "x"], ["'=1+1", "-1.5"], ["'@sum", "2"], ["a;'=1+1", ""]]
