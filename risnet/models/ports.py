"""A fixed structure reduced to one port for each load, as a node of the feedback graph.

With the incident wave as amplitudes a in some basis of directions, the loads' currents obey
(Z + Z_load) i = Pᵀ a, and the scattered wave is T a + P i. So G₂₂ = −Z, D = 1 / Z_load, and the
paper's G₃₁ is T. The reduction is exact, which leaves an optimiser no truncation to exploit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import torch
from torch import Tensor

from risnet.description.geometry import Panel, Resolution
from risnet.description.sheets import Cells, Loads, Sheet
from risnet.errors import InputError
from risnet.graph import linear
from risnet.graph.constitutive import Constitutive
from risnet.graph.feedback import Edges, FeedbackGraph
from risnet.graph.operators import BlockMatrix, Diagonal, Identity
from risnet.graph.waves import WAVE
from risnet.models.kind import kind_of
from risnet.models.model import IncidentField, Plan, SurfaceModel, squared

PORT = "port"
"""The channel of the loads' currents and voltages."""
SHARP = Resolution(patches=2)
"""A resolution that samples the pattern as a check does, so that no sidelobe can hide."""

_LIVE_MATRICES = 6
_MOST_BATCHED, _BATCH_BYTES = 16, 1e8


class Ports(Protocol):
    """A structure's couplings, as the edges of the graph source → ports ⟲ → probe."""

    def __len__(self) -> int: ...

    def edges(self, panel: Panel) -> Edges: ...


@dataclass(frozen=True)
class PortMatrices:
    """N ports and M waves. Reciprocity makes one pattern serve for sending and for receiving.

    Attributes:
        impedance: Z/η between the open ports, `(N, N)`.
        patterns: P, `(M, N)`.
        structural: T, what the structure scatters with its ports open, `(M, M)`.
    """

    impedance: Tensor
    patterns: Tensor
    structural: Tensor

    def __len__(self) -> int:
        return len(self.impedance)

    def edges(self, panel: Panel) -> Edges:
        """See `Ports`. A calibrated panel's are those that the commanded loads see."""
        ports = behind(self, panel.two_ports(len(self))) if panel.calibration else self
        return {
            ("ports", "source"): BlockMatrix({(PORT, WAVE): ports.patterns.mT}),
            ("ports", "ports"): BlockMatrix({(PORT, PORT): -ports.impedance}),
            ("probe", "ports"): BlockMatrix({(WAVE, PORT): ports.patterns}),
            ("probe", "source"): BlockMatrix({(WAVE, WAVE): ports.structural}),
        }


def behind(ports: PortMatrices, two_ports: Tensor) -> PortMatrices:
    """The ports as loads see them through two-ports; see `Panel.two_ports`.

    A stuck load is taken into the structure, and leaves a port that couples to nothing.
    """
    a, b, c, d = two_ports
    # The inner voltages are A u + B i and the inner currents C u + D i, at the outer load's u, i.
    roots, fixed = (a * d - b * c).sqrt(), (a == 0) & (c == 0)
    by_voltage, by_current = ports.impedance * c + a.diag(), ports.impedance * d + b.diag()
    driven = torch.cat([by_current * ~fixed, ports.patterns.mT], -1)
    solved = linear.solve(torch.where(fixed, by_current, by_voltage), driven)
    among, received = solved.split([len(ports), len(ports.patterns)], -1)
    taken = ports.patterns * torch.where(fixed, d, c)
    inverse = torch.where(fixed, 0, 1 / roots)
    impedance = roots[:, None] * among * inverse + fixed.diag()
    patterns = (ports.patterns * d - taken @ among) * inverse
    return PortMatrices(impedance, patterns, ports.structural + taken @ received)


def loaded_by(loads: Tensor) -> Constitutive:
    """D of the loads `(..., N)`, as Z_load i = v."""
    on_fields = Identity(loads.shape[-1], loads)
    return Constitutive({(PORT, PORT): Diagonal(loads)}, {(PORT, PORT): on_fields})


def require_port_resolution(resolution: Resolution, *, sharp: bool) -> None:
    """Ports have no resolution to choose. Some kinds mark a `sharp` pattern with `SHARP`."""
    if resolution != Resolution() and not (sharp and resolution == SHARP):
        raise InputError("modes, patches and self_coupling are an ideal surface's settings")


def port_plan(
    factory: Callable[..., "PortModel"], arguments: tuple[object, ...], ports: int
) -> Plan:
    """The plan of a model whose memory is that of its ports' matrices."""
    memory = _LIVE_MATRICES * 16 * ports**2
    batch = max(1, min(_MOST_BATCHED, int(_BATCH_BYTES / memory)))
    return Plan(factory, arguments, ports, memory, batch)


class PortModel(SurfaceModel):
    """The graph source → ports ⟲ → probe. A subclass chooses the basis of the waves."""

    def __init__(
        self,
        panel: Panel,
        ports: Ports,
        samples: int,
        far_grid: tuple[Tensor, Tensor],
        boundary: Tensor,
    ) -> None:
        super().__init__(panel, len(ports), samples, far_grid, boundary)
        self.graph = FeedbackGraph(dict.fromkeys(("source", "ports", "probe")), ports.edges(panel))

    def arriving(self, incidence: Tensor) -> Tensor:
        """The amplitudes `(..., M, K)` of plane waves (θ, φ) in radians, `(..., K, 2)`."""
        raise NotImplementedError

    def leaving(self, waves: Tensor, directions: Tensor) -> Tensor:
        """`Radiation.field` of the scattered amplitudes `(..., M, K)`."""
        raise NotImplementedError

    def grid_density(self, waves: Tensor) -> Tensor:
        """The power density of scattered amplitudes on the far-field grid."""
        raise NotImplementedError

    def constitutive(self, sheet: Sheet) -> Constitutive:
        if not isinstance(sheet, Loads):
            raise InputError(
                f"a {kind_of(self.panel).name} is set by its loads, and these are none"
            )
        return loaded_by(self.cast(sheet.impedance).flatten(-2))

    def matrices(self) -> PortMatrices:
        """The graph's edges as dense matrices."""
        edges = self.graph.edges
        return PortMatrices(
            -edges["ports", "ports"][PORT, PORT].dense(),
            edges["probe", "ports"][WAVE, PORT].dense(),
            edges["probe", "source"][WAVE, WAVE].dense(),
        )

    def forward(self, sheet: Sheet, incidence: Tensor, *, plain: bool = False) -> "PortRadiation":
        return self._scattered(sheet, self.arriving(self.cast(incidence)), plain)

    def under(self, sheet: Sheet, illumination: IncidentField) -> "PortRadiation":
        return self._scattered(sheet, self.drive(illumination), False)

    def summed(self, illumination: IncidentField) -> Any:
        amplitudes = self.cast(illumination.part(self.panel.polarization))
        return self.arriving(self.cast(illumination.incidence)) @ amplitudes

    def _scattered(self, sheet: Sheet, waves: Tensor, plain: bool) -> "PortRadiation":
        nodes = {"ports": self.constitutive(sheet)}
        solution = self.graph({"source": {WAVE: waves}}, nodes=nodes, plain=plain)
        return PortRadiation(self, solution.field("probe")[WAVE])

    def excitation(
        self, incidence: Tensor | IncidentField
    ) -> tuple[Tensor, Callable[[Tensor], Any]]:
        """The amplitudes of waves `(K, 2)` or their sums, and the `Radiation` of scattered ones."""
        waves = (
            self.drive(incidence)
            if isinstance(incidence, IncidentField)
            else self.arriving(incidence)
        )
        return waves, partial(PortRadiation, self)

    def updates(self, cells: Cells, incidence: Tensor | IncidentField) -> "PortUpdates | None":
        return PortUpdates(self.matrices(), cells.impedance.flatten(), *self.excitation(incidence))


@dataclass(frozen=True)
class PortRadiation:
    """See `Radiation`. `waves` are the scattered amplitudes, `(..., M, K)`."""

    model: PortModel
    waves: Tensor

    def field(self, directions: Tensor) -> Tensor:
        return self.model.leaving(self.waves, self.model.cast(directions))

    def toward(self, directions: Tensor) -> Tensor:
        return squared(self.field(directions)).sum(-2)

    def far_grid(self) -> Tensor:
        return self.model.grid_density(self.waves)


class PortUpdates:
    """See `Updates`. Changing n loads is a change of rank n.

    In place of one cell, a change may list the loads of a control along a last axis. A short list
    is filled up with its first load.

    Args:
        radiation: what the scattered amplitudes become.
    """

    def __init__(
        self,
        ports: PortMatrices,
        impedance: Tensor,
        arriving: Tensor,
        radiation: Callable[[Tensor], PortRadiation],
    ) -> None:
        self.radiation = radiation
        self.impedance = impedance.clone()
        matrix = impedance.diag() + ports.impedance
        self.response = linear.solve(matrix, torch.eye(len(matrix)).to(matrix))
        self.currents = self.response @ (ports.patterns.mT @ arriving)
        self.waves = ports.structural @ arriving + ports.patterns @ self.currents
        # What a unit voltage in series with each load sends out, `(N, M)`.
        self.sent = (ports.patterns @ self.response).mT.contiguous()

    def trials(self, cells: Tensor, impedance: Tensor) -> PortRadiation:
        cells, impedance = cells.view(len(cells), -1), impedance.view(len(cells), -1)
        voltages = self._gain(cells, impedance) @ self.currents[cells]
        return self.radiation(self.waves - self.sent[cells].mT @ voltages)

    def accept(self, cell: Tensor, impedance: Tensor) -> None:
        cells, impedance = cell.view(-1), impedance.view(-1)
        gain, sent, rows = self._gain(cells, impedance), self.sent[cells], self.response[cells]
        columns = self.response[:, cells] @ gain
        self.waves = self.waves - sent.mT @ (gain @ self.currents[cells])
        self.currents = self.currents - columns @ self.currents[cells]
        self.sent.addmm_(rows.mT @ gain.mT, sent, alpha=-1)
        self.response.addmm_(columns, rows, alpha=-1)
        self.impedance[cells] = impedance

    def _gain(self, cells: Tensor, impedance: Tensor) -> Tensor:
        """The map from the loads' currents to the voltages that a change drops, `(..., n, n)`."""
        change = impedance - self.impedance[cells]
        among = self.response[cells[..., None], cells[..., None, :]]
        if cells.shape[-1] == 1:
            return change[..., None] / (1 + change[..., None] * among)
        change[..., 1:] *= cells[..., 1:] != cells[..., :1]
        identity = torch.eye(cells.shape[-1]).to(among)
        return linear.solve(identity + change[..., None] * among, change.diag_embed())
