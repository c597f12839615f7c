"""Searches on Ray Tune, beside the pools."""

import io
import logging
import os
import tempfile
import warnings
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Any
from unittest import mock

from limen.actors.cluster import ray_is_running
from limen.actors.ray_internals import free_resources, no_automatic_start, preferring_node
from limen.actors.trial_placement import node_with_most_room, trial_slots
from limen.engine.core.tuning import FIRST_CUT, REDUCTION, STEPS, Config, Objective, Trial, TuningProblem
from limen.engine.surrogates.scorer import available_cores, serial_libraries
from limen.engine.tuning.local import LocalTuner, distributions, losses, quiet_optuna, sampler, score
from limen.engine.tuning.record import Record

_MOST_AT_ONCE = 4
"""In a short search. More would leave the sampler too few finished trials to learn from."""
_LEAST_ROUNDS = 4
"""A longer search runs at most one in this many of its trials at once."""
_RESTARTS = 2
"""Of a trial whose node or process is lost. What is still missing then is made up in this process."""
_ENVIRONMENT = {
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_DISABLE_AUTO_INIT": "1",
    "RAY_AIR_NEW_OUTPUT": "0",
}


class RayTuner:
    """Runs a search for hyperparameters on Ray Tune, or in this process if that cannot be done.

    Trials go to the nodes that have room (see ``trial_placement``), while the pools go on with their runs.
    """

    def run(self, search: TuningProblem, folder: Path | None) -> list[Trial]:
        if not ray_is_running():
            return LocalTuner().run(search, folder)
        with ExitStack() as stack:
            folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
            record = Record(search, folder)
            if len(record.trials) < search.trials:
                try:
                    _tune(search, record, folder / search.name)
                except Exception as error:
                    if not ray_is_running():  # The study was interrupted, and nobody waits for this.
                        raise
                    logging.getLogger("limen").warning("The search goes on without Ray Tune: %s", error)
            # Trials that Ray has lost for good are made up here.
            return LocalTuner().run(search, folder) if len(record.trials) < search.trials else record.trials


def _trial(config: Config, objective: Objective) -> None:
    from ray import tune

    curve: list[float] = []
    with serial_libraries():
        for loss in losses(objective, config):
            curve.append(loss)
            tune.report({"score": score(loss), "losses": list(curve), "ended": False})
    tune.report({"score": score(curve[-1]) if curve else float("nan"), "losses": curve, "ended": True})


def _recorder(record: Record) -> Any:
    from ray import tune

    class Recorder(tune.Callback):
        def on_trial_complete(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
            result = trial.last_result
            record.add(Trial(dict(trial.config), list(result["losses"]), not result["ended"]))

    return Recorder()


def _searcher(search: TuningProblem, record: Record) -> Any:
    from ray.tune.search.optuna import OptunaSearch

    searcher = OptunaSearch(
        distributions(search),
        metric="score",
        mode="min",
        sampler=sampler(search, len(record.trials)),
        points_to_evaluate=None if record.trials else [dict(search.default)],
    )
    for old in (trial for trial in record.trials if trial.losses):
        searcher.add_evaluated_point(dict(old.config), score(old.loss))
    return searcher


def _scheduler(here: str) -> Any:
    """Successive halving, which also gives each new trial its node."""
    from ray.tune.schedulers import ASHAScheduler

    nodes: dict[Any, str] = {}

    class Placing(ASHAScheduler):
        def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
            # Since the search began, workers may have taken a node's room, or the node may be gone.
            room = trial_slots(free_resources(), here, available_cores())
            taken = [node for other, node in nodes.items() if not other.is_finished()]
            nodes[trial] = node_with_most_room(room, taken)
            trial.update_resources(_reservation(nodes[trial], here))
            super().on_trial_add(tune_controller, trial)

    return Placing(
        metric="score", mode="min", max_t=STEPS + 2, grace_period=FIRST_CUT, reduction_factor=REDUCTION
    )


def _reservation(node: str, here: str) -> Any:
    """Tune must reserve something for a trial, so it takes a trifle that no solver will miss."""
    import ray
    from ray import tune

    if node == here:
        bundle, label = {f"node:{ray.util.get_node_ip_address()}": 0.001}, {"ray.io/node-id": here}
        return tune.PlacementGroupFactory([bundle], bundle_label_selector=[label])
    return tune.PlacementGroupFactory([{"memory": 1}], **preferring_node(node))


def _tune(search: TuningProblem, record: Record, folder: Path) -> None:
    import ray
    from ray import tune

    with (
        mock.patch.dict(os.environ, _ENVIRONMENT),
        no_automatic_start(),
        quiet_optuna(),
        warnings.catch_warnings(action="ignore"),
        redirect_stdout(io.StringIO()),  # Tune prints even at verbose=0, and stdout is for the result.
    ):
        here = ray.get_runtime_context().get_node_id()
        room = sum(trial_slots(free_resources(), here, available_cores()).values())
        trainable = tune.with_parameters(_trial, objective=search.objective)
        tune.Tuner(
            tune.with_resources(trainable, _reservation(here, here)),
            tune_config=tune.TuneConfig(
                search_alg=_searcher(search, record),
                scheduler=_scheduler(here),
                num_samples=search.trials - len(record.trials),
                max_concurrent_trials=min(room, max(_MOST_AT_ONCE, search.trials // _LEAST_ROUNDS)),
                reuse_actors=True,
            ),
            run_config=tune.RunConfig(
                name=f"from-{len(record.trials)}",
                storage_path=str(folder.resolve()),
                callbacks=[_recorder(record)],
                failure_config=tune.FailureConfig(max_failures=_RESTARTS),
                verbose=0,
            ),
        ).fit()
