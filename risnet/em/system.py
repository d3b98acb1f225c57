"""The equations of a feedback graph, (P − Q G) b = Q G a, and their elimination.

A port is one channel of one object. Ports that feed each other form a loop and are solved
together; loops are solved one after another, upstream first. That is how a flat sheet's electric
and magnetic currents become two small systems without a solver of their own. A loop is
factorised, unless it is large and its operators can be iterated on.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import torch
from torch import Tensor

from risnet.em import krylov, linear
from risnet.em.operators import Identity, Operator, Tridiagonal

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
        terms = [
            (row, column, 1, operator.dense())
            for (row, column), operator in self.on_currents.items()
            if column in self.sizes
        ]
        terms += [
            (row, column, -1, response(coupling.dense()))
            for (row, middle), response in self.on_fields.items()
            for (receiver, column), coupling in self.couplings.items()
            if receiver == middle and column in self.sizes
        ]
        spans, total = {}, 0
        for port, size in self.sizes.items():
            spans[port] = slice(total, total + size)
            total += size
        batch = torch.broadcast_shapes(*(block.shape[:-2] for *_, block in terms))
        matrix = terms[0][-1].new_zeros((*batch, total, total))
        for row, column, sign, block in terms:
            matrix[..., spans[row], spans[column]].add_(block, alpha=sign)
        return matrix

    def join(self, signals: Signals) -> Tensor:
        """Stack block vectors in the order of `sizes`, with zeros for the missing ones."""
        first = next(iter(signals.values()))
        batch = torch.broadcast_shapes(*(value.shape[:-2] for value in signals.values()))
        blocks = [
            (signals[port] if port in signals else first.new_zeros(())).expand(
                *batch, size, first.shape[-1]
            )
            for port, size in self.sizes.items()
        ]
        return torch.cat(blocks, -2)

    def split(self, vectors: Tensor) -> dict[Port, Tensor]:
        """Undo `join`."""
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
