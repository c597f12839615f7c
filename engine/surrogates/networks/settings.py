"""What a search may choose for each stage. The ranges are the thesis's, opened downwards."""

from limen.engine.core.tuning import Config, Range

ACTIVATIONS = ("silu", "elu", "relu", "sigmoid", "tanh")
DEFAULT: Config = {"layers": 2, "width": 64, "activation": "silu", "rate": 1e-2}


def space(most_layers: int) -> dict[str, Range | tuple[str, ...]]:
    return {
        "layers": Range(1, most_layers),
        "width": Range(16, 200, log=True),
        "activation": ACTIVATIONS,
        "rate": Range(1e-4, 5e-2, log=True),
    }


LOW_SPACE, HIGH_SPACE = space(4), space(3)
