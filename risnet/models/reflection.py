"""How an infinite array of like cells reflects, against their load, frequency and incidence."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import torch

from risnet.description.cells import Cell, DiscreteCell, TableCell, VaractorCell
from risnet.description.cells.series_varactor import SeriesVaractor, SteppedVaractor
from risnet.description.cells.several import Switches, Varactors
from risnet.description.cells.switched import OnePortStates
from risnet.description.geometry import Panel, Wave
from risnet.description.goal import Direction
from risnet.description.sheets import cells_of
from risnet.description.unit_cell import UnitCell
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError, RisnetWarning
from risnet.models.kind import kind_of

MOST_VALUES = 1_000_000
_NARROWEST_SPAN_DEG = 100
_LISTED_LOADS = 12
_SMOOTH_LOADS = 801
_OWN_COLUMNS = ("state", "state_name", "frequency_hz", "incidence_deg", "magnitude", "phase_deg")

Drives = dict[str, np.ndarray]
"""What sets each of N loads, `(N,)` by name: `state`, `capacitance_f` or `set_phase_deg` first,
and then any name, bias or voltage. Where a cell's loads differ, `state` or `setting` comes first,
and each load's own follow under `load_name`."""


@dataclass(frozen=True, eq=False)
class Reflections:
    """Γ of the tangential electric field, for N loads at F frequencies and K incidences.

    Attributes:
        frequency_hz: `(F,)`. None for a table that has no frequencies, and then F = 1.
        reflection: `(F, K, N)`. NaN where a table has no entry.
        load_ohm: `(F, N, L)` on a board, with L = 1 unless a cell's loads differ.
        cross: the cross-polar Γ of a printed plate, `(F, K, N)`, whose square is a share of power.
    """

    drives: Drives
    frequency_hz: np.ndarray | None
    incidence_deg: tuple[Direction, ...]
    reflection: np.ndarray
    load_ohm: np.ndarray | None = None
    cross: np.ndarray | None = None


def load_name(name: str, load: int, loads: int) -> str:
    """A quantity of one of a cell's loads, such as `load_1_state`."""
    return f"load_{load}_{name}" if loads > 1 else f"load_{name}"


def given_drives(states_ohm: Sequence[Sequence[complex]], panel: Panel) -> Drives:
    """States that each list an impedance for every load of a cell."""
    if not panel.loaded:
        raise InputError("--load-ohm needs a board. Give --board FILE or a printed surface")
    loads = panel.loads_per_cell
    if wrong := [state for state in states_ohm if len(state) != loads]:
        raise InputError(
            f"each --load-ohm needs one impedance for each of the cell's {loads} "
            f"load{'s' * (loads > 1)}, got {len(wrong[0])}"
        )
    return {"state": np.arange(len(states_ohm))} | impedance_columns(np.array(states_ohm))


def impedance_columns(ohms: np.ndarray) -> Drives:
    """R and X of each load, from `(N, L)`. Columns named real and imag would read as Γ."""
    return {
        load_name(name, load, ohms.shape[-1]): part[:, load] + 0.0
        for load in range(ohms.shape[-1])
        for name, part in (("resistance_ohm", ohms.real), ("reactance_ohm", ohms.imag))
    }


def listed_drives(cell: Cell, panel: Panel, capacitances_f: Sequence[float] | None) -> Drives:
    """Every state, or else the given capacitances or about a dozen loads across the range."""
    if not isinstance(cell, VaractorCell | SeriesVaractor):
        if capacitances_f is not None:
            raise InputError("only a varactor that is free in its range takes capacitances")
        if isinstance(cell, DiscreteCell):
            return _states(cell, panel)
        return (_settings if isinstance(cell, Varactors) else _phases)(cell, panel, _LISTED_LOADS)
    low, high = cell.capacitance_f
    if capacitances_f is None:
        digits = 1 + max(0, math.ceil(-math.log10((high / low) ** (1 / _LISTED_LOADS) - 1)))
        inner = (float(f"{c:.{digits}g}") for c in np.geomspace(low, high, _LISTED_LOADS)[1:-1])
        capacitances_f = sorted({low, high, *(c for c in inner if low < c < high)})
    for value in capacitances_f:
        if not low * (1 - 1e-9) <= value <= high * (1 + 1e-9):
            raise InputError(
                f"{1e12 * value:g} pF is outside the varactor's range, {1e12 * low:g} to "
                f"{1e12 * high:g} pF. Write a unit, as in 0.3pF, or widen cell.capacitance_f"
            )
    return _capacitances(cell, capacitances_f)


def all_drives(cell: Cell, panel: Panel) -> Drives:
    """Every state, or else loads that lie close enough for a smooth curve over the range."""
    if isinstance(cell, VaractorCell | SeriesVaractor):
        return _capacitances(cell, np.geomspace(*cell.capacitance_f, _SMOOTH_LOADS).tolist())
    if isinstance(cell, DiscreteCell):
        return _states(cell, panel)
    return (_settings if isinstance(cell, Varactors) else _phases)(cell, panel, _SMOOTH_LOADS)


def reflect(
    cell: Cell,
    drives: Drives,
    panels: Iterable[Panel],
    incidences: Sequence[Direction],
    *,
    check: bool = False,
) -> Reflections:
    """Hold the drives on panels that differ in frequency. `check` takes a plate's other mesh."""
    frequencies, reflections, ohms = [], [], []
    for panel in panels:
        frequencies.append(panel.frequency_hz)
        if panel.loaded:
            loads = _loads(cell, drives, panel)
            if panel.calibration:
                loads = panel.calibration.typical(loads, panel.frequency_hz)[:, : loads.shape[-1]]
            reflections.append(_loaded(loads, panel, incidences, check))
            ohms.append(IMPEDANCE * loads)
        else:
            normal = _normal_reflection(cell, drives, panel)
            reflections.append(_oblique(normal, incidences, panel.polarization)[None])
    reflection, *cross = np.stack(reflections, 1)
    load_ohm = np.array(ohms) if ohms else None
    return Reflections(
        drives, np.array(frequencies), tuple(incidences), reflection, load_ohm, *cross
    )


def as_read(cell: TableCell, panel: Panel, incidences: Sequence[Direction]) -> Reflections:
    """A table's own entries, with nothing interpolated."""
    frequencies = np.unique([f for state in cell.table for f in state.frequency_hz])
    shape = max(1, len(frequencies)), len(cell.table)
    require_few_values(shape[0], len(incidences), shape[1])
    normal = np.full(shape, np.nan, dtype=complex)
    for column, state in zip(normal.T, cell.table, strict=True):
        rows = frequencies.searchsorted(state.frequency_hz) if state.frequency_hz else slice(None)
        column[rows] = state.magnitude * np.exp(1j * np.radians(state.phase_deg))
    with np.errstate(invalid="ignore"):
        reflection = _oblique(normal, incidences, panel.polarization)
    known = frequencies if len(frequencies) else None
    return Reflections(_states(cell, panel), known, tuple(incidences), reflection)


def require_few_values(frequencies: int, incidences: int, loads: int) -> None:
    """Raise `InputError` for a table of reflections that is too large."""
    if frequencies * incidences * loads > MOST_VALUES:
        raise InputError(
            f"{frequencies:,} frequencies, {incidences:,} angles and {loads:,} loads give more "
            f"than the limit of {MOST_VALUES:,} reflections. Ask for fewer"
        )


def phase_span_deg(reflection: np.ndarray, drives: Drives) -> float:
    """The phase that Γ `(N,)` runs through over a range, or the shortest arc with all states."""
    if "state" in drives:
        return arc_deg(reflection)
    return float(np.ptp(np.unwrap(np.angle(reflection, deg=True), period=360)))


def arc_deg(reflections: Sequence[complex] | np.ndarray) -> float:
    """The shortest arc that holds all their phases."""
    phases = np.sort(np.angle(reflections, deg=True))
    return float(360 - np.diff(phases, append=phases[0] + 360).max())


def warn_of_narrow_span(cell: Cell, panel: Panel) -> None:
    """Warn if a real cell's settings reflect so much alike that it can hardly steer."""
    if not (cell.dispersive or panel.loaded):
        return
    drives = all_drives(cell, panel)
    if isinstance(cell, Switches | Varactors):
        cells = cells_of(torch.tensor(_loads(cell, drives, panel)), panel)
        normal = (
            kind_of(panel)
            .reflections(cells, panel)[:, kind_of(panel).driven_loads(panel)[0]]
            .numpy()
        )
    elif isinstance(cell, DiscreteCell):
        normal = np.array(cell.reflections(panel))
    else:
        normal = cells_of(torch.tensor(_held(cell, drives, panel)), panel).reflection.numpy()
    if (span := phase_span_deg(normal, drives)) < _NARROWEST_SPAN_DEG:
        warnings.warn(
            f"at {panel.frequency_hz / 1e9:.4g} GHz the cell's settings span only {span:.0f}° of "
            "phase, which is too little to steer well. `risnet cell` shows where it resonates",
            RisnetWarning,
            stacklevel=2,
        )


def _loads(cell: Cell, drives: Drives, panel: Panel) -> np.ndarray:
    """Z/η in each drive, `(N, L)`, with L = 1 unless a cell's loads differ."""
    count = panel.loads_per_cell

    def each(name: str) -> np.ndarray:
        return np.stack([drives[load_name(name, load, count)] for load in range(count)], -1)

    if load_name("resistance_ohm", 0, count) in drives:
        return (each("resistance_ohm") + 1j * each("reactance_ohm")) / IMPEDANCE
    if isinstance(cell, Switches):
        return cell.in_states(cell.combinations(panel), panel).impedance.numpy()
    if isinstance(cell, Varactors):
        pairs = zip(cell.models, torch.tensor(each("capacitance_f")).mT, strict=True)
        return np.stack([model.at(farads, panel).impedance.numpy() for model, farads in pairs], -1)
    loads = cell.loads(panel) if isinstance(cell, DiscreteCell) else _held(cell, drives, panel)
    return np.array(loads)[:, None]


def _loaded(
    loads: np.ndarray, panel: Panel, incidences: Sequence[Direction], check: bool
) -> np.ndarray:
    """The co-polar Γ `(1, K, N)`, or with the cross-polar one `(2, K, N)`.

    One impedance stands for all the loads along the field, and the others are shorted. A slant or
    circular wave counts as TM.
    """
    wave, found = int(panel.polarization == "te"), []
    for theta, phi in np.radians(incidences).tolist():
        if (ports := kind_of(panel).periodic_ports(panel, theta, phi, check)) is None:
            if loads.shape[-1] > 1:
                raise InputError("a network's cell is known for equal loads only. Give one model")
            units = _unit_cells(panel, tuple(incidences))
            return np.array([[list(map(unit.reflection, loads[:, 0].tolist())) for unit in units]])
        driven = np.isin(np.arange(panel.loads_per_cell), kind_of(panel).driven_loads(panel, phi))
        matrix = ports.reflection(torch.tensor(loads * (driven if loads.shape[-1] == 1 else 1)))
        found.append(matrix[:, [wave, 1 - wave], wave].mT.numpy())
    return np.stack(found, 1)


def _settings(cell: Any, panel: Panel, count: int) -> Drives:
    """Several varactors, each at the same place in its range."""
    setting, drives = torch.linspace(0, 1, count, dtype=torch.float64), {}
    for load, model in enumerate(cell.models):
        farads = model.capacitance(model.sheet(setting[:, None], panel), panel)
        drives[load_name("capacitance_f", load, len(cell.models))] = farads.numpy()
    return {"setting": setting.numpy()} | drives


def _states(cell: DiscreteCell, panel: Panel) -> Drives:
    if isinstance(cell, Switches):
        states = cell.combinations(panel).mT.numpy()
        each = {load_name("state", load, len(states)): own for load, own in enumerate(states)}
        return {"state": np.arange(states.shape[-1])} | each
    drives: Drives = {"state": np.arange(len(cell.nominal(panel)))}
    if isinstance(cell, SteppedVaractor):
        drives |= _capacitances(cell, cell.states_f)
    if isinstance(cell, TableCell | OnePortStates):
        drives["state_name"] = np.array([state.name for state in cell.table])
        if None not in (biases := [state.bias for state in cell.table]):
            prefix = "bias_" * (cell.bias_name in _OWN_COLUMNS)
            drives[prefix + cell.bias_name] = np.array(biases)
    return drives


def _capacitances(
    cell: VaractorCell | SeriesVaractor | SteppedVaractor, farads: Sequence[float]
) -> Drives:
    capacitance = torch.tensor(farads, dtype=torch.float64)
    law = None if isinstance(cell, VaractorCell) else cell.law
    volts = {"voltage_v": law.voltage(capacitance).numpy()} if law else {}
    return {"capacitance_f": capacitance.numpy()} | volts


def _phases(cell: Cell, panel: Panel, count: int) -> Drives:
    """An ideal cell is set by its phase at normal incidence."""
    setting = torch.zeros(count, cell.controls, dtype=torch.float64)
    setting[:, 0] = torch.linspace(0, 1, count)
    phase = np.degrees(np.unwrap(cell.sheet(setting, panel).reflection.angle().numpy()))
    return {"set_phase_deg": phase - 360 * np.round(phase.mean() / 360)}


def _held(cell: Cell, drives: Drives, panel: Panel) -> list[complex]:
    return [cell.held_at(value, panel) for value in next(iter(drives.values())).tolist()]


def _normal_reflection(cell: Cell, drives: Drives, panel: Panel) -> np.ndarray:
    if isinstance(cell, DiscreteCell):
        return np.array(cell.reflections(panel))
    impedance = np.array(_held(cell, drives, panel))
    return (impedance - 1) / (impedance + 1)


def _oblique(normal: np.ndarray, incidences: Sequence[Direction], polarization: Wave) -> np.ndarray:
    """Γ `(..., K, N)` of the surface impedances that reflect `normal`, `(..., N)`, head on.

    The wave's impedance is η cos θ in TM and η / cos θ in TE.
    """
    cosine = np.cos(np.radians([theta for theta, _ in incidences]))[:, None]
    wave = cosine if polarization == "tm" else 1 / cosine
    step, head_on = (1 - wave) / (1 + wave), normal[..., None, :]
    return (head_on + step) / (1 + step * head_on)


@lru_cache(maxsize=256)
def _unit_cells(panel: Panel, incidences: tuple[Direction, ...]) -> list[UnitCell]:
    with torch.inference_mode():
        return kind_of(panel).unit_cells(
            panel, torch.tensor(incidences, dtype=torch.float64).deg2rad()
        )
