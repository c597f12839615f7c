"""The keys ``system``, ``given`` and ``[life]``, as they are read and refused."""

from itertools import product

import numpy as np
import pytest

import limen
from limen.engine.core.errors import InputError
from limen.engine.study.condition import read_condition
from limen.engine.study.system_logic import parse_system

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
STATES = {"a": "2 - p", "b": "2 - x", "c": "3 - y"}


def study(**keys):
    keys = {"variables": {"x": NORMAL, "y": NORMAL, "age": 0}, "limit_state": "3 - p", **keys}
    if "limit_states" in keys:
        del keys["limit_state"]
    return limen.Study(model="p = x + y + age", **keys)


@pytest.mark.parametrize(
    ("text", "fails"),
    [
        ("(a and b) or c", lambda a, b, c, d: (a and b) or c),
        ("a or b AND c or d", lambda a, b, c, d: a or (b and c) or d),
        ("atleast(2, a, b, c)", lambda a, b, c, d: a + b + c >= 2),
        ("d and atleast(2, a or d, 'b', (c and a))", lambda a, b, c, d: d and (a or d) + b + (c and a) >= 2),
    ],
)
def test_a_system_has_the_truth_table_of_its_text(text, fails):
    gate, table = parse_system(text, "abcd"), np.array(list(product([0, 1], repeat=4)))
    margins = (0.5 - table.T) * np.random.default_rng(0).uniform(0.1, 9, (4, 16))
    expected = [bool(fails(*row)) for row in table.tolist()]
    assert (gate.margin(dict(zip("abcd", margins, strict=True))) <= 0).tolist() == expected
    assert (gate.dual.margin(dict(zip("abcd", -margins, strict=True))) > 0).tolist() == expected
    assert parse_system(str(gate), "abcd") == gate


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("x > 1", lambda x, n: x > 1),
        ("x >= 1 and n < 2", lambda x, n: (x >= 1) & (n < 2)),
        ("(x ≤ 0 or n == 2) and max(x, n) != 1", None),
        ("(x + 1)*2 <= 2 or (n == 1 and x > 1)", lambda x, n: (x <= 0) | ((n == 1) & (x > 1))),
    ],
)
def test_a_condition_holds_where_its_comparisons_do_ties_included(text, holds):
    x, n = np.array(list(product([-1.0, 0, 1, 2], repeat=2))).T
    if holds is None:
        with pytest.raises(InputError, match="x is not a discrete variable"):
            read_condition(text, ["n"])
    else:
        assert np.array_equal(read_condition(text, ["n"]).margin({"x": x, "n": n}) <= 0, holds(x, n))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"limit_states": STATES, "system": "a and bb"}, "'bb' is not known as a limit state"),
        ({"limit_states": STATES, "system": "(a and b"}, r"expected '\)' but found the end"),
        ({"limit_states": STATES, "system": "a & b"}, "expected 'and' or 'or'"),
        ({"limit_states": STATES, "system": "a and not b"}, "there is no 'not'"),
        ({"limit_states": STATES, "system": "atleast(4, a, b, c)"}, "takes 1 to 3"),
        ({"limit_states": STATES, "system": "(" * 200 + "a" + ")" * 200}, "nesting"),
        ({"limit_states": STATES, "system": "a and b or c", "method": "form"}, "series and parallel"),
        ({"limit_states": STATES, "system": "a or b", "method": "sorm"}, "series and parallel"),
        ({"given": "x + 1"}, "should be a comparison"),
        ({"given": "age > 1"}, "nothing that is random"),
        ({"given": "xx > 1"}, "neither a variable nor an output"),
        ({"given": "x > 1", "method": "form"}, "cannot serve a study with given"),
        ({"life": {"periods": 5}}, "nothing changes"),
        ({"life": {"periods": 5, "clock": "x"}}, "should be a constant"),
        ({"life": {"periods": 5, "renewed": ["z"]}}, "no variable 'z'"),
        ({"life": {"periods": 5, "renewed": ["age"]}}, "not random"),
        ({"life": {"periods": 10**9, "clock": "age"}}, "1200"),
        (
            {"life": {"periods": 5, "renewed": ["x"]}, "correlation": [["x", "y", 0.5]]},
            "cannot be correlated",
        ),
        ({"life": {"periods": 5, "renewed": ["x"]}, "given": "x < 1"}, "in which period"),
        ({"life": {"periods": 5, "clock": "age"}, "method": "subset"}, "Use auto"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused_with_its_cause(keys, words):
    with pytest.raises(InputError, match=words):
        study(**keys)
