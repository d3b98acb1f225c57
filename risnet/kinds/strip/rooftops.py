"""The strip in a local basis: rooftops for the crossing current, pulses for the other.

A step in the impedance costs this basis no accuracy, and an optimiser that worked in harmonics
cannot have exploited its truncation. That makes it the basis in which designs are verified.
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
import torch
from scipy.interpolate import BSpline
from torch import Tensor

from risnet.description.geometry import Wave
from risnet.em import fourier
from risnet.em.quadrature import graded_gauss
from risnet.errors import InputError
from risnet.graph import linear
from risnet.graph.constitutive import ELECTRIC, MAGNETIC, Constitutive, reciprocal
from risnet.graph.operators import (
    BlockMatrix,
    Diagonal,
    Identity,
    Operator,
    Steering,
    Tridiagonal,
)
from risnet.graph.stretches import LineCoupling
from risnet.kinds.strip.currents import Strip, line_kernel


class RooftopStrip(Strip):
    """A strip of equal segments of width h, with modes of height 1/√h."""

    def __init__(self, wavenumber: float, length: float, polarization: Wave, segments: int) -> None:
        super().__init__(wavenumber, length, polarization)
        self.segments = segments
        self.width = length / segments
        step = wavenumber * self.width
        along = LineCoupling(partial(_pulse_coupling, step), segments)
        across = LineCoupling(partial(_rooftop_coupling, step), segments - 1)
        self.connect(
            BlockMatrix({(self.along, self.along): along, (self.across, self.across): across})
        )

    def opaque(self, impedance: Tensor) -> Constitutive:
        cells = impedance.shape[-1]
        if self.segments % cells:
            raise InputError(f"{self.segments} segments do not divide into {cells} equal cells")
        profile = impedance.repeat_interleave(self.segments // cells, -1)
        return self._local({ELECTRIC: 2 * reciprocal(profile), MAGNETIC: 2 * profile})

    def sheet(self, series: Mapping[str, Tensor]) -> Constitutive:
        return self._local(
            {name: fourier.sample_series(values, self.segments) for name, values in series.items()}
        )

    def harmonics(self, channel: str, highest: int, like: Tensor) -> Tensor:
        wavenumbers = 2 * math.pi * fourier.orders(highest, like) / self.length
        gain = torch.full_like(wavenumbers, self.length**-0.5)
        overlaps = self.spectrum(channel, wavenumbers, gain).dense().mT
        if channel == self.along:
            return overlaps
        return linear.solve(rooftop_mass(like.new_ones(self.segments)).dense(), overlaps)

    def spectrum(self, channel: str, wavenumbers: Tensor, gain: Tensor) -> Operator:
        order = 2 if channel == self.across else 1
        count = self.segments + 1 - order
        step = wavenumbers * self.width
        shape = math.sqrt(self.width) * fourier.sinc(step / (2 * math.pi)) ** order
        return Steering(gain * shape * torch.exp(-0.5j * (count - 1) * step), step, count)

    def _local(self, admittance: Mapping[str, Tensor]) -> Constitutive:
        mass = rooftop_mass(reciprocal(admittance[self.across]))
        # Scaling keeps the rows of near-conductors comparable with the others.
        scale = 1 / admittance[self.along].detach().abs().clamp(min=1)
        across, along = (self.across, self.across), (self.along, self.along)
        return Constitutive(
            {across: mass, along: Diagonal(scale)},
            {across: Identity(mass.rows, scale), along: Diagonal(scale * admittance[self.along])},
        )


def rooftop_mass(profile: Tensor) -> Tridiagonal:
    """⟨φₘ, profile · φₙ⟩ of the rooftops between segments with the values `(..., segments)`."""
    return Tridiagonal((profile[..., 1:] + profile[..., :-1]) / 3, profile[..., 1:-1] / 6)


def _pulse_coupling(step: float, count: int) -> Tensor:
    return torch.from_numpy(-_spline_overlap(step, 2, count) / 4)


def _rooftop_coupling(step: float, count: int) -> Tensor:
    pulses = _pulse_coupling(step, count + 1)
    charges = (2 * pulses[1:-1] - pulses[:-2] - pulses[2:]) / step**2
    return torch.from_numpy(-_spline_overlap(step, 4, count) / 4) - charges


def _spline_overlap(step: float, order: int, count: int) -> np.ndarray:
    """k ⟨φ₀, H₀⁽²⁾ ∗ φ_d⟩ for the offsets |d| < count, on segments of electrical width `step`.

    The two modes correlate to a B-spline: of order 2 for pulses and of order 4 for rooftops.
    """
    half = order // 2
    spline = BSpline.basis_element(np.arange(-half, half + 1))
    nodes, weights = graded_gauss()
    kernel = step * weights * line_kernel(step * (np.arange(count + half)[:, None] + nodes))
    overlap = np.zeros(count, dtype=complex)
    for piece in range(-half, half):
        start = np.arange(count) + piece
        ahead = kernel @ spline(piece + nodes)
        behind = kernel @ spline(piece + 1 - nodes)
        overlap += np.where(start >= 0, ahead[start], behind[-start - 1])
    return np.concatenate([overlap[:0:-1], overlap])
