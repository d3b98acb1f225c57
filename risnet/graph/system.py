"""The equations of a feedback graph, (P − Q G) b = Q G a, and their elimination.

A port is one channel of one object. Ports that feed each other form a loop and are solved
together; loops are solved one after another, upstream first. That is how a flat sheet's electric
and magnetic currents become two small systems without a solver of their own. A loop is
factorised whole, unless its operators offer a cheaper way.
"""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import torch
from torch import Tensor

from risnet.graph import krylov, linear
from risnet.graph.operators import Banded, Diagonal, Identity, Invertible, Operator
from risnet.graph.stretches import LineCoupling

Port = tuple[str, str]
"""(object, channel)."""
Links = Mapping[tuple[Port, Port], Operator]
"""The non-zero blocks of a matrix, by (row port, column port)."""
Signals = Mapping[Port, Tensor]
"""The non-zero blocks of column vectors, each `(..., modes, excitations)`."""


def propagate(links: Links, signals: Signals) -> dict[Port, Tensor]:
    """A block matrix times block vectors."""
    return add_signals(
        *(
            {row: link(signals[column])}
            for (row, column), link in links.items()
            if column in signals
        )
    )


def add_signals(*terms: Signals) -> dict[Port, Tensor]:
    """The sum of block vectors."""
    total: dict[Port, Tensor] = {}
    for term in terms:
        for port, value in term.items():
            total[port] = total[port] + value if port in total else value
    return total


@dataclass(frozen=True)
class PortSystem:
    """P, Q and G of a whole graph, port by port."""

    on_currents: Links
    on_fields: Links
    couplings: Links

    @cached_property
    def sizes(self) -> dict[Port, int]:
        """The number of unknowns of each port that carries induced currents."""
        blocks = (*self.on_currents.items(), *self.on_fields.items())
        return {row: operator.rows for (row, _), operator in blocks}

    def solve(self, impressed: Signals) -> dict[Port, Tensor]:
        """The induced currents, loop by loop."""
        induced: dict[Port, Tensor] = {}
        for ports in _loops(tuple(self.sizes), self._dependencies()):
            rows = self._rows(ports)
            upstream = {port: -value for port, value in induced.items()}
            drive = add_signals(rows.drive(impressed), rows.product(upstream))
            if drive:
                induced |= rows.split(rows.solve_loop(rows.join(drive)))
        return induced

    def solve_plain(self, impressed: Signals) -> dict[Port, Tensor]:
        """The induced currents from one dense system."""
        drive = self.drive(impressed)
        return self.split(linear.solve(self.matrix(), self.join(drive))) if drive else {}

    def solve_loop(self, right: Tensor) -> Tensor:
        """Solve these rows for their own ports; `right` is `(..., unknowns, excitations)`."""

        def product(currents: Tensor) -> Tensor:
            return self.join(self.product(self.split(currents)))

        own, response, coupling = self._lone_port()
        if isinstance(own, Identity):
            if response is not None and isinstance(coupling, Invertible):
                # In the field f = G b the loop is (Q − G⁻¹) f = −right, with no product to form.
                (key,) = self.on_fields
                fields = PortSystem({key: response}, {key: own}, {key: coupling.inverse})
                return coupling.inverse(fields.solve_loop(-right))
        elif isinstance(own, Banded) and isinstance(response, Diagonal):
            if isinstance(coupling, LineCoupling):
                if (currents := coupling.solve_loop(own, response, right, product)) is not None:
                    return currents
            elif isinstance(response, Identity) and krylov.iterates(coupling):
                return krylov.solve_loop(own, coupling, right, self.matrix)
        with torch.no_grad():
            matrix = self.matrix()
        return linear.solve(matrix, right, product)

    def drive(self, currents: Signals) -> dict[Port, Tensor]:
        """Q G times the currents."""
        return propagate(self.on_fields, propagate(self.couplings, currents))

    def product(self, currents: Signals) -> dict[Port, Tensor]:
        """(P − Q G) times the currents, without forming a matrix."""
        feedback = {port: -value for port, value in self.drive(currents).items()}
        return add_signals(propagate(self.on_currents, currents), feedback)

    def matrix(self) -> Tensor:
        """P − Q G between the ports of `sizes`, `(..., unknowns, unknowns)`."""
        ends = itertools.accumulate(self.sizes.values())
        spans = {
            p: slice(end - n, end) for (p, n), end in zip(self.sizes.items(), ends, strict=True)
        }
        feedback: dict[tuple[Port, Port], list[Tensor]] = defaultdict(list)
        for (row, middle), response in self.on_fields.items():
            for (receiver, column), coupling in self.couplings.items():
                if receiver == middle and column in spans:
                    feedback[row, column].append(_product(response, coupling))
        own = {key: block for key, block in self.on_currents.items() if key[1] in spans}
        terms = [term for block in feedback.values() for term in block]
        batch = _broadcast(*(t.shape[:-2] for t in terms), *(one.batch for one in own.values()))
        like = terms[0] if terms else next(next(iter(own.values())).buffers())
        # Column by column, as the factorisation wants it, and with no second array of its size.
        matrix = like.new_empty((*batch, *2 * [sum(self.sizes.values())]), dtype=_complex(like)).mT
        for key in itertools.product(spans, spans):
            region = matrix[..., spans[key[0]], spans[key[1]]]
            if key in own:
                own[key].write(region)
            else:
                region.zero_()
            for term in feedback.get(key, ()):
                _subtract(region, term)
        return matrix

    def join(self, signals: Signals) -> Tensor:
        """Stack block vectors in the order of `sizes`, with zeros for the missing ones."""
        if len(self.sizes) == 1:
            return signals[next(iter(self.sizes))]
        first = next(iter(signals.values()))
        batch = _broadcast(*(value.shape[:-2] for value in signals.values()))
        blocks = [
            (signals[port] if port in signals else first.new_zeros(())).expand(
                *batch, size, first.shape[-1]
            )
            for port, size in self.sizes.items()
        ]
        return torch.cat(blocks, -2)

    def split(self, vectors: Tensor) -> dict[Port, Tensor]:
        """Undo `join`."""
        if len(self.sizes) == 1:
            return dict.fromkeys(self.sizes, vectors)
        return dict(zip(self.sizes, vectors.split(list(self.sizes.values()), -2), strict=True))

    def _lone_port(self) -> tuple[Operator | None, ...]:
        """P, Q and G, if these rows are one port that feels only its own field."""
        port, *others = self.sizes
        if others or list(self.on_fields) != [(port, port)]:
            return None, None, None
        return tuple(
            m.get((port, port)) for m in (self.on_currents, self.on_fields, self.couplings)
        )

    def _rows(self, ports: Sequence[Port]) -> "PortSystem":
        on_fields = {key: block for key, block in self.on_fields.items() if key[0] in ports}
        felt = {column for _, column in on_fields}
        return PortSystem(
            {key: block for key, block in self.on_currents.items() if key[0] in ports},
            on_fields,
            {key: block for key, block in self.couplings.items() if key[0] in felt},
        )

    def _dependencies(self) -> frozenset[tuple[Port, Port]]:
        through_fields = (
            (row, sender)
            for row, middle in self.on_fields
            for receiver, sender in self.couplings
            if receiver == middle
        )
        return frozenset((*self.on_currents, *through_fields))


def _subtract(region: Tensor, term: Tensor) -> None:
    if term.ndim == 2 < region.ndim:
        term = term.mT.contiguous().mT  # A matrix that serves a whole batch is turned only once.
    # As real pairs, which add three times as fast as complex numbers.
    torch.view_as_real(region).sub_(torch.view_as_real(term.resolve_conj()))


def _product(left: Operator, right: Operator) -> Tensor:
    if isinstance(right, Diagonal):
        return left.dense() * right.stored("diagonal")[..., None, :]
    return left(right.dense())


def _complex(like: Tensor) -> torch.dtype:
    return torch.promote_types(like.dtype, torch.complex64)


_broadcast = cache(np.broadcast_shapes)


@cache
def _loops(
    ports: tuple[Port, ...], dependencies: frozenset[tuple[Port, Port]]
) -> list[tuple[Port, ...]]:
    """The strongly connected groups of ports, each after all those that it depends on."""
    upstream = {
        port: {port} | {other for other in ports if (port, other) in dependencies} for port in ports
    }
    for middle in ports:
        for port in ports:
            if middle in upstream[port]:
                upstream[port] |= upstream[middle]
    groups = dict.fromkeys(
        tuple(other for other in ports if upstream[other] == upstream[port]) for port in ports
    )
    return sorted(groups, key=lambda group: len(upstream[group[0]]))
