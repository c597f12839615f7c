"""One stage of a network, for every member of an ensemble at once. Tensors are (members, points, columns)."""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn

from limen.engine.core.tuning import Config
from limen.engine.surrogates.networks.settings import layer_widths

_RIDGE = 1e-4
"""Keeps the plane defined where inputs are collinear, and is too small to bias inputs of order one."""
_SAMPLES_FOR_SQUARES = 50
"""With this many samples for each input, the layers get each input's square too. That shows them the axes,
which they are slow to find among many variables; with few samples it only helps them to overfit."""
_SHARE_FOR_SQUARES = 0.8
"""Of what the plane leaves, that the squares must explain. Where cross terms rule, they add to the error."""


class Perceptron(nn.Module):
    """The thesis's stage: a multi-layer perceptron, from Xavier's initial weights (Lima 2023, eq. 3.7).

    ``z`` and ``y`` are each member's training data, of which it reads only the shapes.
    """

    def __init__(self, config: Config, z: Tensor, y: Tensor, generator: torch.Generator) -> None:
        super().__init__()
        self.activation, self.rate = str(config["activation"]), float(config["rate"])
        sizes = [z.shape[-1], *layer_widths(config), y.shape[-1]]
        weights, biases = self._initial(len(z), sizes, generator)
        self.weights, self.biases = nn.ParameterList(weights), nn.ParameterList(biases)

    @staticmethod
    def _initial(members: int, sizes: list[int], generator: torch.Generator) -> tuple[list[Tensor], ...]:
        weights = [
            math.sqrt(6 / (a + b)) * (2 * torch.rand(members, a, b, generator=generator) - 1)
            for a, b in pairwise(sizes)
        ]
        return weights, [torch.zeros(members, 1, b) for b in sizes[1:]]

    def forward(self, z: Tensor) -> Tensor:
        activate = getattr(torch, self.activation, None) or getattr(nn.functional, self.activation)
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            z = torch.baddbmm(bias, activate(z) if depth else z, weight)
        return z

    def squared_weights(self) -> Tensor:
        """Each member's Σ w² over its weights and biases, of shape (members,)."""
        return torch.stack([weight.square().sum((1, 2)) for weight in self.parameters()]).sum(0)


class NetworkStage(Perceptron):
    """y = least-squares plane + scale × perceptron, where the scale is that of what the plane leaves.

    So the layers learn only what is not linear, at order one, and the stage extrapolates along the plane.
    ``z`` and ``y`` are each member's training data.
    """

    plane: Tensor
    scale: Tensor

    def __init__(self, config: Config, z: Tensor, y: Tensor, generator: torch.Generator) -> None:
        plane, rest = _least_squares(z, y)
        squares = _squares_help(z, y, rest)
        super().__init__(config, _with_squares(z) if squares else z, y, generator)
        self.squares = squares
        self.register_buffer("plane", plane.float())
        self.register_buffer("scale", rest.sqrt().float() + 1e-7)

    @staticmethod
    def _initial(members: int, sizes: list[int], generator: torch.Generator) -> tuple[list[Tensor], ...]:
        def drawn(rows: int, count: int, deviation: float) -> Tensor:
            return deviation * torch.randn(members, rows, count, generator=generator)

        # Small weights start the stage smooth and near its plane, which matters most with few samples.
        hidden = [drawn(a, b, 0.5 / math.sqrt(a)) for a, b in pairwise(sizes[:-1])]
        last = drawn(sizes[-2], sizes[-1], 0.1 / math.sqrt(sizes[-2]))
        return [*hidden, last], [drawn(1, b, 0.3) for b in sizes[1:]]

    def forward(self, z: Tensor) -> Tensor:
        rest = super().forward(_with_squares(z) if self.squares else z)
        return torch.baddbmm(self.plane[:, -1:], z, self.plane[:, :-1]) + self.scale * rest


def _least_squares(z: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
    """Each member's plane, its constant last; and the mean square that they leave of each output."""
    columns = torch.cat([z, torch.ones_like(z[..., :1])], -1).double()
    gram = columns.mT @ columns + _RIDGE * torch.eye(columns.shape[-1])
    plane = torch.linalg.solve(gram, columns.mT @ y.double())
    return plane, (y - columns @ plane).square().mean((0, 1))


def _squares_help(z: Tensor, y: Tensor, rest: Tensor) -> bool:
    """Whether the inputs' squares explain nearly all of the mean squares ``rest`` that the plane leaves."""
    if z.shape[1] < _SAMPLES_FOR_SQUARES * z.shape[2]:
        return False
    left = _least_squares(_with_squares(z), y)[1]
    return bool((left / rest).mean() < 1 - _SHARE_FOR_SQUARES)


def _with_squares(z: Tensor) -> Tensor:
    return torch.cat([z, (z * z - 1) / math.sqrt(2)], -1)


class Stack(nn.Module):
    """The bi-fidelity network y_high = F(x, y_low(x)) (Lima 2023, eq. 4.6)."""

    def __init__(self, low: Perceptron, high: Perceptron) -> None:
        super().__init__()
        self.low, self.high = low, high

    def forward(self, x: Tensor) -> Tensor:
        return self.high(second_stage_inputs(self.low, x))


def second_stage_inputs(low: nn.Module, x: Tensor) -> Tensor:
    """The second stage's inputs: ``x``, with the prediction of the first stage ``low`` as further columns."""
    return torch.cat([x, low(x)], -1)
