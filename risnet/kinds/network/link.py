"""The loads that carry the most power from one port of a network to another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from risnet.description.cells import DiscreteCell, TableCell
from risnet.description.cells.base import CellModel
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells, cells_of
from risnet.description.unit_cell import UnitCell
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.files.columns import Columns, write_columns
from risnet.files.disk import PathLike
from risnet.files.networks.data import NetworkData
from risnet.kinds.network.fit import matched_cell, open_ports
from risnet.kinds.network.report import NetworkReport, matrix_report
from risnet.models.model import squared
from risnet.models.ports import PortMatrices, PortModel
from risnet.synthesis.optimize import OptimizeSettings

_SETTINGS = 128
"""How many of a varactor's settings each port tries before gradient ascent takes over."""
_SWEEPS = 12
_SMALL_SEARCH = 256
"""Few ports are cheap, and get this many starts over their number if that is more."""
_TINY, _TINY_TURN = 1e-30, 1e-6


@dataclass(frozen=True, eq=False)
class Link:
    """Loads for the transmission between two ports. The arrays have one entry for each load.

    Attributes:
        transmission_db: 20 log₁₀ |S| from the sender to the receiver, with these loads.
        matched_db: the same with every load equal to its port's reference.
        ports: the number of each load's port, from 1.
        states: None unless the loads have few states.
        bias: what drives them, such as `capacitance_f`.
        report: the checks of the network.
    """

    transmission_db: float
    matched_db: float
    ports: np.ndarray
    port_names: np.ndarray | None
    load_ohm: np.ndarray
    states: np.ndarray | None
    bias: dict[str, np.ndarray]
    report: NetworkReport

    def columns(self) -> Columns:
        """The loads as a table."""
        named = {"port": self.ports, "port_name": self.port_names, "state": self.states}
        kept = {name: values for name, values in named.items() if values is not None}
        return kept | self.bias | {"load_ohm": self.load_ohm}

    def save(self, path: PathLike) -> None:
        """Write the loads to a `.csv`, `.npz` or `.mat` file."""
        figures = {
            "frequency_hz": self.report.frequency_hz,
            "transmission_db": self.transmission_db,
        }
        write_columns(path, self.columns(), figures)


class Bench(Panel):
    """All that a cell model needs of a panel: the frequency, and what a load sees."""

    unit: UnitCell

    @property
    def unit_cell(self) -> UnitCell:
        return self.unit

    @property
    def loaded(self) -> bool:
        return True


class FreeReactance(CellModel):
    """A lossless load of any reactance. Its setting runs evenly around the port's resonance."""

    on_board: ClassVar[bool | None] = True

    def sheet(self, setting: Tensor, panel: Panel) -> Cells:
        own = panel.unit_cell.impedance
        turn = (math.pi - _TINY_TURN) * (setting[..., 0] - 0.5)
        return cells_of(1j * (own.real * turn.tan() - own.imag), panel)


class LinkModel(PortModel):
    """Two waves: the one that the receiver takes, and the one that the sender gives.

    Neither is the other's reciprocal, so S need not be symmetric.
    """

    def __init__(self, network: NetworkData, index: int, antennas: Sequence[int]) -> None:
        sender, receiver = antennas[:2]
        loads = np.setdiff1d(np.arange(network.ports), antennas)
        if sender == receiver or not len(loads):
            raise InputError("a link needs two different ports, and at least one more for a load")
        s, reference = network.s[index], network.reference_ohm[index, loads]
        impedance, inverse = open_ports(s[np.ix_(loads, loads)], reference)
        returned, root = inverse @ s[loads, sender], np.sqrt(reference.real)
        patterns = np.stack([s[receiver, loads] @ inverse * root, -2 * root * returned / IMPEDANCE])
        direct = np.array([[0, s[receiver, sender] + s[receiver, loads] @ returned], [0, 0]])
        own = impedance.diagonal()
        unit = matched_cell(complex(np.median(own.real), np.median(own.imag)), math.inf, 1)
        frequency = float(network.frequency_hz[index])
        if not frequency:
            raise InputError("a link needs a frequency above 0")
        bench = Bench(
            frequency_hz=frequency, size_m=(3e8 / frequency,), polarization="tm", unit=unit
        )
        ports = PortMatrices(*map(torch.tensor, (impedance, patterns, direct)))
        super().__init__(bench, ports, 0, (torch.empty(0, 2), torch.empty(0)), torch.empty(0, 2))
        self.network, self.index, self.loads = network, index, loads
        self.matched = abs(s[receiver, sender]) ** 2

    def arriving(self, incidence: Tensor) -> Tensor:
        return self.cast(torch.tensor([[0j], [1]]))

    def transmission(self, cells: Cells) -> Tensor:
        """|S|², differentiably."""
        return squared(self(cells, torch.empty(0)).waves[..., 0, 0])


def best_link(model: LinkModel, cell: CellModel, settings: OptimizeSettings, seed: int) -> Link:
    """The best loads by coordinate ascent from random starts, and then by gradient ascent."""
    panel, generator = model.panel, torch.Generator().manual_seed(seed)
    if isinstance(cell, TableCell):
        raise InputError("a link has no reflections to match a table to. Use cell=impedances")
    cell.require_valid(panel)
    report = matrix_report(model.network, model.index)
    report.warn()
    if isinstance(cell, DiscreteCell):
        options = cell.in_states(torch.arange(len(cell.loads(panel))), panel).impedance
    else:
        grid = torch.linspace(0, 1, _SETTINGS, dtype=torch.float64)
        options = cell.sheet(grid[:, None], panel).impedance
    count = max(settings.starts, _SMALL_SEARCH // max(model.unknowns, 4))
    starts = torch.randint(len(options), (count, model.unknowns), generator=generator)
    found = sorted((_swept(model, options, start) for start in starts), key=lambda one: -one[0])
    chosen = found[0][1][:, None]
    if isinstance(cell, DiscreteCell):
        cells, states = cell.in_states(chosen, panel), chosen
    else:
        climbed = (_climbed(model, cell, grid[one]) for _, one in found[: 2 * settings.finalists])
        cells, states = max(climbed, key=lambda one: float(model.transmission(one))), None
    names = model.network.port_names
    return Link(
        transmission_db=10 * math.log10(float(model.transmission(cells)) + _TINY),
        matched_db=10 * math.log10(model.matched + _TINY),
        ports=model.loads + 1,
        port_names=np.array(names)[model.loads] if names else None,
        load_ohm=IMPEDANCE * cells.impedance[:, 0].numpy(),
        states=None if states is None else states[:, 0].numpy(),
        bias={k: v[:, 0].numpy() for k, v in cell.biases(cells, panel, states).items()},
        report=report,
    )


@torch.no_grad()
def _swept(model: LinkModel, options: Tensor, start: Tensor) -> tuple[float, Tensor]:
    """The transmission and the choices once no single load can improve it."""
    chosen = start.clone()
    updates = model.updates(cells_of(options[chosen], model.panel), torch.empty(0))
    assert updates
    for _ in range(_SWEEPS):
        before = chosen.clone()
        for port in torch.arange(len(chosen)):
            powers = squared(updates.trials(port.expand(len(options)), options).waves[:, 0, 0])
            if (best := powers.argmax()) != chosen[port]:
                updates.accept(port, options[best])
                chosen[port] = best
        if chosen.equal(before):
            break
    return float(powers.max()), chosen


def _climbed(model: LinkModel, cell: CellModel, start: Tensor) -> Cells:
    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        with torch.enable_grad():
            setting = torch.tensor(values, requires_grad=True)
            cells = cell.sheet(setting[:, None, None], model.panel)
            cost = -(model.transmission(cells) + _TINY).log()
            return cost.item(), torch.autograd.grad(cost, setting)[0].numpy()

    limits = {"bounds": [(0, 1)] * len(start), "options": {"maxiter": 200}}
    best = minimize(loss, start.numpy(), jac=True, method="L-BFGS-B", **limits).x
    return cell.sheet(torch.tensor(best)[:, None, None], model.panel)
