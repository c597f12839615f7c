"""Public code says what it is, and the manual's names say their arguments."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import limen

ROOT = Path(__file__).parents[1]


def public_names(path):
    """Each public top-level name of a module, and whether it has a docstring."""
    body = ast.parse(path.read_text("utf-8")).body
    for node, after in zip(body, [*body[1:], None], strict=True):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names, documented = [node.name], ast.get_docstring(node) is not None
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names = [name.id for target in targets for name in ast.walk(target) if isinstance(name, ast.Name)]
            documented = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
        else:
            continue
        yield from ((f"{path.relative_to(ROOT)}: {name}", documented) for name in names if name[0] != "_")


def test_nine_public_names_in_ten_have_a_docstring():
    folders = ("limen", "engine", "actors", "solvers", "studies")
    found = dict(
        pair for folder in folders for path in (ROOT / folder).rglob("*.py") for pair in public_names(path)
    )
    lacking = [name for name, documented in found.items() if not documented]
    assert len(lacking) <= 0.1 * len(found), lacking


@pytest.mark.parametrize("name", limen.__all__)
def test_each_name_of_the_manual_documents_its_arguments(name):
    thing = getattr(limen, name)
    text = inspect.getdoc(thing)
    assert text
    if name.endswith("Error") or getattr(thing, "_is_protocol", False):
        return
    arguments = getattr(thing, "model_fields", None) or inspect.signature(thing).parameters
    if hasattr(thing, "own"):  # A distribution takes its parameters as **given.
        arguments = ["mean", "std", "cov", *thing.own, *thing.fixed, "truncate"]
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"^ +([\w, *]+):", text, re.MULTILINE))))
    assert [argument for argument in arguments if argument[0] != "_" and argument not in listed] == []
