"""A strip, finite along x and uniform along y, between a plane-wave source and a probe.

The electric current flows along t (x for TM, y for TE) and the magnetic one along t × z. One of
the two crosses the strip's edges and the other runs along them. Since both lie in one plane
they do not couple.
"""

from collections.abc import Mapping

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import special
from torch import Tensor

from risnet.description.geometry import Wave
from risnet.em.quadrature import Array
from risnet.graph.constitutive import ELECTRIC, MAGNETIC, Constitutive
from risnet.graph.feedback import FeedbackGraph, Solution
from risnet.graph.operators import BlockMatrix, ComplexModule, Identity, Operator
from risnet.graph.waves import WAVE, solve_waves

MODAL = "modal"
"""The channel of a non-local sheet's own harmonics."""


def line_kernel(distance: Array) -> NDArray[np.complex128]:
    """H₀⁽²⁾ of an electrical distance k·s."""
    return special.j0(distance) - 1j * special.y0(distance)


class Strip(ComplexModule):
    """The graph source → strip ⟲ → probe. A subclass chooses the basis of the currents.

    Angles are in radians from +z toward +x. They name the tangential wave vector of the
    travelling wave, so equal incidence and observation angles are the specular direction.

    Args:
        wavenumber: k, in rad/m.
        length: L, in metres.
    """

    graph: FeedbackGraph

    def __init__(self, wavenumber: float, length: float, polarization: Wave) -> None:
        super().__init__()
        self.wavenumber = wavenumber
        self.length = length
        self.polarization = polarization
        tm = polarization == "tm"
        self.across, self.along = (ELECTRIC, MAGNETIC) if tm else (MAGNETIC, ELECTRIC)

    def connect(self, self_coupling: BlockMatrix) -> None:
        """Build the graph around the subclass's self-coupling G₂₂."""
        nodes = dict.fromkeys(("source", "strip"))
        self.graph = FeedbackGraph(nodes, {("strip", "strip"): self_coupling})

    def opaque(self, impedance: Tensor) -> Constitutive:
        """D of equal opaque cells with impedances Zs/η, `(..., cells)`, from −x upward."""
        raise NotImplementedError

    def sheet(self, series: Mapping[str, Tensor]) -> Constitutive:
        """D of smooth admittances, from the Fourier series of η Y_JE and Y_MH / η by channel.

        Each series is `(..., 2J + 1)` for the orders −J … J: the paper's X_j over √L.
        """
        raise NotImplementedError

    def harmonics(self, channel: str, highest: int, like: Tensor) -> Tensor:
        """The currents of this basis nearest to the harmonics −J … J, `(modes, 2J + 1)`."""
        raise NotImplementedError

    def non_local(self, matrix: Tensor) -> Constitutive:
        """D of any matrix `(..., 2N, 2N)` on the harmonics −J … J, electric and then magnetic.

        The matrix drives a channel of N harmonics per current, and the strip's currents follow.
        """
        count = matrix.shape[-1] // 2
        on_currents: dict[tuple[str, str], Operator | Tensor] = {
            (MODAL, MODAL): Identity(2 * count, matrix)
        }
        on_fields = {}
        for index, channel in enumerate((ELECTRIC, MAGNETIC)):
            modes = self.harmonics(channel, count // 2, matrix)
            padding = (index * count, (1 - index) * count)
            on_currents[channel, channel] = Identity(len(modes), matrix)
            on_currents[channel, MODAL] = -torch.nn.functional.pad(modes, padding)
            on_fields[MODAL, channel] = matrix[..., index * count : (index + 1) * count] @ modes.mH
        return Constitutive(on_currents, on_fields)

    def self_coupling(self, channel: str) -> Operator:
        """G₂₂ of one current."""
        return dict(self.graph.edges["strip", "strip"].items())[channel, channel]

    def spectrum(self, channel: str, wavenumbers: Tensor, gain: Tensor) -> Operator:
        """gain · ∫ φₙ(x) exp(jκx) dx of a channel's modes, `(..., wavenumbers, modes)`."""
        raise NotImplementedError

    def source_coupling(self, incidence: Tensor) -> BlockMatrix:
        """G₂₁ from plane waves of 1 V/m that arrive at the angles `(..., K)`."""
        spectra = self._spectra(incidence, {ELECTRIC: 1.0, MAGNETIC: 1.0})
        return BlockMatrix({(name, WAVE): part.dense().mH for name, part in spectra.items()})

    def probe_coupling(self, observation: Tensor) -> BlockMatrix:
        """G₃₂ to the far field F at the angles `(..., P)`; beyond ±π/2 is behind the strip.

        F is in volts: the echo width is k |F|², and a wide mirror gives |F| = L cos θ.
        """
        spectra = self._spectra(observation, {ELECTRIC: -0.5, MAGNETIC: 0.5})
        return BlockMatrix({(WAVE, name): part for name, part in spectra.items()})

    def solve(self, surface: Constitutive, incidence: Tensor, *, plain: bool = False) -> Solution:
        """The currents for each of the incidence angles `(..., K)`, from one factorisation."""
        source = self.source_coupling(incidence)
        return solve_waves(self.graph, "strip", surface, source, plain=plain)

    def far_field(self, solution: Solution, probe: BlockMatrix) -> Tensor:
        """The scattered F at a probe, `(..., P, K)`."""
        return solution.observe({"strip": probe})[WAVE]

    def forward(self, surface: Constitutive, incidence: Tensor, observation: Tensor) -> Tensor:
        """The transfer function G₃₂ D (I − G₂₂ D)⁻¹ G₂₁, `(..., P, K)`."""
        return self.far_field(self.solve(surface, incidence), self.probe_coupling(observation))

    def _spectra(self, angles: Tensor, gains: Mapping[str, float]) -> dict[str, Operator]:
        wavenumbers = self.wavenumber * angles.sin()
        obliquity = {self.across: angles.cos(), self.along: torch.ones_like(angles)}
        return {
            channel: self.spectrum(channel, wavenumbers, gain * obliquity[channel])
            for channel, gain in gains.items()
        }
