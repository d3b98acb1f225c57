"""Cells as loaded ports on one or more boards, which all give the cells' Γ at normal incidence.

The graph is that of a printed board, with G₂₂ = −Z and a diagonal D. The patterns have a closed
form, so they join it as couplings for each call and need no basis of waves.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import torch
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.description.sheets import Cells, Sheet
from risnet.em import fourier
from risnet.em.constants import FIELD_PARTS
from risnet.errors import InputError
from risnet.graph import linear
from risnet.graph.constitutive import Constitutive, reciprocal
from risnet.graph.feedback import FeedbackGraph
from risnet.graph.krylov import Convergence
from risnet.graph.lattice import LatticeCoupling
from risnet.graph.operators import BlockMatrix
from risnet.graph.waves import WAVE, solve_waves
from risnet.kinds.elements.lattice import Element, Lattice, tabulated
from risnet.kinds.elements.structural import IncidentWaves, Sums
from risnet.models.model import IncidentField, Radiation, SurfaceModel, squared
from risnet.models.ports import PORT, loaded_by

_EDGE_LOSS, _EDGE_GAIN = 0.6, 0.15
"""A board's ends are not modelled. They move the efficiency by up to about these times λ/L."""
_SMALLEST_DENSITY = 1e-12
_REMEMBERED, _FEW_DIRECTIONS = 4, 4096


@dataclass(frozen=True)
class FarFieldGrid:
    """The far-field grid of a strip or a plate, with its conventions of polarisation.

    Attributes:
        grid: (u, v) of the quadrature, `(A, B, 2)`, in rows that share u.
        weights, boundary: as a `SurfaceModel`'s.
        leaving: (θ, φ) that a scattered wave's polarisations refer to, from its (u, v).
        arriving: likewise for an incident wave, from its (θ, φ).
    """

    grid: Tensor
    weights: Tensor
    boundary: Tensor
    leaving: Callable[[Tensor], Tensor]
    arriving: Callable[[Tensor], Tensor]


@dataclass(frozen=True)
class Calibration:
    """Each board's law Γ = background + strength / (1 + z), once its Z is scaled and shifted.

    Attributes:
        conductance: what a port of the infinite array radiates at normal incidence, `(M,)`.
        reactance: the rest of its Z, `(M, ports, ports)`.
    """

    background: Tensor
    strength: Tensor
    conductance: Tensor
    reactance: Tensor

    @classmethod
    def of(cls, lattice: Lattice, elements: Tensor) -> "Calibration":
        """The laws of some elements, as `tabulated` gives them."""
        patterns, structural = lattice.patterns(elements, elements.new_zeros(1, 2))
        gain = patterns[:, 0, lattice.ports[0], 0]
        reactance = lattice.periodic(elements, 0.0, 0.0).imag
        return cls(structural[:, 0, 0], 2 * gain**2 / squared(gain), squared(gain), reactance)

    def scaled(self, impedance: Tensor) -> Tensor:
        """Z, `(M, ports, ports)`, in the units of the law."""
        return (impedance - 1j * self.reactance) / self.conductance[:, None, None]


def loads_for(reflection: Tensor, background: Tensor, strength: Tensor) -> Tensor:
    """Each board's load z, `(..., M, N)`, for the reflections `(..., N)`."""
    return strength[:, None] * reciprocal(reflection[..., None, :] - background[:, None]) - 1


@lru_cache(maxsize=4)
def _ports(lattice: Lattice, members: tuple[Element, ...]) -> tuple[Calibration, Tensor]:
    elements = tabulated(members)
    law, mutual = Calibration.of(lattice, elements), lattice.mutual(elements)
    mutual[..., lattice.shape[0] - 1, lattice.shape[1] - 1] -= 1j * law.reactance
    return law, mutual / law.conductance[:, None, None, None, None]


class ElementModel(SurfaceModel):
    """M boards side by side. Its field is the first's, and its power densities are their means.

    Toward a design's target the mean is harmonic, so that the worst boards count most.
    """

    elements: Tensor
    gains: Tensor
    grid_angles: Tensor

    def __init__(
        self,
        panel: Panel,
        lattice: Lattice,
        members: Sequence[Element],
        far_grid: FarFieldGrid,
        samples: int,
        convergence: Convergence,
    ) -> None:
        law, mutual = _ports(lattice, tuple(members))
        coupling, directions = LatticeCoupling(mutual, convergence), far_grid.grid.flatten(0, 1)
        super().__init__(
            panel, coupling.rows, samples, (directions, far_grid.weights), far_grid.boundary
        )
        self.lattice, self.coupling = lattice, coupling
        self.leaving, self.arriving = far_grid.leaving, far_grid.arriving
        self.grid_shape = far_grid.grid.shape[0], far_grid.grid.shape[1]
        self.polarization = FIELD_PARTS.index(panel.polarization)
        edges = sum(1 / side for side in panel.wavelengths if side)
        self.edge_allowance = -math.expm1(-_EDGE_LOSS * edges), _EDGE_GAIN * edges
        self._recent: list[tuple[Tensor, tuple[Tensor, Tensor]]] = []
        loop = {("ports", "ports"): BlockMatrix({(PORT, PORT): coupling})}
        self.graph = FeedbackGraph(dict.fromkeys(("source", "ports")), loop)
        self.register_buffer("elements", tabulated(members), persistent=False)
        self.register_buffer("gains", law.conductance.rsqrt(), persistent=False)
        self.register_buffer("grid_angles", far_grid.leaving(directions), persistent=False)
        self.store("two_ports", panel.two_ports(math.prod(lattice.shape)))
        self.store("background", law.background)
        self.store("strength", law.strength)
        for name, value in zip(
            ("grid_patterns", "grid_structural", "grid_x", "grid_y"),
            (
                *self.patterns(self.grid_angles),
                *self.phases(far_grid.grid[:, 0, 0], far_grid.grid[..., 1]),
            ),
            strict=True,
        ):
            self.store(name, value)

    def patterns(self, angles: Tensor) -> tuple[Tensor, Tensor]:
        """`Lattice.patterns`, in the units of the `Calibration`.

        A search asks for the same few directions at every step, so those are remembered.
        """
        few = angles.is_cpu and angles.numel() <= _FEW_DIRECTIONS and not angles.requires_grad
        for known, found in self._recent if few else ():
            if known.dtype == angles.dtype and known.equal(angles):
                return found
        patterns, structural = self.lattice.patterns(self.elements, angles)
        found = patterns * self.gains[:, None, None, None], structural
        if few and not torch.is_inference_mode_enabled():
            self._recent = [(angles, found), *self._recent[: _REMEMBERED - 1]]
        return found

    def phases(self, u: Tensor, v: Tensor) -> tuple[Tensor, Tensor]:
        """exp(jux) and exp(jvy) at the cells' centres, along a new last axis."""
        x, y = (
            (wave[..., None] * pitch * fourier.offsets(count, wave))
            for wave, pitch, count in zip(
                (u, v), self.lattice.pitch, self.lattice.shape, strict=True
            )
        )
        return torch.complex(x.cos(), x.sin()), torch.complex(y.cos(), y.sin())

    def loads(self, impedance: Tensor, cells: Tensor | slice = slice(None)) -> Tensor:
        """z on each board, `(..., M, N)`, of some cells that are set to the Zs/η `(..., N)`."""
        if self.panel.calibration:
            a, b, _, _ = self.stored("two_ports")[:, cells]
            impedance = a * impedance + b
        reflection = Cells(impedance).reflection
        return loads_for(reflection, self.stored("background"), self.stored("strength"))

    def illumination(
        self, incidence: Tensor, part: int | None = None
    ) -> tuple[IncidentWaves, Tensor]:
        """Plane waves (θ, φ) in radians, `(..., K, 2)`, and G₂₁, `(..., M, unknowns, K)`.

        `part` is 0 for TM and 1 for TE, and the panel's own by default.
        """
        part = self.polarization if part is None else part
        angles = self.arriving(self.cast(incidence))
        patterns, structural = self.patterns(angles)
        theta, phi = angles.unbind(-1)
        x, y = self.phases(-theta.sin() * phi.cos(), -theta.sin() * phi.sin())
        cells = (x[..., None] * y[..., None, :]).flatten(-2)[..., None, :, None, :]
        drive = 2 * patterns[..., part, :, None] * cells
        return IncidentWaves(angles, structural[..., part], part), drive.flatten(-2).mT

    def forward(
        self, sheet: Sheet, incidence: Tensor, *, plain: bool = False
    ) -> "ElementRadiation":
        waves, drive = self.illumination(incidence)
        return ElementRadiation(self, waves, self.currents(sheet, drive, plain=plain))

    def under(self, sheet: Sheet, illumination: IncidentField) -> "ElementRadiation":
        waves, drive = self.drive(illumination)
        return ElementRadiation(self, waves, self.currents(sheet, drive))

    def summed(self, illumination: IncidentField) -> tuple[Sums, Tensor]:
        amplitudes = self.cast(illumination.amplitudes)
        parts = (0, 1) if self.panel.sides == 2 else (self.polarization,)
        driven = [self.illumination(illumination.incidence, part) for part in parts]
        drive = torch.stack([drive @ amplitudes[:, waves.part] for waves, drive in driven]).sum(0)
        return Sums([waves for waves, _ in driven], amplitudes), drive

    def constitutive(self, sheet: Sheet) -> Constitutive:
        if not isinstance(sheet, Cells):
            raise InputError(
                "the model 'elements' needs cells, each with its reflection. Use the model 'sheet'"
            )
        loads = self.loads(self.cast(sheet.impedance).flatten(-2))
        return loaded_by(loads.tile(len(self.lattice.ports)))

    def currents(self, sheet: Sheet, drive: Tensor, *, plain: bool = False) -> Tensor:
        """The ports' currents under a drive G₂₁, both `(..., M, unknowns, K)`."""
        node, source = self.constitutive(sheet), BlockMatrix({(PORT, WAVE): drive})
        return solve_waves(self.graph, "ports", node, source, plain=plain).currents("ports")[PORT]

    def probed(self, radiation: Radiation, directions: Tensor) -> tuple[Tensor, Tensor]:
        assert isinstance(radiation, ElementRadiation)
        each = squared(radiation.fields(directions)).sum(-2)
        density = each.mean(-3)
        density[..., 0, 0] = 1 / (1 / (each[..., 0, 0] + _SMALLEST_DENSITY)).mean(-1)
        return density, each[..., 0, 0, 0]

    def each_field(self, radiation: Radiation, directions: Tensor) -> Tensor:
        assert isinstance(radiation, ElementRadiation)
        return radiation.fields(directions)

    def updates(self, cells: Cells, incidence: Tensor | IncidentField) -> "ElementUpdates | None":
        if len(self.lattice.ports) > 1:
            return None
        return ElementUpdates(self, cells.impedance.flatten(), incidence)


@dataclass(frozen=True)
class ElementRadiation:
    """See `Radiation`. `currents` are the ports', `(..., M, unknowns, K)`."""

    model: ElementModel
    waves: IncidentWaves | Sums
    currents: Tensor

    def fields(self, directions: Tensor) -> Tensor:
        """`field` of each board, `(..., M, P, 2, K)`."""
        directions = self.model.cast(directions)
        angles = self.model.leaving(directions)
        x, y = self.model.phases(*directions.unbind(-1))
        rows = torch.einsum("...px,...maxyk->...mpayk", x, self._grid())
        spectra = (rows * y[..., None, :, None, :, None]).sum(-2)
        return self._sent(spectra, angles, *self.model.patterns(angles))

    def field(self, directions: Tensor) -> Tensor:
        return self.fields(directions)[..., 0, :, :, :]

    def toward(self, directions: Tensor) -> Tensor:
        return squared(self.fields(directions)).sum(-2).mean(-3)

    def far_grid(self) -> Tensor:
        stored = self.model.stored
        rows = torch.einsum("ux,...axyk->...uayk", stored("grid_x"), self._grid())
        spectra = torch.einsum("uvy,...uayk->...uvak", stored("grid_y"), rows).flatten(-4, -3)
        sent = self._sent(
            spectra, self.model.grid_angles, stored("grid_patterns"), stored("grid_structural")
        )
        return squared(sent).sum(-2).mean(-3)

    def _grid(self) -> Tensor:
        shape = self.model.lattice.shape
        return self.currents.unflatten(-2, (-1, *shape)) / math.prod(shape)

    def _sent(
        self, spectra: Tensor, angles: Tensor, patterns: Tensor, structural: Tensor
    ) -> Tensor:
        """The ports' field plus the structural one, from spectra `(..., M, P, ports, K)`."""
        field = self.waves.reflected(self.model.panel, angles, structural)
        for pattern, spectrum in zip(patterns.unbind(-1), spectra.unbind(-2), strict=True):
            field = field + pattern[..., None] * spectrum[..., None, :]
        return field


class ElementUpdates:
    """See `Updates`. With one port to a cell, a change has rank one on every board."""

    def __init__(
        self, model: ElementModel, impedance: Tensor, incidence: Tensor | IncidentField
    ) -> None:
        self.model = model
        self.impedance = impedance.clone()
        self.loads = model.loads(impedance)
        matrix = self.loads.diag_embed() - model.coupling.dense()
        self.response = linear.solve(matrix, torch.eye(len(impedance)).to(matrix).expand_as(matrix))
        self.waves: IncidentWaves | Sums
        driven = (
            model.drive(incidence)
            if isinstance(incidence, IncidentField)
            else model.illumination(incidence)
        )
        self.waves, drive = driven
        self.currents = self.response @ drive

    def trials(self, cells: Tensor, impedance: Tensor) -> ElementRadiation:
        voltages = self._gain(cells, impedance)[..., None] * self.currents[:, cells]
        change = self.response[:, cells, :, None] * voltages[:, :, None]
        return ElementRadiation(self.model, self.waves, self.currents - change.transpose(0, 1))

    def accept(self, cell: Tensor, impedance: Tensor) -> None:
        column = (self._gain(cell[None], impedance[None]) * self.response[..., cell])[..., None]
        self.currents = self.currents - column * self.currents[:, None, cell]
        self.response = self.response - column * self.response[:, None, cell]
        self.impedance[cell] = impedance
        self.loads = self.model.loads(self.impedance)

    def _gain(self, cells: Tensor, impedance: Tensor) -> Tensor:
        change = self.model.loads(impedance, cells) - self.loads[:, cells]
        return change / (1 + change * self.response[:, cells, cells])
