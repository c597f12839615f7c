"""The two halves, coupled at the interior points.

The membrane's expansion is of the deflection w, and the plate's of (pressure - k : N)/D.
"""

import torch

from limen.solvers.shell.half import Half
from limen.solvers.shell.particular import SOURCE

Tensor = torch.Tensor


class Equations:
    """The membrane's unknowns come first. Each half has its own equations, then one for each quadratic."""

    def __init__(self, membrane: Half, plate: Half, bending: Tensor, pressure: Tensor) -> None:
        """``pressure`` (M,) is at the interior points."""
        self.membrane, self.plate, self.bending, self.pressure = membrane, plate, bending, pressure
        self._functions = torch.tensordot(SOURCE, plate.layout.within, dims=1)
        # The splines' coefficients are orthogonal to the quadratics, which makes them unique.
        quadratics = self._functions[:, len(pressure) :].T
        self._moments = torch.nn.functional.pad(quadratics, (0, len(quadratics)))

    def split(self, x: Tensor) -> list[Tensor]:
        """The membrane's unknowns and the plate's."""
        return list(x.split([sum(self.membrane.sizes), sum(self.plate.sizes)]))

    def residual(self, x: Tensor) -> Tensor:
        """A x - f, without forming A."""
        first, second = self.split(x)
        points, count = self._functions.shape
        w, net = self._functions @ first[-count:], self._functions @ second[-count:]
        rows = []
        for half, own, other in (
            (self.membrane, first, self.bending * net - self.pressure),
            (self.plate, second, -w),
        ):
            sides = half.equations(own)
            rows += [sides[:-points], sides[-points:] + other, self._moments @ own[-count:]]
        return torch.cat(rows)

    @torch.no_grad()
    def assemble(self) -> tuple[Tensor, Tensor]:
        """A and f."""
        (points, count), middle = self._functions.shape, sum(self.membrane.sizes)
        size = middle + sum(self.plate.sizes)
        matrix, right = self.pressure.new_zeros(size, size).T, self.pressure.new_zeros(size)
        for half, start, end in ((self.membrane, 0, middle), (self.plate, middle, size)):
            last = end - count + points
            matrix[start:last, start:end], constant = half.assemble()
            matrix[last:end, end - count : end], right[start:last] = self._moments, -constant
        matrix[middle - count :][:points, size - count :] = self.bending * self._functions
        matrix[size - count :][:points, middle - count : middle] = -self._functions
        right[middle - count :][:points] += self.pressure
        return matrix, right
