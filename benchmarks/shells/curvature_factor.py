"""What the factor 1 + k z in eq. 16 of Zhuang and others would do to the studies' stresses."""

from functools import partial
from unittest import mock

import torch

from benchmarks.shells.derivatives import SOLVERS, inputs
from limen.solvers.shell import solution, state


def with_factor(kx: float, ky: float, s: state.State, face: int) -> torch.Tensor:
    """``von_mises_squared``, with each stress over 1 + k z for the curvature across it.

    The equation gives the two shear stresses different factors, so the shear takes their mean.
    """
    lever, z = 6 * face / s.thickness, face * s.thickness / 2
    xx, yy = (s.nxx + lever * s.mxx) / (1 + ky * z), (s.nyy + lever * s.myy) / (1 + kx * z)
    xy = (s.nxy + lever * s.mxy) / (1 + (kx + ky) * z / 2)
    return (xx * xx - xx * yy + yy * yy + 3 * xy * xy) / s.thickness**2


def main() -> None:
    for name, spherical in (("annular_shell", True), ("window_shell", False)):
        values = inputs(name)
        plain, k = SOLVERS[name](**values)["stress"], values["curvature"]
        replacement = partial(with_factor, k if spherical else 0, k)
        with (
            mock.patch.object(state, "von_mises_squared", replacement),
            mock.patch.object(solution, "von_mises_squared", replacement),
        ):
            changed = SOLVERS[name](**values)["stress"]
        print(
            f"{name}: {plain:.2f} MPa, and {changed:.2f} with the factor ({changed / plain - 1:+.3%});",
            f"k h/2 = {k * values['h'] / 2:.3%}",
        )


if __name__ == "__main__":
    main()
