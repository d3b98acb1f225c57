"""The strip in the paper's basis, exp(jκₙx)/√L with κₙ = 2πn/L."""

import math
from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from risnet.description.geometry import Wave
from risnet.em import fourier
from risnet.em.quadrature import gauss, graded_gauss
from risnet.errors import InputError
from risnet.graph.constitutive import Constitutive, reciprocal
from risnet.graph.operators import (
    BlockMatrix,
    Diagonal,
    Identity,
    Invertible,
    Operator,
    RealDense,
    Toeplitz,
)
from risnet.kinds.strip.currents import Strip, line_kernel

EDGE = "edge"
"""The channel that holds the crossing current at zero on the edges.

A current that flowed into an edge would have infinite energy. Harmonics do not vanish there, so
Σ (−1)ⁿ cₙ = 0 is imposed: this channel's field is that sum, which it shorts as a conductor would,
and its current is the Lagrange multiplier.
"""


class HarmonicStrip(Strip):
    """A strip with an odd number of harmonics and its exact, finite-size self-coupling."""

    has_edges = True

    def __init__(self, wavenumber: float, length: float, polarization: Wave, modes: int) -> None:
        super().__init__(wavenumber, length, polarization)
        if modes < 3 or modes % 2 == 0:
            raise InputError(f"modes must be odd and at least 3, got {modes}")
        self.modes = modes
        self.connect(self._self_coupling())

    def opaque(self, impedance: Tensor) -> Constitutive:
        """See `Strip.opaque`. The sheet is η Y_JE = 2η/Zs and Y_MH / η = 2 Zs/η.

        By Li's rule the current that crosses the cell edges takes the Toeplitz matrix of the
        reciprocal admittance, so both currents need the same Fourier series.
        """
        profile = impedance if self.polarization == "tm" else reciprocal(impedance)
        series = fourier.cell_series(profile, self.modes - 1)
        identity = Identity(self.modes, series)
        across, along = (self.across, self.across), (self.along, self.along)
        return Constitutive(
            {across: Toeplitz(series / 2), along: identity},
            {across: identity, along: Toeplitz(2 * series), (EDGE, EDGE): Identity(1, series)},
        )

    def sheet(self, series: Mapping[str, Tensor]) -> Constitutive:
        """See `Strip.sheet`. Each block is the paper's Σ X_j H_j, a Toeplitz matrix."""
        like = next(iter(series.values()))
        blocks: dict[tuple[str, str], Operator] = {
            (channel, channel): Toeplitz(fourier.resize_series(values, self.modes - 1))
            for channel, values in series.items()
        }
        on_currents: dict[tuple[str, str], Operator | Tensor] = dict.fromkeys(
            blocks, Identity(self.modes, like)
        )
        if self.has_edges:
            # Where the admittance vanishes so does the current, and the multiplier has nothing
            # to act on. A trace of resistance keeps it determined.
            on_currents[EDGE, EDGE] = like.new_full((1, 1), torch.finfo(like.dtype).eps)
            blocks[EDGE, EDGE] = Identity(1, like)
        return Constitutive(on_currents, blocks)

    def harmonics(self, channel: str, highest: int, like: Tensor) -> Tensor:
        if highest > self.modes // 2:
            raise InputError(
                f"a matrix on {2 * highest + 1} harmonics needs at least as many in the model, "
                f"which has {self.modes}. Raise surface.modes"
            )
        start = self.modes // 2 - highest
        identity = torch.eye(self.modes, dtype=like.dtype, device=like.device)
        modes = identity[:, start : start + 2 * highest + 1]
        if channel == self.along or not self.has_edges:
            return modes
        edge = (-1) ** fourier.orders(self.modes // 2, like)[:, None]
        return modes - edge * (edge * modes).mean(0)

    def spectrum(self, channel: str, wavenumbers: Tensor, gain: Tensor) -> Operator:
        # sinc(periods + n), with one sine for each wavenumber rather than for each entry.
        periods = wavenumbers * (self.length / (2 * math.pi))
        whole = periods.round()
        rest = periods - whole
        rest = torch.where(rest == 0, 1e-12, rest)
        scale = gain * (math.sqrt(self.length) / math.pi) * (math.pi * rest).sin() * _parity(whole)
        index = fourier.orders(self.modes // 2, wavenumbers)
        distance = (whole[..., None] + index).add_(rest[..., None]).mul_(_parity(index))
        return RealDense(scale[..., None] / distance)

    def _self_coupling(self) -> BlockMatrix:
        size = self.wavenumber * self.length
        index = np.arange(self.modes) - self.modes // 2
        overlap = _kernel_overlap(size, index)
        sines = 2 * np.pi * index / size
        edge = torch.from_numpy((-1.0) ** index / math.sqrt(self.modes))
        return BlockMatrix(
            {
                (self.along, self.along): Invertible(torch.from_numpy(-overlap / 4)),
                (self.across, self.across): torch.from_numpy(
                    -(1 - np.outer(sines, sines)) * overlap / 4
                ),
                (self.across, EDGE): 1j * edge[:, None],
                (EDGE, self.across): 1j * edge[None, :],
            }
        )


class LargeStrip(HarmonicStrip):
    """The paper's large-surface form: each harmonic radiates as an infinite sheet would.

    The self-coupling is diagonal. That is exact for a periodic surface and ignores the edges.
    """

    has_edges = False

    def _self_coupling(self) -> BlockMatrix:
        index = np.arange(self.modes) - self.modes // 2
        size = self.wavenumber * self.length / (2 * np.pi)
        squares = 1 - (index / size) ** 2
        if np.abs(squares).min() < 1e-9:
            raise InputError(
                f"the strip is {size:.6g} wavelengths wide, so one harmonic grazes it and the "
                "diagonal self-coupling is infinite. Change the size, or use "
                "surface.self_coupling=exact"
            )
        cosines = torch.from_numpy(np.emath.sqrt(squares).conj().astype(complex))
        return BlockMatrix(
            {
                (self.along, self.along): Diagonal(-0.5 / cosines),
                (self.across, self.across): Diagonal(-0.5 * cosines),
            }
        )


def _parity(whole: Tensor) -> Tensor:
    return 1 - 2 * (whole % 2)


def _kernel_overlap(size: float, index: np.ndarray) -> np.ndarray:
    """k ⟨φₙ, H₀⁽²⁾ ∗ φᵤ⟩ on a strip of electrical length kL, from O(N) single integrals."""
    panels = int(index.max() + size / (2 * np.pi)) + 1
    first, rest = graded_gauss(), gauss(12)
    position = np.concatenate([first[0], (np.arange(1, panels)[:, None] + rest[0]).ravel()])
    position /= panels
    weights = np.concatenate([first[1], np.tile(rest[1], panels - 1)]) * size / panels
    kernel = weights * line_kernel(size * position)
    tapered = 2 * (1 - position) * kernel
    odd = np.array([np.sin(2 * np.pi * n * position) @ kernel for n in index])
    even = np.array([np.cos(2 * np.pi * n * position) @ tapered for n in index])
    gap = index[:, None] - index
    overlap = (-1.0) ** gap * (odd - odd[:, None]) / (np.pi * np.where(gap == 0, 1, gap))
    np.fill_diagonal(overlap, even)
    return overlap
