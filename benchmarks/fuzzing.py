"""Damaged formulas, templates, study files and tables: each must be read, or refused with an InputError.

``python -m benchmarks.fuzzing [SECONDS] [SEED]`` gives each reader that much processor time. Inputs
that are read, or refused in a new way, are damaged further, so the search goes deeper as it runs.
"""

import io
import logging
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

import limen
from limen.api.samples import read_samples
from limen.engine.inputs.families import FAMILIES
from limen.engine.models.external.template import Template
from limen.engine.models.formula import FormulaSolver
from limen.engine.study.method_options.table import method_names
from limen.engine.tables.writing import write_table

_PIECES = [
    *(character.encode() for character in "()[]{}\"',;.=:+-*/^#\\ \t\n\r\0eE0é²σ−\u00a0\ufeff"),
    *b"{{ }} ** 1e999 1e-999 -0 nan inf true [] {} \xff\xfe \xe9 \x81 sep= #N/A 1,234 1.234".split(),
    *b"min( where( 1979-05-27 0.0 -1 1e300".split(),
    *b"load t stress fidelity state truncate lower shape gev weibull beta gamma".split(),
    b"9" * 400,
    b"(" * 300,
]
_VALUES = [
    *b"0 -1 0.999 1e-320 1e-30 1e30 1e307 -1e307 nan inf".split(),
    *b'true 1979-05-27 "" "t" "1" [] [1] [[]] {} {a=1}'.split(),
    *(f'"{name}"'.encode() for name in (*FAMILIES, *method_names())),
    b"9" * 400,
    b"0x" + b"f" * 4000,
    b"[" * 400 + b"]" * 400,
]
_STUDY = b"""name = "a"
correlation = [["load", "t", 0.3]]
[limit_states]
one = "strength - stress"
[variables]
load = { distribution = "gumbel", mean = 1500, std = 350, truncate = [0, inf] }
t = { distribution = "uniform", lower = 1, upper = 2 }
strength = { distribution = "weibull", shape = 9, scale = 250 }
k = 2.0
[[fidelities]]
name = "fine"
formula = "stress = k * load / t"
cost = 1
[method]
name = "ak-mcs"
max_calls = 50
"""
_TEMPLATE = "*NODE é {1}\r\n1, {{load}}, {{ t:10.3e }}, {{n:5d}}, {{t:<+08.2f}}\n"
_TABLES = [
    b"load,t,stress,fidelity\n1500.5,1.5,2e3,model\n1400,1.25,nan,model\n",
    "Été\r\nLoad (kN);t;stress;state\r\n1 500,5;1,5;2.000,5;ok\r\n;;\r\n".encode("cp1252"),
    'load\tt\tstress\n"1,500"\t1.250\t-3\n'.encode("utf-16"),
]


@dataclass(frozen=True)
class Reader:
    samples: list[bytes]
    read: Callable[[bytes], object]


def readers(folder: Path) -> dict[str, Reader]:
    def saved(data: bytes, name: str = "input") -> Path:
        (folder / name).write_bytes(data)
        return folder / name

    def formula(data: bytes) -> object:
        solver = FormulaSolver(data.decode(errors="replace"))
        return solver.solve(dict.fromkeys(solver.takes(["load", "t"]), 2.0))

    def template(data: bytes) -> object:
        parsed = Template(data)
        return parsed.fill(dict.fromkeys(parsed.names, 2.0))

    def table(data: bytes) -> object:
        return read_samples(saved(data), study)

    def workbook(sheet: bytes) -> object:
        """The damage is inside the archive, where its checksums do not catch it."""
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, part in (parts | {first_sheet: sheet}).items():
                archive.writestr(name, part)
        return table(packed.getvalue())

    study = limen.load_study(saved(_STUDY), {"fidelities.0.name": "model"})
    runs = pa.table({"load": [1500.5, 1400], "t": ["1,5", "2"], "stress": [2000, None]})
    for name in ("runs.xlsx", "runs.parquet"):
        write_table(runs, folder / name)
    with zipfile.ZipFile(folder / "runs.xlsx") as archive:
        parts, first_sheet = (
            {name: archive.read(name) for name in archive.namelist()},
            "xl/worksheets/sheet1.xml",
        )
    return {
        "formula": Reader([b"a = -load^2 / (1.5e3 + t); b = where(a <= t, min(a, pi), sqrt(t))"], formula),
        "template": Reader([_TEMPLATE.encode(name) for name in ("utf-8", "utf-16", "cp1252")], template),
        "study": Reader([_STUDY], lambda data: limen.load_study(saved(data))),
        "text table": Reader(_TABLES, table),
        "workbook": Reader([parts[first_sheet]], workbook),
        "Parquet": Reader([(folder / "runs.parquet").read_bytes()], table),
    }


def damaged(data: bytes, rng: random.Random) -> bytes:
    # Half the time a whole value changes, so that the damage gets past the syntax.
    if rng.random() < 0.5 and (
        values := list(re.finditer(rb'"[^"\n]*"|(?<!\w)\d[\d.e]*|\[[^\[\]\n]*,.*?\]', data))
    ):
        start, end = rng.choice(values).span()
        return data[:start] + rng.choice(_VALUES) + data[end:]
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randint(0, len(data))
        end = start + rng.choice([0, 0, 1, 1, 3, 12])
        if rng.random() < 0.5 and (words := list(re.finditer(rb'[\w.]+|"[^"\n]*"', data))):
            start, end = rng.choice(words).span()
        copied = data[(at := rng.randint(0, len(data))) : at + rng.randint(1, 30)]
        data = (
            data[:start] + rng.choice([b"", copied, rng.randbytes(1), *rng.sample(_PIECES, 4)]) + data[end:]
        )
    return data


def trials(reader: Reader, seed: int) -> Iterator[tuple[str, bytes, str]]:
    """Without end: ``read``, ``refused`` or ``crashed``, the input, and what was said."""
    rng, pool, known = random.Random(seed), list(reader.samples), set[str]()
    while True:
        data, ending, said = damaged(rng.choice(rng.choice([pool, reader.samples])), rng), "read", ""
        try:
            with warnings.catch_warnings(action="error"):
                reader.read(data)
        except limen.InputError as error:
            ending, said = "refused", str(error)
        except Exception:
            ending, said = "crashed", traceback.format_exc(limit=-3)
        kind = re.sub(r"'.*'|\d", "", said)[-60:]
        if len(data) < 5000 and (ending == "read" or kind not in known):
            known.add(kind)
            pool.append(data)
        yield ending, data, said


def main(seconds: float = 15, seed: float = 0) -> None:
    logging.disable(logging.WARNING)
    crashes: dict[str, tuple[bytes, str]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, reader in readers(Path(folder)).items():
            counts, end = dict.fromkeys(("read", "refused", "crashed"), 0), time.process_time() + seconds
            for ending, data, said in trials(reader, int(seed)):
                counts[ending] += 1
                if ending == "crashed":
                    crashes.setdefault(re.findall(r'File ".*', said)[-1], (data, said))
                if time.process_time() > end:
                    break
            print(f"{name}: " + ", ".join(f"{count:,} {ending}" for ending, count in counts.items()))
    for data, said in crashes.values():
        print(f"\n{data[:700]!r}\n{said}")
    sys.exit(bool(crashes))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
