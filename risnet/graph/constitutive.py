"""The constitutive matrix D of an object: which currents b a field f induces on it."""

from collections.abc import Mapping

import torch
from torch import Tensor

from risnet.graph.operators import BlockMatrix, ComplexModule, Identity, Operator

ELECTRIC = "electric"
"""The channel of electric currents ηJ and fields E."""
MAGNETIC = "magnetic"
"""The channel of magnetic currents M and fields ηH."""

Blocks = Mapping[tuple[str, str], Operator | Tensor]

_SMALLEST_DIVISOR = 1e-9


class Constitutive(ComplexModule):
    """D as the relation P b = Q f, so D = P⁻¹ Q wherever that exists.

    The pair holds an impedance (Q = I), an admittance (P = I) or a perfect conductor (P = 0)
    with no inverse taken.

    Args:
        on_currents: the blocks of P.
        on_fields: the blocks of Q.
    """

    def __init__(self, on_currents: Blocks, on_fields: Blocks) -> None:
        super().__init__()
        self.on_currents = BlockMatrix(on_currents)
        self.on_fields = BlockMatrix(on_fields)

    @classmethod
    def explicit(cls, blocks: Blocks) -> "Constitutive":
        """b = D f, from the blocks of D keyed by (current channel, field channel)."""
        identities = {
            (row, row): Identity(block.rows, next(block.buffers()))
            for (row, _), block in BlockMatrix(blocks).items()
        }
        return cls(identities, blocks)


def reciprocal(values: Tensor) -> Tensor:
    """1 / values, where zero gives a number so large that it acts as infinity."""
    return 1 / torch.where(values.abs() < _SMALLEST_DIVISOR, _SMALLEST_DIVISOR, values)
