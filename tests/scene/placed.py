"""Measures of placed designs, which the tests and the quality table share."""

import numpy as np
import torch

import risnet
from risnet.evaluation.metrics import check_models
from risnet.kinds.plate.model import PlateModel
from risnet.scene import Dipole, PlaneWave, Scene, Surface, design_surface, wave_node
from risnet.scene.aperture import FRONT, Spectra
from risnet.scene.designs import Modelled
from risnet.scene.mesh_node import MeshNode
from tests.helpers import DATA
from tests.scene.helpers import relative

_PLATE = ["surface=plate", "surface.cells=[8,6]", "surface.size_m=[0.2,0.15]"]
_STRIP = ["surface.cells=[12]", "surface.size_m=[0.3]", "surface.polarization=te"]
SETTINGS = {
    "ideal plate": _PLATE,
    "plate of elements": [*_PLATE, "surface.model=elements"],
    "strip of elements": [*_STRIP, "surface.model=elements"],
    "printed strip": ["surface=printed_strip", "surface.cells=[12]"],
    "printed plate": ["surface=printed_plate", "surface.cells=[4,4]"],
    "network": None,
    "non-local strip": _STRIP,
}


def design_of(kind):
    if SETTINGS[kind] is None:
        return risnet.load_design(DATA / "network_vias" / "design.json")
    method = "passive-nonlocal" if "non-local" in kind else "phase-gradient"
    return risnet.design(method, 35, 10, settings=SETTINGS[kind])


def pattern_error(design):
    """The far field in a scene against the verifying model's, relative to the peak."""
    panel, turns = design.panel, design.panel.sides - 1
    incidence = torch.tensor([20.0, 15 * turns], dtype=torch.float64)
    toward = incidence.new_tensor([[5, 0], [20, 15], [35, 0], [50, 180], [65, 70], [80, 0]])
    toward[:, 1] *= turns
    theta, phi = toward.deg2rad().T
    sines = theta.sin()[:, None] * torch.stack([phi.cos(), phi.sin()], -1)
    model = check_models(design)[1]
    expected = model(design.sheet, incidence[None].deg2rad()).field(sines)[..., 0]
    expected = expected * 1j * panel.size_m[0] * panel.size_m[-1] / panel.wavelength_m
    wave = PlaneWave("wave", incidence_deg=incidence, polarization=panel.polarization)
    found = Scene(panel.frequency_hz, [wave, design_surface("ris", design)], check=False).solve()
    errors = (found.far_field(toward) - expected).norm(dim=1)
    return float(errors.max() / expected.norm(dim=1).max())


def plain(surface):
    """The same cells in a surface's own dense modes."""
    return Surface(surface.name, size_m=surface.size_m, material=surface.material)


def dense_errors(design, resolutions):
    """An ideal plate's scattered field on rooftops and in dense modes, against finer dense ones."""
    ris = design_surface("ris", design)
    own, dense = (
        Scene(design.panel.frequency_hz, [PlaneWave("wave"), s], check=False)
        for s in (ris, plain(ris))
    )
    toward = [[theta, 0] for theta in range(-80, 81, 10)]
    expected = dense.refined(2).solve().far_field(toward)
    return [
        [relative(scene.refined(r).solve().far_field(toward), expected) for r in resolutions]
        for scene in (own, dense)
    ]


@wave_node._scattering.register
def _far_field_alone(model: PlateModel, sheet, aperture):
    """An ideal plate as a ports model knows a board: by travelling waves in front of it."""
    basis = Modelled.smooth_basis([line.length for line in aperture.lines], np.inf)
    node, parts, (x, y) = MeshNode(model, sheet, basis), aperture._parts[FRONT], basis.lines
    u, v, _ = (aperture.directions + 0j).unbind(-1)
    spectra = Spectra(x.transform(u[:, 0]), y.transform(v.flatten()).unflatten(0, v.shape))

    def scatter(waves):
        fields = spectra.gather(parts.mT @ waves)
        currents = basis.expand(node(basis.project(torch.stack([fields[:2], -fields[2:]]))))
        return parts @ spectra.spread(currents[:, :2].flatten(0, 1))

    return scatter


def near_error(design, wavelengths):
    """The field that returns to a dipole's height through plane waves, against the full one."""
    panel = design.panel
    height = wavelengths * panel.wavelength_m
    dipole = Dipole("tx", position_m=[0.02, 0.01, height], axis=[1, 0.5, 0], moment_am=1)
    points = [[x, y, height] for x in np.linspace(-0.1, 0.1, 5) for y in (-0.05, 0.03)]
    scene = Scene(panel.frequency_hz, [dipole, design_surface("ris", design)], check=False)
    expected = scene.solve().fields(points, "scattered").E
    basis = scene.layout.bodies["ris"].basis
    scene.layout.nodes["ris"] = wave_node.WaveNode(check_models(design)[1], design.sheet, basis)
    return relative(scene.solve().fields(points, "scattered").E, expected)
