import functools
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import limen
from limen.engine.models.fingerprint.parts import parts_of
from limen.engine.models.python.file_solver import FileSolver
from limen.engine.models.python.function_solver import PythonSolver


def made(source, **scope):
    """As at a prompt, where no source is kept."""
    scope["__name__"] = "__main__"
    exec(textwrap.dedent(source), scope)
    return scope["f"]


def fingerprint(function):
    return PythonSolver(function).fingerprint()


HOLDERS = {
    "code": "f = lambda x: x * @",
    "global": "K = @\nf = lambda x: x * K",
    "closure": "f = (lambda k: lambda x: x * k)(@)",
    "default": "def f(x, k=@): return x * k",
    "keyword default": "def f(x, *, k=@): return x * k",
    "partial": "import functools\nf = functools.partial(lambda x, k: x * k, k=@)",
    "helper": "def g(x): return x * @\nf = lambda x: g(x)",
    "global of a comprehension": "K = @\nf = lambda x: sum([x * K for _ in 'a'])",
    "array": "import numpy as np\nA = np.zeros(5000); A[2500] = @\nf = lambda x: x * A.sum()",
    "table": "T = {'a': [1, {'k': @}]}\nf = lambda x: x * T['a'][1]['k']",
    "table with a counter": "T = {'k': @, 'n': 0}\ndef f(x):\n T['n'] += 1\n return x * T['k']",
    "table that is updated": "T = {'k': @}\ndef f(x):\n T.update(x=x)\n return T['x'] * T['k']",
    "attribute": "class C:\n def __call__(self, x):\n  self.n += 1\n  return x * self.k\n"
    "f = C(); f.k = @; f.n = 0",
    "setter": "class C:\n def tune(self, k): self.k = k\n def run(self, x): return x * self.k\n"
    "c = C(); c.tune(@); f = c.run",
    "class constant": "class C:\n K = @\nf = lambda x: x * C.K",
    "method": "class C:\n def g(self): return @\nc = C()\nf = lambda x: x * c.g()",
    "slots": "import dataclasses\nC = dataclasses.make_dataclass('C', ['k'], slots=True)\n"
    "c = C(@)\nf = lambda x: c.k",
    "decorator": "import functools\ndef by(k):\n return lambda g: functools.wraps(g)(lambda x: k * g(x))\n"
    "f = by(@)(lambda x: x)",
    "named partial": "from functools import *\ng = lambda x, k: x * k\n"
    "f = update_wrapper(partial(g, k=@), g)",
    "cached": "import functools\nf = functools.cache(lambda x: x * @)",
    "library object": "from scipy.interpolate import CubicSpline\nS = CubicSpline([0, 1, 2], [0, 1, @])\n"
    "f = lambda x: S(x)",
    "network": "import torch\nclass N(torch.nn.Module):\n def forward(self, x): return x * @\n"
    "n = N()\nf = lambda x: n(x)",
    "tensor": "import torch\nT = torch.tensor([@.0])\nf = lambda x: x * T",
    "library function": "import math\ng = {2: math.sin, 3: math.cos}[@]\nf = lambda x: g(x)",
    "keyword name": "g = lambda k2=0, k3=1: k2 - k3\nf = lambda x: g(k@=x)",
    "recursion": "K = @\ndef f(x): return K if x < 1 else f(x - 1)",
}


@pytest.mark.parametrize("source", HOLDERS.values(), ids=HOLDERS)
def test_a_changed_value_is_noticed_wherever_it_is_held(source):
    one, same, other = (fingerprint(made(source.replace("@", digit))) for digit in "223")
    assert one == same != other


STATES = {
    "list": "seen = []\nf = lambda x: seen.append(x) or x",
    "list that is read": "seen = []\ndef f(x):\n seen.append(x)\n return x if len(seen) < 99 else 0",
    "closure list": "f = (lambda seen: lambda x: seen.append(x) or x)([])",
    "cell": "n = [0]\ndef f(x):\n n[0] += 1\n return x",
    "global": "n = 0\ndef f(x):\n global n\n n += 1\n return x",
    "nonlocal": "def make():\n n = 0\n def f(x):\n  nonlocal n\n  n += 1\n  return x\n return f\nf = make()",
    "key": "n = {'fine': 0}\ndef f(x):\n n['fine'] += 1\n return x",
    "new key": "import collections\nn = collections.Counter()\ndef f(x):\n n['fine'] += 1\n return x",
    "lists by key": "n = {'a': []}\nk = 'a'\nf = lambda x: n[k].append(x) or x",
    "memo": "memo = {}\ndef f(x):\n memo[round(x, 3), 'a'] = x\n return x",
    "default memo": "def f(x, memo={}):\n memo[x] = x\n return x",
    "updated": "T = {'k': 1}\ndef f(x):\n T.update(x=x)\n return x",
    "attribute": "class C:\n n = 0\n def __call__(self, x):\n  self.n += 1\n  return x\nf = C()",
    "object's log": "class C:\n def __init__(self): self.log = []\n def note(self, x): self.log.append(x)\n"
    "c = C()\nf = lambda x: c.note(x) or x",
    "function attribute": "def f(x):\n f.n += 1\n return x\nf.n = 0",
    "bound append": "seen = []\nnote = seen.append\nf = lambda x: note(x) or x",
    "scratch array": "import numpy as np\nA = np.ones((2, 2))\ndef f(x):\n A[0, 1] = x\n return A.sum()",
    "generator": "import numpy as np\nrng = np.random.default_rng()\nf = lambda x: x + 0 * rng.random()",
    "count": "import itertools\nn = itertools.count()\nf = lambda x: x + 0 * next(n)",
    "lock": "import threading\nlock = threading.Lock()\ndef f(x):\n with lock: return x",
    "cache": "import functools\nf = functools.lru_cache(lambda x: x)",
    "distribution": "from scipy import stats\nN = stats.norm(1, 2)\nf = lambda x: N.cdf(x) + 0 * N.rvs()",
}


@pytest.mark.parametrize("source", STATES.values(), ids=STATES)
def test_what_a_solver_keeps_for_itself_is_no_change(source):
    function = made(source)
    before = fingerprint(function)
    function(0.5), function(1.5)
    assert fingerprint(function) == before


def test_a_cached_property_that_another_fills_in_is_no_change():
    function = made("import limen\nheld = [limen.Normal(mean=1, std=2)]\nf = lambda x: x * len(held)")
    before = fingerprint(function)
    limen.run(limen.Study(variables={"x": function.__globals__["held"][0]}, model=function), workers=0)
    assert fingerprint(function) == before


def test_comments_layout_and_cells_are_no_change():
    import math

    plain = made("import math\ndef f(x): return math.sin(x) if x > 0 else x")
    noted = made('def f(x):\n """Sine."""\n # why\n return math.sin(\n  x) if x > 0 else x', math=math)
    assert fingerprint(plain) == fingerprint(noted)


def test_it_is_the_same_in_another_process():
    script = (
        "from limen.engine.models.python.function_solver import PythonSolver as P\n"
        "names = {'a', 'b', 'c'}\no = object()\n"
        "print(P(lambda x: 'a' in {'p', 'q', 'r'} or len(names) + id(o)).fingerprint())"
    )
    printed = {
        subprocess.check_output([sys.executable, "-c", script], env={"PYTHONHASHSEED": s}) for s in "12"
    }
    assert len(printed) == 1


HOLDER = """
import limen

def normal():
    marginal = limen.Normal(mean=0, std=1)
    marginal.law = None  # SciPy's own pickle would tie the digests to its version.
    return marginal

def study(method="auto", model="2 - x"):
    made = limen.Study(variables={"x": limen.Normal(mean=0, std=1)}, model=model, method=method)
    made.variables["x"].law = None
    return made

def external(output={}, **keys):
    outputs = {"g": {"pattern": "(.+)", **output}}
    return limen.External(command=["echo", "{{x:.3f}}"], outputs=outputs, folder="/", **keys)

def from_file():
    from pathlib import Path
    from limen.engine.study.fidelity_table import read_fidelity
    return read_fidelity({"name": "a", "python": "math:isclose"}, Path("/"))

f = lambda x: held
"""


def digest_of_held(expression):
    """The part of a function's fingerprint that tells of one global. No bytecode goes into it."""
    function = made(HOLDER)
    function.__globals__["held"] = eval(expression, function.__globals__)
    return parts_of(PythonSolver(function), ["x"])["the value of held"]


RELEASED_DIGESTS = {
    "limen.InputError, limen.SolverError, limen.Study": "179dfe9afb56",
    "limen.run, limen.sweep, limen.optimize": "d640d2dc1b9f",
    "limen.ask, limen.tell, limen.load, limen.load_study": "ad66b3ec9513",
    "limen.Result.predict, limen.Sweep.plot, limen.Optimum.to_dict": "1780db622765",
    "normal()": "10295ab375ca",
    "limen.Manual(inputs=['x'])": "bcc402432440",
    "limen.Fidelity(name='a', model=abs)": "ef742b6185c9",
    "from_file()": "fffeaa104a0c",
    "external()": "287af4f41404",
    "external().solve": "5c7f097432d0",
    "study()": "8343a104a6a0",
    "[*map(study, ['ak-mcs', 'p-mpr', 'kriging', 'mf-ak', 'evofusion'])]": "cee0e00d4525",
    "[*map(study, ['form', 'sorm', 'subset', 'importance', 'monte-carlo'])]": "a710e3f64eb1",
    "[*map(study, ['co-kriging', 'bf-dnn', 'mf1', 'mf3'])]": "30e681150470",
}
"""As the first release computed them, and so as stored folders have them. Never compute them afresh."""


@pytest.mark.parametrize(("expression", "released"), RELEASED_DIGESTS.items(), ids=RELEASED_DIGESTS)
def test_a_function_that_holds_one_of_limens_objects_keeps_its_released_fingerprint(expression, released):
    assert digest_of_held(expression) == released


@pytest.mark.parametrize(
    "changed",
    [
        "external(background='wait')",
        "external(fail_on='diverged')",
        "external(require='done')",
        "external({'decimal': ','})",
    ],
)
def test_a_later_key_of_a_held_solver_counts_once_it_is_set(changed):
    assert digest_of_held(changed) != digest_of_held("external()")


FILES = {
    "model.py": """
import json
from pathlib import Path
import helper
HERE = Path(__file__).parent
A = 1
UNUSED = 1
TABLE = json.loads((HERE / "data" / "table.json").read_text())
def coarse(x): return 1
def solve(x, b=1):
    from parts import late
    with open(HERE / "calls.log", "a") as log:
        log.write("call")
    return A + b + helper.C + late.D + TABLE["e"] + 1  # 1 more
""",
    "helper.py": "C = 1",
    "parts/__init__.py": "",
    "parts/late.py": "from .deep import D",
    "parts/deep.py": "D = 1",
    "data/table.json": '{"e": 1}',
    "mesh.dat": "1",
}


def project(folder, file="", old="", new=""):
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace(old, new) if name == file else text)
    solver = FileSolver.read("model.py:solve", folder, ["*.dat"])
    return parts_of(solver, ["x"]), solver.solve({"x": 0})["g"]


@pytest.mark.parametrize(
    ("file", "old", "new", "value"),
    [
        ("model.py", "A = 1", "A = 2", 7),
        ("model.py", "b=1", "b=2", 7),
        ("helper.py", "1", "2", 7),
        ("parts/deep.py", "1", "2", 7),
        ("data/table.json", "1", "2", 7),
        ("mesh.dat", "1", "2", 6),
    ],
)
def test_an_edited_file_is_named_and_is_what_then_runs(tmp_path, file, old, new, value):
    (before, first), (after, second) = project(tmp_path), project(tmp_path, file, old, new)
    assert [part for part in before if before[part] != after[part]] == [file]
    assert (first, second) == (6, value)


@pytest.mark.parametrize(
    ("old", "new"), [("1 more", "note"), ("UNUSED = 1", "UNUSED = 2"), ("return 1", "return 2")]
)
def test_a_move_and_an_edit_that_the_solver_cannot_reach_are_no_change(tmp_path, old, new):
    assert project(tmp_path / "here") == project(tmp_path / "there", "model.py", old, new)


def test_two_studies_may_each_have_a_module_of_one_name(tmp_path):
    assert [project(tmp_path / c, "helper.py", "1", c)[1] for c in "121"] == [6, 7, 6]


def sample(model, **options):
    study = limen.Study(variables={"x": limen.Normal(mean=0, std=1)}, model=model, method="monte-carlo")
    return limen.run(study, out="run", seed=0, workers=0, **options)


def test_a_value_changed_after_the_study_was_built_is_refused_by_name():
    function = made("shift = 0\nf = lambda x: shift - x")
    study = limen.Study(variables={"x": limen.Normal(mean=0, std=1)}, model=function, method="monte-carlo")
    assert limen.run(study, out="run", workers=0).converged
    function.__globals__["shift"] = 1
    with pytest.raises(limen.InputError, match=r"'model' has changed \(in the value of shift\)"):
        limen.run(study, out="run", workers=0)


def test_same_solver_accepts_one_change_and_no_later_one():
    old, new, wrong = (
        functools.partial(made(f"f = lambda x, k: {g}"), k=1) for g in ("k - x", "-x + k", "2 - x")
    )
    first = sample(old)
    with pytest.raises(limen.InputError, match="--same-solver"):
        sample(new)
    for again in (sample(new, same_solver=True), sample(new), sample(old)):
        assert (again.calls, again.pf) == (first.calls, first.pf)
    assert len(list(Path("run/samples").iterdir())) == 1
    with pytest.raises(limen.InputError, match="has changed"):
        sample(wrong)


def test_a_default_that_takes_over_from_a_constant_is_a_change():
    def run(**constants):
        variables = {"x": limen.Normal(mean=0, std=1), **constants}
        study = limen.Study(variables=variables, model=lambda x, k=1: k - x, method="monte-carlo")
        limen.run(study, out="run", workers=0)

    run(k=0.0)
    with pytest.raises(limen.InputError, match="the variables that it takes"):
        run()
