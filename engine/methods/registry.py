"""The methods by name. ``ak-mcs`` is built by ``build`` in the module ``presets/ak_mcs.py``."""

import importlib
from types import ModuleType

from limen.engine.core.method import Method
from limen.engine.methods.conditioning import joint_study
from limen.engine.methods.context import Context
from limen.engine.methods.survival import with_survival
from limen.engine.study.study import Study


def preset(name: str) -> ModuleType:
    """The module that builds the method ``name``. It is imported only when it is wanted."""
    return importlib.import_module(f"limen.engine.methods.presets.{name.replace('-', '_')}")


def build_method(study: Study, context: Context) -> Method:
    """The study's method, which has been told of no run yet."""
    build = preset(study.method.name).build
    return with_survival(joint_study(study), lambda asked: build(asked, asked.method, context))
