"""The boards that a table may have come from, and what its oblique rows say about them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import torch
from torch import Tensor

from risnet.description.cells import Cell, TableCell
from risnet.description.geometry import Panel
from risnet.em.constants import FIELD_PARTS
from risnet.graph import linear
from risnet.kinds.elements.lattice import Element, Lattice, tabulated
from risnet.kinds.elements.model import Calibration, loads_for

NOMINAL = Element(metal=False, width=1.0)
"""An aperture that fills its cell and couples only through the air."""

FAMILY = (
    NOMINAL,
    Element(metal=False, width=0.25, height=1 / 62, permittivity=3.0),
    Element(metal=False, width=0.25, height=1 / 28, permittivity=2.2),
    Element(metal=False, width=0.25, height=1 / 25, permittivity=4.4),
    Element(metal=True, width=0.25, height=1 / 50, permittivity=4.4),
    Element(metal=True, width=0.25, height=1 / 12, permittivity=2.2),
)

_CANDIDATES = (
    *FAMILY,
    *itertools.starmap(
        Element,
        itertools.product(
            (False, True),
            (0.2, 0.6),
            (0.005 * 1.25**step for step in range(15)),
            (1.1, 1.6, 2.2, 3.0, 4.4, 6.5, 10.0),
        ),
    ),
)
_AGREEMENT = 0.1
"""How much further than the best a board may miss the rows, as an rms error in Γ."""
_HOPELESS = 0.5
"""If the best misses them by this, they describe something else, and are not used."""
_SIZE = len(FAMILY)

Rows = dict[tuple[float, float], list[tuple[complex, complex]]]
"""For each (θ, φ) in radians, each state's Γ at normal incidence and at that angle."""


def family_for(panel: Panel, lattice: Lattice, cell: Cell | None) -> tuple[Element, ...]:
    """The boards that can have this cell, the nominal one first."""
    if panel.calibration and (own := panel.calibration.equivalent_board):
        return (Element(own.metal, own.width, own.height_m / panel.wavelength_m, own.permittivity),)
    if not (isinstance(cell, TableCell) and any(state.oblique for state in cell.table)):
        return buildable(FAMILY, lattice)
    return _agreeing(panel, lattice, cell)


def buildable(elements: Iterable[Element], lattice: Lattice) -> tuple[Element, ...]:
    """The elements as they would be drawn at this pitch.

    Apertures more than half a substrate wavelength apart feed its guided wave back into the beam,
    which blinds the array. Cells that wide are drawn as separate patches instead.
    """
    densest = (math.pi / max(lattice.pitch)) ** 2
    return tuple(
        replace(one, metal=True) if one.height and one.permittivity > densest else one
        for one in elements
    )


def oblique_reflections(
    lattice: Lattice,
    elements: Tensor,
    normal: Tensor,
    angles: tuple[float, float],
    polarization: str,
) -> Tensor:
    """The infinite arrays' co-polar Γ, `(M, S)`, at (θ, φ), given their Γ at the normal."""
    law, part = Calibration.of(lattice, elements), FIELD_PARTS.index(polarization)
    patterns, structural = lattice.patterns(elements, elements.new_tensor([angles]))
    gain = (patterns[:, 0, part] * law.conductance.rsqrt()[:, None])[:, None, :, None]
    loads = loads_for(normal, law.background, law.strength)[..., None, None]
    matrix = law.scaled(lattice.periodic(elements, *angles))[:, None]
    matrix = matrix + loads * torch.eye(len(lattice.ports))
    currents = linear.solve(matrix, 2 * gain.expand(*matrix.shape[:-1], 1))
    return structural[:, :, part] + (gain * currents).sum((-2, -1)) / math.cos(angles[0])


@lru_cache(maxsize=16)
def _agreeing(panel: Panel, lattice: Lattice, cell: TableCell) -> tuple[Element, ...]:
    """The best fit, and others from it to the edge of agreement."""
    candidates = tuple(dict.fromkeys(buildable(_CANDIDATES, lattice)))
    rows, elements, misses = _rows(panel, cell), tabulated(candidates), []
    for angles, pairs in rows.items():
        normal, given = torch.tensor(pairs, dtype=torch.cdouble).unbind(-1)
        found = oblique_reflections(lattice, elements, normal, angles, panel.polarization)
        misses.append((found - given).abs().square())
    if not misses:
        return candidates[:_SIZE]
    errors = torch.cat(misses, -1).mean(-1).sqrt()
    limit = errors.min() + _AGREEMENT
    if errors.min() > _HOPELESS or (errors[:_SIZE] <= limit).all():
        return candidates[:_SIZE]
    ranked = [index for index in errors.argsort(stable=True).tolist() if errors[index] <= limit]
    kept = [ranked[0], *(index for index in ranked[1:] if index < _SIZE)]
    others, room = [index for index in ranked if index not in kept], _SIZE - len(kept)
    kept += others[:: -math.ceil(len(others) / room)] if others and room else []
    return tuple(candidates[index] for index in kept)


def _rows(panel: Panel, cell: TableCell) -> Rows:
    """A table's oblique rows in the panel's polarisation and planes of incidence."""
    rows: Rows = defaultdict(list)
    for state in cell.table:
        for row in state.oblique:
            if (
                row.polarization in (None, panel.polarization)
                and (panel.wavelengths[1] or not row.phi_deg % 180)
                and row.covers(panel.frequency_hz)
            ):
                pair = state.reflection(panel.frequency_hz), row.reflection(panel.frequency_hz)
                rows[math.radians(row.theta_deg), math.radians(row.phi_deg)].append(pair)
    return rows
