"""Solve a graph with its largest object eliminated first.

Alone, an object's electric and magnetic currents and its even and odd modes are separate loops.
One small neighbour joins them all. So the large object is solved alone, for the sources and for
each mode of the others at once, and what it sends back becomes part of the others' couplings.
"""

from collections.abc import Mapping

import torch
from torch import Tensor

from risnet.graph.constitutive import Constitutive
from risnet.graph.feedback import Channels, Edges, FeedbackGraph, Solution
from risnet.graph.operators import BlockMatrix
from risnet.graph.system import Port
from risnet.graph.waves import WAVE

_DRIVE = ""


def dominant(unknowns: Mapping[str, int]) -> str | None:
    """The object to eliminate, if one has more than twice the unknowns of the rest."""
    if len(unknowns) < 2:
        return None
    name = max(unknowns, key=unknowns.__getitem__)
    return name if 3 * unknowns[name] > 2 * sum(unknowns.values()) else None


def solve(
    nodes: Mapping[str, Constitutive | None],
    edges: Edges,
    impressed: Mapping[str, Channels],
    *,
    plain: bool = False,
) -> Solution:
    """What `FeedbackGraph(nodes, edges)(impressed)` gives, for signals without batch axes."""
    sizes = {
        name: {row: block.rows for (row, _), block in law.on_currents.items()}
        for name, law in nodes.items()
        if law is not None
    }
    large = dominant({name: sum(ports.values()) for name, ports in sizes.items()})
    if plain or large is None:
        return FeedbackGraph(nodes, edges)(impressed, plain=plain)

    driven = {(name, key): a for name, channels in impressed.items() for key, a in channels.items()}
    rest = {(name, key): n for name in sizes if name != large for key, n in sizes[name].items()}
    widths = [next(iter(driven.values())).shape[-1], *rest.values()]
    drive, *units = torch.eye(sum(widths), dtype=torch.complex128).split(widths)
    trials: dict[str, dict[str, Tensor]] = {name: {} for name in nodes}
    for (name, key), values in (
        *((port, a @ drive) for port, a in driven.items()),
        *zip(rest, units, strict=True),
    ):
        trials[name][key] = trials[name].get(key, 0) + values
    alone = FeedbackGraph(dict.fromkeys(nodes) | {large: nodes[large]}, edges)(trials)

    others = {name: nodes[name] for name in sizes if name != large}
    reduced = _reduced_edges(alone, list(others), [(_DRIVE, WAVE), *rest], widths)
    excitations = drive[:, : widths[0]]
    graph = FeedbackGraph(others | {_DRIVE: None}, reduced)
    induced = dict(graph({_DRIVE: {WAVE: excitations}}).induced)
    weights = torch.cat(
        [
            excitations,
            *(induced.get(port, drive.new_zeros(n, widths[0])) for port, n in rest.items()),
        ]
    )
    return Solution(
        driven, induced | {port: b @ weights for port, b in alone.induced.items()}, edges
    )


def _reduced_edges(
    alone: Solution, receivers: list[str], ports: list[Port], widths: list[int]
) -> Edges:
    blocks: dict[tuple[str, str], dict[tuple[str, str], Tensor]] = {}
    for receiver in receivers:
        for row, field in alone.field(receiver).items():
            for (sender, column), block in zip(ports, field.split(widths, -1), strict=True):
                blocks.setdefault((receiver, sender), {})[row, column] = block
    return {pair: BlockMatrix(parts) for pair, parts in blocks.items()}
