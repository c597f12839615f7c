"""From a plan, a section, its edges and a pressure to the solution."""

from collections.abc import Mapping, Sequence
from numbers import Integral

import torch

from limen.solvers.boundary.curves import Curve, Loop
from limen.solvers.boundary.fields import Field
from limen.solvers.boundary.mesh import discretise
from limen.solvers.boundary.nodes import number_nodes
from limen.solvers.implicit import solve_linear
from limen.solvers.plane.floating import free_motions
from limen.solvers.shell import influence, limits, particular
from limen.solvers.shell.edges import Edge, spread
from limen.solvers.shell.equations import Equations
from limen.solvers.shell.half import Half, Layout
from limen.solvers.shell.points import along, rays
from limen.solvers.shell.radial import EVEN, Basis
from limen.solvers.shell.sectors import Sectors, divide
from limen.solvers.shell.solution import Solution
from limen.solvers.shell.unknowns import check_held, lay_out
from limen.solvers.shell.wall import Section


def solve(
    outline: Loop | Curve,
    section: Section,
    edges: Mapping[str, Edge],
    *,
    pressure: Field = 0.0,
    holes: Sequence[Loop | Curve] = (),
    layers: int = 4,
    spline: int = 3,
    sectors: int = 1,
    refinement: float = 1,
) -> Solution:
    """Solve a shallow, shear-deformable shell by dual-reciprocity boundary elements, in consistent units.

    Args:
        outline: The outer loop of the shell's plan.
        section: The wall, from ``section``.
        edges: The supports and loads, by the curves' names. Other curves are free.
        pressure: Upward if positive. It is a number, or a function of tensors x and y.
        holes: The inner loops.
        layers: The interior points behind each element.
        spline: Fields are expanded in r³, or with 1 in r, which needs more points but loses fewer digits.
        sectors: How often the shell repeats round its centre. Only one sector then has unknowns.
        refinement: A factor on both the elements and the layers.

    Raises:
        ValueError: The plan is no body, the shell is free to move, or it is too thin for its mesh.
    """
    if not isinstance(section, Section):
        raise ValueError(f"{section!r} should be a section(E, nu, thickness, curvature).")
    if not isinstance(layers, Integral) or layers < 2:
        raise ValueError(f"layers = {layers!r} should be a whole number, 2 or more.")
    if spline not in (1, 3):
        raise ValueError(f"spline = {spline!r} should be 1 or 3.")
    mesh = discretise(outline, holes, refinement)
    held, loads = spread(mesh, edges)
    parts = divide(mesh, sectors)
    parts.require(torch.from_numpy(held[parts.images]), "the supports differ")
    parts.require(loads[parts.images], "the edge loads differ")
    parts.require(parts.turns @ section.curvature.diag() @ parts.turns.mT, "the curvature differs")

    every_node = number_nodes(mesh, held.any(axis=1))
    stretching, bending = lay_out(mesh, every_node, held, loads)
    check_held(mesh, bending)
    free = free_motions(mesh, stretching.traction[..., :2], stretching.force[..., 2], sliding=sectors == 1)
    reaches, depth = rays(mesh, parts.first), max(round(layers * refinement), 2)
    limits.check_resolution(mesh, section, reaches, depth)
    points = along(mesh.coordinates[parts.first, 1], reaches, depth)
    deflection = influence.deflection(mesh, section, points)
    limits.check_points(mesh, deflection.integrals, points)
    basis = Basis(points, parts, spline, (mesh.coordinates - parts.centre).abs().max().item())
    nodes, numbers = parts.fold(every_node)
    on_edge = basis.derivatives(mesh.coordinates[parts.first].flatten(0, 1))
    layout = Layout(mesh, parts, nodes, numbers, on_edge, basis.derivatives(points, EVEN))
    equations = Equations(
        Half(
            layout,
            stretching,
            free,
            particular.of_membrane(section),
            influence.membrane(mesh, section, nodes),
            influence.arching(mesh, section, points),
        ),
        Half(
            layout,
            bending,
            bending.motion[..., :0].detach(),
            particular.of_plate(section),
            influence.plate(mesh, section, nodes),
            deflection,
        ),
        section.bending,
        _pressures(pressure, parts, points),
    )
    traced = any(t.requires_grad for t in (mesh.coordinates, section.young, loads, equations.pressure))
    x = solve_linear(*equations.assemble(), equations.residual if traced else None)
    limits.check_round_off(section, equations, x)
    return Solution(section, basis, equations, x)


def _pressures(pressure: Field, sectors: Sectors, points: torch.Tensor) -> torch.Tensor:
    places = sectors.copies(points)
    given = pressure(*places.unbind(-1)) if callable(pressure) else pressure
    values = torch.as_tensor(given, dtype=torch.float64).expand(places.shape[:2])
    if not values.isfinite().all():
        raise ValueError("the pressure is not finite.")
    sectors.require(values, "the pressure differs")
    return values[0]
