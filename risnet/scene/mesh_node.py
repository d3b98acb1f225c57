"""An ideal plate on the rooftops that verify it, as a node of a scene's graph.

Other objects meet it through a few smooth modes, which hold all that their fields vary by across
it. Results come from the rooftops themselves.
"""

import math

import numpy as np
import torch
from torch import Tensor

from risnet.description.sheets import Sheet
from risnet.em.space.bodies import KINDS, Basis, apply_along
from risnet.em.space.lines import Line
from risnet.graph.feedback import Channels
from risnet.graph.operators import BlockMatrix
from risnet.graph.waves import WAVE, solve_waves
from risnet.kinds.plate.model import PlateModel
from risnet.scene.devices import CPU, moved

ROOFTOPS = "rooftops"
"""The channel of both currents on the mesh, which no edge reads."""


class MeshNode:
    """A node that maps all other objects' field, on a smooth basis, to the plate's currents.

    Attributes:
        fine: straight pieces on each patch, which hold the rooftops.
    """

    def __init__(self, model: PlateModel, sheet: Sheet, basis: Basis) -> None:
        self.plate, self.law, self.basis = model.plate, model.constitutive(sheet), basis
        self.unknowns = len(KINDS) * model.unknowns
        pairs = zip(basis.lines, self.plate.mesh.patches, strict=True)
        x, y = (Line.polynomials(line.length, patches, 1) for line, patches in pairs)
        self.fine = Basis((x, y), (0, 1))
        (roofs_x, pulses_x), (roofs_y, pulses_y) = _shapes(x), _shapes(y)
        self._pieces = [[roofs_x, pulses_y], [pulses_x, roofs_y]]
        overlaps = list(map(_overlap, basis.lines, (x, y)))
        self._smooth = [list(map(torch.matmul, overlaps, pair)) for pair in self._pieces]

    def __call__(self, fields: Channels, device: torch.device = CPU) -> dict[str, Tensor]:
        expanded = self.basis.expand(fields, next(iter(fields.values())).shape[-1])
        parts = (
            apply_along(expanded[:, axis], x.T, y.T).movedim(-1, 1)
            for axis, (x, y) in enumerate(self._smooth)
        )
        tested = self.plate.mesh.join(*parts).mT.to(device)
        source = BlockMatrix({(kind, WAVE): f for kind, f in zip(KINDS, tested, strict=True)})
        graph, law = moved(self.plate.graph, device), moved(self.law, device)
        solved = solve_waves(graph, "plate", law, source)
        currents = torch.cat([solved.currents("plate")[kind] for kind in KINDS]).cpu()
        return self.basis.project(self._expand(currents, self._smooth)) | {ROOFTOPS: currents}

    def currents(self, channels: Channels) -> Tensor:
        """`Basis.expand` of the rooftops on `fine`."""
        return self._expand(channels[ROOFTOPS], self._pieces)

    def fields(self, channels: Channels) -> Tensor:
        """The total field on the plate's basis, which its law gives from its currents."""
        laws = dict(self.law.on_currents.items())
        pairs = zip(KINDS, channels[ROOFTOPS].chunk(2), strict=True)
        duals = [[torch.linalg.pinv(shape).T for shape in pair] for pair in self._pieces]
        return self._expand(torch.cat([laws[kind, kind](b) for kind, b in pairs]), duals)

    def _expand(self, values: Tensor, shapes: list[list[Tensor]]) -> Tensor:
        grid = self.plate.mesh.spread(values.unflatten(0, (2, -1)).mT, self.plate.mesh.patches)
        x, y = (
            apply_along(grid[:, :, axis, : x.shape[1], : y.shape[1]].movedim(1, -1), x, y)
            for axis, (x, y) in enumerate(shapes)
        )
        return torch.stack([x, y, torch.zeros_like(x)], 1)


def _shapes(line: Line) -> tuple[Tensor, Tensor]:
    """A line's rooftops and pulses, as columns of coefficients on its functions."""
    unit = np.eye(line.size // 2)
    slope = 1 / math.sqrt(12)
    roofs = np.kron(unit[:, :-1], [[0.5], [slope]]) + np.kron(unit[:, 1:], [[0.5], [-slope]])
    return torch.from_numpy(roofs + 0j), torch.from_numpy(np.kron(unit, [[1], [0]]) + 0j)


def _overlap(smooth: Line, fine: Line) -> Tensor:
    nodes, weights = fine.quadrature(smooth.degree)
    pieces = fine.local(np.polynomial.legendre.leggauss(len(nodes) * 2 // fine.size)[0])
    values = (weights[:, None] * smooth.values(nodes)).reshape(-1, len(pieces), smooth.size)
    overlap = np.einsum("epm,pn->men", values, pieces) * math.sqrt(fine.size / 2 / fine.length)
    return torch.from_numpy(overlap.reshape(smooth.size, -1) + 0j)
