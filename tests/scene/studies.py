"""The scenes' comparisons in docs/accuracy.md. The tests hold them to their limits."""

import json

import numpy as np
import torch
from scipy.spatial.transform import Rotation

from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT
from risnet.scene import (
    Dipole,
    HarmonicSheet,
    ImpedanceSheet,
    Opaque,
    PlaneWave,
    Sheet,
    Surface,
    floquet_orders,
)
from risnet.scene.arguments import unit_vectors
from tests.helpers import DATA
from tests.reference import scene_closed_forms as closed
from tests.reference import scene_plate
from tests.scene.helpers import (
    conductor,
    half_wave,
    power_imbalance,
    random_scatterers,
    relative,
    scene_of,
    source,
)

REFERENCES = json.loads((DATA / "scene_references.json").read_text(encoding="utf-8"))
OUTGOING = np.array([[0.2, 0.0], [0.1, 0.05], [0.35, -0.1]])
INCOMING = np.array([0.2, 0.0])


def dipole_fields():
    """The worst error of E or H at 60 points from 0.05 λ to 100 λ."""
    directions = np.random.default_rng(0).normal(size=(60, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    position, axis = np.array([0.3, -0.2, 0.5]), [1.0, -2.0, 0.7]
    points = position + np.geomspace(0.05, 100, 60)[:, None] * directions
    fields = scene_of(source(position, axis)).solve().fields(points)
    expected = closed.hertzian_dipole(position, axis, points)
    return max(
        max(map(relative, *pair)) for pair in zip((fields.E, fields.H), expected, strict=True)
    )


def constant_impedance(side, method):
    """A sheet of 150 + 90j Ω against the sum over uncoupled modes."""
    impedance, size, count = 150 + 90j, np.array([side, side]), 2 * int(side) + 9
    sheet = Surface(
        "sheet",
        size_m=size,
        material=ImpedanceSheet(impedance),
        position_m=[0, 0, 0.7],
        modes=(count, count) if method == "diagonal" else None,
    )
    scene = scene_of(sheet, methods={("sheet", "sheet"): method})
    found = scene.transfer_function(OUTGOING, INCOMING, source_z_m=0, observed_z_m=0).scattered
    expected = [
        closed.constant_impedance(impedance, size, (count, count), 0.7, outgoing, INCOMING)
        for outgoing in OUTGOING
    ]
    return relative(found[:, 0, :2, :2], np.array(expected))


def conductor_limits(side, resolution=1.0):
    """A square conductor's errors from the sinc over the main lobe, and from a dipole's image."""
    position, axis = np.array([0.1, 0.0, 0.4]), np.array([1.0, 0.3, 0.5])
    scene = scene_of(source(position, axis), conductor(side), resolution=resolution)
    sines = 0.2 + np.linspace(-0.7, 0.7, 9) / side
    transfer = scene.transfer_function(
        np.outer(sines, [1, 0]), INCOMING, source_z_m=0.7, observed_z_m=0.7
    )
    sinc = relative(transfer.scattered[:, 0, 0, 0], closed.sinc_response(side, 0.7, sines, 0.2))
    points = [[0.3, 0.1, 0.2], [-0.4, 0.3, 0.6], [0.0, -0.5, 0.05]]
    image = closed.hertzian_dipole(position * [1, 1, -1], axis * [-1, -1, 1], points)[0]
    return sinc, relative(scene.solve().fields(points, "scattered").E, image)


def fresnel(polarization):
    """The worst error in r or t of four uniform sheets, at angles up to 85°."""
    sheets = [
        (ImpedanceSheet(120 - 200j), IMPEDANCE / (120 - 200j), 0),
        (Opaque(IMPEDANCE * (0.2 + 1.5j)), 2 / (0.2 + 1.5j), 2 * (0.2 + 1.5j)),
        (Sheet(je=0.7j / IMPEDANCE, mh=(0.1 - 2j) * IMPEDANCE), 0.7j, 0.1 - 2j),
        (Opaque(0), 1e15, 0),
    ]
    errors = []
    for material, electric, magnetic in sheets:
        for theta in (0.0, 20.0, -50.0, 85.0):
            found = floquet_orders(
                SPEED_OF_LIGHT, material, (0.3, 0.2), (3, 3), (theta, 35), polarization
            )
            incident = PlaneWave("", incidence_deg=(theta, 35), polarization=polarization)
            tangential = incident.wave()[0][0, 0, :2].numpy()
            expected = closed.fresnel(electric, magnetic, np.radians(theta), polarization)
            for waves, factor in zip((found.reflected, found.transmitted), expected, strict=True):
                error = np.linalg.norm(waves[4, :2].numpy() - factor * tangential)
                errors.append(error / np.linalg.norm(tangential))
    return max(errors)


def against_rcwa(sheet):
    """The worst difference in the efficiency of a reflected or transmitted TE order."""
    period = sheet["period"], 0.1
    if "cells" in sheet:
        material = Sheet(je=1j * np.array(sheet["cells"]) / IMPEDANCE)
    else:
        first, second = sheet["cosine"] / 2, sheet["sine_of_double"] / 2j
        series = np.array([-second, first, sheet["mean"], first, second])
        material = HarmonicSheet(je=1j * series / IMPEDANCE * np.sqrt(np.prod(period)))
    found = floquet_orders(SPEED_OF_LIGHT, material, period, (121, 1), sheet["incidence_deg"], "te")
    rows = [found.orders[:, 0].tolist().index(order) for order in sheet["orders"]]
    return max(
        np.abs(getattr(found, key)[rows].numpy() - sheet[key]).max()
        for key in ("reflectance", "transmittance")
    )


def induced_emf():
    """The errors of the own impedance, and the worst of the mutual ones at 0.1, 0.5 and 1.3 λ."""
    places = 0.0, 0.1, 0.5, 1.3
    wires = [half_wave(str(x), [x, 0, 0], 1e-5, modes="sinusoid") for x in places]
    found = scene_of(*wires).impedance_matrix()[0]
    errors = [
        relative(z, closed.induced_emf(x or None)) for z, x in zip(found, places, strict=True)
    ]
    return errors[0], max(errors[1:])


def against_nec(case):
    """(risnet, NEC) for a dipole alone and a pair, with the gap as wide as NEC's fed segment."""
    options = {"radius": case["radius"], "gap_m": 0.5 / case["segments"]}
    alone = scene_of(half_wave("a", **options))
    both = scene_of(half_wave("a", **options), half_wave("b", [case["spacing"], 0, 0], **options))
    found = [*alone.impedance_matrix()[0].tolist(), *both.impedance_matrix()[0].tolist()]
    keys = "alone", "own", "mutual"
    return {key: (z, complex(*case[key])) for key, z in zip(keys, found, strict=True)}


def against_spatial_plate(polarization, modes=None):
    """The worst difference in dB over the top 10 dB of a 2 λ × 1.5 λ conductor's main lobe."""
    wave = PlaneWave("wave", incidence_deg=(30, 20), polarization=polarization)
    angles = torch.cartesian_prod(torch.arange(0.0, 75, 5), torch.arange(-60.0, 100, 10)).double()
    solution = scene_of(wave, conductor([2, 1.5], modes=modes)).solve()
    found = solution.far_field(angles).norm(dim=1).numpy()
    fields, travel = (part.real.numpy()[0] for part in wave.wave())
    directions = unit_vectors(angles)[:, 0].numpy()
    coarse, fine = (
        scene_plate.far_field((2, 1.5), cells, travel, fields[0], directions)
        for cells in ((18, 14), (36, 28))
    )
    # Its error falls with the square of the cell size, so two grids extrapolate.
    expected = np.linalg.norm((4 * fine - coarse) / 3, axis=1)
    lobe = expected > expected.max() / np.sqrt(10)
    return np.abs(20 * np.log10(found / expected))[lobe].max()


def steered_surface(magnitude, resolutions):
    """How far the scattered field of ten steering columns is from that at the last resolution."""
    reflection = magnitude * np.exp(
        -2j * np.pi * np.sin(np.radians(35)) * (np.arange(10) + 0.5) / 4
    )
    material = Opaque(IMPEDANCE * (1 + reflection) / (1 - reflection))
    scene = scene_of(source([0, 0, 3]), Surface("ris", size_m=[2.5, 2.5], material=material))
    points = [[1, 0.3, 2], [2, 0, 2.5], [-1, 1, 1]]
    *others, last = (scene.refined(r).solve().fields(points, "scattered").E for r in resolutions)
    return [relative(field, last) for field in others]


def far_field_limit(distance):
    """The error of the far-field coupling between two turned surfaces, and the bound shown."""
    objects = (
        Surface(
            "tx", size_m=[0.8, 0.5], current_a_per_m=[1, 0.3j], magnetic_current_v_per_m=[90, 0]
        ),
        Surface(
            "rx",
            size_m=[0.6, 0.7],
            material=Opaque(100 + 50j),
            position_m=distance * np.array([0.36, 0.48, 0.8]),
            rotation_deg={"x": 20, "y": 40},
        ),
    )
    exact, far = (scene_of(*objects, methods={("tx", "rx"): m}) for m in ("integral", "far_field"))
    currents = [scene.solve().harmonics("rx", (3, 3)).electric for scene in (far, exact)]
    return relative(*currents), far.edges[1].error


def random_scene(seed):
    """The errors of reciprocity, of a rigid motion and of the power balance."""
    random = np.random.default_rng(seed)
    places, axes = random.uniform(-0.25, 0.25, (2, 3)), random.normal(size=(2, 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    scatterers = random_scatterers(seed)
    scene = scene_of(source(places[0], axes[0]), *scatterers, points_m=places)
    solution = scene.solve()
    there = solution.fields(places[1], "scattered")
    errors = []
    for changes, expected in (
        ({}, there.E.numpy() @ axes[1]),
        ({"moment_am": None, "magnetic_moment_vm": 1}, -there.H.numpy() @ axes[1]),
    ):
        swapped = scene.replace("tx", position_m=places[1], axis=axes[1], **changes).solve()
        errors.append(
            relative(swapped.fields(places[0], "scattered").E.numpy() @ axes[0], expected)
        )
    turn, shift = Rotation.random(rng=random).as_matrix(), random.normal(size=3)
    moved = scene_of(
        source(turn @ places[0] + shift, turn @ axes[0]),
        *random_scatterers(seed, turn, shift),
        points_m=places @ turn.T + shift,
    )
    turned_back = moved.solve().fields(turn @ places[1] + shift, "scattered").E.numpy() @ turn
    balance = abs(float(solution.supplied_power("tx") / solution.radiated_power()) - 1)
    return (
        max(errors),
        relative(turned_back, there.E),
        max(balance, power_imbalance(scene, solution)),
    )


def fast_paths():
    """How far each fast path is from the plain one, in the scattered field at two points."""
    points = [[0.3, 0.2, 1.5], [-0.6, 0.1, 0.3]]
    columns = IMPEDANCE * np.array([0.1 + 1j, -2j, 0.5j, 0.2 - 1j])
    objects = [
        source([0.2, 0.3, 1.1], [1, 0.5, 0.2]),
        Surface("ris", size_m=[1.0, 0.8], material=Opaque(columns), degree=(3, 6)),
        conductor([0.5, 0.4], position_m=[0.3, 0.1, 0.6], rotation_deg={"x": 180, "z": 90}),
        Dipole("particle", position_m=[-0.4, 0, 0.5], polarizability_m3=0.01),
    ]

    def field(scene, **options):
        return scene.solve(**options).fields(points, "scattered").E

    fast = scene_of(*objects, methods={("ris", "plate"): "fft"})
    plain = field(fast, plain=True)
    direct = field(scene_of(*objects, methods={("ris", "plate"): "integral"}))
    # The same columns as a matrix of equal admittances have no mirror symmetry to use.
    smooth = np.array([0.3j, 1 + 1j, -0.2j]) / IMPEDANCE
    split, whole = (
        field(scene_of(objects[0], Surface("ris", size_m=[1, 0.8], material=law, degree=(8, 7))))
        for law in (HarmonicSheet(je=smooth), HarmonicSheet(je=np.outer(smooth, [0, 1, 0])))
    )
    return {
        "elimination": relative(field(fast), plain),
        "fft": relative(plain, direct),
        "mirror symmetry": relative(split, whole),
    }
