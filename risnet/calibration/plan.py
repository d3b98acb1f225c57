"""Configurations that tell much about a panel, and where to measure them from."""

import math

import torch

from risnet.description.cells import Cell, DiscreteCell
from risnet.description.geometry import Surface
from risnet.description.sheets import Cells

MOST_CONFIGURATIONS = 10_000


def configurations(surface: Surface, cell: Cell, count: int, seed: int) -> Cells:
    """A Latin hypercube of configurations, `(count, nx, ny)`.

    A varactor's range is even in the phase of Γ, so most of its values lie near the resonance.
    """
    generator = torch.Generator().manual_seed(seed)
    order, jitter = torch.rand(
        2, count, *surface.shape, 1, generator=generator, dtype=torch.float64
    )
    places = surface.wiring.leading((order.argsort(0) + jitter) / count)
    if not isinstance(cell, DiscreteCell):
        return cell.sheet(places, surface)
    counts = torch.tensor(cell.counts(surface))
    return cell.in_states(
        (places[..., 0] * counts.repeat(surface.shape[1] // len(counts))).long(), surface
    )


def instructions(surface: Surface) -> list[str]:
    """A few lines on the bench."""
    far = 2 * math.hypot(*surface.size_m) ** 2 / surface.wavelength_m
    wave = math.degrees(surface.served_plane or 0)
    if surface.is_strip or surface.control in ("column", "row"):
        plane = 90 * (surface.control == "row")
        where = "θ = −50°, 20° and 45°" + f" in the plane φ = {plane}°" * (not surface.is_strip)
    else:
        where = "(θ, φ) = (25°, 30°), (45°, 150°) and (50°, 270°)"
    return [
        f"Put the transmitter on the normal, polarised as {surface.polarization.upper()} in the "
        f"plane φ = {wave:g}°.",
        f"Put three receivers of the same polarisation near {where}.",
        f"Beyond {far:.3g} m they are in the far field. If they are nearer, list their distances.",
        "Play every configuration and record S21, with its phase if you can. Move nothing.",
        "The table needs beam, incidence_deg, toward_deg and s21_db. It may add s21_phase_deg"
        + " and toward_phi_deg." * (not surface.is_strip)
        + "." * surface.is_strip,
    ]
