import numpy as np
import pytest
import torch

import risnet.scene
from risnet import InputError
from risnet.em.constants import IMPEDANCE as ETA
from risnet.em.quadrature import gauss
from risnet.scene import (
    Dipole,
    HarmonicCurrent,
    ImpedanceSheet,
    LineSource,
    Opaque,
    PlaneWave,
    Surface,
)
from risnet.scene.arguments import unit_vectors
from tests.reference import scene_closed_forms as closed
from tests.scene.helpers import (
    X,
    Y,
    Z,
    conductor,
    half_wave,
    power_imbalance,
    relative,
    scene_of,
    source,
)

K = 2 * np.pi


def panel(impedance=(60 + 100j, 40 - 300j), **placing):
    placing = {"rotation_deg": {"x": 15, "z": 30}} | placing
    return Surface("panel", size_m=[0.8, 0.6], material=Opaque(impedance), **placing)


@pytest.fixture(scope="module")
def scene():
    return scene_of(source([0.1, 0.2, 0.7], [1, 0.4, 0.2]), panel())


def test_a_line_source_is_the_sum_of_its_dipoles():
    series, axis = np.array([0.3j, 1, -0.5]), np.array([1, 2, 2]) / 3
    line = LineSource("line", length_m=1.3, axis=axis, current_a=series, position_m=[0.1, 0, 0])
    solution = scene_of(line).solve()
    nodes, weights = gauss(300)
    currents = np.exp(2j * np.pi * np.outer(nodes - 0.5, [-1, 0, 1])) @ series
    places = np.array([0.1, 0, 0]) + 1.3 * np.outer(nodes - 0.5, axis)
    for point in ([0.2, 0.1, 0.16], [3, -1, 2]):
        fields = solution.fields(point)
        for found, parts in zip(
            (fields.E, fields.H), closed.hertzian_dipole(places, axis, [point]), strict=True
        ):
            assert relative(found, 1.3 * (weights * currents) @ parts) < 1e-6
    found = solution.currents("line", [1.3 * (nodes[40] - 0.5), 0]).electric
    assert relative(found, currents[40] * axis) < 1e-12
    harmonics = solution.harmonics("line", (3, 1)).electric[0, :, 0]
    assert relative(harmonics, series * np.sqrt(1.3)) < 1e-12


def test_magnetic_currents_are_the_dual_of_electric_ones():
    shape = np.random.default_rng(0).normal(size=(2, 3, 1))
    electric, magnetic = (
        scene_of(Surface("sheet", size_m=[0.5, 0.4], **current)).solve().fields([0.1, 0.3, 0.05])
        for current in ({"current_a_per_m": shape}, {"magnetic_current_v_per_m": ETA * shape})
    )
    assert relative(magnetic.E, -ETA * electric.H) < 1e-12
    assert relative(magnetic.H, electric.E / ETA) < 1e-12


def test_the_fields_jump_by_the_currents(scene):
    solution, frame = scene.solve(), scene.layout.bodies["panel"].frame
    place = frame[:, :2] @ torch.tensor([0.13, -0.1], dtype=torch.float64)
    fields = solution.fields(torch.stack([place + side * 1e-5 * frame[:, 2] for side in (1, -1)]))
    currents, normal = solution.currents("panel", [0.13, -0.1]), frame[:, 2] + 0j
    assert relative(torch.linalg.cross(normal, fields.H[0] - fields.H[1]), currents.electric) < 2e-3
    assert relative(torch.linalg.cross(fields.E[0] - fields.E[1], normal), currents.magnetic) < 2e-3


def test_the_far_field_is_the_limit_of_the_field(scene):
    solution, angles = scene.solve(), torch.tensor([[35.0, 70], [-120, 10]], dtype=torch.float64)
    vectors = unit_vectors(angles)
    near = solution.fields(1e6 * vectors[:, 0]).E
    assert (
        relative(1e6 * (vectors[:, 1:] * near[:, None]).sum(-1), solution.far_field(angles)) < 1e-5
    )


def test_the_parts_of_a_field_add_up(scene):
    solution, point = scene.solve(), [0.3, 0, 0.2]
    incident, scattered = (solution.fields(point, part).E for part in ("incident", "scattered"))
    assert (
        relative(incident, closed.hertzian_dipole([0.1, 0.2, 0.7], [1, 0.4, 0.2], [point])[0])
        < 1e-12
    )
    assert relative(incident + scattered, solution.fields(point).E) < 1e-12


def test_the_flux_out_of_a_box_is_what_its_contents_give(scene):
    solution = scene.solve()
    faces = {"y": 90}, {"y": -90}, {"x": -90}, {"x": 90}, None, {"x": 180}
    normals = X, -X, Y, -Y, Z, -Z
    outward = sum(
        solution.flux_through([2.2, 2.2], 1.1 * normal, turn)
        for normal, turn in zip(normals, faces, strict=True)
    )
    net = solution.supplied_power("tx") - solution.absorbed_power("panel")
    assert float(outward.real) == pytest.approx(float(net), rel=1e-4)
    with pytest.raises(InputError, match="meets the object 'panel'"):
        solution.flux_through([1, 1], [0, 0, 0])


def test_the_flux_on_the_sides_of_a_sheet():
    sheet = Surface("sheet", size_m=[4, 4], material=ImpedanceSheet(ETA / 2))
    solution = scene_of(PlaneWave("wave"), sheet).solve()
    above, below = (solution.flux("sheet", side) for side in (1, -1))
    assert relative((below - above).real, solution.absorbed_power("sheet")) < 1e-10
    # An infinite sheet of η/2 reflects a quarter of the power and transmits a quarter.
    shares = [float(-flux.real) * 2 * ETA / 16 for flux in (above, below)]
    assert shares == pytest.approx([0.75, 0.25], abs=0.03)


def test_power_balances_with_every_kind_of_source():
    driven = {"current_a_per_m": [0.01, 0.02j], "magnetic_current_v_per_m": [3, 0]}
    scene = scene_of(
        panel(**driven),
        half_wave("antenna", [0.7, 0, 0.4], voltage_v=2, load_ohm=20 + 5j, impedance_ohm_per_m=9),
        LineSource("line", length_m=0.4, axis=X, magnetic_current_v=1, position_m=[0, 0.5, 0.6]),
        PlaneWave("wave", incidence_deg=(130, 20), amplitude_v_per_m=5j),
        HarmonicCurrent("sheet", z_m=0.9, wave_vector=[0.3, 0.4], current_a_per_m=[0.02, 0]),
    )
    assert power_imbalance(scene, scene.solve()) < 1e-6


def test_a_harmonic_current_sends_a_plane_wave_each_way():
    sheet = HarmonicCurrent("sheet", z_m=1.0, wave_vector=[0.6, 0], current_a_per_m=[0, 1])
    amplitude = -ETA / (2 * 0.8) * np.exp(-0.8j * K)
    wave = PlaneWave(
        "wave",
        incidence_deg=np.degrees(np.arcsin(0.6)),
        polarization="te",
        amplitude_v_per_m=amplitude,
    )
    found, expected = (scene_of(s, panel()).solve().fields([0.2, 0.3, 0.4]) for s in (sheet, wave))
    assert relative(found.E, expected.E) < 1e-10
    assert relative(found.H, expected.H) < 1e-10
    with pytest.raises(InputError, match=r"'sheet', acting on 'panel'.* cuts or touches"):
        scene_of(HarmonicCurrent("sheet", z_m=0.01), panel())


def test_the_probe_sees_weyls_spectrum_of_a_dipole():
    solution = scene_of(source([0.2, 0, 0.1], Y)).solve()
    for kappa, normal in ((0.6, 0.8), (1.25, -0.75j)):
        expected = -ETA / (2 * normal) * np.exp(1j * K * (0.2 * kappa - 0.4 * normal))
        for height in (0.5, -0.3):
            assert relative(solution.spectrum([kappa, 0], height).E[0], expected * Y) < 1e-12


def test_the_transfer_function_is_the_probe_of_a_harmonic_current_and_is_reciprocal(scene):
    outgoing, incoming = np.array([[0.3, -0.2], [1.2, 0.1]]), np.array([[-0.5, 0.1], [0.2, 1.1]])
    found = scene.transfer_function(outgoing, incoming, source_z_m=0.4, observed_z_m=-0.3)
    sheet = HarmonicCurrent("sheet", z_m=0.4, wave_vector=incoming[1], current_a_per_m=[0, 1])
    probed = scene_of(sheet, panel()).solve().spectrum(outgoing, -0.3).E
    assert relative(found.scattered[:, 1, :, 1], probed) < 1e-10
    back = scene.transfer_function(-incoming, -outgoing, source_z_m=-0.3, observed_z_m=0.4)
    assert relative(back.scattered.permute(1, 0, 3, 2), found.scattered) < 1e-8


def test_the_total_field_vanishes_in_the_shadow_of_a_conductor():
    kappa = [0.2, 0.1]
    found = scene_of(conductor(5)).transfer_function(kappa, kappa, source_z_m=1, observed_z_m=-0.5)
    assert found.total([5, 5]).norm() < 0.04 * found.scattered.norm()
    empty = scene_of(source([0, 0, 0])).transfer_function(
        kappa, kappa, source_z_m=1, observed_z_m=1
    )
    assert relative(empty.total([2, 1])[0, 0, 1, 1], -ETA * 0.99 / np.sqrt(0.95)) < 1e-12


def test_gradients_reach_materials_sources_poses_and_points():
    def received(values):
        scene = scene_of(
            source([values[0], 0.2, 0.7], [1, values[1], 0.2], moment=1 + 1j * values[2]),
            panel(
                [60 + 100j * values[3], -300j * values[4]],
                position_m=[0, 0, values[5] - 1],
                rotation_deg={"y": 30 * (values[6] - 1)},
                degree=(2, 3),
            ),
            half_wave("rx", [0.7, 0, 0.4], axis=X, load_ohm=70 * values[7], modes="sinusoid"),
            Dipole("particle", position_m=[-0.5, 0, 0.3], polarizability_m3=0.01 * values[8]),
            PlaneWave("wave", incidence_deg=20 * values[9], amplitude_v_per_m=100),
        )
        solution = scene.solve()
        field = solution.fields([0.1, 0.1, 0.3 * values[10]]).E.abs().sum()
        return (
            solution.absorbed_power("rx")
            + (field + solution.far_field([40 * values[11], 5]).abs().sum()) / 100
        )

    values = torch.ones(12, dtype=torch.float64, requires_grad=True)
    received(values).backward()
    assert values.grad.abs().min() > 1e-4
    for direction in torch.randn(
        2, 12, dtype=torch.float64, generator=torch.Generator().manual_seed(0)
    ):
        ahead, behind = (received(values.detach() + step * direction) for step in (1e-5, -1e-5))
        assert relative(values.grad @ direction, (ahead - behind) / 2e-5) < 1e-5


def test_replace_sees_a_tensor_that_changed_in_place(scene):
    impedance = torch.tensor([50 + 100j, -200j], dtype=torch.complex128)
    before = scene.replace("panel", material=Opaque(impedance))
    impedance *= 2
    after, expected = before.replace("panel"), scene.replace("panel", material=Opaque(impedance))
    assert relative(*(s.solve().far_field([10, 0]) for s in (after, expected))) < 1e-12


def test_requests_that_make_no_sense_name_their_cause(scene):
    solution = scene.solve()
    for request, cause in (
        (lambda: solution.fields([[1, 1, 1], [0.1, 0.2, 0.7]]), "point 2, .* on the object 'tx'"),
        (lambda: solution.fields([0, 0, 0]), "on the object 'panel'"),
        (lambda: solution.fields([0, 1]), "points_m must be 3 numbers"),
        (lambda: solution.fields([1, 1, 1], "all"), "part must be one of"),
        (lambda: solution.currents("panel", [1, 0]), "reaches beyond"),
        (lambda: solution.port_current("panel"), "not a wire"),
        (lambda: solution.flux("tx"), "needs a surface"),
        (lambda: solution.absorbed_power("wall"), "no object 'wall'; it has tx, panel"),
        (lambda: solution.spectrum([0, 0], 0.0), "object 'panel': the plane of observation"),
        (lambda: scene.replace("tx", colour=1), "object 'tx': an argument to replace"),
        (lambda: scene.replace("tx", axis=[0, 0, 0]), "object 'tx': axis must not be zero"),
        (lambda: scene.replace("panel", rotation_deg=2 * np.eye(3)), "not a rotation"),
        (lambda: scene.replace("panel", size_m=[100, 100]), "on 'panel', is too large"),
        (lambda: scene_of(panel(), panel()), "two objects are named 'panel'"),
        (lambda: scene_of(panel()).solve(), "no source"),
        (lambda: scene_of(half_wave("rod", radius=0.1)), "object 'rod': .* thin wire"),
    ):
        with pytest.raises(InputError, match=cause):
            request()


def test_every_public_name_exists():
    assert all(getattr(risnet.scene, name).__name__ == name for name in risnet.scene.__all__)
