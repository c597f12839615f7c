"""A layer of soil on rock under an even pressure, in plane strain, by bilinear finite elements."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from skfem import Basis, ElementQuad1, ElementVector, MeshQuad
from skfem.models.elasticity import lame_parameters, linear_elasticity

WIDTH, DEPTH, POISSON = 24, 8, 0.3
"""In metres, with a square element of one metre. The rock holds the base, and the sides slide."""

Array = NDArray[np.float64]


@cache
def _system() -> tuple[sparse.csr_matrix, Array, NDArray[np.intp]]:
    """The map from the moduli to the banded stiffness, the forces of a unit pressure, and the surface."""
    mesh = MeshQuad.init_tensor(np.arange(WIDTH + 1.0), np.arange(-DEPTH, 1.0))
    basis, (x, y) = Basis(mesh, ElementVector(ElementQuad1())), mesh.p
    across, down = basis.nodal_dofs
    free = np.ones(basis.N, dtype=bool)
    free[across[(x == 0) | (x == WIDTH) | (y == -DEPTH)]] = free[down[y == -DEPTH]] = False
    number = np.where(free, np.cumsum(free) - 1, -1)

    # The cells are numbered as in cells.csv: upwards, and then from left to right.
    cells = np.argsort(np.lexsort(mesh.p[::-1, mesh.t].mean(axis=1)))
    local = linear_elasticity(*lame_parameters(1.0, POISSON)).elemental(basis).tolocal()
    dofs = number[basis.element_dofs.T]
    rows, columns, owners = np.broadcast_arrays(dofs[:, :, None], dofs[:, None, :], cells[:, None, None])
    lower = (rows >= columns) & (columns >= 0)
    places = (rows - columns)[lower] * free.sum() + columns[lower]
    shape = ((places.max() // free.sum() + 1) * free.sum(), len(cells))

    top = np.flatnonzero(y == 0)
    surface, forces = number[down[top[np.argsort(x[top])]]], np.zeros(free.sum())
    forces[surface] = np.r_[0.5, np.ones(WIDTH - 1), 0.5]
    return sparse.csr_matrix((local[lower], (places, owners[lower])), shape), forces, surface


def solve(modulus: Array, pressure: float) -> dict[str, Array]:
    """The settlement in mm at each metre of the surface, from each cell's modulus in MPa and kPa above."""
    to_bands, forces, surface = _system()
    bands = (to_bands @ modulus).reshape(-1, len(forces))
    return {"settlement": linalg.solveh_banded(bands, pressure * forces, lower=True)[surface]}
