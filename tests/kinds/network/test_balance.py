"""A network's scattering against its ports."""

from dataclasses import replace

import numpy as np
import pytest

import risnet
from risnet import RisnetWarning
from tests.helpers import DATA
from tests.kinds.network.dipoles import GRID, Dipoles
from tests.kinds.printed_plate.plates import SMALL

QUICK = ["optimize.starts=3", "optimize.steps=40", "optimize.polish_steps=0"]


@pytest.fixture(scope="module")
def plate():
    return risnet.board_network(SMALL)


def about(network, origin_m, sign=1):
    """With all far fields referred to another origin, as a solver's bounding box makes them."""
    theta, phi = np.radians(np.meshgrid(network.theta_deg, network.phi_deg, indexing="ij"))
    toward = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    turn = np.exp(-2j * np.pi * network.frequency_hz[0] / 299_792_458 * toward @ origin_m)
    return replace(
        network, patterns=network.patterns * turn, scattering=sign * network.scattering * turn
    )


def optimized(network, path):
    network.save(path)
    settings = ["surface=network", f"surface.network.path={path}", *QUICK]
    design = risnet.design("optimize", 35, settings=settings)
    return design, risnet.evaluate(design)


def test_true_networks_are_balanced(plate):
    for network in (plate, risnet.load_network(DATA / "network_vias" / "panel.npz")):
        assert network.report().scattering_excess < 0.08
        assert not network.report().doubts()


@pytest.mark.parametrize(
    ("origin", "sign"), [((0, 0, 0.0107), 1), ((0, 0, 0), -1), ((0.006, -0.004, -0.02), 1)]
)
def test_a_moved_origin_or_a_turned_sign_is_found_and_undone(plate, tmp_path, origin, sign):
    moved = about(plate, origin, sign)
    report = moved.report()
    assert report.scattering_origin_m == pytest.approx(origin, abs=1e-3)
    assert report.scattering_negated == (sign < 0)
    with pytest.warns(RisnetWarning, match="the scattering broke the energy balance"):
        design, reported = optimized(moved, tmp_path / "moved.npz")
    board = risnet.design("phase-gradient", 35, settings=SMALL).panel
    true = risnet.evaluate(replace(design, panel=board, origin=None))
    assert reported.efficiency == pytest.approx(true.efficiency, rel=0.03)


def test_scattering_that_no_origin_mends_is_named_and_not_called_passive(plate, tmp_path):
    with pytest.warns(RisnetWarning) as caught:
        _, metrics = optimized(replace(plate, scattering=3 * plate.scattering), tmp_path / "n.npz")
    said = " ".join(str(one.message) for one in caught)
    assert "the scattering breaks the energy balance" in said
    assert "aperture allows" in said
    assert not metrics.passive


@pytest.mark.parametrize("factor", [2.2, 0.1])
def test_one_port_off_scale_is_named(tmp_path, factor):
    arrays = Dipoles(GRID).arrays(())
    true = Dipoles(GRID).arrays(()) | {"patterns": arrays["patterns"].copy()}
    arrays["patterns"][4] *= factor
    for name, values in (("true", true), ("off", arrays)):
        np.savez(tmp_path / f"{name}.npz", **values)
    true, off = (risnet.load_network(tmp_path / f"{name}.npz").report() for name in ("true", "off"))
    assert (true.odd_port, off.odd_port) == (None, 5)
    assert off.odd_share == pytest.approx(factor**2 * true.radiated_share, rel=0.05)
    assert "port 5" in off.doubts()[0]


@pytest.mark.filterwarnings("ignore:.*settings span only")
def test_a_band_holds_on_falling_frequencies(tmp_path):
    strip, found = ["surface=printed_strip", "surface.cells=8"], []
    for step in (1, -1):
        risnet.board_network(strip, [3.4e9, 3.5e9, 3.6e9][::step]).save(
            path := tmp_path / f"{step}.npz"
        )
        settings = ["surface=network_strip", f"surface.network.path={path}"]
        design = risnet.design("phase-gradient", 35, settings=settings, band_hz=(3.4e9, 3.6e9))
        found.append(risnet.evaluate(design))
    assert found[1].worst_efficiency == pytest.approx(found[0].worst_efficiency)
    assert found[1].worst_efficiency < found[1].efficiency
