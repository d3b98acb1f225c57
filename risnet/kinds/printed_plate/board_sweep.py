"""A finite board across a band, from solves at a few frequencies.

Three things make its ports smooth enough to interpolate. Each load is terminated where the cell is
farthest from any resonance. Far fields are taken at equal tangential wave vectors, and not at equal
angles. And the delay between two loads is taken out of their coupling.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import torch
from numpy.polynomial import legendre
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.em import fourier
from risnet.graph import linear
from risnet.kinds.printed_plate.cell_sweep import lagrange
from risnet.kinds.printed_plate.reflection import board_of, periodic_ports, wavenumbers
from risnet.kinds.printed_plate.solver import PlateSolver
from risnet.models.ports import PortMatrices, behind
from risnet.models.prolate_waves import PARTS

_TURN = 1.1
"""How far the phase across the board may move between solved frequencies, in radians."""
_CELL_ERROR = 2e-3
"""What interpolation may miss of the terminated infinite array's scattering."""
_CANDIDATES = 0.8 * np.exp(2j * np.pi * np.arange(12) / 12)
"""Terminations, as reflections against the one that matches the array."""


def swept_ports(
    panel: Panel, solver: PlateSolver, solved: Callable[[PlateSolver], PortMatrices]
) -> PortMatrices:
    """The ports at one frequency of the panel's sweep.

    The coarsest level is `solved` at the nodes. What finer levels add is that at the panel's own.
    """
    assert panel.sweep
    nodes, termination = _plan(panel.at(panel.sweep.own_hz, "the sweep", panel.sweep))
    if not nodes:
        return solved(solver)
    (own,) = wavenumbers((panel.sweep.own_hz,))
    near = _nearest(nodes, solver.wavenumber)
    terms = [(w, node, 0) for w, node in zip(lagrange(near, solver.wavenumber), near, strict=True)]
    terms += [(1.0, own, solver.level), (-1.0, own, 0)] * bool(solver.level)
    ends, distances = torch.tensor(termination).repeat(math.prod(solver.cells)), _distances(solver)
    impedance, patterns, structural = torch.zeros(3, dtype=torch.cdouble)
    for weight, node, level in (term for term in terms if term[0]):
        source = replace(solver, wavenumber=node, level=level)
        ports = _terminated(source, termination, solved)
        u, v = _conversions(source, solver)
        delay = torch.exp(1j * (node - solver.wavenumber) * distances)
        impedance = impedance + weight * delay * ports.impedance
        patterns = patterns + _converted(weight * u, v, ports.patterns)
        structural = structural + _converted(weight * u, v, _converted(u, v, ports.structural).mT)
    one = torch.ones_like(ends)
    return behind(
        PortMatrices(impedance, patterns, structural), torch.stack([0 * one, one, one, -ends])
    )


@lru_cache(maxsize=8)
def _plan(panel: Panel) -> tuple[tuple[float, ...], tuple[complex, ...]]:
    """The nodes' wavenumbers, or none if each frequency is best solved, and the terminations."""
    assert panel.sweep
    listed, board = panel.sweep.frequencies_hz, board_of(panel)
    swept, own = wavenumbers(listed), periodic_ports(panel, 0.0, 0.0).impedance.diagonal()
    ratios = torch.from_numpy(np.append(0, _CANDIDATES))[:, None]
    resistance = own.real.clamp(min=own.real.max() / 4)
    options = resistance * (1 + ratios) / (1 - ratios) - 1j * own.imag

    def scattering(frequency: float) -> Tensor:
        ports = periodic_ports(panel.at(frequency, "the sweep", panel.sweep), 0.0, 0.0)
        size = len(ports.impedance)
        inverse = linear.solve(
            ports.impedance + options.diag_embed(),
            torch.eye(size).to(own).expand(len(options), -1, -1),
        )
        roots = 2**0.5 * (resistance.sqrt() / (1 - ratios).abs())
        parts = (
            ports.reflection(options),
            ports.sent @ inverse * roots[:, None],
            inverse * roots[:, None] * roots[..., None],
        )
        return torch.cat([part.flatten(1) for part in parts], -1)

    values = dict(zip(swept, map(scattering, listed), strict=True))
    step = _TURN / (max(panel.size_m) + 2 * board.rim_m)
    while len(nodes := _spread(swept, panel.wavenumber, step)) < len(swept):
        errors = torch.zeros(len(options), dtype=torch.float64)
        for place, value in values.items():
            near = _nearest(nodes, place)
            guess = sum(w * values[n] for w, n in zip(lagrange(near, place), near, strict=True))
            errors = errors.maximum((value - guess).abs().amax(-1))
        if len(nodes) > 2 and errors.min() < _CELL_ERROR:
            return nodes, tuple(options[errors.argmin()].tolist())
        step *= 0.7
    return (), ()


def _spread(swept: Sequence[float], own: float, step: float) -> tuple[float, ...]:
    """The sweep's frequencies that lie nearest to even steps from its own to each end."""
    places = (
        np.linspace(own, end, 1 + math.ceil(abs(end - own) / step)) for end in (swept[0], swept[-1])
    )
    nearest = np.abs(np.concatenate(list(places))[:, None] - swept).argmin(-1)
    return tuple(swept[index] for index in np.unique(nearest))


def _nearest(nodes: Sequence[float], place: float) -> list[float]:
    return sorted(nodes, key=lambda node: abs(node - place))[:3]


@lru_cache(maxsize=6)
def _terminated(
    solver: PlateSolver,
    termination: tuple[complex, ...],
    solved: Callable[[PlateSolver], PortMatrices],
) -> PortMatrices:
    """The ports' matrices as an admittance in series with each termination sees them."""
    ends = torch.tensor(termination, dtype=torch.cdouble).repeat(math.prod(solver.cells))
    one = torch.ones_like(ends)
    return behind(solved(solver), torch.stack([ends, one, one, 0 * one]))


def _distances(solver: PlateSolver) -> Tensor:
    """The distances between the loads' cells, in metres."""
    axes = (p * fourier.offsets(n) for p, n in zip(solver.board.pitch_m, solver.cells, strict=True))
    centres = torch.cartesian_prod(*axes).repeat_interleave(len(solver.board.loads), 0)
    return torch.cdist(centres, centres)


def _conversions(source: PlateSolver, target: PlateSolver) -> list[Tensor]:
    """The maps between two solvers' prolate amplitudes, along x and y."""
    ratio = target.wavenumber / source.wavenumber
    return [
        new.fit[1] @ torch.from_numpy(legendre.legval(ratio * new.fit[0].numpy(), old.series).T)
        + 0j
        for old, new in zip(source.bases, target.bases, strict=True)
    ]


def _converted(u: Tensor, v: Tensor, waves: Tensor) -> Tensor:
    grid = (u @ waves.reshape(u.shape[1], -1)).view(len(u), v.shape[1], -1)
    return (v @ grid).view(len(u) * len(v) * PARTS, -1)
