"""The equations of a feedback graph, (P − Q G) b = Q G a, and their elimination.

A port is one channel of one object. Ports that feed each other form a loop and are solved
together; loops are solved one after another, upstream first. That is how a flat sheet's electric
and magnetic currents become two small systems without a solver of their own. A loop is
factorised, unless it is large and its operators can be iterated on.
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
from risnet.graph.operators import Diagonal, Identity, Operator, Tridiagonal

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
        if operators := self._iterable_loop():
            return krylov.solve_loop(*operators, right, self.matrix)
        with torch.no_grad():
            matrix = self.matrix()
        return linear.solve(matrix, right, lambda b: self.join(self.product(self.split(b))))

    def drive(self, currents: Signals) -> dict[Port, Tensor]:
        """Q G times the currents."""
        return propagate(self.on_fields, propagate(self.couplings, currents))

    def product(self, currents: Signals) -> dict[Port, Tensor]:
        """(P − Q G) times the currents, without forming a matrix."""
        feedback = {port: -value for port, value in self.drive(currents).items()}
        return add_signals(propagate(self.on_currents, currents), feedback)

    def matrix(self) -> Tensor:
        """P − Q G between the ports of `sizes`, `(..., unknowns, unknowns)`."""
        blocks: dict[tuple[Port, Port], list[Tensor]] = defaultdict(list)
        for (row, middle), response in self.on_fields.items():
            for (receiver, column), coupling in self.couplings.items():
                if receiver == middle and column in self.sizes:
                    blocks[row, column].append(_negated_product(response, coupling))
        diagonals = {}
        for (row, column), operator in self.on_currents.items():
            if isinstance(operator, Diagonal) and (row, column) in blocks:
                diagonals[row, column] = operator.stored("diagonal")
            elif column in self.sizes:
                blocks[row, column].insert(0, operator.dense())
        spans, total = {}, 0
        for port, size in self.sizes.items():
            spans[port] = slice(total, total + size)
            total += size
        terms = [term for block in blocks.values() for term in block]
        batch = _broadcast(
            *(term.shape[:-2] for term in terms), *(d.shape[:-1] for d in diagonals.values())
        )
        if len(terms) == len(diagonals) == 1 and terms[0].shape == (*batch, total, total):
            # P is diagonal and the one product is new, so it can become the matrix.
            terms[0].diagonal(0, -2, -1).add_(*diagonals.values())
            return terms[0]
        # Column by column, as the factorisation wants it, and in as few passes as may be.
        matrix = terms[0].new_empty((*batch, total, total)).mT
        for key in itertools.product(self.sizes, self.sizes):
            region = matrix[..., spans[key[0]], spans[key[1]]]
            _write_sum(region, blocks.get(key) or [matrix.new_zeros(())])
            if key in diagonals:
                region.diagonal(0, -2, -1).add_(diagonals[key])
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

    def _iterable_loop(self) -> tuple[Tridiagonal, krylov.FastCoupling] | None:
        """Z and G, if these rows are one large port that obeys (Z − G) b = f."""
        port, *others = self.sizes
        impedance, coupling = self.on_currents.get((port, port)), self.couplings.get((port, port))
        if (
            not others
            and list(self.on_fields) == [(port, port)]
            and isinstance(self.on_fields[port, port], Identity)
            and isinstance(impedance, Tridiagonal)
            and isinstance(coupling, krylov.FastCoupling)
            and coupling.rows > coupling.largest_dense
        ):
            return impedance, coupling
        return None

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


def _write_sum(region: Tensor, terms: Sequence[Tensor]) -> None:
    first, *others = terms
    if others and not torch.is_grad_enabled():
        # As real pairs, which add three times as fast as complex numbers.
        parts = first.expand_as(region), others.pop().mT.contiguous().mT
        pairs = (torch.view_as_real(part.resolve_conj()) for part in parts)
        torch.add(*pairs, out=torch.view_as_real(region))
    else:
        # One matrix that serves a whole batch is turned into columns only once.
        region.copy_(first.mT.contiguous().mT if first.ndim == 2 < region.ndim else first)
    for term in others:
        region.add_(term)


def _negated_product(left: Operator, right: Operator) -> Tensor:
    if isinstance(right, Diagonal):
        return left.dense() * -right.stored("diagonal")[..., None, :]
    return left(-right.dense())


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
