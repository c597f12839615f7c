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
from limen.engine.surrogates.networks.settings import RESIDUAL, Form
from limen.engine.surrogates.networks.stage import NetworkStage, Perceptron, Stack, second_stage_inputs

FOLDS = 5
"""By default, one for each of five members, so that every run is held out once."""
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
_LEAST_SQUARE = 1e-20
"""Keeps the gradient of a root mean square finite where the fit is exact."""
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
    def of(cls, x: Array, y: Array, members: int, seed: int, folds: int = FOLDS) -> "Folds":
        """Shuffle the samples, and let each of the ``members`` hold out the next of their ``folds``."""
        order, size = np.random.default_rng(seed).permutation(len(x)), math.ceil(len(x) / folds)
        rows = torch.as_tensor(np.array([np.roll(order, -size * member) for member in range(members)]))
        return cls(torch.tensor(x).float(), torch.tensor(y).float(), rows[:, size:], rows[:, :size])

    def error(self, network: nn.Module, rows: Tensor) -> Tensor:
        """Each member's mean square error."""
        return (network(self.x[rows]) - self.y[rows]).square().mean((1, 2))

    def loss(self, network: nn.Module, rows: Tensor, form: Form) -> Tensor:
        """Each member's training loss: ``error``, or for a plain form the sum of the outputs' RMS errors."""
        if not form.plain:
            return self.error(network, rows)
        squares = (network(self.x[rows]) - self.y[rows]).square().mean(1)
        return (squares + _LEAST_SQUARE).sqrt().sum(1)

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


def first_stage(config: Config, data: Folds, seed: int, form: Form = RESIDUAL) -> tuple[nn.Module, Training]:
    """A new stage on the inputs alone, and its training, which has not yet begun."""
    generator = torch.Generator().manual_seed(seed)
    stage = _new_stage(form, config, data.x[data.kept], data.y[data.kept], generator)

    def loss() -> Tensor:
        return data.loss(stage, data.batch(generator), form) + _penalty(form, [stage])

    return stage, _train(stage, {stage: stage.rate}, loss, data, form.effort * data.updates)


def second_stage(
    config: Config, low: Perceptron, low_data: Folds | None, data: Folds, seed: int, form: Form = RESIDUAL
) -> tuple[nn.Module, Training]:
    """A new stage on top of a copy of ``low``, and its training, which has not yet begun.

    With ``low_data``, both stages learn from the ``joint_loss``. Without it, the first stage is fixed.
    """
    generator, low = torch.Generator().manual_seed(seed + 1), copy.deepcopy(low)
    with torch.no_grad():
        z = second_stage_inputs(low, data.x[data.kept])
        high = _new_stage(form, config, z, data.y[data.kept], generator)
    stack, rates = Stack(low, high), {high: high.rate}
    low.requires_grad_(low_data is not None)
    if low_data is not None:
        rates[low] = low.rate if form.plain else _JOINT_RATE * low.rate

    def loss() -> Tensor:
        rows = data.batch(generator)
        if low_data is None:
            return data.loss(stack, rows, form) + _penalty(form, [high])
        return joint_loss(stack, (low_data, low_data.batch(generator)), (data, rows), form)

    return stack, _train(stack, rates, loss, data, form.effort * data.updates)


def joint_loss(stack: Stack, cheap: tuple[Folds, Tensor], top: tuple[Folds, Tensor], form: Form) -> Tensor:
    """Each member's loss at both fidelities, each given as its samples and the rows of them to use.

    For a plain form it is RMSE_low + RMSE_high + τ Σ w² (Lima 2023, eq. 3.8), summed over outputs (eq. 4.9).
    """
    errors = top[0].loss(stack, top[1], form) + cheap[0].loss(stack.low, cheap[1], form)
    return errors + _penalty(form, [stack.low, stack.high])


def _new_stage(form: Form, config: Config, z: Tensor, y: Tensor, generator: torch.Generator) -> Perceptron:
    return (Perceptron if form.plain else NetworkStage)(config, z, y, generator)


def _penalty(form: Form, stages: list[Perceptron]) -> Tensor | float:
    return form.penalty * sum(stage.squared_weights() for stage in stages) if form.penalty else 0.0


def _train(
    network: nn.Module, rates: dict[Perceptron, float], loss: Callable[[], Tensor], data: Folds, updates: int
) -> Training:
    groups = [{"params": list(stage.parameters()), "lr": rate} for stage, rate in rates.items()]
    # A loss may be tiny where the plane explains nearly all, so Adam's floor must be smaller still.
    optimiser = torch.optim.Adam(groups, eps=1e-16, fused=True)
    between = math.ceil(updates / (STEPS * _VALIDATIONS))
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
    low: Perceptron | None = None
    low_data: Folds | None = None
    form: Form = RESIDUAL

    def start(self, config: Config) -> tuple[nn.Module, Training]:
        """The network that ``config`` describes, and its training, which has not yet begun."""
        if self.low is None:
            return first_stage(config, self.data, self.seed, self.form)
        return second_stage(config, self.low, self.low_data, self.data, self.seed, self.form)

    def __call__(self, config: Config) -> Training:
        return self.start(config)[1]
