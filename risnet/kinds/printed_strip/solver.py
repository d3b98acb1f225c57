"""Solve a printed strip, finite or periodic, by spectral elements and recursive doubling.

The one field component along y, E for TE and ηH for TM, obeys a scalar equation. `section`
resolves it along z. Along x a slice far thinner than any feature is doubled until it spans a
stretch of equal cross-section, which resolves the metal's edges with no mesh along x at all.

Metal and continuity are both ties of great stiffness. In TE a tie holds the field at zero on
metal, and a trace's tie holds it at the port's value. In TM the field may jump across metal, a
tie closes the jump elsewhere, and a gap's tie holds it at the port's value, the load's current.
"""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from risnet.description.board import StripBoard
from risnet.description.geometry import Wave
from risnet.description.unit_cell import UnitCell
from risnet.graph import linear
from risnet.kinds.printed_strip.pieces import Piece
from risnet.kinds.printed_strip.section import OUTWARD, Section, cross_section
from risnet.models.circle_waves import harmonic_count
from risnet.models.ports import PortMatrices

_TIE = 1e7
"""The stiffness of a penalty constraint, or tie, times the smallest feature."""
_FINEST, _REFINEMENT = 1e-3, 4.0
"""The smallest element over the smallest feature, and its fall with each further order."""
_LEAST_LOSS = 3e-6
"""The least loss tangent. Without loss, a piece of whole wavelengths is a singular cavity."""
_OPEN_END = 30.0
_PERIODIC_REACH = 1000.0


@dataclass(frozen=True)
class StripSolver:
    """One board at one wavenumber, in rad/m, with elements of a polynomial `order`."""

    board: StripBoard
    wavenumber: float
    polarization: Wave
    order: int

    def ports(self, cells: int) -> PortMatrices:
        """The finite board, between the harmonics exp(jmα) of the direction α on the circle."""
        k, board = self.wavenumber, self.board
        width = k * (cells * board.pitch_m[0] + 2 * board.rim_m)
        count = wave_count(k, board, cells)
        angles = 2 * math.pi * torch.arange(count, dtype=torch.float64) / count
        slices = _Slices(self, self._section(10 + 6 * math.sqrt(width)), angles)
        whole = slices.cell() * cells
        if board.rim_m:
            rim = slices.stretch(k * board.rim_m, metal=False)
            whole = rim + whole + rim
        matrix, nodes, outside = whole.moved(-width / 2), whole.nodes, slices.open_end()
        matrix[: 2 * nodes, : 2 * nodes] += torch.kron(matrix.new_tensor([[2, 1], [1, 1]]), outside)
        ends, rest = slice(2 * nodes), slice(2 * nodes, None)
        inner = linear.solve_scaled(matrix[ends, ends], matrix[ends, rest])
        sampled = self._reduce(matrix[rest, rest] - matrix[rest, ends] @ inner, count)
        orders = torch.arange(count) - count // 2
        transform = torch.exp(-1j * orders[:, None] * angles) / count
        return PortMatrices(
            sampled.impedance,
            transform @ sampled.patterns,
            transform @ sampled.structural @ transform.mT,
        )

    def unit_cells(self, incidence: Tensor) -> list[UnitCell]:
        """The infinite array under a plane wave from each of the angles `(K,)`, in radians."""
        px, py = self.board.pitch_m
        count, period = len(incidence), self.wavenumber * px
        # The wave that arrives, and the one that the reflection is observed with.
        cell = _Slices(
            self, self._section(_PERIODIC_REACH), torch.cat([-incidence, incidence])
        ).cell()
        matrix, nodes, found = cell.moved(-period / 2), cell.nodes, []
        for index, angle in enumerate(incidence.tolist()):
            kept = [2 * nodes + index, 2 * nodes + count + index, len(matrix) - 1]
            rise = torch.tensor(-1j * period * math.sin(angle), dtype=matrix.dtype).expm1()
            trial = torch.cat(
                [matrix[:, :nodes] + rise * matrix[:, nodes : 2 * nodes], matrix[:, kept]], 1
            )
            tested = trial[:nodes] + rise.conj() * trial[nodes : 2 * nodes]
            inner = linear.solve_scaled(tested[:, :nodes], tested[:, nodes:])
            ports = self._reduce(trial[kept, nodes:] - trial[kept, :nodes] @ inner, 2)
            aperture = px * math.cos(angle)
            found.append(
                UnitCell(
                    open_circuit=complex(ports.structural[1, 0]) / aperture,
                    strength=complex(ports.patterns[1, 0]) ** 2 / aperture,
                    impedance=complex(ports.impedance[0, 0]),
                    squares=px / py if self.polarization == "tm" else py / px,
                )
            )
        return found

    @property
    def smallest(self) -> float:
        """The electrical size of the smallest feature that shapes a load's field."""
        board = self.board
        sizes = board.feature_m, board.pitch_m[0] - board.feature_m, board.height_m
        return min(1.0, self.wavenumber * min(sizes))

    @property
    def finest(self) -> float:
        """The electrical size of the smallest element."""
        return self.smallest * _FINEST / _REFINEMENT ** (self.order - 3)

    def _section(self, reach: float) -> Section:
        height, index = self.wavenumber * self.board.height_m, self.board.permittivity**0.5
        return cross_section(height, index, self.order, self.finest, reach)

    def _reduce(self, form: Tensor, waves: int) -> PortMatrices:
        """The ports' impedance and far fields, from the form between waves and ports."""
        structural, toward, driven = (
            form[:waves, :waves],
            form[:waves, waves:],
            form[waves:, :waves],
        )
        own, load = form[waves:, waves:], 1j * self.wavenumber * self.board.pitch_m[1]
        if self.polarization == "tm":
            # A load Z adds load · Z/η to its port's entry, and the form gives the H field.
            scale, impedance, gain = -0.5j / self.wavenumber, own / load, -1 / load
        else:
            # It adds load · η/Z, and the form as it stands has the ports shorted.
            inverse = linear.solve(own, torch.eye(len(own), dtype=own.dtype))
            toward = toward @ inverse
            structural = structural - toward @ driven
            scale, impedance, gain = 0.5j / self.wavenumber, load * inverse, load
        return PortMatrices(impedance, (scale * gain) ** 0.5 * toward, scale * structural)


def wave_count(wavenumber: float, board: StripBoard, cells: int) -> int:
    """The odd number of harmonics that hold the board's patterns."""
    radius = wavenumber * math.hypot(cells * board.pitch_m[0] / 2 + board.rim_m, board.height_m)
    return harmonic_count(radius)


class _Slices:
    """The stretches of a board, under plane waves that arrive from `angles` off the normal."""

    def __init__(self, solver: StripSolver, section: Section, angles: Tensor) -> None:
        self.solver, self.section, self.sines = solver, section, angles.sin()
        self.tm = solver.polarization == "tm"
        self.waves = section.mass.new_zeros(section.nodes, len(angles))
        self.waves[section.inside] = torch.exp(1j * section.depths[:, None] * angles.cos())
        first, last = section.inside.start, section.inside.stop - 1
        identity = torch.eye(section.nodes, dtype=section.mass.dtype)
        # Each has a row for the ground's plane and one for the top plane. Jumps are upward.
        self.values = identity[[first, last]]
        self.jumps = torch.stack([-identity[first - 1], identity[last + 1]])
        self.slopes = 1j * angles.cos() * (self.values @ self.waves)

    def cell(self) -> Piece:
        """One cell, with its port."""
        board, k = self.solver.board, self.solver.wavenumber
        side = self.stretch(k * (board.pitch_m[0] - board.feature_m) / 2, metal=self.tm)
        return side + self.stretch(k * board.feature_m, metal=not self.tm, port=True) + side

    def stretch(self, width: float, *, metal: bool, port: bool = False) -> Piece:
        """Grounded substrate with or without metal on top."""
        section, nodes, count = self.section, self.section.nodes, len(self.sines)
        slices = self._slices(width)
        step = width / slices
        # Rows give (start, rise) of a field from the variables. The last variable is the port.
        variables = torch.eye(2 * nodes + count + 1, dtype=section.mass.dtype)
        scattered, amplitudes = variables[: 2 * nodes], variables[2 * nodes : -1]
        profile = torch.stack([torch.ones_like(self.sines), (1j * step * self.sines).expm1()])

        def incident(values: Tensor) -> Tensor:
            return (profile[:, None] * values).flatten(0, 1) @ amplitudes

        def on(planes: Tensor, field: Tensor) -> Tensor:
            return planes @ field.unflatten(0, (2, -1))

        total = scattered + incident(self.waves)
        board = self.solver.board
        permittivity = board.permittivity * (1 - 1j * max(board.loss_tangent, _LEAST_LOSS))
        contrast = (1 / permittivity - 1, 0) if self.tm else (0, permittivity - 1)
        form = (
            total.mT
            @ _volume(step, section.substrate_mass, section.substrate_stiffness, *contrast)
            @ total
        )
        form[: 2 * nodes, : 2 * nodes] += _volume(step, section.mass, section.stiffness, 1, 1)
        jumps = on(self.jumps, scattered)
        if self.tm:
            # Where the field may jump, the incident wave's flux drives it.
            flux = _along(step, incident(self.slopes).unflatten(0, (2, -1)), jumps)
            form -= flux + flux.mT
            tied = jumps[:, 2 if metal else 1 :].clone()
        else:
            tied = torch.cat([jumps, on(self.values, total)[:, : 2 if metal else 1]], 1)
        if port:
            tied[0, -1] -= variables[-1]
        form += _TIE / self.solver.smallest * _along(step, tied, tied)
        # Until the stretch is whole, its port is shared as a wave that does not vary would be.
        sines = torch.cat([self.sines, self.sines.new_zeros(1)])
        whole = Piece(form, step, nodes, sines) * slices
        size = len(form) - (not port)
        return replace(whole, matrix=whole.matrix[:size, :size], sines=self.sines)

    def open_end(self) -> Tensor:
        """The form of all the air beyond one end of the board, on that end's nodes."""
        section, nodes = self.section, self.section.nodes
        slices = self._slices(_OPEN_END)
        step = OUTWARD * _OPEN_END / slices
        tied = torch.kron(torch.eye(2), self.jumps).unflatten(0, (2, -1))
        form = _volume(step, section.mass, section.stiffness, 1, 1)
        form += _TIE / self.solver.smallest * _along(step, tied, tied)
        matrix = (Piece(form, 0.0, nodes, self.sines[:0]) * slices).matrix
        # The field has died out at the far end, so the rise is minus the start.
        across = matrix[:nodes] - matrix[nodes:]
        return across[:, :nodes] - across[:, nodes:]

    def _slices(self, width: float) -> int:
        wanted = self.solver.finest / self.solver.order**2
        return 2 ** max(0, math.ceil(math.log2(width / wanted)))


def _volume(
    step: complex, mass: Tensor, stiffness: Tensor, slope: complex, value: complex
) -> Tensor:
    """∫ slope · ∇u·∇v − value · u v over a slice in which the field is linear in x."""
    products = mass.new_tensor([[1, 1 / 2], [1 / 2, 1 / 3]]) * step
    rises = mass.new_tensor([[0, 0], [0, 1]]) / step
    return torch.kron(products, slope * stiffness - value * mass) + torch.kron(rises, slope * mass)


def _along(step: complex, left: Tensor, right: Tensor) -> Tensor:
    """∫ u v along a slice on some planes, from (start, rise) as `(2, planes, variables)`."""
    ends = [torch.cat([part[0], part[0] + part[1]]) for part in (left, right)]
    return step / 2 * ends[0].mT @ ends[1]
