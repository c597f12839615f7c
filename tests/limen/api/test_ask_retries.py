"""Ask and tell goes through the coordinator, and so honours ``retries``."""

import math

import limen

VARIABLES = {"s": limen.Normal(mean=5, std=0.8), "r": limen.Normal(mean=14, std=1.2)}
BY_HAND = limen.Manual(inputs=["s"], outputs=["stress"])


def study(*fidelities):
    return limen.Study(variables=VARIABLES, fidelities=fidelities, limit_state="r - stress")


def fail_the_first_point(of, rounds):
    """How often the first point is handed out, if it fails each time."""
    first, handed = None, 0
    for _ in range(rounds):
        rows = limen.ask(of, out="run", seed=1).to_pylist()
        first = first or rows[0]["s"]
        handed += sum(row["s"] == first for row in rows)
        if rows:
            limen.tell("run", [r | {"stress": math.nan if r["s"] == first else 2 * r["s"]} for r in rows])
    return handed


def test_a_failed_point_is_handed_out_again_as_often_as_retries_says():
    assert fail_the_first_point(study(limen.Fidelity(name="rig", model=BY_HAND, retries=2)), 5) == 3
    runs = limen.load("run").samples.to_pylist()
    assert [run["attempt"] for run in runs if run["state"] != "ok"] == [0, 1, 2]


def test_a_persons_failure_stands_where_retries_is_not_stated():
    assert fail_the_first_point(study(limen.Fidelity(name="rig", model=BY_HAND)), 3) == 1


def test_a_fidelity_that_limen_runs_during_ask_is_retried():
    seen = set()

    def fails_once(s):
        if s not in seen and len(seen) < 3:
            seen.add(s)
            raise RuntimeError("no licence")
        return {"stress": 1.9 * s}

    levels = (
        limen.Fidelity(name="cheap", model=fails_once, cost=0.1),
        limen.Fidelity(name="rig", model=BY_HAND),
    )
    assert len(limen.ask(study(*levels), out="run", seed=1))
    result = limen.load("run")
    assert result.failed_calls == 3
    assert seen <= {run["s"] for run in result.samples.to_pylist() if run["state"] == "ok"}


def test_the_word_failed_may_stand_among_the_numbers_of_a_list():
    first, *rest = limen.ask(study(limen.Fidelity(name="rig", model=BY_HAND)), out="run", seed=1).to_pylist()
    limen.tell("run", [first | {"stress": "failed"}, *(row | {"stress": 2 * row["s"]} for row in rest)])
    runs = limen.load("run").samples.to_pylist()
    assert [run["stress"] for run in runs] == [None, *(2 * row["s"] for row in rest)]
    assert runs[0]["state"] != "ok"
