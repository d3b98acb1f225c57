"""Solve a loop along a line stretch by stretch, for a small part of one factorisation's cost.

Seen from the rest of the line, the currents b of a stretch matter only through a few moments Uᵀb.
So each stretch is eliminated alone, and one small system joins them. With B = P − Q G on a stretch
and C the coupling between moments, B b = f + Q U w, where w = C Uᵀb.
"""

import math
from collections.abc import Callable
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import pad

from risnet.errors import SolveError
from risnet.graph import linear
from risnet.graph.operators import Banded, Diagonal, Identity, RealDense, Toeplitz, Tridiagonal

_FEWEST_UNKNOWNS = 200
_TRUNCATION = 1e-9
"""The weakest moment that is kept, relative to the strongest."""
_RESIDUAL = 1e-7
_TYPICAL_MOMENTS = 24

Kernel = Callable[[int], Tensor]
"""The values of a symmetric `Toeplitz`, for a line of any number of modes."""


class LineCoupling(Toeplitz):
    """G between evenly spaced modes, from a kernel that is smooth at a distance."""

    def __init__(self, kernel: Kernel, size: int) -> None:
        super().__init__(kernel(size))
        self.kernel = kernel

    def solve_loop(
        self,
        own: Banded,
        response: Diagonal,
        right: Tensor,
        product: linear.LinearMap,
    ) -> Tensor | None:
        """Solve (P − Q G) b = `right`, whose left side is `product`, or else give None."""
        joinable = isinstance(own, Diagonal) or isinstance(response, Identity)
        if not (linear.checking(right) and joinable and self.rows >= _FEWEST_UNKNOWNS):
            return None
        currents = self._stretches.solve(own, response, right)
        try:
            return linear.checked(currents, right - product(currents), right, _RESIDUAL)
        except SolveError:
            return None  # A stretch alone can resonate where the whole line does not.

    @cached_property
    def _stretches(self) -> "_Stretches":
        return _Stretches(self.kernel, self.rows)


class _Stretches:
    """G as `count` stretches of `length` modes. Modes that are held at zero fill up the last.

    Attributes:
        near: G within a stretch.
        moments: Uᵀ. The first two are the end modes, through which P joins two stretches.
        far: C, `(count, moments, count, moments)`.
    """

    def __init__(self, kernel: Kernel, size: int) -> None:
        # This balances the stretches' factorisations against that of their moments.
        self.count = count = max(2, round((size / _TYPICAL_MOMENTS) ** 0.6))
        self.length = length = math.ceil(size / count)
        index, place = torch.arange(length), torch.arange(count)
        middles = length * torch.arange(1, 2 * count) - 1
        blocks = kernel(count * length)[middles[:, None, None] + index[:, None] - index]
        self.near = blocks[count - 1].clone()
        blocks[count - 1] = 0
        seen = torch.view_as_real(blocks[..., 1:-1]).movedim(-1, 0).flatten(0, -2)
        _, gains, shapes = torch.linalg.svd(torch.linalg.qr(seen, "r").R)
        inner = pad(shapes[gains > _TRUNCATION * gains[0]], (1, 1))
        self.moments = RealDense(torch.cat([torch.eye(length).to(inner)[[0, -1]], inner]))
        between = self.moments(blocks) @ self.moments.dense().T
        self.far = between[place[:, None] - place + count - 1].transpose(1, 2).contiguous()

    def solve(self, own: Banded, response: Diagonal, right: Tensor) -> Tensor:
        batch = torch.broadcast_shapes(own.batch, response.batch, right.shape[:-2])
        gains = self._cut(response.stored("diagonal").expand(*batch, -1))[..., None, :]
        matrix, far = (self.near * -gains).mT, self.far
        matrix.diagonal(0, -2, -1).add_(self._cut(own.stored("diagonal"), 1))
        if isinstance(own, Tridiagonal):
            neighbour = self._cut(own.stored("neighbour"))
            far = far.expand(*batch, *far.shape).clone()
            for step, ends in ((1, far[..., 1, :, 0]), (-1, far[..., 0, :, 1])):
                matrix.diagonal(step, -2, -1).add_(neighbour[..., :-1])
                ends.diagonal(step, -2, -1).sub_(neighbour[..., :-1, -1])
        fields = self._cut(right.mT).transpose(-2, -3).expand(*batch, -1, -1, -1)
        drives = torch.cat([gains * self.moments.matrix, fields], -2).mT
        widths = [self.moments.rows, right.shape[-1]]
        solved = linear.solve_unchecked(matrix, drives)
        (answers, alone), (echoes, sent) = (
            part.split(widths, -1) for part in (solved, self.moments(solved))
        )
        # C is symmetric, so this is I − C Uᵀ B⁻¹ Q U column by column.
        joined = (-echoes.mT @ far.flatten(-2)).flatten(-3, -2).mT
        joined.diagonal(0, -2, -1).add_(1)
        arriving = far.flatten(-2).flatten(-3, -2) @ sent.flatten(-3, -2)
        felt = linear.solve_unchecked(joined, arriving).unflatten(-2, (self.count, -1))
        return (alone + answers @ felt).flatten(-3, -2)[..., : own.rows, :]

    def _cut(self, values: Tensor, filling: int = 0) -> Tensor:
        """`(..., modes)` as `(..., count, length)`."""
        spare = self.count * self.length - values.shape[-1]
        return pad(values, (0, spare), value=filling).unflatten(-1, (self.count, self.length))
