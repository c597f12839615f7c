"""Warnings of the state of a run folder, which may have changed since its result was stored."""

from collections.abc import Iterable

from limen.engine.store.folder import DAMAGE, RunFolder
from limen.results.optimum import CHECK


def with_present_damage(warnings: Iterable[str] | None, folder: RunFolder) -> list[str]:
    """``warnings``, with the damage that the folder has now in the place of what it had then."""
    inner = RunFolder(folder.path / CHECK).runs_and_damage()[1]
    return [
        *(text for text in warnings or () if DAMAGE not in text),
        *folder.runs_and_damage()[1],
        *(text.replace(DAMAGE, f"{DAMAGE}in {CHECK}/, ") for text in inner),
    ]
