"""What a function's code says and does, read from its instructions, since a prompt keeps no source."""

import dis
import itertools
from collections.abc import Iterator
from types import BuiltinMethodType, CodeType, ModuleType

_NOISE = {"NOP", "RESUME", "PUSH_NULL", "PRECALL", "EXTENDED_ARG", "NOT_TAKEN"}
_ATTRIBUTE = {"LOAD_ATTR", "LOAD_METHOD"}
_CONSTANT = {"LOAD_CONST", "LOAD_SMALL_INT"}
_ROOTS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_FAST")
_MUTATORS = {"append", "appendleft", "extend", "insert", "pop", "popleft", "clear", "add", "setdefault"}

_LOOKAHEAD = 60
"""A write is sought within this many instructions of its name, which bounds the cost of a long function."""

Route = tuple[object, ...]
"""A name, then the attributes or constant keys that lead on from it."""
WHOLE = object()
"""Ends a route that leads to a container which is changed at no fixed key."""


def nested(code: CodeType) -> Iterator[CodeType]:
    """``code``, and that of every function, class and comprehension within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in _NOISE]


def code_text(code: CodeType) -> str:
    """The instructions as text, whatever the comments, docstring, layout, file and place of the imports."""
    steps, words = _steps(code), []
    for step in steps:
        value = step.argval
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            value = sum(other.offset < value for other in steps)
        elif isinstance(value, CodeType):
            value = code_text(value)
        elif isinstance(value, frozenset):
            value = sorted(map(repr, value))
        elif step.opname == "KW_NAMES" and step.arg is not None:
            value = code.co_consts[step.arg]
        words.append(("LOAD_ATTR" if step.opname in _ATTRIBUTE else step.opname, value))
    return repr((code.co_varnames[: code.co_argcount + code.co_kwonlyargcount], words))


def globals_read(code: CodeType) -> list[str]:
    """The global names that the code loads, sorted."""
    steps = [step for inner in nested(code) for step in _steps(inner)]
    return sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})


def modules_imported(code: CodeType) -> list[str]:
    """The modules that the code imports as it runs, sorted."""
    steps = [step for inner in nested(code) for step in _steps(inner)]
    return sorted({step.argval for step in steps if step.opname == "IMPORT_NAME" and step.argval})


def is_mutator(function: object) -> bool:
    """Whether it is a container's own method for growing or shrinking, as after ``note = log.append``."""
    return (
        isinstance(function, BuiltinMethodType)
        and function.__name__ in _MUTATORS
        and not isinstance(function.__self__, ModuleType)
    )


def routes_written(code: CodeType) -> Iterator[Route]:
    """What the code assigns or grows outside itself: ``count += 1``, ``self.log.append``, ``cache[x] =``."""
    for inner in nested(code):
        steps = _steps(inner)
        for index, step in enumerate(steps):
            if step.opname == "STORE_GLOBAL" or (
                step.opname == "STORE_DEREF" and step.argval in code.co_freevars
            ):
                yield (step.argval,)
            elif step.opname.startswith(_ROOTS):
                root = step.argval[-1] if isinstance(step.argval, tuple) else step.argval
                yield from _written((root,), steps[index + 1 : index + _LOOKAHEAD], inner)


def _written(route: Route, steps: list[dis.Instruction], code: CodeType) -> list[Route]:
    """Follows the value on top of the stack through ``steps``."""
    names = [step.opname for step in steps] + [""] * 2
    if names[0] in _ATTRIBUTE:
        if steps[0].argval in _MUTATORS:
            return [(*route, WHOLE)]
        if steps[0].argval == "update":
            return [(*route, key) for key in _keywords(steps, code)]
        return _written((*route, steps[0].argval), steps[1:], code)
    if names[0] == "STORE_ATTR" or names[:2] == ["COPY", "LOAD_ATTR"]:
        attribute = steps[1] if names[0] == "COPY" else steps[0]
        return [(*route, attribute.argval)]
    above = 0
    for index, step in enumerate(steps):
        if above == 1:
            fixed = index == 1 and names[0] in _CONSTANT
            if step.opname == "STORE_SUBSCR" or (step.opname, step.arg) == ("COPY", 2):
                return [(*route, steps[0].argval if fixed else WHOLE)]
            if step.opname == "BINARY_SUBSCR" or step.argrepr == "[]":
                onward = _written((*route, steps[0].argval), steps[index + 1 :], code)
                return onward if fixed or not onward else [(*route, WHOLE)]
        # Python 3.11 splits a call's effect between two instructions, one of which is left out here.
        above += -(step.arg or 0) - 1 if step.opname == "CALL" else dis.stack_effect(step.opcode, step.arg)
        if above < 1:
            break
    return []


def _keywords(steps: list[dis.Instruction], code: CodeType) -> tuple[str, ...]:
    """The keywords of the next call in this statement that has any."""
    for before, step in itertools.pairwise(steps):
        if step.opname == "KW_NAMES" and step.arg is not None:
            return tuple(code.co_consts[step.arg])
        if step.opname == "CALL_KW":
            return tuple(before.argval)
        if step.opname == "POP_TOP":
            break
    return ()
