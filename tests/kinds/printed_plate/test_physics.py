import json
import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import risnet
from risnet.config.composition import compose
from risnet.description.board import PlateBoard
from risnet.description.goal import Goal, tangential
from risnet.description.sheets import cells_of
from risnet.em import spectral
from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT
from risnet.em.far_field.prolates import Prolates
from risnet.em.layered import decay
from risnet.em.quadrature import gauss
from risnet.evaluation.response import respond
from risnet.kinds.printed_plate.mesh import mesh_at
from risnet.kinds.printed_plate.model import solver_of
from risnet.kinds.printed_plate.periodic import PeriodicCell
from risnet.models.plans import surface_plan
from risnet.models.prolate_waves import ProlateModel
from tests.helpers import DATA, random_complex
from tests.kinds.printed_plate.plates import SMALL, TWO_LOADS, openems_designs

PALACE = json.loads((DATA / "palace_cell.json").read_text())


def random_loads(surface, resistance=0.003):
    own = surface.unit_cell.impedance
    return cells_of(
        resistance + 1j * (own.real * random_complex(*surface.shape).real - own.imag), surface
    )


@pytest.mark.parametrize("sweep", PALACE["sweeps"], ids=lambda sweep: str(sweep["incidence_deg"]))
def test_the_default_cell_resonates_where_palace_finds(sweep):
    board, theta = PlateBoard(**PALACE["board"]), math.radians(sweep["incidence_deg"][0])

    def reflection(frequency):
        omega = 2 * math.pi * frequency
        load = 1 + 1j * (omega * 0.45e-9 - 1 / (omega * 1.1e-12))
        cell = PeriodicCell(board, omega / SPEED_OF_LIGHT, mesh_at(board, 73.0, 2))
        unit = cell.ports(theta, 0.0).unit_cell(0, [0], 1.0)
        return unit.reflection(load / IMPEDANCE)

    below, above = (reflection(sweep["resonance_hz"] * factor) for factor in (0.997, 1.003))
    assert np.angle(below) > 0 > np.angle(above)
    theirs = np.interp(
        sweep["resonance_hz"], sweep["frequency_hz"], np.hypot(*sweep["reflection"].values())
    )
    assert abs(below) == pytest.approx(theirs, abs=0.01)


@pytest.mark.slow
def test_eight_by_eight_cells_against_openems():
    """The quality script adds the larger boards."""
    found = {
        name: (risnet.evaluate(design).efficiency, truth)
        for name, design, truth in openems_designs()
        if name.startswith("8_")
    }
    assert len(found) == 9
    assert max(abs(ours - truth) for ours, truth in found.values()) < 0.02


def test_a_lossless_board_conserves_power_in_both_polarisations():
    """The optical theorem, on a cell with two loads and no symmetry."""
    surface = compose(TWO_LOADS).surface
    lossless = surface.changed("", board=surface.board.model_dump() | {"loss_tangent": 0})
    solver = solver_of(lossless.panel, 0)
    model = ProlateModel(lossless, solver.ports(), 2, solver.bases)
    incidence = torch.tensor([[0.5, 0.7]], dtype=torch.float64)
    waves = model(random_loads(surface, 0), incidence).waves
    theta, weights = (math.pi * torch.from_numpy(part) for part in gauss(24))
    sphere = torch.cartesian_prod(theta, 2 * math.pi * torch.arange(24).double() / 24)
    density = (model.probe(sphere).cdouble() @ waves).abs().square().sum((1, 2)).view(24, 24)
    scattered = (
        2 * math.pi * math.prod(surface.wavelengths) * density.mean(1) @ (weights * theta.sin())
    )
    tm, te = (model.probe(torch.tensor([math.pi - 0.5, 0.7]).double()).cdouble() @ waves)[:, 0]
    assert float(scattered) == pytest.approx(float(2**0.5 * (tm - te).real), rel=0.02)


def test_reciprocity_with_cross_polarisation():
    surface = compose(SMALL).surface
    loads, model = random_loads(surface), surface_plan(surface).build()
    a, b = torch.tensor([[0.4, 0.9], [0.8, 2.5]], dtype=torch.float64)
    back = torch.tensor([0, math.pi])

    def field(polarization, source, target):
        model.panel = surface.changed("", polarization=polarization)
        return model(loads, source[None]).field(tangential(target)[None])[0, :, 0]

    there, here = (
        torch.stack([field(name, *pair) for name in ("tm", "te")])
        for pair in ((a, b), (b + back, a + back))
    )
    assert there.abs().min() > 1e-3
    torch.testing.assert_close(there, here.mT, atol=1e-5, rtol=0)


def test_turning_the_drawing_turns_the_pattern():
    """x and y are handled by different code, which a quarter turn shows only by the mesh."""
    surface = compose(SMALL).surface
    drawing = surface.board.model_dump()
    drawing["metal_m"] = [[b, a, d, c] for a, b, c, d in drawing["metal_m"]]
    drawing["loads"][0]["axis"] = "y"
    turned, loads = surface.changed("", board=drawing), random_loads(surface)
    goals = Goal.from_degrees((20, 0), (40, 25)), Goal.from_degrees((20, 90), (40, 65))
    first = respond(surface_plan(surface).shared(), loads, goals[0])
    second = respond(
        surface_plan(turned).build(), replace(loads, impedance=loads.impedance.mT), goals[1]
    )
    assert float(second.efficiency) == pytest.approx(float(first.efficiency), abs=3e-3)
    assert turned.kind.served_plane(turned) == pytest.approx(math.pi / 2)


def test_gradients_and_the_far_field_grid():
    surface = compose(SMALL).surface
    loads, model = random_loads(surface), surface_plan(surface).shared()
    goal = Goal.from_degrees((10, 0), (40, 25))

    def figures(impedance):
        response = respond(model, replace(loads, impedance=impedance), goal)
        return response.efficiency + response.power_ratio

    assert torch.autograd.gradcheck(figures, loads.impedance.requires_grad_(), fast_mode=True)
    pair = replace(loads, impedance=torch.stack([loads.impedance, 2 * loads.impedance]))
    radiation = model(pair, torch.tensor([[0.1, 0.0], [0.5, 1.0], [0.2, 3.0]]).double())
    torch.testing.assert_close(radiation.far_grid(), radiation.toward(model.grid_directions))


@given(st.floats(0.3, 70), st.floats(-1, 1))
def test_prolates_hold_any_source_within_their_reach(reach, place):
    basis = Prolates(reach)
    points, fit = basis.fit
    amplitudes = fit.cdouble() @ torch.exp(1j * points * place * reach)
    assert 1 - amplitudes.abs().square().sum() / 2 < 1e-4


@given(st.floats(0.05, 1), st.floats(0, 2 * math.pi), st.floats(3, 40))
def test_the_contour_gives_the_green_function(share, angle, length):
    """A source and an observer a unit of height apart, where the window cuts nothing off."""
    rule = spectral.contour(length, 1.0, 30.0).thinned(1.0, 0.1).tapered()
    x, y = share * length * math.cos(angle), share * length * math.sin(angle)
    falling = decay(spectral.squares_of(rule.nodes, rule.nodes), 1.0)
    waves = [(rule.points * offset).cos() @ rule.weights for offset in (x, y)]
    found = complex(waves[0] @ ((-falling).exp() / (2 * falling)) @ waves[1])
    distance = math.hypot(x, y, 1)
    assert found == pytest.approx(np.exp(-1j * distance) / (4 * math.pi * distance), abs=2e-5)
