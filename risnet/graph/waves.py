"""Plane waves as the source of a graph."""

import torch

from risnet.graph.constitutive import Constitutive
from risnet.graph.feedback import FeedbackGraph, Solution
from risnet.graph.operators import BlockMatrix

WAVE = "wave"
"""The channel of plane-wave amplitudes, at the source and at the probe."""


def solve_waves(
    graph: FeedbackGraph,
    name: str,
    surface: Constitutive,
    source: BlockMatrix,
    *,
    plain: bool = False,
) -> Solution:
    """Solve source → `name` ⟲ once for each plane wave, a column of the coupling `source`."""
    block = next(iter(source.items()))[1].dense()
    waves = torch.eye(block.shape[-1], dtype=block.dtype, device=block.device)
    return graph(
        {"source": {WAVE: waves}},
        nodes={name: surface},
        edges={(name, "source"): source},
        plain=plain,
    )
