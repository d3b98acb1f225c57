"""A scene as a feedback graph: objects are nodes with a matrix D, couplings G are edges.

With impressed currents a and induced currents b, the field on object m is
f⁽ᵐ⁾ = Σᵢ G⁽ᵐ'ⁱ⁾ (a⁽ⁱ⁾ + b⁽ⁱ⁾), and b⁽ᵐ⁾ = D⁽ᵐ⁾ f⁽ᵐ⁾ closes the loop. Currents enter as ηJ and M
and fields as E and ηH, so that all four have one unit and the matrices are well scaled.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from torch import Tensor, nn

from risnet.errors import InputError
from risnet.graph.constitutive import Constitutive
from risnet.graph.operators import BlockMatrix, ComplexModule
from risnet.graph.system import Links, Port, PortSystem, Signals, add_signals, propagate

Channels = Mapping[str, Tensor]
"""An object's mode coefficients by channel, each `(..., modes, excitations)`."""
Edges = Mapping[tuple[str, str], BlockMatrix]
"""Couplings G keyed by (receiving object, sending object)."""


@dataclass(frozen=True)
class Solution:
    """The currents of a solved graph, from which any field follows."""

    impressed: Signals
    induced: Signals
    edges: Edges

    def currents(self, name: str) -> dict[str, Tensor]:
        """The induced currents b of an object. A channel that nothing excites is left out."""
        return {channel: value for (owner, channel), value in self.induced.items() if owner == name}

    def field(self, name: str) -> dict[str, Tensor]:
        """The total field f on an object."""
        return self.observe({sender: g for (to, sender), g in self.edges.items() if to == name})

    def observe(self, couplings: Mapping[str, BlockMatrix]) -> dict[str, Tensor]:
        """The field on a probe, given its coupling from each object that it sees.

        A probe has D = 0 and changes nothing, so it can join the graph after the solve.
        """
        links = _links({("", sender): coupling for sender, coupling in couplings.items()})
        fields = propagate(links, add_signals(self.impressed, self.induced))
        return {channel: value for (_, channel), value in fields.items()}


class FeedbackGraph(ComplexModule):
    """Any number of objects with all multiple scattering between them.

    Args:
        nodes: each object's D by name; None for one that does not scatter, such as a source.
        edges: the couplings that depend on the geometry alone. A missing one is zero.
    """

    def __init__(self, nodes: Mapping[str, Constitutive | None], edges: Edges) -> None:
        super().__init__()
        self.names = tuple(nodes)
        self._require_known([name for edge in edges for name in edge])
        scatterers = {name: node for name, node in nodes.items() if node is not None}
        # Lists, since a ModuleDict would restrict the names that objects can have.
        self._scatterer_names = list(scatterers)
        self._scatterers = nn.ModuleList(scatterers.values())
        self._edge_names = list(edges)
        self._edges = nn.ModuleList(edges.values())

    @property
    def nodes(self) -> dict[str, Constitutive]:
        """D of each object that has one."""
        return dict(zip(self._scatterer_names, self._scatterers, strict=True))  # type: ignore[arg-type]

    @property
    def edges(self) -> dict[tuple[str, str], BlockMatrix]:
        """G by (receiving object, sending object)."""
        return dict(zip(self._edge_names, self._edges, strict=True))  # type: ignore[arg-type]

    def forward(
        self,
        impressed: Mapping[str, Channels],
        nodes: Mapping[str, Constitutive] | None = None,
        edges: Edges | None = None,
        *,
        plain: bool = False,
    ) -> Solution:
        """Solve for the induced currents.

        Args:
            impressed: the currents a of each driven object.
            nodes: D for this call, replacing the stored ones: a batch of designs, say.
            edges: G for this call, added to the stored ones: a batch of angles, say.
            plain: solve everything as one dense system under ordinary autograd. This is the
                reference for the default, which solves each feedback loop on its own.
        """
        nodes = self.nodes | dict(nodes or {})
        edges = self.edges | dict(edges or {})
        self._require_known([*impressed, *nodes, *(name for edge in edges for name in edge)])
        driven = {
            (name, channel): value
            for name, channels in impressed.items()
            for channel, value in channels.items()
        }
        system = PortSystem(
            on_currents=_links({(name, name): node.on_currents for name, node in nodes.items()}),
            on_fields=_links({(name, name): node.on_fields for name, node in nodes.items()}),
            couplings=_links(edges),
        )
        induced = system.solve_plain(driven) if plain else system.solve(driven)
        return Solution(driven, induced, edges)

    def _require_known(self, names: list[str]) -> None:
        for name in names:
            if name not in self.names:
                raise InputError(f"the graph has no object {name!r}; it has {list(self.names)}")


def _links(edges: Edges) -> Links:
    links = {}
    for (receiver, sender), matrix in edges.items():
        for (row, column), operator in matrix.items():
            ports: tuple[Port, Port] = (receiver, row), (sender, column)
            links[ports] = operator
    return links
