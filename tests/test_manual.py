"""The manual's examples run, its links lead somewhere, and its tables leave nothing out."""

import pkgutil
import re
import shlex
from pathlib import Path

import pytest

import limen
from limen.cli import commands
from limen.engine.core import limits
from limen.engine.formula.operations import FUNCTIONS
from limen.engine.inputs.families import FAMILIES
from limen.engine.study import fidelity_table, spelling

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.DOTALL | re.MULTILINE)


def page(name):
    return (ROOT / name).read_text("utf-8")


def follow(name, cli):
    """Saves the page's files, and runs its Python and its limen commands, these with no Ray."""
    names, ended = {}, []
    for language, file, text in BLOCK.findall(page(name)):
        if file:
            Path(file).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, name, "exec"), names)
        elif language == "sh":
            for program, *words in (shlex.split(line, comments=True) for line in text.splitlines()):
                if program == "limen":
                    ended.append(cli(*words, *["--workers", 0, "--seed", 0] * (words[0] in ("run", "sweep"))))
                    assert ended[-1].code == 0, (words, ended[-1].err)
    return names, ended


def test_the_readme(cli):
    follow("README.md", cli)
    assert "The probability of failure is" in Path("beam/run/report.html").read_text("utf-8")


def test_the_tutorial(cli):
    follow("docs/tutorial.md", cli)
    stated = float(re.search(r"near a probability of ([\d.]+\d)", page("docs/tutorial.md"))[1])
    second = limen.load("second")
    assert (second.pf, second.imported) == (pytest.approx(stated, rel=0.06), 5)


@pytest.mark.parametrize("name", ["study-file", "commands", "python", "extending", "variables"])
def test_the_reference_pages(cli, name):
    assert any(follow(f"docs/{name}.md", cli))


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links(path):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", path.read_text("utf-8"))
    ):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], target


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("README.md", [f"docs/{path.name}" for path in PAGES[1:]]),
        ("docs/commands.md", [f"limen {module.name}" for module in pkgutil.iter_modules(commands.__path__)]),
        ("docs/python.md", limen.__all__),
        ("docs/study-file.md", [*spelling.KEYS, *fidelity_table.KEYS, *FUNCTIONS]),
        ("docs/variables.md", list(FAMILIES)),
        ("docs/study-file.md", [f"{value:,}" for key, value in vars(limits).items() if key.isupper()]),
    ],
    ids=["pages", "commands", "names", "keys", "families", "limits"],
)
def test_nothing_is_left_out(name, words):
    assert [word for word in words if not re.search(rf"\b{re.escape(word)}\b", page(name))] == []
