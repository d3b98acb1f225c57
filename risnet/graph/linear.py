"""The project's one linear solve: an LU factorisation, a residual check and adjoint gradients."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from risnet.errors import SolveError

LinearMap = Callable[[Tensor], Tensor]

_RESIDUAL_LIMIT = {torch.complex64: 1e-2, torch.complex128: 1e-6}
# After `torch.set_num_threads`, the batched CPU factorisation of larger matrices can hang or
# return wrong values (pytorch#142815). One matrix at a time is safe.
_LARGEST_BATCHED = 144
_PIVOT_BLOCK = 192
_FORM_RESIDUAL = {torch.complex64: 3e-3, torch.complex128: 1e-8}


def solve(matrix: Tensor, right: Tensor, product: LinearMap | None = None) -> Tensor:
    """Solve `matrix @ x = right` for complex `(..., n, n)` and `(..., n, k)`.

    `product(x)` is a cheaper, differentiable form of `matrix @ x`. With it, gradients reach the
    parameters behind `product` and no n × n gradient is ever formed, and `matrix` is
    overwritten by its factors.

    Raises:
        SolveError: on the CPU, if the residual is too large. Elsewhere raising would force a
            synchronisation, so the failed columns come back as NaN.
    """
    with torch.no_grad():
        factors, pivots = _factorize(matrix, overwrite=product is not None)
        solution = torch.linalg.lu_solve(factors, pivots, right)
    residual = right - (matrix @ solution if product is None else product(solution))
    solution = checked(solution, residual.detach(), right.detach(), _RESIDUAL_LIMIT[right.dtype])
    return with_adjoint(
        solution, residual, lambda seed: torch.linalg.lu_solve(factors, pivots, seed, adjoint=True)
    )


def solve_scaled(matrix: Tensor, right: Tensor) -> Tensor:
    """`solve` for one matrix whose rows span many orders of magnitude."""
    scale = torch.view_as_real(matrix).abs().amax((-2, -1))[..., None].rsqrt()
    return scale * solve(scale * matrix * scale.mT, scale * right)


def symmetric_form(matrix: Tensor, right: Tensor) -> Tensor:
    """rightᵀ matrix⁻¹ right for one large, complex symmetric matrix, without gradients.

    A block LDLᵀ factorisation takes half the work of LU. It pivots only within its blocks, so one
    mixture of the columns is checked, and LU takes over if that fails.
    """
    size, count = right.shape
    scale = matrix.diagonal().abs().rsqrt()[:, None]
    work = torch.cat([matrix, right], -1).mul_(scale)
    work[:, :size] *= scale.mT
    reduced, blocks = torch.empty_like(right), _blocks(size, _PIVOT_BLOCK)
    for index, own in enumerate(blocks):
        rest = work[own, own.stop :]
        solved = torch.linalg.solve_ex(work[own, own], rest)[0]
        for later in blocks[index + 1 :]:
            start, stop = later.start - own.stop, later.stop - own.stop
            work[later, later.start :].addmm_(rest[:, start:stop].mT, solved[:, start:], alpha=-1)
        reduced[own] = work[own, size:]
        rest.copy_(solved)
    mixture = torch.exp(1j * torch.arange(count).double()[:, None] ** 2).to(right)
    solution, wanted = work[:, size:], right @ mixture
    found = solution @ mixture
    for own in reversed(blocks):
        found[own] -= work[own, own.stop : size] @ found[own.stop :]
    residual = scale * (wanted - matrix @ (scale * found))
    if not residual.norm() <= _FORM_RESIDUAL[right.dtype] * (scale * wanted).norm():
        del work, solution
        reduced = scale * right
        solution = solve_unchecked(scale * matrix * scale.mT, reduced)
        found = scale * (solution @ mixture)
        residual = scale * (wanted - matrix @ found)
        checked(found, residual, scale * wanted, _RESIDUAL_LIMIT[right.dtype])
    form = right.new_empty(count, count)
    for own in _blocks(count, max(_PIVOT_BLOCK, count // 12)):
        block = reduced[:, own].mT @ solution[:, own.start :]
        square = block[:, : len(block)]
        square.copy_((square + square.mT) / 2)
        form[own, own.start :], form[own.start :, own] = block, block.mT
    return form


def solve_unchecked(matrix: Tensor, right: Tensor) -> Tensor:
    """One step of a solve that is `checked` as a whole. It may overwrite `matrix`."""
    return torch.linalg.lu_solve(*_factorize(matrix, overwrite=True), right)


def checking(values: Tensor) -> bool:
    """Whether these tensors are a verification's: CPU, double precision, no gradients."""
    return values.is_cpu and values.real.dtype == torch.float64 and not torch.is_grad_enabled()


def checked(solution: Tensor, residual: Tensor, right: Tensor, limit: float) -> Tensor:
    """`solution`, if each column's relative residual is within `limit`; see `solve`."""
    error, scale = ((v * v.conj()).real.sum(-2) for v in (residual, right))
    good = error <= limit**2 * scale
    if solution.device.type != "cpu":
        return torch.where(good[..., None, :], solution, torch.nan)
    if not good.all():
        worst = (error / scale)[~good].max().sqrt()
        raise SolveError(
            f"a linear system of {solution.shape[-2]} unknowns was not solved: its relative "
            f"residual is {worst:.2g} and at most {limit:.2g} is accepted. The system is "
            "singular or holds values that are not finite."
        )
    return solution


def with_adjoint(solution: Tensor, residual: Tensor, solve_adjoint: LinearMap) -> Tensor:
    """Give a solution that was found without autograd its exact first derivatives.

    `residual` is b − A x, differentiable in b and A at fixed x; `solve_adjoint(g)` solves
    Aᴴ y = g. Since dx = A⁻¹ d(residual), one adjoint solve is the whole backward pass.
    """
    return _Adjoint.apply(residual, solution, solve_adjoint)


class _Adjoint(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, residual: Tensor, solution: Tensor, solve_adjoint: LinearMap) -> Tensor:
        ctx.solve_adjoint = solve_adjoint
        return solution.clone()

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, seed: Tensor) -> tuple[Tensor, None, None]:
        return ctx.solve_adjoint(seed), None, None


def _blocks(size: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def _factorize(matrix: Tensor, *, overwrite: bool) -> tuple[Tensor, Tensor]:
    size = matrix.shape[-1]
    factors = matrix.detach()
    if not (overwrite and factors.mT.is_contiguous()):
        factors = factors.mT.clone(memory_format=torch.contiguous_format).mT
    pivots = torch.empty(matrix.shape[:-1], dtype=torch.int32, device=matrix.device)
    batches = [(factors, pivots)]
    if matrix.device.type == "cpu" and size > _LARGEST_BATCHED:
        batches = list(zip(factors.view(-1, size, size), pivots.view(-1, size), strict=True))
    for part, order in batches:
        torch.linalg.lu_factor_ex(part, out=(part, order, order.new_empty(order.shape[:-1])))
    return factors, pivots
