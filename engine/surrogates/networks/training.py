"""Adam on minibatches, with early stopping on each member's held-out fold."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from limen.engine.core.arrays import Array
from limen.engine.core.tuning import STEPS, Config
from limen.engine.surrogates.networks.stage import NetworkStage, Stack, second_stage_inputs

FOLDS = 5
"""One for each of the five members, so that every run is held out once."""
_BATCH = 128
"""The samples in one update, which trades its time against the noise in its gradient."""
_EPOCHS = 80
"""The passes over the samples, which trade time against fit. The held-out fold guards against overfitting."""
_LEAST_UPDATES = 600
"""With few samples an epoch is one update, and 80 would leave Adam far from the optimum."""
_MOST_UPDATES = 20_000
"""Bounds the time of a training, however many samples there are."""
_VALIDATIONS = 4
"""Of the held-out loss in each step. More would catch the best weights more nearly, at a pass each."""
_PATIENCE = 3 * _VALIDATIONS
"""Training ends once no member has improved for a third of the schedule."""
_JOINT_RATE = 0.1
"""The first stage is trained already when joint training begins, so it moves at this share of its rate."""


@dataclass(frozen=True)
class Folds:
    """Member m trains on rows ``kept[m]`` of ``x`` (n, d) and ``y`` (n, t), and stops by ``held[m]``."""

    x: Tensor
    y: Tensor
    kept: Tensor
    held: Tensor

    @classmethod
    def of(cls, x: Array, y: Array, members: int, seed: int) -> "Folds":
        """Shuffle the samples, and let each of the ``members`` hold out the next fold of them."""
        order, size = np.random.default_rng(seed).permutation(len(x)), math.ceil(len(x) / FOLDS)
        rows = torch.as_tensor(np.array([np.roll(order, -size * member) for member in range(members)]))
        return cls(torch.tensor(x).float(), torch.tensor(y).float(), rows[:, size:], rows[:, :size])

    def error(self, network: nn.Module, rows: Tensor) -> Tensor:
        """Each member's mean square error."""
        return (network(self.x[rows]) - self.y[rows]).square().mean((1, 2))

    def batch(self, generator: torch.Generator) -> Tensor:
        """The rows of one minibatch for each member, of shape (members, size)."""
        count = self.kept.shape[1]
        return (
            self.kept
            if count <= _BATCH
            else self.kept[:, torch.randint(count, (_BATCH,), generator=generator)]
        )

    @property
    def updates(self) -> int:
        """The number of Adam steps in a whole training."""
        return int(np.clip(_EPOCHS * self.kept.shape[1] / _BATCH, _LEAST_UPDATES, _MOST_UPDATES))


Training = Iterator[float]
"""Trains as it is read, and yields the members' mean held-out loss. Each ends with its best weights."""


def first_stage(config: Config, data: Folds, seed: int) -> tuple[nn.Module, Training]:
    """A new stage on the inputs alone, and its training, which has not yet begun."""
    generator = torch.Generator().manual_seed(seed)
    stage = NetworkStage(config, data.x[data.kept], data.y[data.kept], generator)
    return stage, _train(stage, {stage: stage.rate}, lambda: data.error(stage, data.batch(generator)), data)


def second_stage(
    config: Config, low: NetworkStage, low_data: Folds | None, data: Folds, seed: int
) -> tuple[nn.Module, Training]:
    """A new stage on top of a copy of ``low``, and its training, which has not yet begun.

    With ``low_data``, both stages learn from the sum of their losses. Without it, the first stage is fixed.
    """
    generator, low = torch.Generator().manual_seed(seed + 1), copy.deepcopy(low)
    with torch.no_grad():
        high = NetworkStage(config, second_stage_inputs(low, data.x[data.kept]), data.y[data.kept], generator)
    stack, rates = Stack(low, high), {high: high.rate}
    low.requires_grad_(low_data is not None)
    if low_data is not None:
        rates[low] = _JOINT_RATE * low.rate

    def loss() -> Tensor:
        own = data.error(stack, data.batch(generator))
        return own if low_data is None else own + low_data.error(low, low_data.batch(generator))

    return stack, _train(stack, rates, loss, data)


def _train(
    network: nn.Module, rates: dict[NetworkStage, float], loss: Callable[[], Tensor], data: Folds
) -> Training:
    groups = [{"params": list(stage.parameters()), "lr": rate} for stage, rate in rates.items()]
    # A loss may be tiny where the plane explains nearly all, so Adam's floor must be smaller still.
    optimiser = torch.optim.Adam(groups, eps=1e-16, fused=True)
    between = math.ceil(data.updates / (STEPS * _VALIDATIONS))
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, STEPS * _VALIDATIONS)
    weights = [weight for stage in rates for weight in stage.parameters()]
    best, improved = [weight.detach().clone() for weight in weights], 0
    with torch.no_grad():
        least = data.error(network, data.held)
    for validation in range(1, STEPS * _VALIDATIONS + 1):
        for _ in range(between):
            optimiser.zero_grad()
            loss().sum().backward()
            optimiser.step()
        schedule.step()
        with torch.no_grad():
            errors = data.error(network, data.held)
            better = errors < least
            least = torch.where(better, errors, least)
            if better.any():
                improved = validation
            for kept, weight in zip(best, weights, strict=True):
                kept[better] = weight[better]
        if validation % _VALIDATIONS == 0:
            yield float(least.mean())
            if validation - improved >= _PATIENCE:
                break
    with torch.no_grad():
        for kept, weight in zip(best, weights, strict=True):
            weight.copy_(kept)


def trained(network: nn.Module, training: Training) -> Any:
    """Run ``training`` to its end, and return ``network`` with its weights frozen."""
    for _ in training:
        pass
    return network.requires_grad_(False)


@dataclass(frozen=True)
class StageTrial:
    """A search's objective: the first stage, or the second on top of ``low``."""

    data: Folds
    seed: int
    low: NetworkStage | None = None
    low_data: Folds | None = None

    def start(self, config: Config) -> tuple[nn.Module, Training]:
        """The network that ``config`` describes, and its training, which has not yet begun."""
        if self.low is None:
            return first_stage(config, self.data, self.seed)
        return second_stage(config, self.low, self.low_data, self.data, self.seed)

    def __call__(self, config: Config) -> Training:
        return self.start(config)[1]
