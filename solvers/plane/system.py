"""From a shape, a material and its conditions to the solution."""

from collections.abc import Mapping, Sequence

from limen.solvers.boundary.curves import Curve, Loop
from limen.solvers.boundary.mesh import discretise
from limen.solvers.implicit import solve_linear
from limen.solvers.plane.conditions import Condition
from limen.solvers.plane.equations import Equations
from limen.solvers.plane.material import Material
from limen.solvers.plane.solution import Solution
from limen.solvers.plane.unknowns import lay_out


def solve(
    outline: Loop | Curve,
    material: Material,
    conditions: Mapping[str, Condition],
    *,
    holes: Sequence[Loop | Curve] = (),
    refinement: float = 1,
) -> Solution:
    """Solve a plane elastic body by boundary elements, in any consistent units.

    A body may be left free to move if its loads balance. Its boundary then has no such motion on average.

    Args:
        outline: The outer loop of curves.
        material: From ``plane_stress`` or ``plane_strain``.
        conditions: The loads and supports, by the curves' names. Other curves are free.
        holes: The inner loops.
        refinement: A factor on every curve's number of elements.

    Raises:
        ValueError: The shape is no body, or loads that are out of balance have no support.
    """
    mesh = discretise(outline, holes, refinement)
    unknowns = lay_out(mesh, conditions)
    equations = Equations(mesh, material, unknowns)
    x = solve_linear(*equations.assemble(), equations.residual if equations.traced else None)
    tractions = unknowns.traction @ equations.local(x)[:, :, :3]
    return Solution(mesh, material, equations.values(x), tractions[..., 0])
