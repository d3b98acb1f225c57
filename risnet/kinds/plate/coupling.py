"""The self-coupling G₂₂ of a plate's rooftop basis functions, applied by FFT.

In the method of moments, Galerkin testing gives −G = jk (⟨f, G₀ f'⟩ − ⟨∇·f, G₀ ∇·f'⟩ / k²), for the
electric current and, by duality, for the magnetic one (Glisson and Wilton, IEEE Trans. Antennas
Propag. 28, 1980). On equal patches it depends only on the offset between two rooftops, so it is a 2
× 2 matrix of convolutions.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.interpolate import BSpline
from torch import Tensor

from risnet.em.quadrature import Array, gauss, graded_gauss
from risnet.graph.krylov import Convergence, FastCoupling
from risnet.graph.linear import LinearMap
from risnet.graph.operators import Banded

_PULSES, _ROOFTOPS = 2, 4
"""The order of the B-spline that two such modes correlate to."""
_NODES_PER_PATCH = 4
_ROOFTOP_NORM = 2 / 3
_MATCHED = 0.5
"""The sheet impedance, for either current, of an opaque cell that reflects nothing."""


@dataclass(frozen=True)
class Mesh:
    """A plate of `size` (Lx, Ly), in metres, cut into `patches` (Nx, Ny) equal rectangles.

    A rooftop of height 1/√(patch area) crosses each inner edge, so no current leaves the plate.
    A vector lists the x currents and then the y currents, each line by line along its own flow.
    """

    size: tuple[float, float]
    patches: tuple[int, int]

    @property
    def steps(self) -> tuple[float, float]:
        """The sides of a patch."""
        return self.size[0] / self.patches[0], self.size[1] / self.patches[1]

    @property
    def unknowns(self) -> int:
        """The number of rooftops."""
        nx, ny = self.patches
        return (nx - 1) * ny + nx * (ny - 1)

    def join(self, x: Tensor, y: Tensor) -> Tensor:
        """`(..., unknowns)` from x currents `(..., Nx - 1, Ny)` and y ones `(..., Nx, Ny - 1)`."""
        return torch.cat([x.mT.flatten(-2), y.flatten(-2)], -1)

    def spread(self, values: Tensor, shape: Sequence[int]) -> Tensor:
        """`(..., unknowns)` as the two currents on a grid `(..., 2, *shape)`, padded with zeros."""
        nx, ny = self.patches
        x, y = values[..., : (nx - 1) * ny], values[..., (nx - 1) * ny :]
        grid = values.new_zeros((*values.shape[:-1], 2, *shape))
        grid[..., 0, : nx - 1, :ny] = x.unflatten(-1, (ny, nx - 1)).mT
        grid[..., 1, :nx, : ny - 1] = y.unflatten(-1, (nx, ny - 1))
        return grid


class PlateCoupling(FastCoupling):
    """G₂₂ of either current on a mesh, in O(N log N) time and O(N) memory."""

    def __init__(self, wavenumber: float, mesh: Mesh, convergence: Convergence) -> None:
        super().__init__(mesh.unknowns, convergence)
        self.mesh = mesh
        self.store("spectrum", torch.from_numpy(_spectrum(wavenumber, mesh)))
        self.store("matched_inverse", _matched_inverse(self._kernel(), mesh))

    def dense(self) -> Tensor:
        kernel, shape = self._kernel(), (2, *self.mesh.patches)
        ranges = (torch.arange(n, dtype=torch.int32, device=kernel.device) for n in shape)
        index = torch.stack(torch.meshgrid(*ranges, indexing="ij"))
        axis, x, y = self.mesh.join(index[:, 0, :-1], index[:, 1, :, :-1])
        return kernel[axis[:, None], axis, x[:, None] - x, y[:, None] - y]

    def forward(self, vectors: Tensor) -> Tensor:
        return self._convolve(self.stored("spectrum"), vectors)

    def preconditioner(self, impedance: Banded) -> LinearMap:
        """The inverse for a periodic plate that absorbs, scaled to each rooftop's impedance.

        With Γ the cells' reflection and S that of free space, Z − G factors into
        (Z + ½)(1 + Γ S)(½ − G). Undoing the outer two leaves eigenvalues within |Γ| of 1.
        """
        local = impedance.stored("diagonal")[..., None] / _ROOFTOP_NORM
        scale = (local.real.abs() + _MATCHED + 1j * local.imag).rsqrt()
        spectrum = self.stored("matched_inverse")
        return lambda vectors: self._convolve(spectrum, scale * vectors).mul_(scale)

    def _kernel(self) -> Tensor:
        return torch.fft.ifft2(self.stored("spectrum"), norm="forward")

    def _convolve(self, spectrum: Tensor, vectors: Tensor) -> Tensor:
        nx, ny = self.mesh.patches
        grid = torch.fft.fft2(self.mesh.spread(vectors.mT, spectrum.shape[-2:]))
        grid = (spectrum[:, 0] * grid[..., :1, :, :]).addcmul_(spectrum[:, 1], grid[..., 1:, :, :])
        grid = torch.fft.ifft2(grid, norm="forward")
        return self.mesh.join(grid[..., 0, : nx - 1, :ny], grid[..., 1, :nx, : ny - 1]).mT


def _matched_inverse(kernel: Tensor, mesh: Mesh) -> Tensor:
    """The transform of (Z − G)⁻¹ for absorbing cells, on a period about as large as the plate.

    The kernel is wrapped onto that period under a triangular window, which keeps it passive.
    """
    overlaps = []
    for count in mesh.patches:
        offsets = torch.arange(1 - count, count)
        turns = torch.fft.fftfreq(next_fast_len(count, real=True), dtype=torch.float64)
        transform = torch.exp(-2j * math.pi * turns[:, None] * offsets) * (count - offsets.abs())
        kernel = (transform / count @ kernel[..., offsets, :]).mT
        overlaps.append(_ROOFTOP_NORM + (1 - _ROOFTOP_NORM) * torch.cos(2 * math.pi * turns))
    xx = _MATCHED * overlaps[0][:, None] - kernel[0, 0]
    yy = _MATCHED * overlaps[1] - kernel[1, 1]
    adjugate = torch.stack([yy, kernel[0, 1], kernel[1, 0], xx]).unflatten(0, (2, 2))
    return (adjugate / ((xx * yy - kernel[0, 1] * kernel[1, 0]) * xx.numel())).contiguous()


def _spectrum(wavenumber: float, mesh: Mesh) -> np.ndarray:
    """The transform of G's kernel, `(2, 2, Mx, My)`, divided by Mx My for the way back."""
    sides = [wavenumber * step for step in mesh.steps]
    lengths = [next_fast_len(2 * count - 1, real=True) for count in mesh.patches]
    (x, along_x), (y, along_y) = map(_axis, sides, mesh.patches, lengths)
    distance = np.hypot(x[:, None], y)
    green = np.exp(-1j * distance) / (4 * math.pi * distance)

    def potential(x_order: int, y_order: int) -> np.ndarray:
        left, right = along_x[x_order], along_y[y_order].T
        return left @ green.real @ right + 1j * (left @ green.imag @ right)

    slope_x, slope_y = (
        (1 - np.exp(-2j * math.pi * np.fft.fftfreq(length))) / side
        for side, length in zip(sides, lengths, strict=True)
    )
    divergence = np.stack(np.broadcast_arrays(slope_x[:, None], slope_y))
    spectrum = divergence.conj()[:, None] * divergence * potential(_PULSES, _PULSES)
    spectrum[0, 0] -= potential(_ROOFTOPS, _PULSES)
    spectrum[1, 1] -= potential(_PULSES, _ROOFTOPS)
    return spectrum * (1j / math.prod(lengths))


def _axis(side: float, count: int, length: int) -> tuple[Array, dict[int, Array]]:
    """Electrical distances along one axis, and by spline order a `(length, distances)` matrix.

    That matrix integrates an even function against the spline at each offset between patches,
    and takes the discrete Fourier transform over the offsets. The nodes crowd toward zero, where
    G₀ is singular.
    """
    near, far = graded_gauss(), gauss(_NODES_PER_PATCH + math.ceil(side))
    nodes = np.concatenate([near[0], (np.arange(1, count + 1)[:, None] + far[0]).ravel()])
    weights = side * np.concatenate([near[1], np.tile(far[1], count)])
    offsets = np.arange(count)
    transform = np.cos(2 * math.pi * np.outer(np.fft.fftfreq(length), offsets))
    transform[:, 1:] *= 2
    matrices = {}
    for order in (_PULSES, _ROOFTOPS):
        spline = BSpline.basis_element(np.arange(order + 1) - order // 2, extrapolate=False)
        both_sides = sum(np.nan_to_num(spline(offsets[:, None] + s * nodes)) for s in (-1, 1))
        matrices[order] = transform @ (both_sides * weights)
    return side * nodes, matrices
