"""The cell that `risnet cell` shows for a list of settings, and what it lies on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser

from risnet.config.composition import compose, compose_surface, explained, quote_path, spelled_out
from risnet.description.cells import Cell
from risnet.description.cells.series_varactor import SeriesVaractor
from risnet.description.geometry import Panel
from risnet.em.constants import SPEED_OF_LIGHT
from risnet.errors import InputError
from risnet.files.cells.source import CellSource, Reading, read_files
from risnet.kinds.panels import ModelledPanel

_IDEAL_CELLS = ("continuous", "open_source_ris")
_IDEAL_KEYS = {
    "cell.reactance",
    "cell.magnitude",
    "cell.max_magnitude",
    "cell.parallel_inductance_h",
    "cell.series_inductance_h",
}
_WAVE_KEYS = ("surface.frequency_hz", "surface.polarization")
_ANY_FREQUENCY_HZ = 1e9
_TABLE_ONLY_SIZE_M = SPEED_OF_LIGHT
"""A table alone has no size. This one is large enough at any frequency."""


@dataclass(frozen=True)
class CellChoice:
    """A cell on a panel.

    Attributes:
        table_only: whether the cell is a table on no surface. The panel then only carries the wave.
        frequencies_hz: those asked for. None for a lone table that is shown at its own.
        notes: what was ignored or assumed in a table's files; None if no file was read.
    """

    cell: Cell
    panel: Panel
    table_only: bool
    frequencies_hz: Sequence[float] | None
    notes: tuple[str, ...] | None = None


def choose_cell(
    settings: Sequence[str], frequencies_hz: Sequence[float] | None, *, own_loads: bool = False
) -> CellChoice:
    """The cell and panel for some settings. Without `surface=`, a table stands alone.

    A load then lies on the printed strip.

    With `own_loads` the caller brings impedances, and only the surface is composed.
    """
    from_file = list(settings) != (settings := spelled_out(settings))
    with explained():
        overrides = OverridesParser.create().parse_overrides(list(map(quote_path, settings)))
    given = {override.key_or_group: override.value() for override in overrides}
    table, surface = given.get("cell") == "table", bool(given.keys() & {"surface", "experiment"})
    drawn = any(key.startswith("surface.board") for key in given)
    if table and not (surface or drawn or own_loads):
        return _table_only(given, frequencies_hz)
    ideal = given.get("cell") in _IDEAL_CELLS or given.keys() & _IDEAL_KEYS
    implied = ["surface=printed_strip"] if not surface and (drawn or not ideal) else []
    table = table and "calibration" not in given
    # A board file has no frequency of its own.
    if (table or from_file) and frequencies_hz and "surface.frequency_hz" not in given:
        implied.append(f"surface.frequency_hz={frequencies_hz[len(frequencies_hz) // 2]!r}")
    if own_loads:
        stray = [key for key in given if key.partition(".")[0] == "cell"]
        if stray and "calibration" not in given:
            raise InputError(f"--load-ohm stands in for the cell's model. Leave out {stray[0]}")
        panel = compose_surface([*implied, *settings]).panel
        return CellChoice(SeriesVaractor(), panel, False, frequencies_hz or [panel.frequency_hz])
    config = compose([*implied, *settings])
    panel = config.surface.panel
    choice = CellChoice(config.cell, panel, False, frequencies_hz or [panel.frequency_hz])
    if not (table and "cell.path" in given):
        return choice
    return replace(choice, notes=_read(given, panel.frequency_hz).notes)


def covered_band(cell: Cell) -> tuple[float, float] | None:
    """The frequencies between which every state of a table is known; None if it has no limits."""
    known = [
        state.frequency_hz
        for one in getattr(cell, "models", [cell])
        for state in getattr(one, "table", ())
    ]
    if not any(known):
        return None
    low, high = max(f[0] for f in known if f), min(f[-1] for f in known if f)
    if low > high:
        raise InputError(
            f"the table's states share no frequency: one ends at {high / 1e9:.6g} GHz and another "
            f"starts at {low / 1e9:.6g} GHz"
        )
    return low, high


def _read(given: dict[str, Any], frequency_hz: float | None) -> Reading:
    own: dict[str, Any] = {}
    for key, value in given.items():
        if key.startswith("cell.") and value is not None:
            name, _, inner = key.removeprefix("cell.").partition(".")
            own[name] = own.get(name, {}) | {inner: value} if inner else value
    return read_files(CellSource.parse(own, "cell"), frequency_hz)


def _table_only(given: dict[str, Any], frequencies_hz: Sequence[float] | None) -> CellChoice:
    own = [key for key in given if key.startswith("cell.")]
    if stray := given.keys() - {"cell", *own, *_WAVE_KEYS}:
        raise InputError(
            f"'{min(stray)}' does not apply to a table alone. Check its spelling, or put the "
            "table on a board with surface=printed_strip"
        )
    wave = {key.removeprefix("surface."): given[key] for key in _WAVE_KEYS if key in given}
    defaults = {
        "frequency_hz": _ANY_FREQUENCY_HZ,
        "size_m": _TABLE_ONLY_SIZE_M,
        "polarization": "tm",
    }
    panel = ModelledPanel.parse(defaults | wave, "settings: surface")
    if frequencies_hz is None and "frequency_hz" in wave:
        frequencies_hz = [panel.frequency_hz]
    reading = _read(given, frequencies_hz[len(frequencies_hz) // 2] if frequencies_hz else None)
    if "frequency_hz" not in wave and (band := covered_band(reading.cell)):
        known = sorted({f for state in reading.cell.table for f in state.frequency_hz if f})
        centre = min(known, key=lambda f: abs(f - sum(band) / 2), default=panel.frequency_hz)
        panel = panel.changed("the cell table", frequency_hz=centre)
    return CellChoice(reading.cell, panel, True, frequencies_hz, reading.notes)
