"""A printed board's ports as a network, from its finer model."""

import math
from collections.abc import Sequence

import numpy as np
import torch

from risnet.description.geometry import Panel, Resolution, Surface
from risnet.description.sheets import cells_of
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.files.networks.data import NetworkData
from risnet.graph import linear
from risnet.kinds.network.waves import PatternBasis
from risnet.memory import require_memory
from risnet.models.far_field_grid import signed_field
from risnet.models.kind import kind_of
from risnet.models.ports import PortModel, PortRadiation

REFERENCE_OHM = 50.0

_CHUNK = 2**16


def sampled(surface: Surface, frequencies_hz: Sequence[float]) -> NetworkData:
    """The ports in the order (ix, iy, load), each at its cell's centre, with all scattering."""
    if surface.board is None:
        raise InputError("only a board has ports. Use surface=printed_strip or printed_plate")
    panels = [surface.panel.at(frequency, "the frequency") for frequency in frequencies_hz]
    rim, plate = surface.board.rim_m, surface.sides == 2
    shortest = min(panel.wavelength_m for panel in panels)
    radius = PatternBasis(shortest, surface.size_m, rim + surface.board.thickness_m, 0.4).radius
    steps = math.ceil((radius + 3) / 2 * (1 if plate else 2))
    theta = np.linspace(0, 90, steps + 1)
    phi = np.arange(4 * steps) * 90 / steps if plate else np.array([0.0, 180.0])
    angles = np.stack(np.meshgrid(theta, phi, indexing="ij"), -1).reshape(-1, 2)
    arrival = (
        angles[len(phi) - 1 :].copy() if plate else angles[1:, :1] * _sides(angles[1:]) * [1, 0]
    )
    arrival[0, 1] = 0
    turns = {"tm": 0.0, "te": 90.0}
    turns = turns if plate else {surface.polarization: turns[surface.polarization]}
    incidence = np.concatenate([np.insert(arrival, 2, psi, 1) for psi in turns.values()])
    ports = math.prod(surface.shape)
    require_memory(
        len(panels) * (48 * len(angles) * (len(incidence) + ports) + 48 * ports**2),
        f"a network of {ports:,} ports at {len(panels)} frequencies",
        "Export fewer frequencies.",
    )
    found = [_at_frequency(panel, surface.shape, list(turns), angles, arrival) for panel in panels]
    s, patterns, scattering = (np.stack(part) for part in zip(*found, strict=True))
    units = [panel.unit_cell for panel in panels]
    centres = surface.cell_centres(torch.zeros((), dtype=torch.float64)) * surface.wavelength_m
    grid = len(panels), -1, 2, len(theta), len(phi)
    arrays = {
        "frequency_hz": frequencies_hz,
        "s": s,
        "reference_ohm": REFERENCE_OHM,
        "positions_m": centres.flatten(0, 1).numpy().round(12) + 0.0,
        "size_m": surface.size_m,
        "rim_m": rim,
        "theta_deg": theta,
        "phi_deg": phi,
        "patterns": patterns.reshape(grid),
        "incidence_deg": incidence + 0.0,
        "scattering": scattering.reshape(grid),
        "unit_cell": [
            (u.open_circuit, IMPEDANCE * u.strength, IMPEDANCE * u.impedance, u.squares)
            for u in units
        ],
    }
    return NetworkData.checked(arrays, "the board")


def _sides(angles: np.ndarray) -> np.ndarray:
    """1 at φ = 0° and −1 at 180°, `(P, 1)`."""
    return np.cos(np.radians(angles[:, 1:])).round()


@torch.no_grad()
def _at_frequency(
    panel: Panel, shape: tuple[int, int], waves: list[str], angles: np.ndarray, arrival: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """S, the patterns `(N, 2, P)` and the scattering `(K, 2, P)`."""
    units = PatternBasis(panel.wavelength_m, panel.size_m, 0, 0)
    toward = torch.tensor(angles).deg2rad()
    # A strip's model refers its waves to φ = 0 on both sides of the normal.
    signs = torch.tensor(_sides(angles) if panel.sides == 1 else np.ones((len(angles), 1)))
    matched = torch.full(shape, REFERENCE_OHM / IMPEDANCE, dtype=torch.complex128)
    per_ampere, fields = matched.new_zeros(2, len(angles), matched.numel()), []
    for polarization in waves:
        turned = panel.changed("the board", polarization=polarization)
        model = kind_of(turned).check_plans(turned, shape, Resolution())[1].shared()
        assert isinstance(model, PortModel)
        # By reciprocity, a port sends toward a direction what it receives from there.
        sources = model.arriving(toward * toward.new_tensor([-1, 1]))
        ports = model.matrices()
        received, impedance = ports.patterns.mT @ sources, IMPEDANCE * ports.impedance
        per_ampere[int(polarization == "te")] = signs * received.mT / units.per_current
        scattered = model(cells_of(matched, panel), torch.tensor(arrival).deg2rad()).waves
        for part in scattered.split(max(1, _CHUNK // len(angles) // 4), -1):
            field = signed_field(PortRadiation(model, part.contiguous()), panel, toward)
            fields.append(
                (field * units.aperture / units.per_wave).permute(2, 1, 0).to(torch.complex64)
            )
    identity = torch.eye(matched.numel(), dtype=matched.dtype)
    admittance = linear.solve(impedance + REFERENCE_OHM * identity, identity)
    patterns = per_ampere @ admittance * (2 * REFERENCE_OHM**0.5)
    s = identity - 2 * REFERENCE_OHM * admittance
    return s.numpy(), patterns.permute(2, 0, 1).numpy(), torch.cat(fields).numpy()
