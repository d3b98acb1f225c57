"""G₂₂ = −Z between ports on a lattice. It depends only on their offset, so it is block Toeplitz."""

import math
from collections.abc import Sequence

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from risnet.graph.krylov import Convergence, FastCoupling, iterates
from risnet.graph.linear import LinearMap
from risnet.graph.operators import Banded

LARGEST_DENSE = 1024
"""The most unknowns that are factorised. Beyond it the graph iterates, by FFT."""


class LatticeCoupling(FastCoupling):
    """Acts by FFT on unknowns that are ordered (port, ix, iy).

    Args:
        mutual: Z by the tested cell's offset from the source's, `(..., ports, ports, 2nx − 1,
            2ny − 1)`. It is scaled so that the infinite array has about Z = 1 at broadside.
    """

    largest_dense = LARGEST_DENSE
    reference: Tensor

    def __init__(self, mutual: Tensor, convergence: Convergence) -> None:
        self.grid = mutual.shape[-3], (mutual.shape[-2] + 1) // 2, (mutual.shape[-1] + 1) // 2
        super().__init__(math.prod(self.grid), convergence)
        self.store("kernel", -mutual)
        self.iterated = iterates(self)
        if not self.iterated:
            self.store("matrix", self._gathered())
            return
        lengths = [next_fast_len(size, real=True) for size in mutual.shape[-2:]]
        self.store("spectrum", _transform(-mutual, lengths))
        # A triangular window keeps the wrapped kernel passive.
        x, y = (1 - torch.arange(1 - n, n).abs() / n for n in self.grid[1:])
        periodic = _transform(mutual * x[:, None] * y, lengths).movedim((-4, -3), (-2, -1))
        # A reference far below a board's typical Z costs thirty times the iterations.
        typical = periodic.diagonal(0, -2, -1).abs().flatten(-3).mean(-1).clamp(min=1)
        self.register_buffer("reference", typical[..., None, None], persistent=False)
        identity = torch.eye(self.grid[0])
        matched = torch.linalg.inv(periodic + typical[..., None, None, None, None] * identity)
        self.store("matched_inverse", matched.movedim((-2, -1), (-4, -3)).contiguous())

    def dense(self) -> Tensor:
        return self._gathered() if self.iterated else self.stored("matrix")

    def forward(self, vectors: Tensor) -> Tensor:
        if self.iterated:
            return self._convolve(self.stored("spectrum"), vectors)
        return torch.einsum("...ab,...bk->...ak", self.dense(), vectors)

    def preconditioner(self, impedance: Banded) -> LinearMap:
        """The inverse for a periodic array of resistive loads, scaled to each port's own load."""
        loads = impedance.stored("diagonal")[..., None]
        scale = (loads.real.abs() + self.reference + 1j * loads.imag).rsqrt()
        spectrum = self.stored("matched_inverse")
        return lambda vectors: self._convolve(spectrum, scale * vectors) * scale

    def _gathered(self) -> Tensor:
        kernel, (_, nx, ny) = self.stored("kernel"), self.grid
        ranges = (torch.arange(count, device=kernel.device) for count in self.grid)
        port, x, y = torch.cartesian_prod(*ranges).unbind(-1)
        return kernel[..., port[:, None], port, x[:, None] - x + nx - 1, y[:, None] - y + ny - 1]

    def _convolve(self, spectrum: Tensor, vectors: Tensor) -> Tensor:
        _, nx, ny = self.grid
        waves = torch.fft.fft2(vectors.mT.unflatten(-1, self.grid), spectrum.shape[-2:])
        mixed = spectrum[..., None, :, 0, :, :] * waves[..., :1, :, :]
        for port in range(1, self.grid[0]):
            mixed = mixed + spectrum[..., None, :, port, :, :] * waves[..., port, None, :, :]
        return torch.fft.ifft2(mixed)[..., :nx, :ny].flatten(-3).mT


def _transform(kernel: Tensor, lengths: Sequence[int]) -> Tensor:
    """The discrete Fourier transform of a centred kernel, wrapped onto periods of `lengths`."""
    for length in reversed(lengths):
        offsets = torch.arange(kernel.shape[-1]) - kernel.shape[-1] // 2
        wrapped = kernel.new_zeros(*kernel.shape[:-1], length)
        kernel = wrapped.index_add_(-1, offsets % length, kernel).mT
    return torch.fft.fft2(kernel)
