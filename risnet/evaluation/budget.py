"""A design's efficiency in the units of the field, beside a metal plate in its place."""

import cmath
import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from risnet.description.design import DesignValue
from risnet.description.feed import aperture, horn_fields, intercepted, polarizations, probe_fields
from risnet.description.goal import tangential
from risnet.models.model import squared

UNITS = ("rcs_dbsm", "gain_dbi", "field_gain_db", "path_gain_db", "received_power_dbm")
_LEAST_EFFICIENCY = 1e-12


def budget(design: DesignValue, efficiency: float) -> dict[str, Any]:
    """The `Metrics` fields for a design with this efficiency toward its first target."""
    values: dict[str, Any] = {}
    if design.feed:
        values["spillover_efficiency"] = design.feed.spillover(design.panel)
    if ideal := _ideal(design):
        ours, metal = (
            {
                name: level + _decibels(max(share, _LEAST_EFFICIENCY))
                for name, level in ideal.items()
            }
            for share in (efficiency, metal_efficiency(design))
        )
        values |= ours | {"metal_plate": metal}
    return values


def _ideal(design: DesignValue) -> dict[str, float]:
    """The levels at an efficiency of 1. Under plane waves a strip counts as a square."""
    panel, feed = design.panel, design.feed
    arrival, seen = (
        math.cos(math.radians(d[0])) for d in (design.incidence_deg, design.target_deg)
    )
    area = math.prod(panel.wavelengths[: panel.sides])
    if design.focus_m:
        place = torch.tensor(design.focus_m, dtype=torch.float64) / panel.wavelength_m
        solid = float(intercepted(panel, place))
        if not feed:
            return {"field_gain_db": _decibels(area * arrival * solid)}
    elif not feed:
        square = area ** (2 / panel.sides) * panel.wavelength_m
        return {"rcs_dbsm": _decibels(4 * math.pi * square**2 * arrival * seen)}
    if panel.sides == 1:
        return {}  # A line source has no gain over an isotropic point, and no total power.
    if not design.focus_m:
        return {"gain_dbi": _decibels(4 * math.pi * area * seen * feed.spillover(panel))}
    path = _decibels(feed.spillover(panel) * solid / (4 * math.pi))
    power = {} if feed.power_dbm is None else {"received_power_dbm": feed.power_dbm + path}
    return {"path_gain_db": path} | power


def metal_efficiency(design: DesignValue) -> float:
    """The efficiency of a conductor as large as the cells, in physical optics: J = 2 ẑ × H."""
    plane = not (design.feed or design.focus_m or design.panel.circular)
    return _between_plane_waves(design) if plane else _integrated(design)


def _between_plane_waves(design: DesignValue) -> float:
    """The closed form, which costs a table of designs far less than a quadrature for each."""
    (arrival, start), (seen, end) = np.radians([design.incidence_deg, design.target_deg]).tolist()
    shift = cmath.rect(math.sin(seen), end) - cmath.rect(math.sin(arrival), start)
    shape = np.sinc(np.multiply(design.panel.wavelengths, (shift.real, shift.imag))).prod()
    tm, te = design.panel.jones
    current = (tm + 1j * te * math.cos(arrival)) * cmath.rect(1, start - end)
    density = (math.cos(seen) * current.real) ** 2 + current.imag**2
    return float(shape**2 * density / (math.cos(arrival) * math.cos(seen)))


def _integrated(design: DesignValue) -> float:
    panel, goal = design.panel, design.goal
    points, weights = aperture(panel)
    jones = torch.tensor(panel.jones, dtype=torch.complex128)
    if design.feed:
        magnetic = horn_fields(panel, design.feed, points)[:, 2:, 0]
    else:
        travel = torch.cat([tangential(goal.incidence), -goal.incidence[:1].cos()]) + 0j
        electric = jones @ (polarizations(goal.incidence, arriving=True) + 0j)
        magnetic = torch.linalg.cross(travel, electric)[:2] / _phase(points, goal.incidence)
    if design.focus_m:
        probes = probe_fields(panel, goal.focus[0] / panel.wavelength_m, points)[:, :2]
    else:
        parts = polarizations(goal.target, arriving=False)[:, :2] + 0j
        parts = jones.conj()[None] @ parts if panel.circular else parts
        probes = parts.mT * _phase(points, goal.target)[..., None]
    current = torch.stack([-magnetic[:, 1], magnetic[:, 0]], -1)
    field = (weights[:, None, None] * current[..., None] * probes).sum((0, 1)) / weights.sum()
    return float(squared(field).sum() / (goal.incidence[0].cos() * goal.target[0].cos()))


def _phase(points: Tensor, direction: Tensor) -> Tensor:
    return torch.exp(2j * math.pi * (points[:, :2] @ tangential(direction)))[:, None]


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio)
