import math
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import limen
from benchmarks.panel.fresh import failing
from benchmarks.panel.runs import means
from limen.engine.models.solver import RunFailed
from limen.studies.stiffened_panel.panel import Divisions, Panel, mesh_of
from limen.studies.stiffened_panel.peak import NoPeak, peak_load

needs_ccx = pytest.mark.skipif(
    not shutil.which("ccx"), reason="CalculiX is not installed (Debian: calculix-ccx)"
)
TINY = [sys.executable, "collapse.py", "2", "1", "4"]


def strength(*options, **changes):
    study = limen.load_study("stiffened_panel", {"fidelities.fine.command": [*TINY, *options]})
    return study.top.model.launch(means() | changes, 300, Path("run")).outputs["sigma_zu"]


@pytest.fixture
def ccx_prints(monkeypatch):
    """Puts a program in CalculiX's place that writes these stresses as it would, and then runs ``ending``."""

    def install(stresses, ending):
        area = 900 * 20.5 + 400 * 9.5 + 100 * 14
        text = "".join(
            f"\n total force (fx,fy,fz) for set HELD and time  {time:.7E}\n\n"
            f"        1.000000E-09 -2.000000E-09  {s * area:.6E}\n"
            for time, s in enumerate(stresses, 1)
        )
        program = Path("bin/ccx")
        program.parent.mkdir()
        program.write_text(f"#!/bin/sh\nprintf '{text}' > job.dat\n{ending}\n")
        program.chmod(0o755)
        monkeypatch.setenv("PATH", f"{program.parent.resolve()}{os.pathsep}{os.environ['PATH']}")

    return install


def test_each_imperfection_has_the_shape_and_the_sign_of_the_thesiss_equation():
    panel = Panel(**means() | {"w_op": 1.0, "w_oc": 10.0, "w_os": 100.0})
    web_top, sixth = panel.t_p / 2 + 400, 5450 / 6

    def moved(*point):
        return np.subtract(panel.imperfect(point), point)

    assert moved(0, web_top, 5450 / 2) == pytest.approx([100, 10, 0])
    assert moved(0, web_top - 200, -sixth) == pytest.approx([-25, -5, 0])
    # There sin(πz/a) = 1/2 and sin(7πz/a) = -1/2.
    assert moved(450, 0, sixth) == pytest.approx([0, 5 - 0.5, 0])
    assert moved(-450, 0, sixth) == pytest.approx([0, 5 + 0.5, 0])


GIVES_UP = "echo ' *ERROR: increment size smaller than minimum'; exit 201"


def test_a_run_that_stops_after_its_peak_is_good(ccx_prints):
    ccx_prints([200, 279.5, 280, 279.5], GIVES_UP)
    assert strength() == pytest.approx(280)


@pytest.mark.parametrize("stresses", [[], [200, 279.5, 280], [200, 250, 249.9, 260]])
def test_a_run_that_stops_before_its_peak_is_a_failed_run(ccx_prints, stresses):
    ccx_prints(stresses, GIVES_UP)
    with pytest.raises(RunFailed, match=r"stopped before the peak load.*smaller than minimum"):
        strength()


def test_the_solver_is_ended_once_the_panel_has_collapsed(ccx_prints):
    ccx_prints([200, 270, 280, 270, 999], "exec sleep 1000")
    assert strength() == pytest.approx(280)


def test_a_missing_solver_and_a_senseless_panel_are_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(RunFailed, match="No such file or directory: 'ccx'"):
        strength()
    shutil.rmtree("run")
    with pytest.raises(RunFailed, match=r"t_w = -1.0 should be positive"):
        strength(t_w=-1.0)


@pytest.mark.parametrize("shift", np.linspace(0, 0.2, 5))
def test_the_peak_does_not_move_with_the_increments(shift):
    travels = np.arange(0.1, 3, 0.2) + shift
    assert peak_load((t, t * math.exp(1 - t)) for t in travels) == pytest.approx(1, abs=1e-3)


def test_a_curve_that_only_rises_has_no_peak():
    with pytest.raises(NoPeak):
        peak_load((t, math.tanh(t)) for t in range(1, 30))


@pytest.mark.parametrize("divisions", [Divisions(2, 1, 4), Divisions(6, 3, 10, 2)])
def test_the_bricks_fill_the_section(divisions):
    mesh = mesh_of(Panel(**means()), divisions)
    places = np.array(list(mesh.nodes))
    volumes = {
        part: sum(np.prod(places[brick[6] - 1] - places[brick[0] - 1]) for brick in bricks)
        for part, bricks in mesh.bricks.items()
    }
    assert volumes == pytest.approx({"PLATE": 5450 * 900 * 20.5, "STIFFENER": 5450 * (3800 + 1400)})


@needs_ccx
def test_a_bowed_column_collapses_at_perrys_stress():
    """With no ripple and no lean the panel is a pinned column, and the flange of one span yields first."""
    areas, heights = np.array([900 * 20.5, 3800, 1400]), np.array([0, 210.25, 417.25])
    centroid = areas @ heights / areas.sum()
    gyration = areas @ ((heights - centroid) ** 2 + np.array([20.5, 400, 14]) ** 2 / 12) / areas.sum()
    modulus, bow = 50_000, 3
    euler = math.pi**2 * modulus * gyration / 5450**2
    euler /= 1 + euler * areas.sum() / (modulus / 2.6 * heights[2] * 9.5)  # Engesser: the web shears.
    middle = (348 + (1 + bow * (heights[2] - centroid) / gyration) * euler) / 2
    perry = middle - math.sqrt(middle**2 - 348 * euler)
    found = strength(w_op=0, w_os=0, w_oc=bow, E_p=modulus, E_s=modulus)
    assert found == pytest.approx(perry, rel=0.02)


@needs_ccx
def test_the_strength_scales_with_the_steel_and_ignores_which_span_bows_up():
    doubled = {name: 2 * means()[name] for name in ("E_p", "E_s", "sigma_yp", "sigma_ys")}
    turned = strength(**doubled, w_op=0, w_os=20, w_oc=-10)
    assert turned == pytest.approx(2 * strength(w_op=0, w_os=20, w_oc=10), rel=1e-3)


@pytest.mark.parametrize(("changes", "count"), [({}, 13), ({"variables.chi_u": 1}, 12)])
def test_both_limit_states_share_the_solvers_ten_variables(changes, count):
    study = limen.load_study("stiffened_panel", changes)
    assert (len(study.inputs.marginals), len(study.solver_names)) == (count, 10)


def test_the_benchmarks_integral_matches_sampling_of_the_studys_limit_state():
    study = limen.load_study("stiffened_panel")
    x = study.inputs.to_physical(np.random.default_rng(0).standard_normal((100_000, 13)))
    margins = study.limit_states.margins({"sigma_zu": np.full(len(x), 190.0), **study.values(x)}, len(x))
    low, high = stats.binomtest(int(np.sum(margins <= 0)), len(x)).proportion_ci(0.999)
    assert low < failing(np.array([190.0]))[0] < high
