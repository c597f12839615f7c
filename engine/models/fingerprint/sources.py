"""What a model file is made of, read without running it: statements, modules beside it and data files."""

import ast
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from limen.engine.models.fingerprint.ownership import is_users, source_file

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_BY_NAME = {"globals", "vars", "eval", "exec", "getattr"}
_READERS = ("read", "load", "genfromtxt", "fromfile")
_WRITERS = ("write", "save", "to_", "tofile", "dump", "touch", "unlink", "remove", "rename", "replace")


def statements(source: bytes, entry: str | None = None) -> list[ast.stmt]:
    """Those that run on import, without docstrings. With ``entry``, less what that name cannot reach."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return [ast.Expr(ast.Constant(source))]
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass()]
    if entry is None:
        return tree.body
    body = [
        s
        for s in tree.body
        if not (isinstance(s, ast.If) and not s.orelse and ast.unparse(s.test) == "__name__ == '__main__'")
    ]
    needed = {entry}
    while True:
        kept = [s for s in body if (binds := _only_binds(s)) is None or binds & needed or needed & _BY_NAME]
        named = {node.id for s in kept for node in ast.walk(s) if isinstance(node, ast.Name)}
        if named <= needed:
            return kept
        needed |= named


def _only_binds(statement: ast.stmt) -> set[str] | None:
    """The names that a statement defines, if it can have no other effect."""
    if isinstance(statement, ast.FunctionDef) and not statement.decorator_list:
        return {statement.name}
    if isinstance(statement, ast.Assign) and not any(isinstance(n, ast.Call) for n in ast.walk(statement)):
        names = [target.id for target in statement.targets if isinstance(target, ast.Name)]
        return set(names) if len(names) == len(statement.targets) else None
    return None


def normalised_source(source: bytes, entry: str | None = None) -> str:
    """The code, whatever its comments and layout."""
    return "\n".join(ast.unparse(statement) for statement in statements(source, entry))


def modules_of(path: Path, root: Path, own_name: str = "") -> dict[str, Path]:
    """The user's modules that the file imports, at any depth and at any time, by name."""
    found: dict[str, Path] = {}
    waiting = [(path, own_name)]
    while waiting:
        file, module = waiting.pop()
        package = module if file.name == "__init__.py" else module.rpartition(".")[0]
        for name in [*_with_parents(module), *_imports(statements(file.read_bytes()), package)]:
            if name not in found and (place := _locate(name, root)):
                found[name] = place
                waiting.append((place, name))
    return found


def _imports(body: list[ast.stmt], package: str) -> Iterator[str]:
    for node in (node for statement in body for node in ast.walk(statement)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            names = [".".join(filter(None, (above, node.module, alias.name))) for alias in node.names]
        elif isinstance(node, ast.Call) and _called(node) in ("import_module", "__import__"):
            names = list(_texts(node, {}))
        for name in names:
            yield from _with_parents(name)


def _with_parents(name: str) -> list[str]:
    parts = name.split(".") if name else []
    return [".".join(parts[: end + 1]) for end in range(len(parts))]


def _locate(name: str, root: Path) -> Path | None:
    base = root.joinpath(*name.split("."))
    for file in (base / "__init__.py", base.parent / f"{base.name}.py"):
        if os.path.isfile(file) and name.partition(".")[0] not in {"limen", *sys.stdlib_module_names}:
            return file
    file = Path(source_file(name) or "")
    return file.resolve() if is_users(name) and file.is_file() else None


def files_named(source: bytes, folder: Path, entry: str | None = None) -> tuple[set[Path], set[Path]]:
    """The files under ``folder`` that the code plainly reads, and all that it names and does not write."""
    nodes = [node for statement in statements(source, entry) for node in ast.walk(statement)]
    assigned: dict[str, set[str]] = {}
    for node in nodes:
        if (
            isinstance(node, ast.Assign)
            and isinstance(node.targets[0], ast.Name)
            and not _is_file_call(node.value)
        ):
            assigned[node.targets[0].id] = _texts(node.value, assigned)
    read, written = set[str](), set[str]()
    for call in (node for node in nodes if isinstance(node, ast.Call) and _is_file_call(node)):
        # In path.write_text(text), the text names no file, though it may have come from one.
        place = call.func if _called(call).startswith("write") else call
        texts = _texts(place, assigned)
        writes = _called(call).startswith(_WRITERS) or (
            _called(call) == "open" and _opens_to_write(call, texts)
        )
        (written if writes else read).update(texts)
    named = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    return _existing(read - written, folder), _existing(named - written, folder)


def _called(call: ast.Call) -> str:
    return str(getattr(call.func, "attr", getattr(call.func, "id", "")))


def _is_file_call(node: ast.AST) -> bool:
    if not isinstance(node, ast.Call) or (_called(node) == "replace" and "os." not in ast.unparse(node.func)):
        return False
    return _called(node) == "open" or _called(node).startswith(_READERS + _WRITERS)


def _opens_to_write(call: ast.Call, texts: set[str]) -> bool:
    modes = [text for text in texts if set(text) <= set("rwaxbt+")]
    return ast.unparse(call.func) == "os.open" or any(set(mode) & set("wax+") for mode in modes)


def _texts(expression: ast.AST, assigned: dict[str, set[str]]) -> set[str]:
    """The strings in an expression and behind its names, with ``"data" / "mesh.dat"`` joined too."""
    if isinstance(expression, ast.Constant):
        return {expression.value} if isinstance(expression.value, str) else set()
    if isinstance(expression, ast.Name):
        return assigned.get(expression.id, set())
    texts: set[str] = set()
    for child in ast.iter_child_nodes(expression):
        own = _texts(child, assigned)
        joined = {f"{a}/{b}" for a in texts for b in own} if len(texts) * len(own) < 20 else set()
        texts |= own | joined
    return texts


def _existing(names: set[str], folder: Path) -> set[Path]:
    paths = {Path(os.path.normpath(folder / name)) for name in names if "\0" not in name}
    return {path for path in paths if path.is_relative_to(folder) and os.path.isfile(path)}
