from contextlib import closing
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from limen import InputError
from limen.engine.core.runs import Runs
from limen.engine.models.evaluation import Evaluator, Task
from limen.engine.models.formula import FormulaSolver
from limen.engine.store.arrow import flat_table
from limen.engine.store.folder import RunFolder
from limen.engine.store.records import sound_records


def runs(*values, formula="y = sqrt(state)"):
    task = Task("task", "fine", "abc", len(values), {"state": np.array(values, dtype=float)})
    return Evaluator(FormulaSolver(formula), ("state",), ("y",))(task)


def test_pyarrow_alone_reads_a_live_journal(tmp_path):
    journal = RunFolder(tmp_path).journal()
    journal.append(runs(4, 9))
    journal.append(runs(-1))
    (path,) = (tmp_path / "samples").iterdir()
    table = pa.ipc.open_stream(path).read_all().flatten()
    journal.close()
    assert table["outputs.y"].to_pylist()[:2] == [2, 3]
    assert table["state"].to_pylist() == ["ok", "ok", "invalid"]


def test_a_tail_torn_anywhere_keeps_the_whole_records(tmp_path):
    folder = RunFolder(tmp_path)
    journal = folder.journal()
    journal.append(runs(4))
    (path,) = (tmp_path / "samples").iterdir()
    first = path.stat().st_size
    journal.append(runs(9))
    journal.close()
    later = folder.journal()
    later.append(runs(16, formula="y = sqrt(state); z = 1"))
    later.close()
    whole = path.read_bytes()
    for size in range(0, len(whole), 7):
        path.write_bytes(whole[:size])
        assert list(folder.runs().outputs["y"]) == ([2, 4] if size >= first else [4])


def test_a_variable_may_share_a_name_with_the_bookkeeping():
    table = flat_table(runs(4))
    assert (table["state"][0].as_py(), table["run_state"][0].as_py()) == (4, "ok")


def test_one_writer_at_a_time(tmp_path):
    folder = RunFolder(tmp_path)
    with folder.claimed():
        assert folder.is_live()
        with pytest.raises(InputError, match="another Limen process"), folder.claimed():
            pass
    assert not folder.is_live()


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "run.json").write_text('{"format": 99}')
    with pytest.raises(InputError, match="format 99"):
        RunFolder.existing(tmp_path)


def test_a_last_record_that_ends_in_zeros_gives_no_false_result(tmp_path):
    folder = RunFolder(tmp_path)
    with closing(folder.journal()) as journal:
        journal.append(runs(4))
        journal.append(runs(2))
    (path,) = (tmp_path / "samples").iterdir()
    whole = path.read_bytes()
    for size in range(1, 200):
        path.write_bytes(whole[:-size] + bytes(size))
        assert list(folder.runs().outputs["y"]) == [2]


def test_solvers_with_different_outputs_share_a_file(tmp_path):
    with closing(RunFolder(tmp_path).journal()) as journal:
        for formula in ["y = state", "y = state; z = 1"] * 10:
            journal.append(runs(4, formula=formula))
    assert len(list((tmp_path / "samples").iterdir())) == 2
    assert np.nansum(RunFolder(tmp_path).runs().outputs["z"]) == 10


def test_a_run_in_the_inbox_counts_once_whether_or_not_the_journal_has_it(tmp_path):
    folder = RunFolder(tmp_path)
    stored, waiting = runs(4), replace(runs(9), task=np.array(["other"], dtype=object))
    with closing(folder.journal()) as journal:
        journal.append(stored)
    folder.inbox().path.mkdir()
    folder.inbox().put(stored)
    folder.inbox().put(waiting)
    assert list(folder.runs().outputs["y"]) == [2, 3]
    folder.absorb_inbox()
    assert list(folder.inbox().path.iterdir()) == []
    assert list(folder.runs().outputs["y"]) == [2, 3]


def test_damage_costs_only_the_records_that_it_touches_and_is_reported(tmp_path):
    folder, rng = RunFolder(tmp_path), np.random.default_rng(2)
    written = [replace(runs(k**2), task=np.array([f"task {k}"], dtype=object)) for k in range(12)]
    with closing(folder.journal()) as journal:
        journal.append(Runs.join(written[:5]))
        for run in written[5:]:
            journal.append(run)
    (path,) = (tmp_path / "samples").iterdir()
    whole, table = path.read_bytes(), flat_table(folder.runs())
    spans = [(record.start, record.end) for record in sound_records(whole)]
    assert len(spans) == 12
    for trial in range(300):
        start = int(rng.integers(len(whole) - 64))
        flipped = bytes([whole[start] ^ 1 << int(rng.integers(8))])
        size, put = [(1, flipped), (64, rng.bytes(64)), (37, b"")][trial % 3]
        path.write_bytes(whole[:start] + put + whole[start + size :])
        found, warnings = folder.runs_and_damage()
        kept = [int(task.split()[1]) for task in found.task]
        untouched = [k for k, (a, b) in enumerate(spans) if b <= start or a >= start + size]
        assert set(untouched) <= set(kept)
        assert flat_table(found) == table.take(kept)
        assert warnings or len(kept) == 12
