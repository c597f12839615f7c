"""Damage to any file of a run folder is reported wherever the folder is read, and gives no wrong value."""

import csv
import shutil
from contextlib import closing
from pathlib import Path

import pytest

import limen
from benchmarks import corruptions
from limen.engine.store import documents
from limen.engine.store.folder import DAMAGE, RunFolder
from limen.engine.store.records import sound_records

FIXTURES = Path(__file__).parents[2] / "fixtures"
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
STUDY = limen.Study(variables={"a": NORMAL, "b": NORMAL}, model="3 - a - 0.2*b", method="form")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return limen.run(STUDY, out=tmp_path_factory.mktemp("damage") / "run", workers=0, seed=0)


@pytest.fixture
def folder(original):
    return RunFolder(shutil.copytree(original.folder, Path("run").absolute()))


def flip(path, after):
    """Flips the lowest bit of the byte that follows ``after``, which turns one digit into another."""
    data = bytearray(Path(path).read_bytes())
    data[data.index(after) + len(after)] ^= 1
    Path(path).write_bytes(data)
    return bytes(data)


def damage(result):
    return [text for text in result.warnings if text.startswith(DAMAGE)]


def test_seeded_corruptions_lose_only_what_they_touch_and_say_so():
    corruptions.make_folder(Path("run"))
    counts = corruptions.trials(Path("run"), 40, seed=1).values()
    assert sum(found["runs lost"] for found in counts) > 0
    assert [sum(found[fault] for found in counts) for fault in corruptions.FAULTS] == [0, 0, 0]


def test_a_cut_between_records_is_reported_by_status_export_and_the_report(folder, cli):
    path = folder.path / "samples" / "00000001.arrows"
    last = list(sound_records(path.read_bytes()))[-1]
    path.write_bytes(path.read_bytes()[: last.start])
    said = f"is cut short, and has lost {len(last.batch)} of the"
    assert said in " ".join(cli("status", "run").out.split())
    assert said in cli("export", "run", "runs.csv").err
    assert cli("report", "run").code == 0 and said in Path("run/report.html").read_text("utf-8")


def test_the_status_of_an_unfinished_study_tells_of_a_loss(folder, cli, caplog):
    (folder.path / "result.json").unlink()
    shutil.rmtree(folder.path / "samples")
    ended = cli("status", "run")
    assert "is missing, and has lost" in ended.out + ended.err + caplog.text


def test_a_deleted_journal_file_stays_on_record_after_its_runs_are_made_again(folder, original):
    (folder.path / "samples" / "00000001.arrows").unlink()
    result = limen.run(STUDY, out="run", workers=0)
    (text,) = damage(result)
    count = len(original.samples)
    assert f"00000001.arrows is missing, and has lost {count} of the {count} runs" in text
    assert (result.pf, result.calls) == (original.pf, original.calls)


def test_a_resume_that_only_returns_the_stored_result_tells_of_the_inbox(folder, original):
    folder.inbox().path.mkdir()
    (folder.inbox().path / "0123.arrows").touch()
    result = limen.run(STUDY, out="run", workers=0)
    assert result.seconds == original.seconds and "inbox/0123.arrows is damaged" in damage(result)[0]
    (folder.inbox().path / "0123.arrows").unlink()
    assert not limen.load("run").warnings


def test_runs_that_a_killed_writer_left_out_of_the_index_are_added_to_it(folder):
    (folder.path / "samples.jsonl").unlink()
    assert not folder.runs_and_damage()[1]
    with folder.claimed(), closing(folder.journal()):
        (folder.path / "samples" / "00000001.arrows").write_bytes(b"")
    assert "has lost" in folder.runs_and_damage()[1][0]


@pytest.mark.parametrize(
    ("name", "after"),
    [
        ("result.json", b'"pf": 0.00'),
        ("run.json", b'"format": '),
        ("solvers.json", b""),
        ("copies/result.json.copy", b'"pf": 0.00'),
    ],
)
def test_a_resume_repairs_a_flipped_bit_and_keeps_the_damaged_file(folder, original, name, after):
    whole, flipped = (folder.path / name).read_bytes(), flip(folder.path / name, after)
    assert limen.load("run").pf == original.pf and name in damage(limen.load("run"))[0]
    result = limen.run(STUDY, out="run", workers=0)
    assert (result.pf, result.seconds) == (original.pf, original.seconds)
    assert Path(name).name in damage(result)[0]
    assert [path.read_bytes() for path in (folder.path / "damaged").iterdir()] == [flipped]
    shutil.rmtree(folder.path / "damaged")
    assert not limen.run(STUDY, out="run", workers=0).warnings
    assert (folder.path / name).read_bytes() == whole


def test_a_flipped_bit_in_the_points_that_were_asked_for_reaches_no_run():
    study = limen.Study(
        variables={"a": NORMAL}, model=limen.Manual(inputs=["a"]), limit_state="2 - g", method="form"
    )
    asked = limen.ask(study, out="run", seed=0).to_pydict()
    flip("run/asked.json", b'"a": ')
    limen.tell("run", {"point": asked["point"], "g": asked["a"]})
    assert limen.load("run").samples["a"].to_pylist() == asked["a"]
    assert "asked.json" in damage(limen.load("run"))[0]


def test_the_runs_outlive_a_run_json_that_has_no_copy(cli):
    shutil.copytree(FIXTURES / "format_1", ".", dirs_exist_ok=True)
    old = limen.load("run").samples["s"].to_pylist()
    for name in ("run.json", "solvers.json"):
        flip(f"run/{name}", b"")
    assert "'limen export' reads them" in cli("status", "run").err
    assert "run.json is damaged" in cli("export", "run", "runs.csv").err
    assert [float(row["s"]) for row in csv.DictReader(Path("runs.csv").read_text().splitlines())] == old
    result = limen.run(limen.load_study(".", {"method": {"name": "form"}}), out="run", workers=0)
    assert result.samples["s"].to_pylist()[:4] == old


@pytest.mark.parametrize(("step", "value"), [("write_json", 1), ("write_atomically", 2)])
def test_a_write_that_is_cut_off_does_not_look_like_damage(monkeypatch, step, value):
    def cut_off(*_):
        raise KeyboardInterrupt

    document = documents.Document(Path("run.json"))
    document.write({"value": 1})
    monkeypatch.setattr(documents, step, cut_off)
    with pytest.raises(KeyboardInterrupt):
        document.write({"value": 2})
    assert (document.read(), document.inspect()[1]) == ({"value": value}, None)
