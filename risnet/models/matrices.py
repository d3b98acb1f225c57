"""G₂₂ and D of any model as dense matrices, read from the feedback graph that it solves.

A channel that does not couple to itself is a constraint on the others, such as a strip's edges.
It has no finite D of its own, so it is folded into theirs.
"""

import torch
from torch import Tensor

from risnet.description.sheets import Cells
from risnet.graph import linear
from risnet.graph.feedback import FeedbackGraph
from risnet.graph.operators import BlockMatrix
from risnet.memory import require_memory
from risnet.models.model import SurfaceModel

_LIVE_MATRICES = 6


def self_coupling(model: SurfaceModel) -> Tensor:
    """G₂₂, `(n, n)`. A model of several boards gives the first one's."""
    loop = _loop(model)
    currents = _sizes(loop, constraints=False)
    matrix = _joined(loop, currents, currents)
    return matrix[(0,) * (matrix.ndim - 2)]


def constitutive(model: SurfaceModel, cells: Cells) -> Tensor:
    """D = P⁻¹ Q of a batch of cells, `(..., n, n)`, over the unknowns of `self_coupling`."""
    loop, law = _loop(model), model.constitutive(cells)
    batch, currents = cells.impedance.shape[:-2], _sizes(loop, constraints=False)
    on_currents, on_fields = (
        _joined(part, currents, currents, batch.numel())
        for part in (law.on_currents, law.on_fields)
    )
    matrix = linear.solve(*torch.broadcast_tensors(on_currents, on_fields))
    if held := _sizes(loop, constraints=True):
        forced = matrix @ _joined(loop, currents, held)
        felt = _joined(loop, held, currents)
        matrix = matrix - forced @ linear.solve(felt @ forced, felt @ matrix)
    return matrix.reshape(*batch, -1, *matrix.shape[-2:])[..., 0, :, :]


def _loop(model: SurfaceModel) -> BlockMatrix:
    graph = next(part for part in model.modules() if isinstance(part, FeedbackGraph))
    return next(edge for (to, sender), edge in graph.edges.items() if to == sender)


def _sizes(loop: BlockMatrix, *, constraints: bool) -> dict[str, int]:
    blocks = dict(loop.items())
    return {
        row: blocks[row, column].rows
        for row, column in sorted(blocks)
        if ((row, row) not in blocks) == constraints
    }


def _joined(
    matrix: BlockMatrix, rows: dict[str, int], columns: dict[str, int], designs: int = 1
) -> Tensor:
    unknowns = sum(rows.values())
    require_memory(
        16 * _LIVE_MATRICES * designs * unknowns * sum(columns.values()),
        f"a dense matrix of {unknowns:,} unknowns" + f" for a batch of {designs}" * (designs > 1),
        "Lower the size, the resolution or the batch size.",
    )
    blocks = {
        key: one.dense() for key, one in matrix.items() if key[0] in rows and key[1] in columns
    }
    batch = torch.broadcast_shapes(*(block.shape[:-2] for block in blocks.values()))
    zero = next(iter(blocks.values())).new_zeros(())
    parts = (
        [blocks.get((row, column), zero).expand(*batch, m, n) for column, n in columns.items()]
        for row, m in rows.items()
    )
    return torch.cat([torch.cat(row, -1) for row in parts], -2)
