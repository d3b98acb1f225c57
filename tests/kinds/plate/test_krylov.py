from dataclasses import replace

import pytest
import torch

from risnet import SolveError
from risnet.description.sheets import Cells
from risnet.graph import krylov, linear
from risnet.graph.krylov import Convergence, iterate
from risnet.kinds.plate.coupling import PlateCoupling
from tests.helpers import random_complex
from tests.kinds.plate.plates import model_of, plate, radians, random_cells

WAVES = radians((0, 0), (30, 0), (-40, 65))


@pytest.fixture
def only_iterate(monkeypatch):
    """Even small loops are iterated on, with no factorisation to fall back on."""
    monkeypatch.setattr(PlateCoupling, "largest_dense", 0)
    monkeypatch.setattr(krylov, "_MOST_FALLBACK_ENTRIES", 0)


def pattern_and_gradient(model, cells, plain=False):
    impedance = cells.impedance.clone().requires_grad_()
    solution = model.plate.solve(
        model.constitutive(Cells(impedance)), model.cast(WAVES), plain=plain
    )
    field = model.plate.far_field(solution, model.grid_probe)
    probe = model.cast(random_complex(*field.shape[-3:]))
    return field.detach(), torch.autograd.grad((field * probe).real.sum(), impedance)[0]


def assert_same(results, expected, tolerance):
    for ours, theirs in zip(results, expected, strict=True):
        assert (ours - theirs).norm() <= tolerance * theirs.norm()


@pytest.mark.parametrize("magnitude", [0.5, 0.95, 1.0, 1.1])
def test_iteration_equals_the_plain_graph_with_its_gradients(only_iterate, magnitude):
    model, cells = model_of(plate(5, 4, "te")), random_cells(2, 5, 4, magnitude=magnitude)
    assert_same(pattern_and_gradient(model, cells), pattern_and_gradient(model, cells, True), 1e-6)


def test_single_precision_stops_where_it_must(only_iterate):
    model, cells = model_of(plate(5, 4)), random_cells(5, 4)
    expected = pattern_and_gradient(model, cells, True)
    assert_same(pattern_and_gradient(model.float(), cells), expected, 1e-3)


def test_shorts_and_open_circuits_among_other_cells(only_iterate):
    model, cells = model_of(plate(5, 4)), random_cells(5, 4)
    cells.impedance[:2, 1], cells.impedance[2, :2] = 0, 1e9
    assert_same(
        pattern_and_gradient(model, cells)[:1], pattern_and_gradient(model, cells, True)[:1], 1e-6
    )


@pytest.mark.parametrize(("side", "factorised"), [(4, True), (10, False)])
def test_the_size_chooses_the_path(monkeypatch, side, factorised):
    calls, solve = [], linear.solve
    monkeypatch.setattr(linear, "solve", lambda *given: calls.append(1) or solve(*given))
    model_of(plate(side, side), residual=1e-2)(random_cells(side, side), WAVES[:1])
    assert bool(calls) == factorised


def test_a_solve_that_does_not_converge_gives_its_residual(only_iterate):
    model = model_of(plate(5, 4))
    model.plate.coupling.convergence = Convergence(1e-9, most_iterations=8)
    with pytest.raises(SolveError, match=r"residual is 0\.\d+ after 8 iterations .* 1e-09"):
        model(random_cells(5, 4), WAVES)


def test_values_that_are_not_finite_fail_at_once(only_iterate):
    cells = random_cells(5, 4)
    cells.impedance[1, 1] = torch.nan
    with pytest.raises(SolveError, match=r"residual is nan after \d iterations"):
        model_of(plate(5, 4))(cells, WAVES)


def test_a_failed_iteration_is_factorised_if_it_fits(monkeypatch):
    monkeypatch.setattr(PlateCoupling, "largest_dense", 0)
    model, cells = model_of(plate(5, 4)), random_cells(2, 5, 4)
    model.plate.coupling.convergence = Convergence(1e-9, most_iterations=4)
    assert_same(pattern_and_gradient(model, cells), pattern_and_gradient(model, cells, True), 1e-9)


def test_a_slow_solve_settles_for_the_looser_residual():
    diagonal = torch.linspace(1e-3, 1, 400, dtype=torch.float64)[:, None] + 0j
    right, strict = random_complex(400, 1), Convergence(1e-12, most_iterations=100)
    with pytest.raises(SolveError):
        iterate(lambda x: diagonal * x, lambda x: x, right, strict)
    relaxed = replace(strict, slow_residual=1e-2, slow_after=80)
    solution = iterate(lambda x: diagonal * x, lambda x: x, right, relaxed)
    assert (diagonal * solution - right).norm() < 1e-2 * right.norm()


def test_right_hand_sides_that_would_divide_by_zero():
    """xᵀx is zero for a wave of whole periods, and for no wave at all."""
    wave = torch.exp(2j * torch.pi * torch.arange(16, dtype=torch.float64) / 16)
    right = torch.stack([wave, 0 * wave, 1e-20 * wave], -1)

    def product(x):
        return (3 + 1j) * x + x.roll(1, -2) + x.roll(-1, -2)

    solution = iterate(product, lambda x: x, right, Convergence(1e-10, most_iterations=16))
    assert ((product(solution) - right).norm(dim=0) <= 1e-10 * right.norm(dim=0)).all()
