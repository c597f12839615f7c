"""Spearman's rank correlations of outputs with inputs."""

import numpy as np
from scipy.stats import rankdata

from limen.engine.core.arrays import Array, Columns


def rank_correlations(inputs: Columns, outputs: Columns) -> dict[str, dict[str, float]]:
    """Spearman's coefficient, by output and then by variable, from columns of shape (n,).

    The rows must be drawn from the inputs' own distribution. A constant output correlates with nothing.
    """
    x = _unit_ranks(np.column_stack(list(inputs.values())))
    y = _unit_ranks(np.column_stack(list(outputs.values())))
    return {
        name: dict(zip(inputs, row, strict=True))
        for name, row in zip(outputs, (y.T @ x).tolist(), strict=True)
    }


def _unit_ranks(columns: Array) -> Array:
    ranks = rankdata(columns, axis=0) - (len(columns) + 1) / 2
    return ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-300)
