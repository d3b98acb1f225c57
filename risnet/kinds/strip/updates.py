"""Change one cell of a rooftop strip without solving it again.

A cell touches only its own few modes, so a change is a low-rank update of each current's system,
and the Woodbury identity gives the new currents. Trying every cell in every state this way costs
less than one factorisation.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from risnet.graph import linear
from risnet.graph.constitutive import ELECTRIC, MAGNETIC, reciprocal
from risnet.graph.feedback import Solution
from risnet.graph.operators import BlockMatrix
from risnet.kinds.strip.rooftops import RooftopStrip, rooftop_mass
from risnet.models.model import Radiation


class CellUpdates:
    """`Updates` of one strip of opaque cells Zs/η, `(cells,)`, under the coupling `source`."""

    def __init__(
        self,
        strip: RooftopStrip,
        impedance: Tensor,
        source: BlockMatrix,
        radiate: Callable[[Solution], Radiation],
    ) -> None:
        self.impedance = impedance.clone()
        self.radiate = radiate
        drives = dict(source.items())
        self._loops = {
            channel: _Loop(strip, channel, _load(channel, impedance), drive.dense())
            for (channel, _), drive in drives.items()
        }

    def trials(self, cells: Tensor, impedance: Tensor) -> Radiation:
        induced = {
            ("strip", channel): loop.trials(cells, self._change(channel, cells, impedance))
            for channel, loop in self._loops.items()
        }
        return self.radiate(Solution({}, induced, {}))

    def accept(self, cell: Tensor, impedance: Tensor) -> None:
        for channel, loop in self._loops.items():
            loop.accept(cell, self._change(channel, cell, impedance))
        self.impedance[cell] = impedance

    def _change(self, channel: str, cells: Tensor, impedance: Tensor) -> Tensor:
        return _load(channel, impedance) - _load(channel, self.impedance[cells])


def _load(channel: str, impedance: Tensor) -> Tensor:
    """The reciprocal of an opaque cell's admittance to one current."""
    return {ELECTRIC: impedance, MAGNETIC: reciprocal(impedance)}[channel] / 2


class _Loop:
    """One current's system (Σ load · mass − G) b = f, with its response to every unit field."""

    def __init__(self, strip: RooftopStrip, channel: str, loads: Tensor, drive: Tensor) -> None:
        per_cell = strip.segments // len(loads)
        profile, ones = loads.repeat_interleave(per_cell), loads.new_ones(per_cell)
        # Zero rows for the two edges give the end cells as many rooftops as the others.
        self.margin = margin = int(channel == strip.across)
        if margin:
            matrix = rooftop_mass(profile).dense()
            self.mass = rooftop_mass(torch.nn.functional.pad(ones, (1, 1))).dense()
        else:
            matrix, self.mass = profile.diag(), ones.diag()
        identity = torch.eye(len(matrix), dtype=loads.dtype, device=loads.device)
        response = linear.solve(matrix - strip.self_coupling(channel).dense(), identity)
        # Rows are the modes that a unit field is applied to.
        self.response = torch.nn.functional.pad(response.mT, (margin,) * 4).contiguous()
        self.currents = torch.nn.functional.pad(response @ drive, (0, 0, margin, margin))
        first = per_cell * torch.arange(len(loads), device=loads.device)
        self.modes = first[:, None] + torch.arange(len(self.mass), device=loads.device)

    def trials(self, cells: Tensor, change: Tensor) -> Tensor:
        modes = self.modes[cells]
        sources = self._sources(modes, change, self.currents[modes])
        currents = self.currents - (sources.mT @ self.response[modes]).mT
        return currents[:, self.margin : currents.shape[1] - self.margin]

    def accept(self, cell: Tensor, change: Tensor) -> None:
        modes = self.modes[cell]
        rows = self.response[modes]
        self.currents = self.currents - rows.mT @ self._sources(modes, change, self.currents[modes])
        self.response.addmm_(
            self._sources(modes, change, self.response[:, modes].mT).mT, rows, alpha=-1
        )

    def _sources(self, modes: Tensor, change: Tensor, local: Tensor) -> Tensor:
        update = change[..., None, None] * self.mass
        feedback = update @ self.response[modes[..., None, :], modes[..., :, None]]
        feedback.diagonal(0, -2, -1).add_(1)
        return linear.solve(feedback, update @ local)
