import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import integrate, special

import risnet
from risnet.config.composition import compose
from risnet.description.geometry import Resolution
from risnet.description.goal import Goal, in_plane, tangential
from risnet.description.sheets import Cells
from risnet.evaluation.response import efficiencies_over, respond
from risnet.graph.lattice import LatticeCoupling
from risnet.kinds.elements.family import FAMILY, NOMINAL, oblique_reflections
from risnet.kinds.elements.lattice import Element, Lattice, tabulated
from risnet.kinds.elements.model import ElementRadiation, IncidentWaves
from risnet.kinds.elements.plans import lattice_of
from risnet.kinds.panels import ModelledPanel
from risnet.models.plans import design_plan
from tests.helpers import FREQUENCY, random_complex
from tests.kinds.printed_strip.boards import BOARDS


def panel_of(size, polarization="tm", model="elements"):
    return ModelledPanel(
        frequency_hz=FREQUENCY, size_m=size, polarization=polarization, model=model
    )


def family_on(size, shape, polarization="tm", **changes):
    plan = design_plan(panel_of(size, polarization), shape, Resolution(residual=1e-8))
    return replace(plan.recipe, **changes).build()


def random_cells(*shape, magnitude=0.9):
    return Cells.reflecting(magnitude * random_complex(*shape).sgn())


def radians(*directions):
    return torch.tensor(directions, dtype=torch.float64).deg2rad()


@pytest.mark.parametrize("apart", [1, 2, 9])
def test_slots_couple_as_the_spatial_greens_function_says(apart):
    pitch = 1.7

    def integrand(s):
        return (1 - abs(s)) * special.hankel2(0, pitch * (apart + s)) * pitch / 2

    expected = integrate.quad(integrand, -1, 1, points=[0], complex_func=True)[0]
    mutual = Lattice((10, 1), (pitch, 0.0), (0,), 6).mutual(tabulated([NOMINAL]))
    assert complex(mutual[0, 0, 0, 9 + apart, 0]) == pytest.approx(expected, abs=1e-3)


def test_a_plates_ports_radiate_the_power_that_they_take():
    model = family_on((0.12, 0.1), (4, 3), members=(NOMINAL,), samples=16)
    waves = IncidentWaves(radians((0, 0)), torch.ones(1, 1, dtype=torch.cdouble))
    currents = random_complex(1, model.unknowns, 1)
    # With Γ₀ = 1 for the wave and −1 for the board, the bare board's field cancels.
    radiation = ElementRadiation(model, waves, currents)
    taken = -(currents.mH @ model.coupling(currents)).real / 12
    assert float(radiation.far_grid()[:, 0] @ model.grid_weights) == pytest.approx(
        float(taken), rel=2e-3
    )


@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_every_member_has_the_tables_reflection(polarization):
    reflection, normal = cmath.rect(0.6, 1.0), radians((0, 0))
    cells = Cells.reflecting(torch.full((160, 1), reflection, dtype=torch.cdouble))
    fields = family_on(4.0, (160, 1), polarization)(cells, normal).fields(normal).sum(-2)
    assert fields.flatten().tolist() == pytest.approx([reflection] * len(FAMILY), abs=0.02)


@pytest.mark.parametrize(("name", "metal"), [("default", False), ("trace, TE", True)])
def test_an_element_with_a_boards_drawing_has_its_oblique_reflections(name, metal):
    # A gap that is wider than the substrate is thick needs more than one field shape.
    drawn = compose(BOARDS[name]).surface.panel
    board = drawn.board.model_copy(update={"feature_m": 3e-4})
    panel = drawn.model_copy(update={"board": board})
    normal = [cmath.rect(0.9, phase) for phase in range(6)]
    (unit,) = panel.kind.unit_cells(panel, radians((50, 0)))
    expected = [unit.reflection(panel.unit_cell.load(given)) for given in normal]
    width, height = board.feature_m / board.pitch_m[0], board.height_m / panel.wavelength_m
    found = oblique_reflections(
        lattice_of(panel, (43, 1), (int(metal),)),
        tabulated([Element(metal, width, height, board.permittivity)]),
        torch.tensor(normal, dtype=torch.cdouble),
        (math.radians(50), 0.0),
        panel.polarization,
    )
    assert found[0].tolist() == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("polarization", ["tm", "te"])
def test_a_plates_far_field_has_the_sheets_conventions(polarization):
    x = torch.arange(10, dtype=torch.float64) - 4.5
    cells = Cells.reflecting(0.5 * torch.exp(-1j * (0.2 * x[:, None] + 0.45 * x)))
    fields = []
    for model in ("elements", "sheet"):
        design = risnet.Design(
            panel_of((0.25, 0.25), polarization, model), cells, (15, 0), (30, 35)
        )
        pattern = risnet.pattern(design, [20, 30], [20, 35])
        fields.append(torch.stack([pattern.field_theta, pattern.field_phi]))
    assert (fields[0] - fields[1]).abs().max() < 0.05 < fields[1].abs().min()


@pytest.mark.parametrize(("size", "shape"), [(0.3, (11, 1)), ((0.12, 0.1), (4, 3))])
def test_every_member_is_reciprocal(size, shape):
    model, cells, phi = family_on(size, shape), random_cells(*shape), 40 * (shape[1] > 1)
    there, back = (
        model(cells, radians(arrival)).fields(tangential(radians(seen)))[:, 0, 0].abs()
        for arrival, seen in (((20, 0), (50, phi)), ((-50, phi), (-20, 0)))
    )
    torch.testing.assert_close(there, back)


def test_iteration_equals_the_dense_graph_with_its_gradient(monkeypatch):
    goal, found = Goal.from_degrees((10, 20), (40, 70)), []
    for largest in (10_000, 10):
        monkeypatch.setattr(LatticeCoupling, "largest_dense", largest)
        model = family_on((0.15, 0.12), (6, 4))
        impedance = random_cells(2, 6, 4).impedance.requires_grad_()
        efficiency = respond(model, Cells(impedance), goal).efficiency
        found.append((efficiency, torch.autograd.grad(efficiency.sum(), impedance)))
    assert model.coupling.iterated
    torch.testing.assert_close(*found, rtol=1e-5, atol=1e-8)


def test_rank_one_updates_equal_a_new_solve():
    model, incidence = family_on(0.2, (8, 1)), in_plane(radians(10, -35))
    impedance = random_cells(8, 1).impedance
    updates = model.updates(Cells(impedance), incidence)
    for cell, value in ((0, 2e-4j), (7, 1 + 1j), (0, -3j)):
        impedance[cell] = value
        updates.accept(torch.tensor(cell), impedance[cell, 0])
    values = random_cells(8, magnitude=0.5).impedance
    changed = torch.where(torch.eye(8, dtype=torch.bool), values, impedance[:, 0])[..., None]
    expected = model(Cells(changed), incidence, plain=True).far_grid()
    torch.testing.assert_close(updates.trials(torch.arange(8), values).far_grid(), expected)


@pytest.mark.parametrize("pitch", [0.1, 0.3, 0.4, 0.475])
def test_no_member_is_blind_at_any_pitch(pitch):
    count = round(8 / pitch)
    phase = -math.tau * pitch * math.sin(math.radians(20)) * torch.arange(count).double()
    cells = Cells.reflecting(torch.exp(1j * phase)[:, None])
    model = family_on(0.1 * pitch * count, (count, 1))
    # An array factor gives 1.
    assert efficiencies_over(model, cells, Goal.from_degrees((0, 0), (20, 0))).min() > 0.7


def test_shorted_cells_are_a_mirror():
    shorts = Cells(torch.zeros(20, 1, dtype=torch.cdouble))
    theta = np.array([25.0, 30.0, 33.0])
    pattern = risnet.pattern(risnet.Design(panel_of(0.6), shorts, (30, 0), (30, 0)), theta)
    lobe = np.sinc(6 * (np.sin(np.radians(theta)) - 0.5)) * math.cos(math.pi / 6)
    np.testing.assert_allclose(pattern.field_theta, -lobe, atol=0.02)
