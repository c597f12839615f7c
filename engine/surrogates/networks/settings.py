"""What a search may choose for each stage. The ranges are the thesis's, opened downwards."""

from limen.engine.core.tuning import Config, Range

ACTIVATIONS = ("silu", "elu", "relu", "sigmoid", "tanh")
"""The activation functions that a search tries, by their names in torch."""
DEFAULT: Config = {"layers": 2, "width": 64, "activation": "silu", "rate": 1e-2}
"""The untuned stage: small enough to train quickly, and smooth, as most solvers' outputs are."""


def space(most_layers: int) -> dict[str, Range | tuple[str, ...]]:
    """The settings of one stage to search, with at most ``most_layers`` hidden layers."""
    return {
        "layers": Range(1, most_layers),
        "width": Range(16, 200, log=True),
        "activation": ACTIVATIONS,
        "rate": Range(1e-4, 5e-2, log=True),
    }


LOW_SPACE = space(most_layers=4)
"""For the first stage, which learns the whole shape from the many cheap runs."""
HIGH_SPACE = space(most_layers=3)
"""For the top fidelity's stage, which has fewer runs to learn from."""
