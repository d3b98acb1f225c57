"""Solve a graph with its largest object eliminated first.

Alone, an object's electric and magnetic currents and its even and odd modes are separate loops.
One small neighbour joins them all. So the large object is solved alone, for the sources and for
each mode of the others at once, and what it sends back becomes part of the others' couplings.

A closed node has been eliminated already: it solves its own loop, in a graph of its own, and only
the waves between it and the rest remain to be iterated on.
"""

from collections.abc import Callable, Mapping

import torch
from torch import Tensor

from risnet.errors import SolveError
from risnet.graph import linear
from risnet.graph.constitutive import Constitutive
from risnet.graph.feedback import Channels, Edges, FeedbackGraph, Solution
from risnet.graph.operators import BlockMatrix
from risnet.graph.system import Port, Signals
from risnet.graph.waves import WAVE

Response = Callable[[Channels], dict[str, Tensor]]
"""A closed node: its currents, as a linear function of the field of all other nodes."""

_DRIVE = ""
_RESIDUAL = 1e-4
_MOST_BOUNCES = 60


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
    closed: Mapping[str, Response] | None = None,
) -> Solution:
    """What `FeedbackGraph(nodes, edges)(impressed)` gives, for signals without batch axes.

    The nodes that are `closed` have no D in `nodes` and no edge to themselves.
    """
    if closed:
        return _solve_with_closed(nodes, edges, impressed, closed, plain)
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
    device = next(iter(driven.values())).device
    drive, *units = torch.eye(sum(widths), dtype=torch.complex128, device=device).split(widths)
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


def _solve_with_closed(
    nodes: Mapping[str, Constitutive | None],
    edges: Edges,
    impressed: Mapping[str, Channels],
    closed: Mapping[str, Response],
    plain: bool,
) -> Solution:
    """Iterate on the closed nodes' currents; each step solves the rest of the graph."""
    read = {(by, column) for (_, by), edge in edges.items() for (_, column), _ in edge.items()}

    def rest(sources: Mapping[str, Channels], sent: Signals) -> Solution:
        driven = {name: dict(channels) for name, channels in sources.items()}
        for name, key in filter(read.__contains__, sent):
            driven.setdefault(name, {})[key] = sent[name, key]
        return solve(nodes, edges, driven, plain=plain)

    def answers(solved: Solution) -> dict[Port, Tensor]:
        return {
            (name, key): values
            for name, respond in closed.items()
            for key, values in respond(solved.field(name)).items()
        }

    solved = rest(impressed, {})
    driven, sent = solved.impressed, answers(solved)
    if len(closed) > 1 or any(law is not None for law in nodes.values()):
        ports, sizes = list(sent), [len(values) for values in sent.values()]

        def split(vectors: Tensor) -> dict[Port, Tensor]:
            return dict(zip(ports, vectors.split(sizes), strict=True))

        def bounce(vectors: Tensor) -> Tensor:
            return torch.cat(list(answers(rest({}, split(vectors))).values()))

        laws = [law for law in nodes.values() if law is not None]
        held = (values for part in (*laws, *edges.values()) for values in part.buffers())
        first = torch.cat(list(sent.values()))
        tracked = first.requires_grad or any(values.requires_grad for values in held)
        sent = split(_fixed_point(bounce, first, tracked and torch.is_grad_enabled()))
        solved = rest(impressed, sent)
    return Solution(driven, {**solved.induced, **sent}, edges)


def _fixed_point(bounce: linear.LinearMap, first: Tensor, tracked: bool) -> Tensor:
    """x = first + bounce(x), with adjoint gradients if they are `tracked`."""
    found = _minimal_residual(bounce, first)
    if not tracked:
        return found
    probe = found.clone().requires_grad_()
    image = bounce(probe)

    def back(seed: Tensor) -> Tensor:
        return torch.autograd.grad(image, probe, seed, retain_graph=True)[0]

    return linear.with_adjoint(found, first + image - found, lambda g: _minimal_residual(back, g))


@torch.no_grad()
def _minimal_residual(bounce: linear.LinearMap, right: Tensor) -> Tensor:
    """Solve x − bounce(x) = right for each column, by generalised conjugate residuals."""
    solution, residual = torch.zeros_like(right), right
    limit = _RESIDUAL * right.norm(dim=0)
    earlier: list[tuple[Tensor, Tensor]] = []
    for _ in range(_MOST_BOUNCES):
        step, image = residual, residual - bounce(residual)
        for old_step, old_image in earlier:
            overlap = (old_image.conj() * image).sum(0)
            step, image = step - overlap * old_step, image - overlap * old_image
        length = image.norm(dim=0).clamp(min=torch.finfo(torch.float64).tiny ** 0.5)
        earlier.append((step / length, image / length))
        share = (image.conj() * residual).sum(0) / length / length
        solution, residual = solution + share * step, residual - share * image
        if (residual.norm(dim=0) <= limit).all():
            return solution
    raise SolveError(
        f"the waves between the objects did not settle in {_MOST_BOUNCES} steps. They form a "
        "resonator: move or turn one, or give it some loss"
    )
