"""Warnings of the state of a run folder, which may have changed since its result was stored."""

from collections.abc import Iterable
from contextlib import suppress

from limen.engine.core.errors import InputError
from limen.engine.store.folder import DAMAGE, RunFolder


def with_present_damage(warnings: Iterable[str] | None, folder: RunFolder) -> list[str]:
    """``warnings``, with the damage that the folder has now in the place of what it had then.

    That of the run folders within it, such as an optimum's check, is included.
    """
    found = [*(text for text in warnings or () if DAMAGE not in text), *folder.runs_and_damage()[1]]
    for inner in sorted(manifest.parent for manifest in folder.path.glob("*/run.json")):
        with suppress(InputError):  # A folder that cannot be read at all says so when it is next used.
            damage = RunFolder(inner).runs_and_damage()[1]
            found += [text.replace(DAMAGE, f"{DAMAGE}in {inner.name}/, ") for text in damage]
    return found
