"""Feeds and foci against plane waves, closed forms and scenes."""

import math
from dataclasses import replace

import numpy as np
import pytest

import risnet
from risnet import Feed, scene
from risnet.evaluation.metrics import verify
from risnet.evaluation.response import respond
from risnet.kinds.printed_plate import model as printed

BOARD = ["surface=printed_plate", "surface.cells=[4,4]"]
STRIP = ["surface.size_m=0.4", "surface.cells=16"]
PLATE = ["surface=plate", "surface.size_m=[0.2,0.15]", "surface.cells=[8,6]"]
SURFACES = {
    "ideal strip": [*STRIP, "surface.polarization=te"],
    "element strip": [*STRIP, "surface.model=elements"],
    "printed strip": ["surface=printed_strip", "surface.cells=16"],
    "ideal plate": PLATE,
    "element plate": [*PLATE, "surface.model=elements", "surface.polarization=te"],
    "printed plate": BOARD,
}
FAR = 2e4


def far_point(theta, phi=0.0):
    theta, phi = math.radians(theta), math.radians(phi)
    return FAR * np.array(
        [math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi), math.cos(theta)]
    )


@pytest.mark.parametrize("name", SURFACES)
def test_far_away_they_give_the_plane_wave_design_and_the_radar_equation(name):
    settings, target = SURFACES[name], (35, 30 if "plate" in name else 0)
    plane = risnet.design("phase-gradient", target, -20, settings=settings)
    feed = Feed(position_m=tuple(far_point(20)), gain_dbi=15, power_dbm=30)
    far = risnet.design("phase-gradient", feed=feed, focus_m=far_point(*target), settings=settings)
    assert (far.sheet.reflection - plane.sheet.reflection).abs().max() < 0.03
    expected, found = verify(plane), verify(far)
    assert found.efficiency == pytest.approx(expected.efficiency, rel=5e-3)
    assert found.sidelobe_db == pytest.approx(expected.sidelobe_db, abs=0.1)
    if "plate" in name:
        spreading = 10 * math.log10(far.panel.wavelength_m**2 / (4 * math.pi) ** 3 / FAR**4)
        radar = 30 + 15 + spreading
        assert found.received_power_dbm == pytest.approx(radar + expected.rcs_dbsm, abs=0.02)
        assert found.metal_plate["received_power_dbm"] == pytest.approx(
            radar + expected.metal_plate["rcs_dbsm"], abs=0.02
        )


def test_a_network_and_a_board_without_its_edges_take_them_too(tmp_path):
    risnet.board_network(["surface=printed_strip", "surface.cells=16"]).save(tmp_path / "n.npz")
    network = ["surface=network_strip", f"surface.network.path={tmp_path / 'n.npz'}"]
    goal = {"feed": (-0.1, 0, 0.3), "focus_m": (0.1, 0, 0.25)}
    made = risnet.design("phase-gradient", settings=SURFACES["printed strip"], **goal)
    panel = risnet.design("phase-gradient", settings=network, **goal).panel
    imported = verify(replace(made, panel=panel, cell=None))
    assert imported.efficiency == pytest.approx(verify(made).efficiency, abs=0.01)
    assert imported.converged is None

    plane = risnet.design("phase-gradient", 35, -20, settings=BOARD)
    slab = printed.array_model(plane.panel, 0, 2, 1e-6)
    fed = replace(plane, feed=Feed(position_m=tuple(far_point(20))))
    found, expected = (float(respond(slab, one.sheet, one.goal).efficiency) for one in (fed, plane))
    assert found == pytest.approx(expected, rel=0.01)


def test_near_by_they_agree_with_a_scene(tmp_path):
    place, focus = np.array([-0.1, 0, 0.3]), (0.1, 0.05, 0.25)
    feed = Feed(position_m=tuple(place), gain_dbi=12, power_dbm=20)
    made = risnet.design("phase-gradient", feed=feed, focus_m=focus, settings=PLATE)
    horn = scene.Horn(
        "horn", position_m=place, facing=-place, polarization=[3, 0, 1], gain_dbi=12, power_dbm=20
    )
    cells = scene.Opaque(made.surface_impedance_ohm)
    surface = scene.Surface("ris", size_m=made.panel.size_m, material=cells)
    solution = scene.Scene(made.panel.frequency_hz, [horn, surface]).solve()
    density = solution.fields(focus, "scattered").E.abs().square().sum() / (2 * 376.73)
    milliwatts = 1e3 * density * made.panel.wavelength_m**2 / (4 * math.pi)
    assert verify(made).received_power_dbm == pytest.approx(10 * math.log10(milliwatts), abs=0.3)


def test_spillover_and_the_units_follow_closed_forms():
    plate = risnet.design("phase-gradient", 0, settings=PLATE)
    (a, b), wavelength = plate.panel.size_m, plate.panel.wavelength_m
    solid = 4 * math.asin(a * b / math.sqrt((a**2 + 4 * 0.2**2) * (b**2 + 4 * 0.2**2)))
    even = Feed(position_m=(0, 0, 0.2), exponent=0)
    assert even.spillover(plate.panel) == pytest.approx(solid / (2 * math.pi))
    mirror = 10 * math.log10(4 * math.pi * (a * b / wavelength) ** 2)
    assert verify(plate).metal_plate["rcs_dbsm"] == pytest.approx(mirror)
    strip = risnet.design("phase-gradient", 0, settings=STRIP).panel
    # A line with the pattern cos sends sin α of its power within ±α.
    assert Feed(position_m=(0, 0, 0.2), exponent=1).spillover(strip) == pytest.approx(0.5**0.5)
    fed, aimed = (
        verify(risnet.design("phase-gradient", feed=even, settings=PLATE, **goal))
        for goal in ({"target_deg": 30}, {"focus_m": far_point(30)})
    )
    friis = 20 * math.log10(wavelength / (4 * math.pi * FAR))
    assert aimed.path_gain_db == pytest.approx(fed.gain_dbi + friis, abs=0.02)


@pytest.mark.parametrize("name", ["ideal strip", "element strip", "printed strip"])
def test_a_search_of_states_under_a_feed_beats_the_rounded_phases(name):
    quick = [*SURFACES[name], "cell=two_bit", "optimize.starts=1", "optimize.steps=1"]
    rounded, best = (
        verify(risnet.design(method, 30, feed=(0, 0, 0.2), settings=[*quick, "optimize.moves=15"]))
        for method in ("phase-gradient", "optimize")
    )
    assert best.efficiency > rounded.efficiency + 0.02


def test_the_pattern_is_the_feeds_unless_an_incidence_is_given():
    made = risnet.design("phase-gradient", 30, feed=(0, 0, 0.2), settings=SURFACES["printed strip"])
    ideal, metrics = math.cos(math.radians(30)), verify(made)
    assert risnet.pattern(made, 30).density / ideal == pytest.approx(metrics.efficiency, abs=5e-3)
    plane = verify(replace(made, feed=None)).efficiency
    assert risnet.pattern(made, 30, incidence_deg=0).density / ideal == pytest.approx(plane, 0.01)
    assert plane < 0.7 * metrics.efficiency


@pytest.mark.parametrize(
    "goal", [{"feed": (-0.04, 0, 0.12), "target_deg": (30, 45)}, {"focus_m": (0.05, 0, 0.12)}]
)
def test_optimize_beats_the_textbook_phases(goal):
    quick = [*BOARD, "optimize.starts=2", "optimize.steps=30", "optimize.polish_steps=0"]
    textbook, best = (
        verify(risnet.design(method, settings=quick, **goal)).efficiency
        for method in ("phase-gradient", "optimize")
    )
    assert best > 1.05 * textbook
