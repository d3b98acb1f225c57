"""Designs and codebooks in the formats that labs and controllers take."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch

from risnet.description.cells import DiscreteCell, TableCell
from risnet.description.design import DesignValue
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells, Coefficients, NonLocal, panel_axes
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.evaluation.budget import UNITS
from risnet.evaluation.metrics import Metrics
from risnet.files.columns import pack
from risnet.files.designs.response import split_blocks
from risnet.files.disk import PathLike, require_writable
from risnet.files.text.documents import fits_version_2, format_json
from risnet.files.text.table import format_table
from risnet.graph.constitutive import reciprocal
from risnet.kinds.panels import ModelledSurface
from risnet.models.kind import kind_of

DESIGN_FORMATS = ("csv", "npz", "mat", "opensourceris")
CODEBOOK_FORMATS = ("csv", "json", "npz", "mat")
_SIDE = 16
_CELL_COLUMNS = ("ix", "iy", "load", "x_m", "y_m", "port", "state", "beam", "command", "notes")


def export_design(design: DesignValue, kind: str) -> bytes:
    """A design as one of `DESIGN_FORMATS`."""
    if kind == "opensourceris":
        return open_source_ris_command(design).encode()
    if kind == "csv":
        return _cell_rows(design)
    if kind not in DESIGN_FORMATS:
        raise InputError(f"unknown format {kind!r}. Choose one of: {', '.join(DESIGN_FORMATS)}")
    directions = {"incidence_deg": design.incidence_deg, "target_deg": design.target_deg}
    directions |= _further_goals(design)
    notes = {"notes": design.notes}
    return pack(_panel_arrays(design.panel) | directions | _sheet_arrays(design) | notes, kind)


def export_codebook(beams: Sequence[tuple[DesignValue, Metrics]], kind: str) -> bytes:
    """Beams of one panel, with what drives each cell, as one of `CODEBOOK_FORMATS`."""
    return export_beams([design for design, _ in beams], [beam_row(*beam) for beam in beams], kind)


def codebook_format(path: PathLike) -> str:
    """The format that a codebook's name asks for, once it is clear that it can be written."""
    if (kind := require_writable(path).suffix.lower().lstrip(".")) not in CODEBOOK_FORMATS:
        raise InputError(f"{path}: the name must end in one of .{', .'.join(CODEBOOK_FORMATS)}")
    return kind


def export_beams(designs: Sequence[DesignValue], rows: list[dict[str, Any]], kind: str) -> bytes:
    """A codebook, with the entries of `rows` beside what drives each design's cells."""
    if _fits_open_source_ris(designs[0]):
        for row, design in zip(rows, designs, strict=True):
            row["command"] = open_source_ris_command(design).strip()
    drives, ports = [_drive(design) for design in designs], _ports(designs[0].panel)
    if kind == "csv":
        name = (
            "voltage_v"
            if "voltage_v" in drives[0] and "state" not in drives[0]
            else next(iter(drives[0]))
        )
        shape = drives[0][name].shape
        titles = ["_".join(map(str, (name, *index))) for index in np.ndindex(shape)]
        if ports:
            titles = [f"{name}_port_{number}" for number in ports["port"].ravel()]
        body = (
            [number, *row.values(), *drive[name].ravel().tolist()]
            for number, (row, drive) in enumerate(zip(rows, drives, strict=True))
        )
        return format_table(["beam", *rows[0], *titles], body).encode()
    panel = designs[0].panel.model_dump(mode="json") | {k: v.tolist() for k, v in ports.items()}
    if kind == "json":
        listed = [
            row | {name: value.tolist() for name, value in drive.items()}
            for row, drive in zip(rows, drives, strict=True)
        ]
        return format_json(
            {"format": "risnet-codebook", "version": 1, **panel, "beams": listed}
        ).encode()
    columns = {
        key: [np.nan if beam[key] is None else beam[key] for beam in table]
        for table in (rows, drives)
        for key in table[0]
    }
    return pack(_panel_arrays(designs[0].panel) | ports | columns, kind)


def beam_row(design: DesignValue, metrics: Metrics) -> dict[str, Any]:
    """A design's directions and metrics as one row of a table."""
    row: dict[str, Any] = {}
    for key, (theta, phi) in (("target", design.target_deg), ("incidence", design.incidence_deg)):
        row |= {f"{key}_deg": theta, f"{key}_phi_deg": phi}
    names = ["efficiency", "power_ratio", "floquet_db", "sidelobe_db"]
    names += ["null_db"] * bool(design.nulls_deg) + ["interferer_db"] * bool(design.interferers_deg)
    row |= {name: getattr(metrics, name) for name in (*names, "converged")}
    if metrics.efficiency_range:
        row["efficiency_low"], row["efficiency_high"] = metrics.efficiency_range
    for key, value in _further_goals(design).items():
        ends = {"band_hz": ("low", "high"), "feed_position_m": "xyz", "focus_m": "xyz"}.get(key)
        stem, _, unit = key.replace("_position", "").rpartition("_")
        parts = zip(ends or (), value if ends else (), strict=True)
        row |= {f"{stem}_{end}_{unit}": part for end, part in parts} if ends else {key: value}
    if design.further_goals():
        found = {name: getattr(metrics, name) for name in ("worst_efficiency", *UNITS)}
        row |= {name: value for name, value in found.items() if value is not None}
    return row | {f"{name}_change": getattr(metrics.refinement_change, name) for name in names}


def _further_goals(design: DesignValue) -> dict[str, Any]:
    """A design's further goals as flat keys, since arrays and tables do not nest."""
    values = design.further_goals()
    feed = values.pop("feed", {})
    return values | {f"feed_{key}": value for key, value in feed.items()}


def open_source_ris_command(design: DesignValue) -> str:
    """The panel's pattern command: 256 bits from the top left cell, row by row, and a newline.

    Seen from the front, which is z > 0, +x is to the right and +y is up. A strip of 16 cells
    sets whole columns.
    """
    states = design.cell_states()
    if states is None or not _fits_open_source_ris(design):
        found = "no cell states" if states is None else f"states up to {int(states.max())}"
        raise InputError(
            f"the Open Source RIS takes 16 × 16 cells with the states 0 and 1, and this design has "
            f"{' × '.join(map(str, design.sheet.shape))} cells with {found}. Make it with "
            "experiment=open_source_ris"
        )
    bits = states.expand(_SIDE, _SIDE).T.flip(0).flatten().numpy().astype(np.uint8)
    return f"!0x{np.packbits(bits).tobytes().hex().upper()}\n"


def _fits_open_source_ris(design: DesignValue) -> bool:
    states, cell = design.cell_states(), design.cell
    two_states = not isinstance(cell, DiscreteCell) or len(cell.reflections(design.panel)) == 2
    square = set(design.sheet.shape[: design.panel.sides]) == {_SIDE}
    return states is not None and two_states and square and int(states.max()) <= 1


def _panel_arrays(panel: Panel) -> dict[str, Any]:
    """The panel's settings, with a board's among them under names such as `board_height_m`.

    A drawing that is more than rectangles on one layer comes as the text of its board file.
    """
    values = panel.model_dump()
    board = values.pop("board", {})
    network = values.pop("network", {})
    values |= {"calibrated": True} if values.pop("calibration", None) is not None else {}
    values |= {f"network_{key}": value for key, value in network.items()}
    if not fits_version_2({"board": board}):
        return {"board_json": json.dumps(board), "board_pitch_m": board["pitch_m"]} | values
    for key in ("box_m", "axis") if "loads" in board else ():
        board[f"load_{key}"] = [load[key] for load in board["loads"]]
    return {f"board_{key}": value for key, value in board.items() if key != "loads"} | values


def _ports(panel: Panel) -> dict[str, np.ndarray]:
    """`Arrangement.ports` with the axes that users see."""
    named = kind_of(panel).arrangement.ports(panel).items()
    return {
        name: values.reshape(panel_axes(torch.empty(values.shape), panel).shape)
        for name, values in named
    }


def _drive(design: DesignValue) -> dict[str, np.ndarray]:
    """What a controller sets: the state and the bias, or else the reflection phase."""
    if not isinstance(design.sheet, Cells):
        raise InputError("this design has no cells to list. Export it to npz or mat")
    drive = {}
    if (states := design.cell_states()) is not None:
        drive["state"] = states
    for name, values in design.cell_biases().items():
        drive[name if name not in _CELL_COLUMNS else f"bias_{name}"] = values
    drive = drive or {"phase_deg": design.sheet.reflection.angle().rad2deg()}
    return {name: panel_axes(value, design.panel).numpy() for name, value in drive.items()}


def _cell_arrays(design: DesignValue) -> dict[str, np.ndarray]:
    panel, drive = design.panel, _drive(design)
    assert isinstance(design.sheet, Cells)
    surface = ModelledSurface(**panel.model_dump(), cells=panel.cells_of(design.sheet.shape))
    centres = surface.cell_centres(design.sheet.impedance) * panel.wavelength_m
    position = dict(zip(("x_m", "y_m")[: panel.sides], centres.unbind(-1), strict=False))
    values, ohms = (
        {"reflection": kind_of(panel).reflections(design.sheet, panel)},
        design.sheet.impedance * IMPEDANCE,
    )
    if panel.loaded:
        values["load_ohm"] = ohms
    else:
        admittance = reciprocal(design.sheet.impedance) / IMPEDANCE
        values |= {"impedance_ohm": ohms, "admittance_s": admittance}
    if design.faults:
        values["working"] = design.faults.working(design.sheet.shape, panel)

    def arrays(tensors: Mapping[str, torch.Tensor]) -> dict[str, np.ndarray]:
        return {name: panel_axes(value, panel).numpy() for name, value in tensors.items()}

    return arrays(position) | _ports(panel) | drive | arrays(values)


def _sheet_arrays(design: DesignValue) -> dict[str, np.ndarray]:
    if isinstance(design.sheet, Cells):
        return _cell_arrays(design)
    if isinstance(design.sheet, NonLocal):
        blocks = {f"D_{name}": part for name, part in split_blocks(design.sheet.matrix).items()}
    else:
        blocks = {
            f"X_{name}": part
            for name, part in vars(Coefficients.of(design.sheet, design.panel)).items()
        }
    count = design.sheet.shape[0]
    return {"orders": np.arange(count) - count // 2} | {k: v.numpy() for k, v in blocks.items()}


def _cell_rows(design: DesignValue) -> bytes:
    arrays = _cell_arrays(design)
    columns: dict[str, Any] = dict(
        zip(("ix", "iy", "load"), np.indices(arrays["x_m"].shape), strict=False)
    )
    for name, values in arrays.items():
        if not np.iscomplexobj(values):
            columns[name] = values
        elif name == "reflection":
            columns |= {
                "reflection_magnitude": abs(values),
                "reflection_phase_deg": np.angle(values, deg=True),
            }
        else:
            quantity, unit = name.split("_")
            columns |= {
                f"{quantity}_real_{unit}": values.real,
                f"{quantity}_imag_{unit}": values.imag,
            }
        if name == "state" and isinstance(design.cell, TableCell):
            columns["state_name"] = np.array([state.name for state in design.cell.table])[values]
    rows = zip(*(values.ravel().tolist() for values in columns.values()), strict=True)
    return format_table(list(columns), rows).encode(errors="backslashreplace")
