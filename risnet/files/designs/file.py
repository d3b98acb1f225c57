"""The design file. docs/files.md describes its keys."""

from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
import torch
from pydantic import BeforeValidator, Field, NonNegativeInt
from torch import Tensor

from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.files.designs.response import join_blocks, split_blocks
from risnet.files.disk import PathLike, write_text
from risnet.files.text.arrays import ComplexArray, encode_complex
from risnet.files.text.decoding import read_text
from risnet.files.text.documents import format_json, open_document, parse_json
from risnet.settings import Settings, as_sequence
from risnet.surface.cells import Cell, DiscreteCell, Faults
from risnet.surface.design import DesignValue, Origin
from risnet.surface.geometry import Panel
from risnet.surface.goal import as_direction, quiet_directions
from risnet.surface.metrics import Metrics
from risnet.surface.sheets import Cells, Coefficients, NonLocal, Sheet, panel_axes
from risnet.units import Degrees

FORMAT = "risnet-design"
VERSION = 1
MOST_BYTES = 64 * 2**20
_HIGHEST_ORDER = 100_000
_AGREEMENT = 1e-3

_Angle = Annotated[list[Degrees], BeforeValidator(as_sequence)]


class _Coefficients(Settings):
    orders: list[int] | list[tuple[int, int]]
    JE: ComplexArray
    MH: ComplexArray | None = None
    JH: ComplexArray | None = None
    ME: ComplexArray | None = None


class _NonLocal(Settings):
    orders: list[int]
    JE: ComplexArray
    JH: ComplexArray | None = None
    ME: ComplexArray | None = None
    MH: ComplexArray | None = None


class _Record(Panel):
    incidence_deg: _Angle
    target_deg: _Angle
    surface_impedance_ohm: ComplexArray | None = None
    coefficients: _Coefficients | None = None
    non_local: _NonLocal | None = None
    states: list[NonNegativeInt] | list[list[NonNegativeInt]] | None = None
    bias: dict[str, list[float] | list[list[float]]] | None = None
    cell: Cell | None = None
    faults: Faults = Faults()
    nulls_deg: list[_Angle] = Field(default_factory=list)
    interferers_deg: list[_Angle] = Field(default_factory=list)
    metrics: dict[str, Any] | None = None
    origin: Origin | None = None
    notes: str | None = None


def read_design(path: PathLike) -> DesignValue:
    """Read a design. Stored metrics are not trusted, and cells win over their coefficients."""
    document = open_document(parse_json(read_text(path, MOST_BYTES), path), FORMAT, VERSION, path)
    record = _Record.parse(document, str(path))
    try:
        incidence = as_direction(record.incidence_deg, "incidence_deg", record)
        target = as_direction(record.target_deg, "target_deg", record)
        states = None if record.states is None else _per_cell(record.states, "states", record)
        design = DesignValue(
            record.panel,
            _sheet(record, states),
            incidence,
            target,
            record.origin,
            record.notes,
            quiet_directions(record.nulls_deg, "null", target, record),
            quiet_directions(record.interferers_deg, "interferer", incidence, record),
            record.cell,
            record.faults,
            states,
        )
        _require_consistent(design, record)
        return design
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_design(path: PathLike, design: DesignValue, metrics: Metrics) -> None:
    """Write a design with its metrics, atomically."""
    write_text(path, format_json(design_document(design, metrics)))


def design_document(design: DesignValue, metrics: Metrics) -> dict[str, Any]:
    """The file's contents as plain containers."""
    panel, sheet = design.panel, design.sheet
    document: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        **panel.model_dump(mode="json"),
        "incidence_deg": list(design.incidence_deg),
        "target_deg": list(design.target_deg),
        "metrics": asdict(metrics),
    }
    if design.origin:
        document["origin"] = design.origin.model_dump(mode="json", exclude_defaults=True)
    if design.notes is not None:
        document["notes"] = design.notes
    for key in ("nulls_deg", "interferers_deg"):
        if getattr(design, key):
            document[key] = getattr(design, key)
    if design.faults:
        document["faults"] = design.faults.model_dump(mode="json")
    if isinstance(sheet, NonLocal):
        blocks = {name: encode_complex(part) for name, part in split_blocks(sheet.matrix).items()}
        highest = sheet.shape[0] // 2
        return document | {"non_local": {"orders": list(range(-highest, highest + 1))} | blocks}
    if isinstance(sheet, Cells):
        if (states := design.cell_states()) is not None:
            document["states"] = panel_axes(states, panel).tolist()
        if bias := design.cell_bias():
            document["bias"] = {bias[0]: panel_axes(bias[1], panel).tolist()}
        document["surface_impedance_ohm"] = encode_complex(
            IMPEDANCE * panel_axes(sheet.impedance, panel)
        )
    # A perfect conductor's admittance is infinite, so it has no coefficients.
    if not (isinstance(sheet, Cells) and (sheet.impedance == 0).any()):
        document["coefficients"] = _encode_coefficients(Coefficients.of(sheet, panel))
    if design.cell:
        document["cell"] = design.cell.model_dump(mode="json", exclude_none=True)
    return document


def _encode_coefficients(coefficients: Coefficients) -> dict[str, Any]:
    axes = [torch.arange(count) - count // 2 for count in coefficients.JE.shape]
    return {
        "orders": torch.cartesian_prod(*axes).tolist(),
        "JE": encode_complex(coefficients.JE.flatten()),
        "MH": encode_complex(coefficients.MH.flatten()),
    }


def _sheet(record: _Record, states: Tensor | None) -> Sheet:
    if record.non_local and (record.surface_impedance_ohm or record.coefficients):
        raise InputError("'non_local' describes the whole surface. Remove it, or the cells")
    if record.surface_impedance_ohm:
        ohms = record.surface_impedance_ohm.tensor()
        return Cells(_per_cell(ohms, "surface_impedance_ohm", record) / IMPEDANCE)
    if states is not None and isinstance(record.cell, DiscreteCell):
        return _in_states(record.cell, states, record)
    if record.non_local:
        blocks = {
            name: part.tensor() for name, part in record.non_local if name != "orders" and part
        }
        sheet = NonLocal(join_blocks(blocks, "non_local"))
        highest = sheet.shape[0] // 2
        if not record.kind.takes_harmonics or record.non_local.orders != list(
            range(-highest, highest + 1)
        ):
            raise InputError(f"non_local needs a strip, and orders from {-highest} to {highest}")
        return sheet
    if record.coefficients:
        return _decode_coefficients(record.coefficients, record).sheet(record)
    raise InputError("the key 'surface_impedance_ohm' is missing, and so is 'coefficients'")


def _per_cell(values: Any, key: str, panel: Panel) -> Tensor:
    """An array with one entry for each cell, as `(nx, ny)`."""
    try:
        array = torch.as_tensor(np.asarray(values))
    except (ValueError, TypeError):
        raise InputError(f"{key} must be a rectangular array of numbers") from None
    if array.ndim != len(panel.size_m) or not array.numel():
        raise InputError(
            f"{key} must be indexed {'[ix][iy]'[: 4 * panel.sides]} for size_m "
            f"{list(panel.size_m)}, got the shape {list(array.shape)}"
        )
    return array.reshape(len(array), -1)


def _in_states(cell: DiscreteCell, states: Tensor, record: _Record) -> Cells:
    count = len(cell.reflections(record))
    if states.max() >= count:
        raise InputError(
            f"states holds {int(states.max())}, but the cell has only 0 to {count - 1}"
        )
    return record.faults.apply(cell.in_states(states, record), cell, record)


def _require_consistent(design: DesignValue, record: _Record) -> None:
    """The metrics come from the impedances and a controller gets the rest, so they must agree."""
    sheet, states = design.sheet, design.given_states
    if not isinstance(sheet, Cells):
        if states is not None or record.bias or record.cell or record.faults:
            raise InputError("states, bias, cell and faults need 'surface_impedance_ohm'")
        return
    if states is not None and states.shape != sheet.shape:
        raise InputError(
            f"states has the shape {list(states.shape)}, but the cells {list(sheet.shape)}"
        )
    working, cell = design.faults.working(sheet.shape, record), design.cell
    if cell:
        cell.require_valid(record)
        if states is not None and isinstance(cell, DiscreteCell):
            driven = _in_states(cell, states, record)
        else:
            driven = design.faults.apply(cell.retuned(sheet, record, record), cell, record)
        wrong = ((driven.reflection - sheet.reflection).abs() > _AGREEMENT).nonzero()
        if len(wrong):
            raise InputError(
                f"the impedance of cell {wrong[0, : len(record.size_m)].tolist()} is not what "
                "'cell' gives in its state at this frequency. If you changed 'states', remove "
                "'surface_impedance_ohm'; if you changed the impedances or the frequency, remove "
                "'cell', 'states' and 'bias'"
            )
    if record.bias:
        name, values = design.cell_bias() or ("", working)
        stored = (
            _per_cell(record.bias[name], "bias", record) if list(record.bias) == [name] else None
        )
        if stored is None or stored.shape != values.shape or not stored.allclose(values, 1e-6, 0):
            raise InputError("'bias' does not follow from 'cell' and the impedances. Remove it")


def _decode_coefficients(stored: _Coefficients, panel: Panel) -> Coefficients:
    listed = [as_sequence(order) for order in stored.orders]
    if not listed or len(listed[0]) != len(panel.size_m) or len(set(stored.orders)) != len(listed):
        each = ("whole number j", "pair [jx, jy]")[panel.sides - 1]
        raise InputError(f"coefficients.orders must list each {each} once")
    highest = [max(map(abs, axis)) for axis in zip(*listed, strict=True)]
    if max(highest) ** len(highest) > _HIGHEST_ORDER:
        raise InputError(f"coefficients.orders reaches {max(highest)}, beyond any usable model")
    places = tuple((torch.tensor(listed) + torch.tensor(highest)).T)

    def spread(name: str) -> Tensor:
        array: ComplexArray | None = getattr(stored, name)
        full = torch.zeros([2 * order + 1 for order in highest], dtype=torch.complex128)
        if array and array.tensor().shape != (len(listed),):
            raise InputError(
                f"coefficients.{name} needs one value for each of {len(listed)} orders"
            )
        return full.index_put(places, array.tensor()) if array else full

    if spread("JH").any() or spread("ME").any():
        raise InputError(
            "coefficients.JH and ME couple TM to TE, which a design's metrics do not cover. "
            "Leave them out or set them to zero"
        )
    return Coefficients(spread("JE"), spread("MH"))
