"""Objects and measures that the scene tests share. The wavelength is 1 m throughout."""

import numpy as np
import torch
from scipy.spatial.transform import Rotation

from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT
from risnet.scene import Dipole, ImpedanceSheet, Opaque, Scene, Sheet, Surface, Wire

X, Y, Z = np.eye(3)


def scene_of(*objects, **options):
    """Unchecked unless asked, since laws and symmetries are tested in coarse models."""
    return Scene(SPEED_OF_LIGHT, objects, **{"check": False, **options})


def source(position, axis=X, name="tx", moment=1.0):
    return Dipole(name, position_m=position, axis=axis, moment_am=moment)


def conductor(size, name="plate", **placing):
    return Surface(name, size_m=np.broadcast_to(size, 2), material=Opaque(0), **placing)


def half_wave(name, position=(0, 0, 0), radius=1e-3, axis=Z, **options):
    return Wire(name, length_m=0.5, radius_m=radius, axis=axis, position_m=position, **options)


def relative(found, expected):
    found, expected = (np.asarray(torch.as_tensor(v).detach()) for v in (found, expected))
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def power_imbalance(scene, solution):
    """Supplied minus absorbed minus radiated power, over the radiated power."""
    net = sum(solution.supplied_power(n) - solution.absorbed_power(n) for n in scene.objects)
    return abs(float(net / solution.radiated_power()) - 1)


def random_scatterers(seed, turn=None, shift=(0, 0, 0)):
    """Three lossless surfaces, a wire and a particle around the origin, moved rigidly if asked."""
    random = np.random.default_rng(seed)
    turn = np.eye(3) if turn is None else turn
    places = iter(random.permutation(np.concatenate([np.eye(3), -np.eye(3)])) * 0.85)

    def place():
        return turn @ (next(places) + random.uniform(-0.05, 0.05, 3)) + shift

    def reactances(*shape):
        return 1j * random.uniform(-2, 2, shape)

    crossed = random.uniform(-1, 1)
    materials = (
        Opaque(IMPEDANCE * reactances(2, 2)),
        ImpedanceSheet(IMPEDANCE * reactances(3)),
        Sheet(je=reactances() / IMPEDANCE, mh=reactances() * IMPEDANCE, jh=crossed, me=-crossed),
    )
    surfaces = [
        Surface(
            f"surface {index}",
            size_m=random.uniform(0.3, 0.6, 2),
            material=material,
            position_m=place(),
            rotation_deg=turn @ Rotation.random(rng=random).as_matrix(),
        )
        for index, material in enumerate(materials)
    ]
    wire = half_wave("wire", place(), axis=turn @ random.normal(size=3), load_ohm=50 * reactances())
    particle = Dipole(
        "particle", position_m=place(), polarizability_m3=0.02, magnetic_polarizability_m3=-0.01
    )
    return [*surfaces, wire, particle]
