"""Antennas, surfaces and walls anywhere in space, with all multiple scattering between them.

docs/scenes.md is the guide.
"""

from risnet.em.space.materials import HarmonicSheet, ImpedanceSheet, NonLocal, Opaque, Sheet
from risnet.em.space.model import Scene
from risnet.em.space.objects import Dipole, LineSource, Wire
from risnet.em.space.periodic import floquet_orders
from risnet.em.space.sources import HarmonicCurrent, PlaneWave
from risnet.em.space.surface import Surface
from risnet.files.disk import PathLike
from risnet.files.scene_design import design_surface
from risnet.files.scene_file import read_scene

__all__ = [
    "Dipole",
    "HarmonicCurrent",
    "HarmonicSheet",
    "ImpedanceSheet",
    "LineSource",
    "NonLocal",
    "Opaque",
    "PlaneWave",
    "Scene",
    "Sheet",
    "Surface",
    "Wire",
    "design_surface",
    "floquet_orders",
    "load",
]


def load(path: PathLike) -> Scene:
    """The scene of a scene file."""
    return read_scene(path).build()
