"""The model without edges: against its own dense form, and against the model with edges."""

from dataclasses import replace

import pytest
import torch

import risnet
from risnet.config.composition import compose
from risnet.description.design import stacked
from risnet.description.goal import Goal, tangential
from risnet.description.sheets import cells_of
from risnet.evaluation.metrics import check_models
from risnet.evaluation.response import respond
from risnet.graph.lattice import LatticeCoupling
from risnet.kinds.printed_plate import model as printed
from risnet.kinds.printed_plate import periodic, reflection, solver
from risnet.training import summary
from tests.helpers import random_complex
from tests.kinds.printed_plate.plates import SMALL, TWO_LOADS, plate

WAVES = torch.tensor([[0.3, 0.2], [-0.6, 1.0]], dtype=torch.float64)


def random_loads(surface, *batch):
    own = surface.unit_cell.impedance
    reactance = own.real * random_complex(*batch, *surface.shape).real - own.imag
    return cells_of(0.003 + 1j * reactance, surface)


@pytest.fixture(params=[plate(6), [*TWO_LOADS, "surface.cells=[4,3]"]], ids=["one", "two loads"])
def iterated(request, monkeypatch):
    """A small surface with a model that iterates as a large one does."""
    monkeypatch.setattr(LatticeCoupling, "largest_dense", 0)
    monkeypatch.setattr(printed, "_LEAST_PERIOD", 32)
    surface = compose(request.param).surface
    return surface, printed.array_model(surface.panel, 0, 2, 1e-10)


def test_the_operators_equal_the_dense_form_with_its_gradients(iterated):
    (surface, model), found = iterated, []
    for plain in (False, True):
        loads = random_loads(surface, 2)
        impedance = loads.impedance.requires_grad_()
        far_grid = model(loads, WAVES, plain=plain).far_grid()
        found.append((far_grid, *torch.autograd.grad(far_grid.square().sum(), impedance)))
    torch.testing.assert_close(*found, atol=1e-6, rtol=1e-6)


def test_its_impedance_matrix_is_passive_and_reciprocal_and_updates_as_a_new_solve(iterated):
    surface, model = iterated
    impedance, loads = model.matrices().impedance, random_loads(surface)
    torch.testing.assert_close(impedance, impedance.mT, atol=1e-5, rtol=0)
    assert torch.linalg.eigvalsh(impedance.real).min() > -1e-6
    changed = loads.impedance.clone()
    changed.view(-1)[3] = 0.1j
    trial = model.updates(loads, WAVES).trials(torch.tensor([3]), changed.view(-1)[3:4])
    expected = model(replace(loads, impedance=changed), WAVES).far_grid()
    torch.testing.assert_close(trial.far_grid()[0], expected, atol=1e-5, rtol=1e-4)


def test_it_follows_a_cast_and_a_move(iterated):
    (surface, model), goal = iterated, Goal.from_degrees((10, 0), (40, 25))
    exact = respond(model, random_loads(surface), goal).efficiency
    single = respond(model.float(), random_loads(surface), goal).efficiency
    assert (single.dtype, float(single)) == (torch.float32, pytest.approx(float(exact), abs=1e-3))
    assert {buffer.device.type for buffer in model.to("meta").buffers()} == {"meta"}


@pytest.mark.slow
@torch.no_grad()
def test_model_error_covers_steered_designs_and_the_specular_lobe_is_near():
    """The constants in `model_error` were fitted on other sizes."""
    policy = risnet.load_policy("printed_plate").resized((11, 11))
    goals = summary.unseen_goals(policy.spec, 30, seed=2)
    designs = list(summary.policy_designs(policy.spec, policy.network, goals))
    (sheets, goals), panel = stacked(designs), designs[0].panel
    models = check_models(designs[0])[0], printed.array_model(panel, 0, 2, 1e-4)
    true, found = (respond(model, sheets, goals).efficiency for model in models)
    covered = (found - true).abs() <= printed.array_error(panel)
    assert covered.double().mean() >= 0.9
    assert (found - true).abs().max() > printed.array_error(panel) / 2
    incidence = goals.incidence[:, None]
    true, found = (model(sheets, incidence).field(tangential(incidence)) for model in models)
    assert (found - true).flatten(1).norm(dim=-1).mean() < 0.1


@pytest.mark.slow
def test_the_shipped_policy_serves_a_large_board_which_says_what_it_leaves_out(cli):
    result = cli("infer", "--policy", "printed_plate", "--cells", "64x64", "--target", "45,30")
    found = cli(
        "infer", "--policy", "printed_plate", "--cells", "64x64", "--target", "45,30", "--json"
    ).json
    assert found["efficiency"] > 0.76
    assert f"less than {found['model_error']:.2f}" in result.out
    assert printed.has_edges(compose(plate(32)).surface.panel)


def test_another_size_repeats_none_of_the_cells_work(monkeypatch):
    risnet.evaluate(risnet.design("phase-gradient", 30, settings=SMALL))
    for remembered in (solver._macro_basis, reflection.periodic_cell, reflection._periodic_ports):
        remembered.cache_clear()
    monkeypatch.setattr(periodic, "short_range", None)
    other = [*SMALL, "surface.cells=[3,2]"]
    assert risnet.evaluate(risnet.design("phase-gradient", 30, settings=other)).efficiency > 0


def test_an_interrupted_solve_keeps_its_finished_classes(monkeypatch):
    panel, solved = compose([*SMALL, "surface.board.rim_m=1mm"]).surface.panel, []
    own = solver.PlateSolver._class_form

    def interrupted(self, parity, *others):
        solved.append(parity)
        if len(solved) == 3:
            raise KeyboardInterrupt
        return own(self, parity, *others)

    monkeypatch.setattr(solver.PlateSolver, "_class_form", interrupted)
    with pytest.raises(KeyboardInterrupt):
        printed._ports(printed.solver_of(panel, 0))
    printed._ports(printed.solver_of(panel, 0))
    assert (len(solved), len(set(solved))) == (5, 4)
