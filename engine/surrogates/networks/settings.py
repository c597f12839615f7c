"""The forms of network, and what a search may choose for each stage."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from limen.engine.core.tuning import Config, Range

Space = Mapping[str, Range | tuple[str, ...]]
"""The range or the choices of each setting."""
ACTIVATIONS = ("silu", "elu", "relu", "sigmoid", "tanh")
"""The activation functions that a search tries, by their names in torch. The thesis has all but the first."""
WIDTHS = ("width", "width_2", "width_3", "width_4")
"""The setting that holds each hidden layer's width. Those beyond ``layers`` have no effect."""
_MOST_LAYERS = (4, 3)
"""Of the first stage, which has the many cheap runs to learn from, and of the second."""
_RATES = Range(1e-4, 5e-2, log=True)
"""The thesis's range starts at 5e-3, which leaves out its own winners."""


def layer_widths(config: Config) -> list[int]:
    """The width of each hidden layer. One that ``config`` leaves out is as wide as the first."""
    return [int(config.get(key, config["width"])) for key in WIDTHS[: int(config["layers"])]]


@dataclass(frozen=True)
class Form:
    """How the stages of a network are built, trained and searched.

    Attributes:
        plain: Whether a stage is a perceptron alone, trained on root mean square errors. Otherwise it adds
            to a least-squares plane, and is trained on mean square errors.
        members: The networks that are averaged.
        folds: Each member holds out one run in this many, to choose its best weights by.
        penalty: τ, the factor in the loss on the sum of the squared weights and biases.
        effort: Multiplies the number of updates.
        widths: The range of each layer's width in a search.
        activations: The activation functions in a search.
        untuned: The width, the activation and the learning rate of an untuned stage of two layers.
    """

    plain: bool
    members: int
    folds: int
    penalty: float
    effort: int
    widths: Range
    activations: tuple[str, ...]
    untuned: tuple[int, str, float]

    def space(self, *, top: bool) -> Space:
        """The settings to search, for the ``top`` fidelity's stage or for the first."""
        layers = _MOST_LAYERS[top]
        widths = dict.fromkeys(WIDTHS[:layers], self.widths)
        return {"layers": Range(1, layers), **widths, "activation": self.activations, "rate": _RATES}

    def default(self, *, top: bool) -> Config:
        """The untuned stage, as a point of ``space``."""
        width, activation, rate = self.untuned
        widths = dict.fromkeys(WIDTHS[: _MOST_LAYERS[top]], width)
        return {"layers": 2, **widths, "activation": activation, "rate": rate}


RESIDUAL = Form(
    plain=False,
    members=5,
    folds=5,
    penalty=0.0,
    effort=1,
    widths=Range(16, 200, log=True),
    activations=ACTIVATIONS,
    untuned=(64, "silu", 1e-2),
)
"""Limen's form. Untuned, it is small enough to train quickly, and smooth, as most solvers' outputs are."""
PERCEPTRON = Form(
    plain=True,
    members=1,
    folds=10,
    penalty=1e-4,
    effort=4,
    widths=Range(50, 200),
    activations=ACTIVATIONS[1:],
    untuned=(80, "elu", 5e-3),
)
"""BF-DNN as in Lima (2023, eq. 3.8 and table 3.2). With no plane to start from, it needs more updates."""
MULTI_TASK_PERCEPTRON = replace(PERCEPTRON, penalty=0.0, widths=Range(20, 300))
"""BFMT-DNN as in Lima (2023, eq. 4.9 and table 4.2)."""

DEFAULT = RESIDUAL.default(top=False)
"""The untuned first stage of Limen's form."""
LOW_SPACE = RESIDUAL.space(top=False)
"""The search of that stage."""
HIGH_SPACE = RESIDUAL.space(top=True)
"""The search of the stage above it."""
