"""Feedback loops too large to factorise: a batched Krylov solver with adjoint gradients.

Reciprocity makes such a loop complex symmetric, Aᵀ = A. Its iteration then needs one product per
step and a fixed number of vectors, and the adjoint system is the same system, conjugated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeGuard

import torch
from torch import Tensor

from risnet.errors import SolveError
from risnet.graph import linear
from risnet.graph.linear import LinearMap
from risnet.graph.operators import Banded, Operator
from risnet.memory import available_memory

_CHECK_EVERY = 4
"""Iterations between looks at the residual, each of which makes the host wait for a GPU."""
_CONJUGATE_SHARE = 0.1 + 0.1j
_FIRST_REVIEW = 64
_STALLED = 0.98
"""A column whose squared residual keeps this share from one review to the next starts afresh."""
_MOST_FALLBACK_ENTRIES = 8200**2
_LIVE_MATRICES = 4


@dataclass(frozen=True)
class Convergence:
    """When an iteration stops. Residuals are relative to the right-hand side, column by column.

    Attributes:
        residual: what every column must reach.
        slow_residual: what is enough once `slow_after` iterations have passed, if it is larger.
        most_iterations: where the solver gives up.
    """

    residual: float = 1e-8
    slow_residual: float = 0.0
    slow_after: int = 1000
    most_iterations: int = 20_000

    def limit(self, iteration: int, dtype: torch.dtype) -> float:
        """The residual to stop at; never less than the precision can deliver."""
        relaxed = self.slow_residual if iteration >= self.slow_after else 0.0
        return max(self.residual, relaxed, 100 * torch.finfo(dtype).eps)


class FastCoupling(Operator):
    """A symmetric self-coupling G that is far cheaper to apply than to factorise.

    The graph iterates on a loop (Z − G) b = f of more than `largest_dense` unknowns.
    """

    largest_dense = 400

    def __init__(self, size: int, convergence: Convergence) -> None:
        super().__init__(size, size)
        self.convergence = convergence

    def preconditioner(self, impedance: Banded) -> LinearMap:
        """A symmetric approximation to (Z − G)⁻¹."""
        raise NotImplementedError


def iterates(coupling: Operator | None) -> TypeGuard[FastCoupling]:
    """Whether a loop through this coupling is iterated on, rather than factorised."""
    return isinstance(coupling, FastCoupling) and coupling.rows > coupling.largest_dense


def solve_loop(
    impedance: Banded, coupling: FastCoupling, right: Tensor, matrix: Callable[[], Tensor]
) -> Tensor:
    """Solve (Z − G) b = `right`, `(..., n, k)`. The backward pass is one more such solve.

    `matrix()` forms Z − G. It is the last resort where the iteration fails and it fits in memory.
    """

    def product(currents: Tensor) -> Tensor:
        return impedance(currents).sub_(coupling(currents))

    @torch.no_grad()
    def inverse(fields: Tensor) -> Tensor:
        precondition = coupling.preconditioner(impedance)
        try:
            return iterate(product, precondition, fields, coupling.convergence)
        except SolveError:
            entries = coupling.rows * fields[..., 0].numel()
            needed = _LIVE_MATRICES * entries * fields.element_size()
            if entries > _MOST_FALLBACK_ENTRIES or needed > available_memory():
                raise
            return linear.solve(matrix(), fields)

    batch = torch.broadcast_shapes(impedance.batch, right.shape[:-2])
    right = right.expand(*batch, *right.shape[-2:])
    solution = inverse(right)
    if not torch.is_grad_enabled():
        return solution
    return linear.with_adjoint(
        solution, right - product(solution), lambda seed: inverse(seed.conj_physical()).conj()
    )


@torch.no_grad()
def iterate(
    product: LinearMap, precondition: LinearMap, right: Tensor, convergence: Convergence
) -> Tensor:
    """Solve A x = `right`, `(..., n, k)`, where A and the preconditioner are complex symmetric.

    This is the conjugate gradient method in the unconjugated product xᵀy (COCG). Its residual
    jumps about, so the result is a running blend of the iterates whose residual can only fall.

    Raises:
        SolveError: with the residual that was reached, if it is not the one that was asked for.
    """
    scale = _square_norm(right).sqrt()
    scale = torch.where(scale > 0, scale, 1)
    wanted = (right / scale).mT.contiguous().mT
    solution, done = torch.zeros_like(wanted), 0
    residual = wanted.clone()
    # Rounding parts the updated residual from the true one, so the true one has the last word.
    while True:
        step, done = _conjugate_gradients(product, precondition, residual, convergence, done)
        solution += step
        residual = wanted - product(solution)
        errors, limit = _square_norm(residual), convergence.limit(done, right.dtype)
        if (errors <= limit**2).all():
            return solution * scale
        worst = float(errors.max().sqrt())
        if not (worst < torch.inf and done < convergence.most_iterations):
            raise SolveError(
                f"a linear system of {right.shape[-2]} unknowns did not converge: its relative "
                f"residual is {worst:.2g} after {done} iterations and at most {limit:.2g} is "
                "accepted. Lossless cells can resonate without bound; give them a little loss."
            )


def _conjugate_gradients(
    product: LinearMap, precondition: LinearMap, right: Tensor, convergence: Convergence, done: int
) -> tuple[Tensor, int]:
    """Iterate, counting on from `done`, until the updated residual is small or a column stalls."""
    best, best_residual = torch.zeros_like(right), right.clone()
    # xᵀx can vanish for an oblique wave, and the method divides by it. Its conjugate cures that.
    solution = _CONJUGATE_SHARE * precondition(right.conj_physical())
    residual = right - product(solution)
    direction = precondition(residual).clone()
    energy = _dot(residual, direction)
    earlier, review = _square_norm(right), done + max(done, _FIRST_REVIEW)
    while True:
        errors = _square_norm(best_residual)
        unfinished = errors > convergence.limit(done, right.dtype) ** 2
        going = unfinished.any() & errors.isfinite().all()
        if done >= review:
            going &= ~(unfinished & (errors > _STALLED * earlier)).any()
            earlier, review = errors, done + done // 2
        if done >= convergence.most_iterations or not going:
            return best, done
        for _ in range(_CHECK_EVERY):
            image = product(direction)
            length = _ratio(energy, _dot(direction, image)) * unfinished
            solution.addcmul_(length, direction)
            residual.addcmul_(length, image, value=-1)
            gap = residual - best_residual
            mirror = gap.conj_physical()
            share = _ratio(_dot(mirror, best_residual), _dot(mirror, gap)) * unfinished
            best.addcmul_(share, best - solution)
            best_residual.addcmul_(share, gap, value=-1)
            search = precondition(residual)
            energy, before = _dot(residual, search), energy
            torch.addcmul(search, _ratio(energy, before), direction, out=direction)
        done += _CHECK_EVERY


def _dot(left: Tensor, right: Tensor) -> Tensor:
    return (left * right).sum(-2, keepdim=True)


def _square_norm(vectors: Tensor) -> Tensor:
    return _dot(vectors.conj(), vectors).real


def _ratio(above: Tensor, below: Tensor) -> Tensor:
    """above / below, or zero for a column that has nothing left to solve."""
    return (above / below).nan_to_num_(0, 0, 0)
