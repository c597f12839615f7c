"""The words that a study file may choose among, each shared by its key and the code that acts on it."""

from typing import Literal

Kernel = Literal["gaussian", "matern52", "matern32"]
"""The correlation function of a Kriging model."""

Trend = Literal["constant", "linear", "quadratic"]
"""The polynomial mean of a Kriging model."""

FirstDesign = Literal["lhs", "random", "wide"]
"""How the first design of experiments is drawn. ``lhs`` is a Latin hypercube."""

Sampler = Literal["conditional", "delayed-rejection"]
"""The Markov chain sampler of subset simulation."""

SormFormula = Literal["breitung", "hohenbichler", "tvedt"]
"""Whose formula SORM uses to correct FORM for curvature."""

Refinement = Literal["predicted", "ladder", "adaptive"]
"""How the mesh of the next run is chosen."""
