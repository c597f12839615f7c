"""The outage watches of all a study's fidelities, and what they leave in its run folder."""

from collections.abc import Callable
from dataclasses import dataclass

from limen.actors.backlog import Backlog, Ended
from limen.actors.outages.stored import own_runs, watched_fidelities
from limen.actors.outages.watch import OutageWatch
from limen.engine.core.errors import SolverError
from limen.engine.core.runs import Runs
from limen.engine.store.folder import RunFolder
from limen.engine.store.ledger import Ledger
from limen.engine.store.outage_notices import write_notices
from limen.engine.store.refusal import Refusal
from limen.engine.study.study import Study


class Misinformed(SolverError):
    """The method was told of crashes that proved to be an outage's, and must be built afresh."""


@dataclass(frozen=True)
class Watching:
    """What a coordinator needs in order to watch for outages.

    Attributes:
        folder: The claimed run folder.
        stored: Its runs.
        at_start: Whether to watch a solver that has not yet worked.
    """

    folder: RunFolder
    stored: Runs
    at_start: bool = True


class OutageWatches(dict[str, OutageWatch]):
    """The watch of each fidelity that can have an outage. Without ``watching`` there are none."""

    def __init__(
        self,
        study: Study,
        watching: Watching | None,
        backlog: Backlog,
        ledger: Ledger,
        settle: Callable[[Ended], None],
    ) -> None:
        self._folder, self._ledger = (watching.folder if watching else None), ledger
        if watching is not None:
            for name in watched_fidelities(study):
                earlier = own_runs(study, watching.stored, name)
                mesh = study.fidelity(name).mesh
                # A solver may crash on its coarsest mesh alone, and the method then moves to a finer one.
                at_start = watching.at_start and (mesh is None or len(mesh.sizes) == 1)
                self[name] = OutageWatch(study, name, earlier, backlog, settle, self._void, at_start)

    def _void(self, runs: Runs) -> None:
        assert self._folder is not None
        self._folder.refuse(Refusal.of_outage(runs))
        self._ledger.lose_to_outage(runs)

    def take_control_run(self, fidelity: str, runs: Runs, launch: int) -> None:
        """Pass a control run to its fidelity's watch, and bring the folder's notices up to date."""
        assert self._folder is not None
        self[fidelity].take_control_run(runs, launch)
        write_notices(self._folder.path, [notice for watch in self.values() if (notice := watch.notice())])

    @property
    def misinformed(self) -> int:
        """How many of the runs that the method was given as crashes were an outage's."""
        return sum(watch.misinformed for watch in self.values())

    def require_informed(self) -> None:
        """Raise ``Misinformed`` if there are any such runs."""
        if self.misinformed:
            raise Misinformed(
                f"{self.misinformed} runs were taken for crashes, but had failed in an outage, "
                "which is over. Run again with the same folder to go on without them."
            )
