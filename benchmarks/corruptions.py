"""Seeded damage to a finished study's run folder: what is lost, what is reported, and any wrong value.

python -m benchmarks.corruptions [--count 1000] [--seed 0]
"""

import argparse
import shutil
import tempfile
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

import limen
from limen.engine.store.arrow import flat_table
from limen.engine.store.folder import DAMAGE, DOCUMENTS, RunFolder
from limen.engine.store.records import sound_records
from limen.engine.store.refusal import Refusal

KINDS = ("bit flip", "64 bytes", "cut", "cut between records", "emptied", "deleted")
_SHARES = (0.3, 0.3, 0.2, 0.1, 0.05, 0.05)
"""Of the trials, by kind. The last three have few distinct cases."""
_JOURNAL_SHARE = 0.6
"""Of the trials, those that strike a file of runs. The rest strike any other file that Limen reads."""
FAULTS = ("untouched runs lost", "unreported losses", "wrong values")


def make_folder(path: Path) -> None:
    """A study of 61 one-run records: 55 in two journal files, and 6 in the inbox. It has every document."""
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    study = limen.Study(variables={"a": normal, "b": normal}, model="3 - a - 0.2*b^2", method="form")
    limen.run(study, out=path, workers=0, seed=0)
    folder, rng = RunFolder(path), np.random.default_rng(0)
    first = folder.runs().take(np.zeros(61, dtype=int))
    a, b = rng.normal(size=(2, 61))
    tasks = np.array([f"{k:016x}" for k in range(61)], dtype=object)
    outputs = dict.fromkeys(first.outputs, 3 - a - 0.2 * b**2)
    runs = replace(first, task=tasks, inputs={"a": a, "b": b}, outputs=outputs)
    shutil.rmtree(path / "samples")
    (path / "samples.jsonl").unlink()
    with folder.claimed():
        for rows in (range(40), range(40, 55)):
            with closing(folder.journal()) as journal:
                for row in rows:
                    journal.append(runs.take(slice(row, row + 1)))
        folder.inbox().path.mkdir(exist_ok=True)
        for row in range(55, 61):
            folder.inbox().put(runs.take(slice(row, row + 1)))
        folder.refuse(Refusal("", str(runs.fidelity[0]), "A repeat differed.", list(tasks[:2])))
        folder.save("asked.json", {"points": [{"number": 1, "inputs": {"a": 0.25, "b": -1.5}}]})


def corrupt(data: bytes, kind: str, ends: list[int], rng: np.random.Generator) -> tuple[bytes | None, range]:
    """The damaged content, or None for a deleted file, and the bytes that were touched."""
    at = int(rng.integers(len(data)))
    if kind == "bit flip":
        return data[:at] + bytes([data[at] ^ 1 << int(rng.integers(8))]) + data[at + 1 :], range(at, at + 1)
    if kind == "64 bytes":
        return (data[:at] + rng.bytes(64) + data[at + 64 :])[: len(data)], range(at, at + 64)
    at = {"cut": at, "cut between records": int(rng.choice(ends or [at]))}.get(kind, 0)
    return None if kind == "deleted" else data[:at], range(at, len(data))


def trials(path: Path, count: int, seed: int) -> dict[str, Counter[str]]:
    """Damage one file at a time, and count by kind what a reader then finds."""
    folder, rng = RunFolder(path), np.random.default_rng(seed)
    rows = _rows(folder)
    documents, progress = [folder.document(name).read() for name in DOCUMENTS], folder.progress()
    answer = limen.load(path).to_dict()
    journals = sorted(path.glob("*/*.arrows"))
    others = sorted({*path.glob("*.json*"), *path.glob("copies/*")} - {path / "fit.json"})
    # Half by size and half by file, so that the inbox's small files are struck often too.
    sizes = np.array([file.stat().st_size for file in journals])
    chances = (sizes / sizes.sum() + 1 / len(sizes)) / 2
    counts = {kind: Counter[str]() for kind in KINDS}
    for _ in range(count):
        kind = str(rng.choice(KINDS, p=_SHARES))
        in_journal = rng.random() < _JOURNAL_SHARE
        file = (
            journals[rng.choice(len(journals), p=chances)]
            if in_journal
            else others[rng.integers(len(others))]
        )
        if kind == "deleted" and (file.parent.name == "inbox" or file.name == "result.json"):
            kind = "emptied"  # Nothing records an inbox's files, and a result may be deleted on purpose.
        whole = file.read_bytes()
        records = list(sound_records(whole))
        data, touched = corrupt(whole, kind, [record.start for record in records], rng)
        file.unlink()
        if data is not None:
            file.write_bytes(data)
        hit = {
            r.batch["task"][0].as_py() for r in records if r.start < touched.stop and touched.start < r.end
        }
        found = _rows(folder)
        loaded, lost = limen.load(path).to_dict(), set(rows) - set(found)
        reported = [text for text in loaded["warnings"] if text.startswith(DAMAGE) and file.name in text]
        wrong = sum(rows.get(task) != row for task, row in found.items())
        wrong += [folder.document(name).read() for name in DOCUMENTS] != documents
        wrong += any(entry not in progress for entry in folder.progress())
        wrong += loaded | {"warnings": []} != answer | {"warnings": []}
        faults = dict(zip(FAULTS, (len(lost - hit), int(bool(lost) and not reported), wrong), strict=True))
        counts[kind].update({"trials": 1, "runs touched": len(hit), "runs lost": len(lost), **faults})
        file.write_bytes(whole)
    return counts


def _rows(folder: RunFolder) -> dict[str, dict[str, object]]:
    runs = folder.runs()
    return dict(zip(runs.task, flat_table(runs).to_pylist(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        make_folder(path := Path(scratch, "run"))
        counts = trials(path, arguments.count, arguments.seed)
    columns = ("trials", "runs touched", "runs lost", *FAULTS)
    print(f"| Damage | {' | '.join(map(str.capitalize, columns))} |\n{'|---' * (len(columns) + 1)}|")
    for kind, found in counts.items():
        print(f"| {kind.capitalize()} | {' | '.join(f'{found[column]:,}' for column in columns)} |")
    raise SystemExit(any(found[fault] for found in counts.values() for fault in FAULTS))


if __name__ == "__main__":
    main()
