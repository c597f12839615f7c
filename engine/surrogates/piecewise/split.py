"""A first guess at which branch each sample lies on, from the least of a few polynomials.

Each polynomial is fitted to the samples where it is the least, and that is repeated (Magnani and Boyd 2009).
"""

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.surrogates.trends import basis

MOST_BRANCHES = 12
"""Each branch costs a prediction at every point, and needs samples of its own."""
_STARTS = 24
"""For each new piece, since the alternation finds only a local optimum. They run as one batch."""
_ROUNDS = 20
"""Of the alternation from each start. The count is fixed, since it may cycle."""
_PATIENCE = 5
"""The pieces tried beyond the best count, since the criterion may fall only once several have joined."""
_MOST_CROSSED = 4
"""Beyond this many variables a quadratic has no cross terms, which would need too many samples a piece."""
_RIDGE = 1e-6
"""Keeps a piece with few samples where it was, and is too small to move any other."""


def splits(x: Array, y: Array, rng: np.random.Generator) -> list[Array]:
    """Guesses at each sample's branch, given ``x`` (n, d) and ``y`` (n,) of order one.

    Returns:
        Labels (n,) from planes and from quadratics, leaving out either kind if one piece fits best.
    """
    planes = basis("linear", x)
    curved = basis("quadratic", x) if x.shape[1] <= _MOST_CROSSED else np.hstack([planes, x**2])
    found = (_split(x, terms, y, rng) for terms in (planes, curved))
    return [labels for labels in found if np.ptp(labels)]


def _split(x: Array, terms: Array, y: Array, rng: np.random.Generator) -> Array:
    """Pieces are added while Schwarz's criterion falls."""
    count, size = terms.shape
    pieces = best = np.linalg.lstsq(terms, y)[0][None]

    def criterion(pieces: Array) -> float:
        misfit = np.mean(((terms @ pieces.T).min(axis=1) - y) ** 2)
        return float(count * np.log(misfit + 1e-12) + pieces.size * np.log(count))

    while len(pieces) < min(MOST_BRANCHES, len(best) + _PATIENCE, count // (size + 2)):
        pieces = _alternate(terms, y, _starts(x, terms, y, pieces, rng))
        best = min(best, pieces, key=criterion)
    return (terms @ best.T).argmin(axis=1)


def _starts(x: Array, terms: Array, y: Array, pieces: Array, rng: np.random.Generator) -> Array:
    """Shape (starts, pieces + 1, terms): the new piece fits the neighbours of a sample that lies too low."""
    excess = np.maximum((terms @ pieces.T).min(axis=1) - y, 0) + 1e-12
    seeds = rng.choice(len(y), _STARTS, p=excess / excess.sum())
    ranks = cdist(x[seeds], x).argsort(axis=1).argsort(axis=1)
    sizes = rng.integers(terms.shape[1], max(len(y) // (len(pieces) + 1), terms.shape[1]) + 1, _STARTS)
    parents = pieces[(terms[seeds] @ pieces.T).argmin(axis=1)]
    new = _refit(terms, y, ranks < sizes[:, None], parents)
    return np.concatenate([np.broadcast_to(pieces, (_STARTS, *pieces.shape)), new[:, None]], axis=1)


def _refit(terms: Array, y: Array, members: Array, pieces: Array) -> Array:
    """Least squares on each piece's ``members`` (..., n). What they leave open stays as in ``pieces``."""
    chosen = members[..., None, :] * terms.T
    normal = chosen @ terms + _RIDGE * np.eye(terms.shape[1])
    return np.linalg.solve(normal, (chosen @ y + _RIDGE * pieces)[..., None])[..., 0]


def _alternate(terms: Array, y: Array, pieces: Array) -> Array:
    """The best fit that any start passes through, since the rounds need not go downhill."""
    best, least = pieces[0], np.inf
    for _ in range(_ROUNDS):
        lowest = (pieces @ terms.T).argmin(axis=1)
        pieces = _refit(terms, y, lowest[:, None] == np.arange(pieces.shape[1])[:, None], pieces)
        misfits = np.sum(((pieces @ terms.T).min(axis=1) - y) ** 2, axis=1)
        if misfits.min() < least:
            best, least = pieces[misfits.argmin()], misfits.min()
    return best
