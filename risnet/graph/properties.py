"""Whether a constitutive matrix is passive, lossless and reciprocal."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.sparse.csgraph import connected_components
from torch import Tensor

from risnet.errors import SolveError
from risnet.graph import linear
from risnet.graph.constitutive import MAGNETIC, Constitutive
from risnet.graph.operators import Operator

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Properties:
    """Passive: no field draws power from it. Lossless: none exchanges any with it."""

    passive: bool
    lossless: bool
    reciprocal: bool


def properties(law: Constitutive) -> Properties:
    """The properties of any D on real modes.

    They are read from S = (P + Q)⁻¹ (P − Q), which a conductor has too: passive is ‖S‖ ≤ 1,
    lossless is S unitary, and reciprocal is S symmetric once the magnetic rows change sign.
    """
    blocks = [dict(matrix.items()) for matrix in (law.on_currents, law.on_fields)]
    sizes = {row: block.rows for matrix in blocks for (row, _), block in matrix.items()}
    linked = np.array([[any((a, b) in matrix for matrix in blocks) for b in sizes] for a in sizes])
    count, labels = connected_components(linked, directed=False)
    found = []
    for label in range(count):
        names = [name for name, group in zip(sizes, labels, strict=True) if group == label]
        with torch.no_grad():
            p, q = (_dense(matrix, {name: sizes[name] for name in names}) for matrix in blocks)
        signs = [-1.0 if name.startswith(MAGNETIC) else 1.0 for name in names]
        signature = torch.tensor(signs).repeat_interleave(torch.tensor([sizes[n] for n in names]))
        found.append(_classify(p, q, signature))
    return Properties(*(all(flags) for flags in zip(*found, strict=True)))


def _dense(blocks: dict[tuple[str, str], Operator], sizes: dict[str, int]) -> Tensor:
    def block(row: str, column: str) -> Tensor:
        if (row, column) in blocks:
            return blocks[row, column].dense()
        return torch.zeros(sizes[row], sizes[column], dtype=torch.complex128)

    return torch.cat([torch.cat([block(row, column) for column in sizes], 1) for row in sizes])


def _classify(p: Tensor, q: Tensor, signature: Tensor) -> tuple[bool, bool, bool]:
    try:
        scattering = linear.solve(p + q, p - q)
        gains = torch.linalg.svdvals(scattering)
    except SolveError:
        gains = None
    if gains is None or gains.max() > 1 / _TOLERANCE:
        # Only an active law makes P + Q singular.
        twisted = (p * signature) @ q.T
        return False, False, bool((twisted - twisted.T).norm() <= _TOLERANCE * twisted.norm())
    twisted = signature[:, None] * scattering
    return (
        bool(gains.max() <= 1 + _TOLERANCE),
        bool((gains - 1).abs().max() <= _TOLERANCE),
        bool((twisted - twisted.T).abs().max() <= _TOLERANCE * max(1, gains.max())),
    )
