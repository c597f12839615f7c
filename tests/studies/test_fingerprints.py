"""Users hold run folders of the bundled studies, which a changed fingerprint would refuse."""

import sys

import pytest

import limen

RELEASED = {
    "annular_shell": {"bem": "7814017de208"},
    "bracket": {"bem": "fc112fb48b4e"},
    "calculix_cantilever": {"ccx": "2466c2b013eb"},
    "cracked_plate": {"plate": "c2eea50dbfa4"},
    "cracked_plate_loaded": {"plate": "bfdd1d58c3c7"},
    "dome": {"bem": "12262688ccdb"},
    "front_axle": {"exact": "6a5f178abef1"},
    "i_beam": {"coarse": "0c0750c8a871", "fine": "61607e266f77"},
    "parabola": {"exact": "daf56878f161"},
    "roof_truss": {"exact": "95454243f61c"},
    "short_column": {"exact": "66e8b9b7525e"},
    "stiffened_panel": {"coarse": "d467c4840e2d", "fine": "57a78a4a80a1"},
    "ten_bar": {"truss": "b4a812f40eb9"},
    "thin_ring": {"bem": "462ef4e59156"},
    "three_modes": {"exact": "01a2fe6554b7"},
    "wind_turbine": {"coarse": "32335d18265d", "fine": "5aefc8ae0a10"},
    "window_shell": {"bem": "6d07b1989e1c"},
}


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="these were taken under Python 3.11")
@pytest.mark.parametrize("name", RELEASED)
def test_a_bundled_study_keeps_its_released_fingerprints(name):
    assert limen.load_study(name).fingerprints == RELEASED[name]
