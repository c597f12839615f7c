"""Sending a solver to another process, which may be on a machine without the user's files."""

import sys
from contextlib import suppress

import cloudpickle

from limen.engine.models.fingerprint.ownership import is_users
from limen.engine.models.solver import CannotRun


def pickled(thing: object) -> bytes:
    """``thing`` as bytes, with the user's own modules by value.

    If those will not pickle they go by name, which serves where the disk is shared.
    """
    known = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if is_users(name) and name not in known and getattr(module, "__name__", None) == name
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        with suppress(Exception):
            return bytes(cloudpickle.dumps(thing))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise CannotRun(
            f"the solver cannot be sent to another process: {error}. Create what it holds inside the "
            "function, or run with workers=0 and no timeout."
        ) from error
