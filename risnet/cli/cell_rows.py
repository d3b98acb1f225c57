"""A table's own oblique rows, for `risnet cell` to show in place of a model's values."""

import math
from dataclasses import replace

from risnet.config.cell_choice import CellChoice
from risnet.description.cells import ObliqueRow, TableCell
from risnet.models.reflection import Reflections

_SAME_DEG = 0.01


def with_own_rows(choice: CellChoice, found: Reflections) -> Reflections:
    """The reflections of a table alone, with the file's wherever it has their angle."""
    if not (choice.table_only and isinstance(choice.cell, TableCell)):
        return found
    values = found.reflection.copy()
    frequencies = [0.0] if found.frequency_hz is None else found.frequency_hz.tolist()
    for load, state in enumerate(choice.cell.table):
        for row in state.oblique:
            if row.polarization not in (None, choice.panel.polarization):
                continue
            for angle in (k for k, own in enumerate(found.incidence_deg) if _is_at(row, *own)):
                for index, frequency in enumerate(frequencies):
                    if row.covers(frequency):
                        values[index, angle, load] = row.reflection(frequency)
    return replace(found, reflection=values)


def _is_at(row: ObliqueRow, theta_deg: float, phi_deg: float) -> bool:
    turn = math.remainder(phi_deg + 180 * (theta_deg < 0) - row.phi_deg, 360)
    return abs(abs(theta_deg) - row.theta_deg) < _SAME_DEG > abs(turn)
