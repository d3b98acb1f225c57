"""Antennas, surfaces and walls anywhere in space, with all multiple scattering between them.

docs/scenes.md is the guide.
"""

from risnet.files.disk import PathLike
from risnet.scene.designs import design_surface
from risnet.scene.file import read_scene
from risnet.scene.horn import Horn
from risnet.scene.materials import HarmonicSheet, ImpedanceSheet, NonLocal, Opaque, Sheet
from risnet.scene.model import Scene
from risnet.scene.objects import Dipole, LineSource, Wire
from risnet.scene.periodic import floquet_orders
from risnet.scene.sources import HarmonicCurrent, PlaneWave
from risnet.scene.surface import Surface

__all__ = [
    "Dipole",
    "HarmonicCurrent",
    "HarmonicSheet",
    "Horn",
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
    """Read the scene file `path`, and compute its couplings."""
    return read_scene(path).build()
