"""What each imperfection does to the strength, alone and with either sign, beside a column formula."""

import math

from scipy import optimize

from benchmarks.meshes.records import show
from benchmarks.panel.runs import means, mesh_of, run
from limen.studies.stiffened_panel.panel import FLANGE_BREADTH, SPAN, WEB_HEIGHT, Panel


def first_yield(panel: Panel) -> float:
    """Perry and Robertson's average stress at which the bow makes the flange yield, with the plate whole."""
    web, flange = WEB_HEIGHT * panel.t_w, FLANGE_BREADTH * panel.t_f
    top = panel.t_p / 2 + WEB_HEIGHT + panel.t_f
    parts = [(panel.plate_area, 0), (web, (panel.t_p + WEB_HEIGHT) / 2), (flange, top - panel.t_f / 2)]
    centroid = sum(area * y for area, y in parts) / panel.area
    inertia = web * WEB_HEIGHT**2 / 12 + sum(area * (y - centroid) ** 2 for area, y in parts)
    euler = math.pi**2 * panel.E_s * inertia / (panel.area * SPAN**2)
    eccentricity = abs(panel.w_oc) * (top - centroid) * panel.area / inertia
    return optimize.brentq(
        lambda s: s * (1 + eccentricity / (1 - s / euler)) - panel.sigma_ys, 0, panel.sigma_ys
    )


def imperfections() -> None:
    """Twice a mean amplitude is two standard deviations above it."""
    base, mesh = means(), mesh_of("fine")
    cases = [("w_op", 2), ("w_oc", 2), ("w_oc", -2), ("w_os", 2), ("w_os", -2)]
    changed = [base | {name: factor * base[name]} for name, factor in cases]
    strength, formula = run(mesh, base).strength, first_yield(Panel(**base))
    show(
        f"The change from {strength:.2f} MPa at the means, in percent",
        ["amplitude", "times its mean", "fine mesh", "Perry-Robertson"],
        (
            [
                *case,
                100 * (run(mesh, v).strength / strength - 1),
                100 * (first_yield(Panel(**v)) / formula - 1),
            ]
            for case, v in zip(cases, changed, strict=True)
        ),
    )
