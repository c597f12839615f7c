from limen.actors.trial_placement import node_with_most_room, trial_slots

MEMORY = {"memory": 2**30}


def test_a_node_has_room_for_a_trial_on_each_cpu_that_no_worker_holds():
    free = {"head": MEMORY, "busy": MEMORY, "idle": {"CPU": 3.5, **MEMORY}, "full": {"CPU": 8}}
    assert trial_slots(free, "head", cores=1) == {"head": 1, "idle": 3}
    assert trial_slots({}, "head", cores=8) == {"head": 4}


def test_trials_spread_over_the_nodes_and_fill_none_while_another_has_room():
    slots, taken = {"head": 1, "large": 3, "small": 1}, []
    for _ in range(5):
        taken.append(node_with_most_room(slots, taken))
    assert set(taken[:3]) == set(slots) and {node: taken.count(node) for node in slots} == slots
    assert node_with_most_room({"head": 1}, ["head", "lost"]) == "head"
