"""The correlation between the errors of many outputs' surrogates.

The members of a structure respond alike and are fitted to the same runs, so their surrogates err in the same
direction. Were those errors taken as independent, they would cancel in the interval of a system's pf.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior

_LEAST_OUTPUTS = 5
"""With fewer, the errors cannot cancel by much."""
_LARGEST_ERROR = 3.0
"""In standard deviations. A larger one counts as this, so that one run does not decide a correlation."""
_JITTERS = (1e-6, 1e-4, 1e-2, 1.0)
"""Tried in turn on the diagonal of a correlation matrix, which rounding leaves short of positive."""


@dataclass(frozen=True)
class SharedErrors:
    """The correlation ``matrix`` (k, k) of the errors of the outputs ``names``, at one and the same point."""

    names: list[str]
    matrix: Array

    @classmethod
    def of(cls, posteriors: Mapping[str, FullPosterior], runs: Runs) -> "SharedErrors | None":
        """From the leave-one-out errors at those first ``runs`` that every one of ``posteriors`` has seen."""
        if len(posteriors) < _LEAST_OUTPUTS:
            return None
        left_out = {name: posterior.leave_one_out() for name, posterior in posteriors.items()}
        lengths = [len(mean) for mean, _ in left_out.values()]
        if max(lengths) != len(runs) or not (count := min(lengths)):
            return None
        errors = np.array(
            [
                (runs.output(name)[:count] - mean[:count]) / np.maximum(std[:count], 1e-300)
                for name, (mean, std) in left_out.items()
            ]
        )
        errors = np.clip(np.nan_to_num(errors), -_LARGEST_ERROR, _LARGEST_ERROR)
        errors /= np.maximum(np.linalg.norm(errors, axis=1, keepdims=True), 1e-300)
        return cls(list(left_out), errors @ errors.T)

    def added_to(self, correlation: Array, parts: Mapping[str, tuple[Array, Array]]) -> Array:
        """The ``correlation`` (m, m) of the margin's errors at m points, with what the outputs share.

        Each output's error is its Cholesky factor times white noise, and those noises are correlated by
        ``matrix``. That keeps each output's own covariance, and the whole positive semi-definite.

        Args:
            correlation: As it is if the outputs are independent.
            parts: By output, its loading (m,) on the standardised margin, and its covariance (m, m).
        """
        rows = [row for row, name in enumerate(self.names) if name in parts]
        if len(rows) < 2:
            return correlation
        factors = np.array([_loaded_factor(*parts[self.names[row]]) for row in rows])
        between = self.matrix[np.ix_(rows, rows)] * (1 - np.eye(len(rows)))
        others = np.tensordot(between, factors, axes=1)
        total = correlation + np.tensordot(factors, others, axes=([0, 2], [0, 2]))
        scale = np.sqrt(np.maximum(np.diag(total), 1e-12))
        return total / scale / scale[:, None]


def _loaded_factor(loading: Array, covariance: Array) -> Array:
    stds = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    correlation = np.clip(covariance / stds / stds[:, None], -1, 1)
    for jitter in _JITTERS:
        np.fill_diagonal(correlation, 1 + jitter)
        factor, failure = lapack.dpotrf(correlation, lower=True)
        if not failure:
            return (loading * stds / np.sqrt(1 + jitter))[:, None] * factor
    return np.zeros_like(covariance)
