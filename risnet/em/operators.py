"""Complex matrices as modules. Each can act on vectors without being formed.

Vectors are always columns, `(..., n, k)`. Leading axes are batches, and they broadcast.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Self

import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn

_MOST_FFT_COLUMNS = 16


class ComplexModule(nn.Module):
    """A module whose complex tensors follow `.to()`, `.float()` and `.double()` intact.

    PyTorch drops the imaginary part of a complex buffer in `.to(torch.float64)` and skips the
    buffer in `.double()`, so the tensors are stored as real pairs.
    """

    def store(self, name: str, value: Tensor) -> None:
        """Keep `value`, and its autograd history, outside the state dict."""
        if not value.is_complex():
            value = value.to(torch.promote_types(value.dtype, torch.complex64))
        self.register_buffer(name, torch.view_as_real(value.resolve_conj()), persistent=False)

    def stored(self, name: str) -> Tensor:
        """The complex view of what `store` kept."""
        return torch.view_as_complex(self.get_buffer(name))

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        def keep_real(tensor: Tensor) -> Tensor:
            moved = fn(tensor)
            became_complex = moved.is_complex() and not tensor.is_complex()
            return moved.real.contiguous() if became_complex else moved

        return super()._apply(keep_real, recurse)


class Operator(ComplexModule):
    """A batch of `rows` × `columns` matrices. Calling it multiplies `(..., columns, k)`."""

    def __init__(self, rows: int, columns: int) -> None:
        super().__init__()
        self.rows = rows
        self.columns = columns

    def dense(self) -> Tensor:
        """The matrices, `(..., rows, columns)`."""
        raise NotImplementedError

    def forward(self, vectors: Tensor) -> Tensor:
        matrix = self.dense()
        if matrix.ndim == 2 and vectors.ndim > 2:
            # This order makes one large product of a batch of small ones.
            return (vectors.mT @ matrix.mT).mT
        return matrix @ vectors


class Dense(Operator):
    """Any matrices, `(..., rows, columns)`."""

    def __init__(self, matrix: Tensor) -> None:
        super().__init__(*matrix.shape[-2:])
        self.store("matrix", matrix)

    def dense(self) -> Tensor:
        return self.stored("matrix")


class Diagonal(Operator):
    """Diagonal matrices from their diagonals, `(..., n)`."""

    def __init__(self, diagonal: Tensor) -> None:
        super().__init__(diagonal.shape[-1], diagonal.shape[-1])
        self.store("diagonal", diagonal)

    def dense(self) -> Tensor:
        return torch.diag_embed(self.stored("diagonal"))

    def forward(self, vectors: Tensor) -> Tensor:
        return self.stored("diagonal")[..., None] * vectors


class Identity(Diagonal):
    """The n × n identity, with the precision and the device of `like`."""

    def __init__(self, size: int, like: Tensor) -> None:
        super().__init__(like.new_ones(size))

    def forward(self, vectors: Tensor) -> Tensor:
        return vectors


class Tridiagonal(Operator):
    """Symmetric matrices from a diagonal `(..., n)` and its neighbour `(..., n - 1)`."""

    def __init__(self, diagonal: Tensor, neighbour: Tensor) -> None:
        super().__init__(diagonal.shape[-1], diagonal.shape[-1])
        self.store("diagonal", diagonal)
        self.store("neighbour", neighbour)

    def dense(self) -> Tensor:
        matrix = torch.diag_embed(self.stored("diagonal"))
        for offset in (-1, 1):
            matrix.diagonal(offset, -2, -1).copy_(self.stored("neighbour"))
        return matrix

    def forward(self, vectors: Tensor) -> Tensor:
        neighbour = self.stored("neighbour")[..., None]
        product = self.stored("diagonal")[..., None] * vectors
        product[..., :-1, :].addcmul_(neighbour, vectors[..., 1:, :])
        product[..., 1:, :].addcmul_(neighbour, vectors[..., :-1, :])
        return product


class Toeplitz(Operator):
    """Matrices whose entry (n, u) is `values[..., n - u + N - 1]`, from `(..., 2N - 1)`."""

    def __init__(self, values: Tensor) -> None:
        size = (values.shape[-1] + 1) // 2
        super().__init__(size, size)
        self.store("values", values)

    def dense(self) -> Tensor:
        return self.stored("values").unfold(-1, self.rows, 1).flip(-1)

    def forward(self, vectors: Tensor) -> Tensor:
        if vectors.shape[-1] > _MOST_FFT_COLUMNS:
            return super().forward(vectors)
        size = self.rows
        length = next_fast_len(2 * size - 1, real=True)
        kernel = torch.fft.fft(self.stored("values"), length)[..., None, :]
        product = torch.fft.ifft(kernel * torch.fft.fft(vectors.mT, length))
        return product[..., size - 1 : 2 * size - 1].mT


class Steering(Operator):
    """Entry (p, n) is `gain[p] · exp(j n step[p])`, held in O(P √N) memory.

    `gain` and `step` (radians) are `(..., P)`. This is how N equally spaced sources radiate.
    """

    def __init__(self, gain: Tensor, step: Tensor, columns: int) -> None:
        super().__init__(step.shape[-1], columns)
        side = int(columns**0.5) + 1
        phase = step[..., None] * torch.arange(side, dtype=step.dtype, device=step.device)
        self.store("fine", torch.exp(1j * phase))
        self.store("coarse", gain[..., None] * torch.exp(1j * side * phase))

    def dense(self) -> Tensor:
        products = self.stored("coarse")[..., None] * self.stored("fine")[..., None, :]
        return products.flatten(-2)[..., : self.columns]

    def forward(self, vectors: Tensor) -> Tensor:
        fine = self.stored("fine")
        side = fine.shape[-1]
        if vectors.shape[-1] > side:
            return super().forward(vectors)
        groups = nn.functional.pad(vectors, (0, 0, 0, side**2 - self.columns))
        partial = torch.einsum("...pf,...cfk->...pck", fine, groups.unflatten(-2, (side, side)))
        return (self.stored("coarse")[..., None] * partial).sum(-2)


class BlockMatrix(ComplexModule):
    """Operators keyed by (row channel, column channel). A missing block is zero.

    A channel is one named part of an object's modes, such as its electric currents.
    """

    def __init__(self, blocks: Mapping[tuple[str, str], Operator | Tensor]) -> None:
        super().__init__()
        self._keys = list(blocks)
        self._operators = nn.ModuleList(
            Dense(block) if isinstance(block, Tensor) else block for block in blocks.values()
        )

    def items(self) -> Iterator[tuple[tuple[str, str], Operator]]:
        """Each block with its key."""
        for key, operator in zip(self._keys, self._operators, strict=True):
            assert isinstance(operator, Operator)
            yield key, operator
