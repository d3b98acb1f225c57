import math

import pytest
import torch

import risnet
from risnet.em.constants import IMPEDANCE
from risnet.graph.waves import WAVE

STRIP = ["surface.size_m=0.3", "surface.cells=12", "cell.magnitude=0.8"]
PLATE = ["surface=plate", "surface.size_m=[0.15,0.1]", "surface.cells=[6,4]", "cell.magnitude=0.6"]
BOARD = ["surface=printed_strip", "surface.cells=[12]"]
ELEMENTS = "surface.model=elements"
SURFACES = {
    "strip": [*STRIP, "surface.modes=151"],
    "plate": [*PLATE, "surface.patches=4", "surface.residual=1e-4"],
    "element strip": [*STRIP, ELEMENTS, "surface.polarization=te"],
    "element plate": [*PLATE, ELEMENTS],
    "board": BOARD,
    "two-bit board": [*BOARD, "cell=two_bit"],
}


def random_controls(panel, *batch):
    generator = torch.Generator().manual_seed(0)
    return torch.rand(*batch, *panel.shape, generator=generator, dtype=torch.float64)


@pytest.fixture(scope="module")
def board():
    return risnet.panel(BOARD)


@pytest.mark.parametrize("settings", SURFACES.values(), ids=SURFACES)
def test_the_field_and_the_efficiency_are_those_of_the_saved_design(settings, tmp_path):
    panel = risnet.panel(settings)
    controls, theta = 0.3 + 0.6 * random_controls(panel, 2), [-50.0, 0.0, 25.0]
    plate = len(panel.size_m) == 2
    incidence, target = ((-20, 50), (25, 30)) if plate else (-20, 25)
    panel.design(controls[1], target, incidence).save(tmp_path / "design.json")
    design = risnet.load_design(tmp_path / "design.json")
    finer = risnet.pattern(design, theta)
    field = panel(controls, [(one, 30) for one in theta] if plate else theta, incidence)[1]
    expected = torch.stack([finer.field_theta, finer.field_phi], -1)
    assert (field - expected).norm() < 0.02 * expected.norm()
    efficiency = panel.efficiency(controls, incidence_deg=incidence, target_deg=target)[1]
    assert efficiency.item() == pytest.approx(risnet.evaluate(design).efficiency, rel=0.05)
    torch.testing.assert_close(panel.coefficients(controls).JE[1], design.coefficients.JE)


def test_a_network_is_the_board_that_it_came_from(board, tmp_path):
    risnet.board_network(BOARD).save(tmp_path / "board.npz")
    read = risnet.panel(["surface=network_strip", f"surface.network.path={tmp_path}/board.npz"])
    arguments = random_controls(board, 2), [-40, 10], [0, 25, 50]
    expected = board.scattering(*arguments)
    torch.testing.assert_close(read.scattering(*arguments), expected, atol=2e-3, rtol=0)
    torch.testing.assert_close(read.positions_m, board.positions_m)


@pytest.mark.parametrize("name", ["plate", "element plate"])
def test_scattering_is_reciprocal(name):
    panel = risnet.panel(SURFACES[name])
    toward = torch.tensor([[30.0, 20.0], [-55.0, 110.0], [0.0, 70.0]])
    matrix = panel.scattering(random_controls(panel), toward, toward * torch.tensor([-1, 1]))
    assert matrix[..., 0, 1].abs().max() > 0.01
    torch.testing.assert_close(matrix, matrix.permute(1, 0, 3, 2), atol=1e-4, rtol=0)


def test_gradients_equal_finite_differences(board):
    controls = (0.1 + 0.8 * random_controls(board, 2)).requires_grad_()
    target = torch.tensor([0.0, 35.0], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(board.efficiency, (controls, target), fast_mode=True)


@pytest.mark.parametrize("settings", [[*STRIP[:2], "cell=two_bit"], [*BOARD, "cell=two_bit"]])
def test_few_states_share_the_range_and_pass_the_slope_to_the_next(settings):
    panel = risnet.panel(settings)
    controls = torch.tensor([0, 0.2, 0.26, 0.45, 0.55, 0.7, 0.8, 1] + [0] * 4, requires_grad=True)
    design = panel.design(controls, 20)
    assert design.states[:8].tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    reflection = panel.reflection(controls)
    torch.testing.assert_close(reflection, design.sheet.reflection[:, 0])
    reflection.imag.sum().backward()
    slopes = 4 * reflection.imag.detach()[:8:2].diff().float()
    torch.testing.assert_close(controls.grad[:8], slopes[[0, 0, 0, 1, 1, 2, 2, 2]])


def test_a_boards_matrices_are_its_loads_and_its_ports(board):
    controls = random_controls(board, 2)
    loads = board.design(controls[1], 0).load_ohm
    torch.testing.assert_close(board.constitutive(controls)[1], (IMPEDANCE / loads).diag())
    coupling = board.self_coupling()
    torch.testing.assert_close(coupling, coupling.mT)
    assert torch.linalg.eigvalsh(coupling.real).max() < 0


def test_the_papers_formula_gives_a_strips_currents():
    panel = risnet.panel(STRIP)
    controls, strip = random_controls(panel), panel.physics.model.strip
    incidence, channels = torch.tensor([0.3], dtype=torch.float64), ("electric", "magnetic")
    source = dict(strip.source_coupling(incidence).items())
    field = torch.cat([source[name, WAVE].dense() for name in channels])
    solved = strip.solve(strip.opaque(panel.physics.cells(controls).impedance[:, 0]), incidence)
    response = panel.constitutive(controls)
    loop = torch.eye(len(field)) - response @ panel.self_coupling()
    expected = torch.cat([solved.currents("strip")[name] for name in channels])
    torch.testing.assert_close(torch.linalg.solve(loop, response @ field), expected)


@pytest.mark.parametrize("name", ["plate", "element plate"])
def test_a_passive_plate_has_passive_matrices(name):
    panel = risnet.panel(
        [*SURFACES[name], "surface.patches=2"] if name == "plate" else SURFACES[name]
    )
    response, coupling = panel.constitutive(random_controls(panel, 2)), panel.self_coupling()
    assert response.shape == (2, *coupling.shape)
    assert torch.linalg.eigvalsh(response + response.mH).min() > 0
    assert torch.linalg.eigvalsh(coupling + coupling.mH).max() < 1e-3


def test_a_cast_reaches_the_states_and_the_other_polarisation():
    panel = risnet.panel([*PLATE[:3], ELEMENTS, "cell=two_bit"])
    controls = random_controls(panel)
    single = risnet.panel([*PLATE[:3], ELEMENTS, "cell=two_bit"]).to(torch.float32)
    with torch.inference_mode():
        single.scattering(controls, 30)
    found = single.scattering(controls.requires_grad_(), 30)
    found.abs().sum().backward()
    torch.testing.assert_close(found, panel.scattering(controls, 30).cfloat(), atol=1e-4, rtol=0)
    assert not single.state_dict()


def test_a_free_magnitude_is_a_second_control():
    panel = risnet.panel([*STRIP, "cell.max_magnitude=0.9"])
    controls = torch.tensor([0.3, 0.5]).expand(12, 2)
    assert panel.reflection(controls).abs().tolist() == pytest.approx([0.85] * 12)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda p, c: p.efficiency(c[:, :5], 30), r"shape, \[12\], got \[3, 5\]"),
        (lambda p, c: p.efficiency(c + 1, 30), "from 0 to 1"),
        (lambda p, c: p.efficiency(c * math.nan, 30), "from 0 to 1, got nan"),
        (lambda p, c: p.efficiency(c * 1j, 30), "must be real"),
        (lambda p, c: p.efficiency(c, 90), "target_deg must lie between"),
        (lambda p, c: p.efficiency(c, "left"), "target_deg must be real"),
        (lambda p, c: p.efficiency(c, [10, 20]), r"controls \[3\].*target_deg \[2\]"),
        (lambda p, c: p(c, [10, 20], math.inf), "incidence_deg must be finite"),
        (lambda p, c: p.design(c, 30), "one set of controls"),
        (lambda p, c: risnet.panel(PLATE)(torch.zeros(6, 4), [1, 2, 3]), "along its last axis"),
        (lambda p, c: risnet.panel({"surface": "plate"}), "must be a list"),
    ],
)
def test_bad_input_is_named(board, call, cause):
    with pytest.raises(risnet.InputError, match=cause):
        call(board, random_controls(board, 3))
