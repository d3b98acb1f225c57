"""Complex matrices as modules. Each can act on vectors without being formed.

Vectors are always columns, `(..., n, k)`. Leading axes are batches, and they broadcast.
"""

from collections.abc import Callable, ItemsView, Mapping
from typing import Self

import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn

from risnet.graph import linear

_NARROW = 32


class ComplexModule(nn.Module):
    """A module whose complex tensors follow `.to()`, `.float()` and `.double()` intact.

    PyTorch drops the imaginary part of a complex buffer in `.to(torch.float64)` and skips the
    buffer in `.double()`, so a cast or a move sees the tensors as real pairs.
    """

    def store(self, name: str, value: Tensor) -> None:
        """Keep `value`, and its autograd history, outside the state dict."""
        if not value.is_complex():
            value = value.to(torch.promote_types(value.dtype, torch.complex64))
        # `register_buffer` without its checks, which cost more than a small product.
        self._buffers[name] = value
        self._non_persistent_buffers_set.add(name)

    def stored(self, name: str) -> Tensor:
        """What `store` kept."""
        value = self._buffers[name]
        assert value is not None
        return value

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        def keep_kind(tensor: Tensor) -> Tensor:
            if tensor.is_complex():
                return torch.view_as_complex(keep_kind(torch.view_as_real(tensor.resolve_conj())))
            moved = fn(tensor)
            return moved.real.contiguous() if moved.is_complex() else moved

        return super()._apply(keep_kind, recurse)


class Operator(ComplexModule):
    """A batch of `rows` × `columns` matrices. Calling it multiplies `(..., columns, k)`."""

    def __init__(self, rows: int, columns: int) -> None:
        super().__init__()
        self.rows = rows
        self.columns = columns

    @property
    def batch(self) -> torch.Size:
        """The leading axes of `dense`."""
        return self.dense().shape[:-2]

    def dense(self) -> Tensor:
        """The matrices, `(..., rows, columns)`."""
        raise NotImplementedError

    def forward(self, vectors: Tensor) -> Tensor:
        return _multiply(self.dense(), vectors)

    def write(self, region: Tensor) -> None:
        """Put the matrices into `region`, which they broadcast to."""
        region.copy_(self.dense())


class Dense(Operator):
    """A batch of explicit matrices, `(..., rows, columns)`."""

    def __init__(self, matrix: Tensor) -> None:
        super().__init__(*matrix.shape[-2:])
        self.store("matrix", matrix)

    def dense(self) -> Tensor:
        return self.stored("matrix")


class Invertible(Dense):
    """One well-conditioned matrix that is kept with its `inverse`."""

    def __init__(self, matrix: Tensor) -> None:
        super().__init__(matrix)
        self.inverse = Dense(linear.solve(matrix, torch.eye(len(matrix)).to(matrix)))


class RealDense(Operator):
    """Real matrices `(..., rows, columns)`, which act at a quarter of the cost."""

    matrix: Tensor

    def __init__(self, matrix: Tensor) -> None:
        super().__init__(*matrix.shape[-2:])
        self.register_buffer("matrix", matrix, persistent=False)

    def dense(self) -> Tensor:
        return self.matrix + 0j

    def forward(self, vectors: Tensor) -> Tensor:
        pairs = torch.view_as_real(vectors.resolve_conj()).flatten(-2)
        # Autocast leaves complex products alone but would halve the precision of this one.
        with torch.autocast("cpu" if pairs.is_cpu else "cuda", enabled=False):
            product = _multiply(self.matrix, pairs)
        return torch.view_as_complex(product.contiguous().unflatten(-1, (-1, 2)))


def _multiply(matrix: Tensor, vectors: Tensor) -> Tensor:
    if vectors.ndim == 2 or vectors.shape[-1] > _NARROW:
        return matrix @ vectors
    # Narrow vectors multiply faster as rows, and with one matrix a batch becomes one product.
    return (vectors.mT.contiguous() @ matrix.mT).mT


class Diagonal(Operator):
    """Diagonal matrices from their diagonals, `(..., n)`."""

    def __init__(self, diagonal: Tensor) -> None:
        super().__init__(diagonal.shape[-1], diagonal.shape[-1])
        self.store("diagonal", diagonal)

    @property
    def batch(self) -> torch.Size:
        return self.stored("diagonal").shape[:-1]

    def dense(self) -> Tensor:
        return torch.diag_embed(self.stored("diagonal"))

    def write(self, region: Tensor) -> None:
        region.zero_().diagonal(0, -2, -1).copy_(self.stored("diagonal"))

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

    @property
    def batch(self) -> torch.Size:
        return self.stored("diagonal").shape[:-1]

    def dense(self) -> Tensor:
        matrix = self.stored("diagonal").new_empty((*self.batch, self.rows, self.rows))
        self.write(matrix)
        return matrix

    def write(self, region: Tensor) -> None:
        region.zero_()
        for offset, name in ((0, "diagonal"), (-1, "neighbour"), (1, "neighbour")):
            region.diagonal(offset, -2, -1).copy_(self.stored(name))

    def forward(self, vectors: Tensor) -> Tensor:
        neighbour = self.stored("neighbour")[..., None]
        product = self.stored("diagonal")[..., None] * vectors
        product[..., :-1, :].addcmul_(neighbour, vectors[..., 1:, :])
        product[..., 1:, :].addcmul_(neighbour, vectors[..., :-1, :])
        return product


Banded = Diagonal | Tridiagonal


class Toeplitz(Operator):
    """Matrices whose entry (n, u) is `values[..., n - u + N - 1]`, from `(..., 2N - 1)`."""

    def __init__(self, values: Tensor) -> None:
        size = (values.shape[-1] + 1) // 2
        super().__init__(size, size)
        self.store("values", values)

    @property
    def batch(self) -> torch.Size:
        return self.stored("values").shape[:-1]

    def dense(self) -> Tensor:
        return self.stored("values").unfold(-1, self.rows, 1).flip(-2).mT

    def forward(self, vectors: Tensor) -> Tensor:
        size = self.rows
        length = next_fast_len(2 * size - 1, real=True)
        kernel = torch.fft.fft(self.stored("values"), length, norm="forward")[..., None, :]
        product = torch.fft.ifft(kernel * torch.fft.fft(vectors.mT, length), norm="forward")
        return product[..., size - 1 : 2 * size - 1].mT

    def write(self, region: Tensor) -> None:
        backward = torch.arange(self.rows - 1, -1, -1, device=region.device)
        region.mT[..., backward, :] = self.stored("values").unfold(-1, self.rows, 1)


class Steering(Operator):
    """Entry (p, n) is `gain[p] · exp(j n step[p])`, held in O(P √N) memory.

    `gain` and `step` (radians) are `(..., P)`. This is how N equally spaced sources radiate.
    """

    def __init__(self, gain: Tensor, step: Tensor, columns: int) -> None:
        super().__init__(step.shape[-1], columns)
        side = int(columns**0.5) + 1
        phase = step[..., None] * torch.arange(side, dtype=step.dtype, device=step.device)
        self.store("fine", torch.complex(phase.cos(), phase.sin()))
        phase = side * phase
        self.store("coarse", gain[..., None] * torch.complex(phase.cos(), phase.sin()))

    def dense(self) -> Tensor:
        products = self.stored("coarse")[..., None] * self.stored("fine")[..., None, :]
        return products.flatten(-2)[..., : self.columns]

    def forward(self, vectors: Tensor) -> Tensor:
        fine = self.stored("fine")
        side = fine.shape[-1]
        if vectors.numel() > side * self.columns * fine.shape[:-2].numel():
            return super().forward(vectors)
        groups = nn.functional.pad(vectors, (0, 0, 0, side**2 - self.columns))
        partial = torch.einsum("...pf,...cfk->...pck", fine, groups.unflatten(-2, (side, side)))
        return (self.stored("coarse")[..., None] * partial).sum(-2)


class Kronecker(Operator):
    """first ⊗ second, on each of several `layers`.

    The columns are ordered (layer, first's, second's), and the rows (first's, second's, layer).
    A `turned` one is the transpose.
    """

    def __init__(self, first: Tensor, second: Tensor, layers: int, *, turned: bool = False) -> None:
        rows, columns = (layers * a * b for a, b in zip(first.shape, second.shape, strict=True))
        super().__init__(*((columns, rows) if turned else (rows, columns)))
        self.layers, self.turned = layers, turned
        self.store("first", first)
        self.store("second", second)

    @property
    def batch(self) -> torch.Size:
        return torch.Size()

    def transposed(self) -> "Kronecker":
        """The transposed operator."""
        factors = self.stored("first"), self.stored("second")
        return Kronecker(*factors, self.layers, turned=not self.turned)

    def dense(self) -> Tensor:
        return self(torch.eye(self.columns).to(self.stored("first")))

    def forward(self, vectors: Tensor) -> Tensor:
        first, second, rows = self.stored("first"), self.stored("second"), vectors.mT
        if self.turned:
            grid = rows.unflatten(-1, (len(first), len(second), self.layers)).movedim(-1, -3)
            return (first.mT @ (grid @ second)).flatten(-3).mT
        grid = rows.unflatten(-1, (self.layers, first.shape[1], second.shape[1]))
        return (first @ (grid @ second.mT)).movedim(-3, -1).flatten(-3).mT


class BlockMatrix(ComplexModule):
    """Operators keyed by (row channel, column channel). A missing block is zero.

    A channel is one named part of an object's modes, such as its electric currents.
    """

    def __init__(self, blocks: Mapping[tuple[str, str], Operator | Tensor]) -> None:
        super().__init__()
        self._blocks = {
            key: Dense(block) if isinstance(block, Tensor) else block
            for key, block in blocks.items()
        }
        # Registered directly: a matrix is built for every solve, and a ModuleList is slow to make.
        self._modules.update((str(i), block) for i, block in enumerate(self._blocks.values()))

    def __getitem__(self, key: tuple[str, str]) -> Operator:
        return self._blocks[key]

    def items(self) -> ItemsView[tuple[str, str], Operator]:
        """Each block with its key."""
        return self._blocks.items()
