"""Whether a change to the code has changed any result: seeded runs of every method, to the last digit.

    python -m benchmarks.same_results record FILE [CASE ...]
    python -m benchmarks.same_results compare FILE FILE

Record once before the change and once after it. Only public names are used, so any release can record. A
recording resumes: delete its file to start again.
"""

import hashlib
import json
import math
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import limen

PROBLEMS = Path(__file__).parent / "problems"
SEED = 1
_VARYING = {"seconds", "started", "worker", "folder", "message"}
_NORMALS = {name: limen.Normal(mean=0, std=1) for name in "abc"}
_SMALL_DESIGN = {"samples": 20, "growth": 1, "checks": 5, "tolerance": 0.3, "max_calls": 80}


def _curved(a: float, b: float, c: float) -> dict[str, Any]:
    g = 3 - (a + b) / 2**0.5 + 0.1 * (a - b) ** 2 + 0.2 * math.sin(c)
    slope = {"a": -(0.5**0.5) + 0.2 * (a - b), "b": -(0.5**0.5) - 0.2 * (a - b), "c": 0.2 * math.cos(c)}
    return {"g": g, "gradient": {"g": slope}}


def _with_gradient(a: float, b: float, c: float, derivatives: int = 0) -> dict[str, Any]:
    return _curved(a, b, c) if derivatives else {"g": _curved(a, b, c)["g"]}


def _crashing(a: float, b: float, c: float) -> float:
    if c > 2.8:
        raise RuntimeError("no convergence")
    return float(_curved(a, b, c)["g"])


def _meshed(a: float, b: float, mesh_size: float) -> dict[str, float]:
    exact, error = 3 - (a + b) / 2**0.5 - 0.02 * math.exp(a / 2), mesh_size**2
    return {"g": exact + error / 2, "g_lower": exact - error / 2, "g_upper": exact + 1.5 * error}


def _from_file(name: str, /, **method: Any) -> limen.Study:
    path = PROBLEMS / f"{name}.toml"
    return limen.load_study(path if path.exists() else name, {f"method.{k}": v for k, v in method.items()})


def _of_model(model: Any, method: Any, fidelity: dict[str, Any], **keys: Any) -> limen.Study:
    fidelities = [limen.Fidelity(name="model", model=model, **fidelity)]
    return limen.Study(variables=_NORMALS, fidelities=fidelities, method=method, **keys)


def _two_levels(**method: Any) -> limen.Study:
    levels = [
        limen.Fidelity(name="cheap", model="s = 9.5 + 0.9*(a + b) + 0.1*c", cost=0.05),
        limen.Fidelity(name="top", model="s = 10 + a + b + 0.05*a*b + 0.1*c", cost=1),
    ]
    return limen.Study(variables=_NORMALS, fidelities=levels, limit_state="14 - s", method=method)


def _studies() -> dict[str, Callable[[], limen.Study]]:
    found: dict[str, Callable[[], limen.Study]] = {}
    for name in ("auto", "ak-mcs", "p-mpr", "kriging", "form", "sorm", "subset", "importance", "monte-carlo"):
        loose = {"tolerance": 0.15} if name in ("subset", "importance", "monte-carlo") else {}
        for problem in ("rp22", "front_axle"):
            found[f"{name} {problem}"] = partial(_from_file, problem, name=name, **loose)
    for problem in (
        "four_branch_6",
        "oscillator",
        "own/either_way",
        "own/both_must_fail",
        "own/hidden_diagonal",
    ):
        found[f"auto {problem}"] = partial(_from_file, problem)
    found["auto thorough"] = partial(_from_file, "own/hot_spots", checks="thorough", max_calls=90)
    found["auto tuned"] = partial(_from_file, "four_branch_7", tune=True, trials=3, max_calls=40)
    found["auto eff"] = partial(_from_file, "rp22", learning="eff")
    found["ak-mcs u"] = partial(_from_file, "rp22", name="ak-mcs", stop="u")
    found["form system"] = partial(_from_file, "own/either_way", name="form")
    for name in ("auto", "mf1", "mf2", "mf3", "mf4", "evofusion"):
        found[f"{name} two levels"] = partial(_two_levels, name=name)
    for name in ("co-kriging", "bf-dnn", "bfmt-dnn"):
        found[f"{name} two levels"] = partial(_two_levels, name=name, **_SMALL_DESIGN)
    priced = {"derivatives": 1, "gradient_cost": 2, "hessian_cost": 9}
    for name in ("auto", "sorm"):
        found[f"{name} gradients"] = partial(_of_model, _with_gradient, name, priced)
    for policy in ("failed", "unknown"):
        found[f"auto crashes {policy}"] = partial(
            _of_model, _crashing, {"max_calls": 50}, {}, solver_failure=policy
        )
    mesh, falling = {"mesh": {"sizes": [0.5, 0.2, 0.05]}}, {"g": dict.fromkeys("ab", "decreasing")}
    for name in ("mf-ak", "evofusion"):
        found[f"{name} mesh"] = partial(_of_model, _meshed, name, mesh, limit_state="g")
    found["auto monotone"] = partial(_of_model, _meshed, "auto", mesh, limit_state="g", monotone=falling)
    return found


def _run(make: Callable[[], limen.Study], out: str) -> Any:
    return limen.run(make(), out=out, seed=SEED, workers=0)


def _resumed(out: str) -> Any:
    _run(partial(_from_file, "oscillator", max_calls=14), out)
    return _run(partial(_from_file, "oscillator"), out)


def _swept(out: str) -> Any:
    study = _from_file("front_axle")
    return limen.sweep(study, "T.mean", [3.1e6, 3.3e6], out=out, seed=SEED, workers=0)


def _optimized(name: str, approach: str, out: str) -> Any:
    study = limen.load_study(name, {"design.approach": approach, "design.check": False})
    return limen.optimize(study, out=out, seed=SEED, workers=0)


def _by_hand(cheap: bool, method: str, out: str) -> Any:
    levels = [*_two_levels().fidelities[: int(cheap)]]
    levels.append(
        limen.Fidelity(name="top", model=limen.Manual(inputs=["a", "b", "c"], outputs=["s"]), cost=1)
    )
    study = limen.Study(variables=_NORMALS, fidelities=levels, limit_state="14 - s", method=method)
    while rows := limen.ask(study, out=out, seed=SEED, count=3).to_pylist():
        limen.tell(
            out, [r | {"s": 10 + r["a"] + r["b"] + 0.05 * r["a"] * r["b"] + 0.1 * r["c"]} for r in rows]
        )
    return limen.load(out)


def cases() -> dict[str, Callable[[str], Any]]:
    """Each case by name. It takes a run folder, and returns a result."""
    found: dict[str, Callable[[str], Any]] = {name: partial(_run, make) for name, make in _studies().items()}
    found |= {"resume": _resumed, "sweep": _swept}
    found |= {f"ask {method}": partial(_by_hand, False, method) for method in ("auto", "form")}
    found["ask two levels"] = partial(_by_hand, True, "auto")
    for name in ("short_column", "three_modes"):
        for approach in ("ria", "pma", "surrogate"):
            found[f"optimize {name} {approach}"] = partial(_optimized, name, approach)
    return found


def _steady(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _steady(value) for key, value in data.items() if key not in _VARYING}
    return [_steady(value) for value in data] if isinstance(data, list) else data


def record(path: Path, names: list[str]) -> None:
    """Add to ``path`` each case that it lacks, of those whose names hold one of ``names``, or of all."""
    recorded = json.loads(path.read_text()) if path.exists() else {}
    for name, case in cases().items():
        if name in recorded or (names and not any(part in name for part in names)):
            continue
        started = time.process_time()
        with tempfile.TemporaryDirectory() as out:
            result, runs = case(out).to_dict(), limen.load(out).samples.to_pylist()
            solvers = json.loads(Path(out, "run.json").read_text())["solvers"]
        digest = hashlib.sha256(repr(_steady(runs)).encode()).hexdigest()[:16]
        recorded[name] = {"runs": len(runs), "points": digest, "solvers": solvers, **_steady(result)}
        path.write_text(json.dumps(recorded, indent=1))
        print(f"{name}: {len(runs)} runs, {time.process_time() - started:.1f} s", flush=True)


def compare(before: Path, after: Path) -> bool:
    """Print what differs, and say whether the cases that both files hold are the same."""
    old, new = (json.loads(path.read_text()) for path in (before, after))
    shared = [name for name in old if name in new]
    # A field that a later release adds is None where it does not apply.
    changed = [n for n in shared if any(old[n].get(key) != new[n].get(key) for key in old[n] | new[n])]
    for name in changed:
        for key in (key for key in old[name] | new[name] if old[name].get(key) != new[name].get(key)):
            print(f"{name}: {key}: {str(old[name].get(key))[:200]} -> {str(new[name].get(key))[:200]}")
    print(f"{len(shared) - len(changed)} of {len(shared)} cases are the same to the last digit.")
    return bool(shared) and not changed


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["record", file, *parts]:
            record(Path(file), parts)
        case ["compare", first, second]:
            sys.exit(not compare(Path(first), Path(second)))
        case _:
            sys.exit(__doc__)
