"""The words that a study file may choose among, each shared by its key and the code that acts on it."""

from typing import Literal

Kernel = Literal["gaussian", "matern52", "matern32"]

Trend = Literal["constant", "linear", "quadratic"]

FirstDesign = Literal["lhs", "random", "wide"]

Sampler = Literal["conditional", "delayed-rejection"]

SormFormula = Literal["breitung", "hohenbichler", "tvedt"]

Refinement = Literal["predicted", "ladder", "adaptive"]
