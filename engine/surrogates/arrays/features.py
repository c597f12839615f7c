"""The inputs as the model of an array sees them, and the explicit features of its covariance.

A stationary kernel needs very many runs in many variables. These features stand for what solvers with many
variables usually do, and the likelihood decides how far each holds:

- The response is linear, and a field's term counts as its mode's amplitude or as the square of that.
- It is linear in a power of a field, as a displacement nearly is in the inverse of a modulus.
- It is proportional to powers of a few variables, as to a load.
- It has a nonlinear law of its own, as a stiffening spring has: powers of linearly predicted entries.
"""

from dataclasses import dataclass, replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.study.study import Study
from limen.engine.surrogates.scaling import Scaling

_OWN_LENGTHS = 6
"""So many terms of a field have a correlation length each. The others share one."""
_FIELD_POINTS = 400
"""A power of a field is integrated over at most this many points, which bounds its time."""
_FIELD_AVERAGES = 48
"""The square of a field is weighted by this many of its modes, or by fewer if it has fewer."""
_MINOR_SHARE = 0.1
"""The least terms of a field, with this share of its variance together, do not count as leading."""
_DIRECTIONS = 64
"""The most linearly predicted entries. Each costs a little time in every prediction."""
_SAME_DIRECTION = 0.995
"""A cosine above which another such entry adds nothing."""
_LARGEST_EXPONENT = 8.0
"""Of a power. It is only reached far outside the runs, where it keeps the covariance finite."""


@dataclass(frozen=True)
class _FieldPart:
    """A field's ``columns``, its ``basis`` (points, terms) at some points, and the way back to its terms."""

    columns: list[int]
    basis: Array
    projection: Array


@dataclass(frozen=True)
class Features:
    """Maps physical points to scaled ones, and those to blocks of features of about unit length.

    Attributes:
        seen: The columns of the solver's inputs that count.
        scaling: Brings those to order one.
        groups: For each, the number of the correlation length that it has.
        amplitudes: For each, how much it is expected to count.
        fields: The fields among them.
        factors: Those of them that keep their sign, to whose powers the response may be proportional.
        bends: For each field, the τ by which its normal scores z enter as (exp(τ z) - 1)/τ.
        exponents: For each factor, the c by which its scaled value x multiplies the response by exp(c x).
        directions: The gradients (d, k), of unit length, of the linearly predicted entries.
    """

    seen: list[int]
    scaling: Scaling
    groups: Array
    amplitudes: Array
    fields: tuple[_FieldPart, ...]
    factors: list[int]
    bends: Array
    exponents: Array
    directions: Array

    @classmethod
    def of(cls, study: Study, seen: list[int], scaling: Scaling) -> "Features":
        """Those of the ``seen`` columns of the solver's inputs, all of which ``scaling`` takes."""
        inputs = study.solver_inputs
        names = [inputs.names[column] for column in seen]
        groups, amplitudes, parts = np.arange(len(names)), np.ones(len(names)), []
        for field in (field for field in study.fields.values() if field.terms[0] in names):
            columns, basis = [names.index(term) for term in field.terms], field.expansion.basis
            variances = np.mean(basis**2, axis=0)
            amplitudes[columns] = np.sqrt(variances / variances.max())
            groups[columns[_OWN_LENGTHS:]] = columns[-1]
            basis = basis[np.random.default_rng(0).permutation(field.size)[:_FIELD_POINTS]]
            # The least-squares inverse, held back for a term that so few points hardly show.
            ridge = 1e-4 * variances.max() * len(basis) * np.eye(len(columns))
            parts.append(_FieldPart(columns, basis, np.linalg.solve(basis.T @ basis + ridge, basis.T).T))
        ends = (inputs.marginals[name].from_standard(np.array([-2.5, 2.5])) for name in names)
        factors = [column for column, (low, high) in enumerate(ends) if low * high > 0]
        groups, none = np.unique(groups, return_inverse=True)[1], np.empty((len(names), 0))
        bends, exponents = np.zeros(len(parts)), np.zeros(len(factors))
        return cls(seen, scaling, groups, amplitudes, tuple(parts), factors, bends, exponents, none)

    def scaled(self, x: Array) -> Array:
        """The seen columns (m, d) of physical points."""
        scaled = self.scaling(x)
        return np.ascontiguousarray(scaled if len(self.seen) == x.shape[1] else scaled[:, self.seen])

    def sizes(self, scaled: Array) -> Array:
        """The factor (m,) on the response at ``scaled`` points."""
        return np.exp(
            np.clip(scaled[:, self.factors] @ self.exponents, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        )

    def bent(self, scaled: Array) -> tuple[Array, list[Array]]:
        """``scaled`` points with the terms of each field's power in place of its own; and its scores z."""
        scores = [scaled[:, field.columns] @ field.basis.T for field in self.fields]
        bent = scaled.copy() if scores else scaled
        for field, z, bend in zip(self.fields, scores, self.bends, strict=True):
            if bend:
                change = np.expm1(np.minimum(bend * z, _LARGEST_EXPONENT)) / bend - z
                bent[:, field.columns] += change @ field.projection
        return bent, scores

    def blocks(self, scaled: Array) -> list[Array]:
        """Each block (m, k) at ``scaled`` points. Some may have no columns."""
        (bent, scores), plain, found = self.bent(scaled), np.ones(scaled.shape[1], dtype=bool), []
        for field, z in zip(self.fields, scores, strict=True):
            plain[field.columns] = False
            terms, sizes = bent[:, field.columns], self.amplitudes[field.columns]
            found += [terms * (size / np.linalg.norm(size)) for size in (sizes, sizes**2)]
            found.append((z * z - 1) @ (field.basis[:, :_FIELD_AVERAGES] / (np.sqrt(2) * len(field.basis))))
        z, count = bent @ self.directions, max(self.directions.shape[1], 1)
        square = z * z
        hermite = (square - 1) / np.sqrt(2 * count), z * (square - 3) / np.sqrt(6 * count)
        return [np.ones((len(z), 1)), scaled[:, plain] / np.sqrt(max(plain.sum(), 1)), *found, *hermite]

    @property
    def log_weights(self) -> Array:
        """The centre of each block's prior. A linear block is expected to count most."""
        return np.array([1.0, 0.0, *[0.0, 0.0, -3.0] * len(self.fields), -4.0, -5.0])

    def along(self, gradients: Array) -> "Features":
        """With directions that are spread over ``gradients`` (d, q): each as unlike the earlier as can be."""
        lengths = np.linalg.norm(gradients, axis=0)
        unit = gradients[:, lengths > 0] / lengths[lengths > 0]
        chosen, nearest = list[int](), np.zeros(unit.shape[1])
        while len(chosen) < _DIRECTIONS and nearest.min(initial=1) < _SAME_DIRECTION:
            chosen.append(int(np.argmin(nearest)))
            nearest = np.maximum(nearest, np.abs(unit[:, chosen[-1]] @ unit))
        return replace(self, directions=unit[:, chosen])


def leading_inputs(study: Study) -> int:
    """The number of the solver's random inputs, less the last terms of each field, which count little."""
    count = study.solver_inputs.dimension
    for field in (field for field in study.fields.values() if field.terms[0] in study.solver_names):
        variances = np.sort(np.sum(field.expansion.basis**2, axis=0))
        count -= int(np.searchsorted(np.cumsum(variances), _MINOR_SHARE * variances.sum()))
    return count
