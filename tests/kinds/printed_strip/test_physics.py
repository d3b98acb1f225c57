import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import risnet
from risnet.config.composition import compose
from risnet.description.board import StripBoard
from risnet.description.goal import Goal, in_plane, tangential
from risnet.description.sheets import cells_of
from risnet.em.constants import SPEED_OF_LIGHT
from risnet.evaluation.metrics import verified, verify
from risnet.evaluation.response import respond
from risnet.kinds.printed_strip.solver import StripSolver
from risnet.models.plans import surface_plan
from tests.helpers import random_complex
from tests.kinds.printed_strip.boards import BOARDS, SMALL, reference_metrics, with_capacitances

both = pytest.mark.parametrize("polarization", ["tm", "te"])


def small(polarization):
    surface = compose(SMALL[polarization]).surface
    loads = random_complex(9, 1)
    return surface_plan(surface).build(), cells_of(0.02 + 0.3j * (loads.imag - 1), surface)


@pytest.mark.parametrize(
    ("name", "expected"), [("default", (0.655, 0.906, -6.5)), ("trace, TE", (0.609, 0.863, -5.2))]
)
def test_a_sawtooth_of_capacitances_matches_finite_differences(name, expected):
    farads = 0.15e-12 * (1.1 / 0.15) ** (np.arange(43) % 7 / 6)
    found = risnet.evaluate(with_capacitances(BOARDS[name], farads, 37.7))
    assert (found.efficiency, found.power_ratio) == pytest.approx(expected[:2], abs=0.01)
    assert found.floquet_db == pytest.approx(expected[2], abs=0.2)
    assert found.converged


@pytest.mark.parametrize("name", list(BOARDS)[2:])
def test_other_boards_match_the_independent_solver(name):
    design = risnet.design("phase-gradient", -48, 17, settings=[*BOARDS[name], "surface.cells=11"])
    found, truth = risnet.evaluate(design), reference_metrics(design)
    assert found.efficiency == pytest.approx(truth["efficiency"], abs=0.002)
    assert found.power_ratio == pytest.approx(truth["power_ratio"], abs=0.002)
    assert found.sidelobe_db == pytest.approx(truth["sidelobe_db"], abs=0.2)


@settings(max_examples=6, phases=[Phase.explicit, Phase.generate])
@example(polarization="tm", cells=2, height=0.125, permittivity=1.0, feature=0.5, rim=0.4)
@given(
    polarization=st.sampled_from(["tm", "te"]),
    cells=st.integers(1, 7),
    height=st.floats(0.005, 0.15),
    permittivity=st.floats(1, 11),
    feature=st.floats(0.02, 0.95),
    rim=st.sampled_from([0.0, 0.03, 0.4]),
)
def test_a_lossless_board_scatters_all_the_power(
    polarization, cells, height, permittivity, feature, rim
):
    """Lengths are in wavelengths. The scattering between cylindrical waves is unitary."""
    drawing = {"height_m": height, "permittivity": permittivity, "feature_m": 0.3 * feature}
    board = StripBoard(pitch_m=(0.3, 0.2), rim_m=rim, **drawing)
    ports = StripSolver(board, 2 * math.pi, polarization, 4).ports(cells)
    loaded = ports.impedance + (0.5j * random_complex(cells).imag).diag()
    far = ports.structural + ports.patterns @ torch.linalg.solve(loaded, ports.patterns.mT)
    orders = torch.arange(len(far)) - len(far) // 2
    # A wave from α travels on toward α + π, and the H field reflects with the other sign.
    through = ((-1.0) ** orders).diag().flip(0)
    scattering = through + (-1 if polarization == "tm" else 1) * 2 * math.pi * far
    assert (torch.linalg.svdvals(scattering) - 1).abs().max() < 2e-3


@both
def test_a_lossless_infinite_array_reflects_everything(polarization):
    board = StripBoard(pitch_m=(0.3, 0.2), height_m=0.04, permittivity=4, feature_m=0.05)
    angles = torch.tensor([0.0, 0.7, 1.5], dtype=torch.float64)
    for unit in StripSolver(board, 2 * math.pi, polarization, 4).unit_cells(angles):
        assert [abs(unit.reflection(1j * x)) for x in (-2, -0.3, 0, 1)] == pytest.approx(
            [1] * 4, abs=1e-3
        )


def test_an_open_trace_leaves_the_grounded_slab():
    board = StripBoard(
        pitch_m=(0.3, 0.2), height_m=0.06, permittivity=4, loss_tangent=0.1, feature_m=1e-3
    )
    (unit,) = StripSolver(board, 2 * math.pi, "te", 4).unit_cells(torch.tensor([0.6]).double())
    normal = np.sqrt(4 * (1 - 0.1j) - math.sin(0.6) ** 2)
    surface = 1j * np.tan(2 * math.pi * 0.06 * normal) / normal * math.cos(0.6)
    assert unit.open_circuit == pytest.approx((surface - 1) / (surface + 1), abs=1e-3)


@both
def test_reciprocity_and_the_mirror(polarization):
    model, loads = small(polarization)
    waves = in_plane(torch.linspace(-1.3, 1.3, 7, dtype=torch.float64))
    field = model(loads, waves).field(tangential(waves)).sum(-2)
    torch.testing.assert_close(field, field.flip(0, 1).mT, atol=1e-8, rtol=0)
    mirrored = model(replace(loads, impedance=loads.impedance.flip(0)), waves)
    torch.testing.assert_close(
        mirrored.field(tangential(waves)).sum(-2), field.flip(0, 1), atol=1e-5, rtol=0
    )


@both
def test_gradients_match_finite_differences_and_the_plain_graph(polarization):
    model, loads = small(polarization)
    goal = Goal.from_degrees((12, 0), (-40, 0))

    def figures(impedance):
        response = respond(model, replace(loads, impedance=impedance), goal)
        return response.efficiency + response.power_ratio

    assert torch.autograd.gradcheck(figures, loads.impedance.requires_grad_())
    fast, plain = (model(loads, goal.incidence[None], plain=flag).waves for flag in (False, True))
    torch.testing.assert_close(fast, plain)


def test_the_ports_follow_a_cast_and_a_move():
    model, loads = small("tm")
    goal = Goal.from_degrees((0, 0), (30, 0))
    exact = respond(model, loads, goal).efficiency
    assert model.float().matrices().impedance.dtype == torch.complex64
    assert float(respond(model, loads, goal).efficiency) == pytest.approx(float(exact), rel=1e-4)
    assert {buffer.device.type for buffer in model.to("meta").buffers()} == {"meta"}


def test_low_rank_updates_equal_a_new_solve():
    model, loads = small("tm")
    waves, impedance = in_plane(torch.tensor([0.2, -0.6]).double()), loads.impedance[:, 0].clone()
    updates = model.updates(loads, waves)
    for cell in (0, 8, 3, 0):
        impedance[cell] += 0.2j
        updates.accept(torch.tensor(cell), impedance[cell])
    values = random_complex(9, seed=1)
    changed = torch.where(torch.eye(9, dtype=torch.bool), values, impedance)
    solved = model(replace(loads, impedance=changed[..., None]), waves)
    torch.testing.assert_close(updates.trials(torch.arange(9), values).waves, solved.waves)


def test_a_batch_is_verified_as_its_designs_are_alone():
    made = [risnet.design("phase-gradient", a, a / 3, settings=SMALL["tm"]) for a in (-60, 0, 25)]
    made.insert(1, replace(made[0], nulls_deg=((10.0, 0.0),)))
    for design, together in verified(made, full=True):
        alone = risnet.evaluate(design)
        for name in ("efficiency", "floquet_db", "null_db", "interference_db", "nonspecular_db"):
            assert getattr(together, name) == pytest.approx(getattr(alone, name), abs=1e-9)


def test_scaling_a_board_with_its_wavelength_changes_nothing():
    def efficiency(wavelength):
        sizes = {"pitch_m": [0.25, 0.2], "feature_m": 0.03, "height_m": 0.02}
        words = [
            f"surface.board.{k}={(wavelength * np.array(v)).tolist()}" for k, v in sizes.items()
        ]
        words += [f"surface.frequency_hz={SPEED_OF_LIGHT / wavelength}", "surface.cells=6"]
        settings = [
            "surface=printed_strip",
            "cell=impedances",
            "cell.impedance_ohm=[1-400j,1-60j]",
            *words,
        ]
        return verify(risnet.design("phase-gradient", 40, settings=settings)).efficiency

    assert efficiency(2.0) == pytest.approx(efficiency(0.003), rel=1e-5)
