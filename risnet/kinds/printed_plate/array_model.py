"""A plate too large to solve with its edges, as part of an infinite array.

The cells around it carry a termination that makes them nearly invisible. The couplings between its
own cells are then block Toeplitz, and all cells have one embedded element pattern. A load z acts as
the admittance 1 / (z − termination) in series with that array. The terminated array's structural
scattering, and that of the ground and the dielectrics, are cut off at the board's edges, as in
physical optics.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.description.goal import tangential
from risnet.description.sheets import Cells, Loads, Sheet
from risnet.em import fourier
from risnet.graph.constitutive import Constitutive, reciprocal
from risnet.graph.feedback import Edges
from risnet.graph.krylov import Convergence
from risnet.graph.lattice import LatticeCoupling
from risnet.graph.operators import BlockMatrix, Kronecker
from risnet.graph.waves import WAVE
from risnet.kinds.printed_plate.scanning import grating_orders
from risnet.kinds.printed_plate.solver import PlateSolver
from risnet.memory import require_memory
from risnet.models.model import IncidentField
from risnet.models.ports import PORT, PortMatrices, PortRadiation, PortUpdates, behind, loaded_by
from risnet.models.prolate_waves import PARTS, ProlateModel, grid_parts

_FIXED_PARTS = 2 + PARTS
"""Jx and Jy on the top face, which radiate through the layers, and then those of `ProlateModel`."""
_MOST_UPDATED = 1024
_WAVES_AT_ONCE = 256


@dataclass(frozen=True)
class _Ports:
    """See `Ports`. They are ordered (load, ix, iy), and each load has its own part of the waves."""

    mutual: LatticeCoupling
    patterns: Kronecker

    def __len__(self) -> int:
        return self.mutual.rows

    def edges(self, panel: Panel) -> Edges:
        return {
            ("ports", "source"): BlockMatrix({(PORT, WAVE): self.patterns.transposed()}),
            ("ports", "ports"): BlockMatrix({(PORT, PORT): self.mutual}),
            ("probe", "ports"): BlockMatrix({(WAVE, PORT): self.patterns}),
        }


class ArrayModel(ProlateModel):
    """The graph holds the waves of the loads. The structural scattering joins them afterward.

    Args:
        tables: those of `ScannedArray.tables`.
    """

    def __init__(
        self,
        panel: Panel,
        solver: PlateSolver,
        tables: Mapping[str, Tensor],
        samples: int,
        convergence: Convergence,
    ) -> None:
        self.stack, self.halves, self.cells = solver.stack, solver.halves, solver.cells
        self.pitch, self.loads = (
            solver.wavenumber * np.array(solver.board.pitch_m),
            len(tables["termination"]),
        )
        self._unplaced = dict(tables)
        x, y = (torch.arange(1 - n, n) for n in self.cells)
        # The preconditioner expects an array that has the admittance 1 at broadside.
        broadside = tables["mutual"].sum((-2, -1)).diagonal()
        self.scale = 1 / float(broadside.real.max())
        kernel = self.scale * tables["mutual"][..., x[:, None], y]
        kernel[..., self.cells[0] - 1, self.cells[1] - 1] -= 1j * self.scale * broadside.imag.diag()
        mutual = LatticeCoupling(kernel, convergence)
        x, y = (
            (basis.fit[1] + 0j) @ torch.exp(1j * basis.fit[0][:, None] * pitch * fourier.offsets(n))
            for basis, pitch, n in zip(solver.bases, self.pitch, self.cells, strict=True)
        )
        self.area = math.prod(self.pitch * self.cells)
        patterns = Kronecker((self.scale / (2 * self.area)) ** 0.5 * x, y, self.loads)
        super().__init__(panel, _Ports(mutual, patterns), samples, solver.bases)
        for name in ("elements", "structural"):
            self.store(name, self._unplaced.pop(name))
        self.store("two_ports", self._two_ports(tables["termination"], broadside.imag))
        self._unplaced.clear()
        self.register_buffer("orders", grating_orders(self.pitch), persistent=False)
        for axis, basis in zip("uv", solver.bases, strict=True):
            self.register_buffer(f"points_{axis}", basis.fit[0], persistent=False)
            self.register_buffer(f"fit_{axis}", basis.fit[1], persistent=False)

    def parts(self, angles: Tensor) -> Tensor:
        through = self._through_layers(angles)
        elements = through @ self._interpolated("elements", angles).mT
        return torch.cat([elements, through, grid_parts(angles)], -1)

    def constitutive(self, sheet: Sheet) -> Constitutive:
        if not isinstance(sheet, Loads):
            return super().constitutive(sheet)
        (a, b, c, d), loads = self.stored("two_ports"), self.cast(sheet.impedance).flatten(-2)
        seen = (a * loads + b) * reciprocal(c * loads + d)
        return loaded_by(seen.unflatten(-1, (-1, self.loads)).mT.flatten(-2))

    def matrices(self) -> PortMatrices:
        """The ports, with a `structural` of zero: `excitation` adds that scattering."""
        count, waves = self.unknowns, self.graph.edges["probe", "ports"][WAVE, PORT]
        require_memory(
            16 * (8 * count**2 + 3 * waves.rows**2), f"a matrix of {count:,} ports", "Use fewer."
        )
        order = torch.arange(count).view(self.loads, -1).mT.flatten()
        mutual = -self.graph.edges["ports", "ports"][PORT, PORT].dense()[order[:, None], order]
        own = PortMatrices(mutual, waves.dense()[:, order], mutual.new_zeros(()))
        return behind(own, self.stored("two_ports"))

    def arriving(self, incidence: Tensor) -> Tensor:
        waves = super().arriving(incidence).unflatten(-2, (-1, self.loads + _FIXED_PARTS))
        return waves[..., : self.loads, :].flatten(-3, -2)

    def forward(self, sheet: Sheet, incidence: Tensor, *, plain: bool = False) -> PortRadiation:
        waves, radiation = self.excitation(self.cast(incidence))
        return radiation(self._scattered(sheet, waves, plain).waves)

    def under(self, sheet: Sheet, illumination: IncidentField) -> PortRadiation:
        waves, radiation = self.excitation(illumination)
        return radiation(self._scattered(sheet, waves, False).waves)

    def summed(self, illumination: IncidentField) -> tuple[Tensor, Tensor]:
        pieces = (
            self.cast(one).split(_WAVES_AT_ONCE)
            for one in (illumination.incidence, illumination.amplitudes)
        )
        each = [
            (model.arriving(incidence) @ part, model._structural(incidence) @ part)
            for incidence, amplitudes in zip(*pieces, strict=True)
            for model, part in zip(
                map(self.in_polarization, ("tm", "te")), amplitudes.unbind(1), strict=True
            )
        ]
        waves, structural = (torch.stack(parts).sum(0) for parts in zip(*each, strict=True))
        return waves, structural

    def excitation(
        self, incidence: Tensor | IncidentField
    ) -> tuple[Tensor, Callable[[Tensor], Any]]:
        if isinstance(incidence, IncidentField):
            waves, structural = self.drive(incidence)
        else:
            waves, structural = self.arriving(incidence), self._structural(incidence)

        def radiation(scattered: Tensor) -> PortRadiation:
            own = scattered.unflatten(-2, (-1, self.loads))
            fixed = structural.expand(*own.shape[:-2], _FIXED_PARTS, -1)
            return PortRadiation(self, torch.cat([own, fixed], -2).flatten(-3, -2))

        return waves, radiation

    def updates(self, cells: Cells, incidence: Tensor | IncidentField) -> PortUpdates | None:
        return super().updates(cells, incidence) if self.unknowns <= _MOST_UPDATED else None

    def _two_ports(self, termination: Tensor, susceptance: Tensor) -> Tensor:
        """The two-ports from each commanded load to the graph's, in the order (ix, iy, load)."""
        count = math.prod(self.cells)
        own, shunt = termination.repeat(count), 1j * susceptance.repeat(count)
        a, b, c, d = self.panel.two_ports(count * self.loads)
        a, b = a - own * c, b - own * d
        return torch.stack([self.scale * (c + shunt * a), self.scale * (d + shunt * b), a, b])

    def _through_layers(self, angles: Tensor) -> Tensor:
        """How Jx and Jy on the top face show along θ and φ, `(..., 2, 2)`."""
        return (
            self.stack.plane_wave(angles[..., 0].cos())[1][..., None] * grid_parts(angles)[..., :2]
        )

    def _interpolated(self, name: str, angles: Tensor) -> Tensor:
        """One of the tables toward (θ, φ), `(..., 2)`, with those axes leading."""
        table, (theta, phi) = self._unplaced.get(name), angles.unbind(-1)
        table = self.stored(name) if table is None else table
        places = 2 / math.pi * theta[..., None] * torch.stack([phi.sin(), phi.cos()], -1)
        channels = torch.view_as_real(table).movedim(-1, -3).flatten(0, -3)[None]
        found = torch.nn.functional.grid_sample(
            channels, places.reshape(1, 1, -1, 2), "bicubic", "border", align_corners=True
        )
        pairs = found[0, :, 0].mT.reshape(*theta.shape, *table.shape[:-2], 2)
        return torch.complex(*pairs.unbind(-1))

    def _structural(self, incidence: Tensor) -> Tensor:
        """The structural scattering's amplitudes, `(..., functions, _FIXED_PARTS, K)`."""
        (theta, phi), (along_tm, along_te) = incidence.unbind(-1), self.panel.jones
        tm, te = self.stack.plane_wave(theta.cos())[0][..., None].unbind(-2)
        radial = torch.stack([phi.cos(), phi.sin()], -1) * along_tm
        across = torch.stack([-phi.sin(), phi.cos()], -1) * along_te
        cosine, specular = theta.cos()[..., None], tangential(incidence)
        current = (1 - tm) * radial + (1 - te) * cosine * across
        field = (1 + tm) * cosine * radial + (1 + te) * across
        structural = (
            self._aperture(specular, self.halves) * torch.cat([-current, field], -1)[..., None, :]
        )
        driving = self._through_layers(incidence)
        driving = along_tm * driving[..., 0, :] + along_te * driving[..., 1, :]
        sheets = (self._interpolated("structural", incidence) * driving[..., None, None, :]).sum(-1)
        halves, orders = (self.pitch * self.cells / 2).tolist(), self.get_buffer("orders")
        # Each order's phase is that of the cells' centres, which need not include the origin.
        first = orders.new_tensor((self.pitch * (1 - np.array(self.cells)) / 2).tolist())
        sheets = sheets * (orders @ first).cos()[:, None] / -self.pitch.prod()
        metal = self._aperture(specular[..., None, :] + orders, halves) * sheets[..., None, :]
        return torch.cat([metal.sum(-3), structural], -1).movedim(-3, -1)

    def _aperture(self, beams: Tensor, halves: list[float]) -> Tensor:
        """The amplitudes `(..., functions of u and v, 1)` of a rectangle's beams toward (u, v)."""
        u, v = (
            (half * (self.get_buffer(f"points_{axis}") - sine[..., None]) / torch.pi).sinc()
            @ self.get_buffer(f"fit_{axis}").mT
            for axis, half, sine in zip("uv", halves, beams.unbind(-1), strict=True)
        )
        scale = 2 * halves[0] * halves[1] / self.area
        return scale * (u[..., None] * v[..., None, :]).flatten(-2)[..., None]
