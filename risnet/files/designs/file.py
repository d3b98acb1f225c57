"""The design file. docs/files.md describes its keys."""

from dataclasses import is_dataclass
from typing import Annotated, Any

import numpy as np
import torch
from pydantic import BeforeValidator, Field, NonNegativeInt
from torch import Tensor

from risnet.description.cells import Cell, DiscreteCell, Faults
from risnet.description.design import GOAL_KEYS, DesignValue, Origin
from risnet.description.feed import Feed
from risnet.description.geometry import Panel
from risnet.description.goal import as_direction, null_directions
from risnet.description.request import checked_goal, require_plane_wave
from risnet.description.sheets import Cells, Coefficients, NonLocal, Sheet, cells_of, panel_axes
from risnet.description.wiring import Wiring
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.evaluation.metrics import Metrics
from risnet.files.designs.coefficients import (
    StoredCoefficients,
    decode_coefficients,
    encode_coefficients,
)
from risnet.files.designs.response import join_blocks, split_blocks
from risnet.files.disk import PathLike, write_text
from risnet.files.networks.archive import located, made_portable
from risnet.files.text.arrays import ComplexArray, encode_complex
from risnet.files.text.decoding import read_text
from risnet.files.text.documents import format_json, oldest_version, open_document, parse_json
from risnet.kinds.panels import ModelledPanel
from risnet.models.kind import kind_of
from risnet.settings import Settings, as_sequence
from risnet.units import Degrees, Hertz, Metres

FORMAT = "risnet-design"
VERSION = 3
"""A design is written in the oldest version that holds it, so that earlier releases read it."""
MOST_BYTES = 64 * 2**20
_AGREEMENT = 1e-3

_Angle = Annotated[list[Degrees], BeforeValidator(as_sequence)]


class _NonLocal(Settings):
    orders: list[int]
    JE: ComplexArray
    JH: ComplexArray | None = None
    ME: ComplexArray | None = None
    MH: ComplexArray | None = None


class _Record(ModelledPanel):
    incidence_deg: _Angle | None = None
    target_deg: _Angle | None = None
    targets_deg: list[_Angle] = Field(default_factory=list)
    weights: list[float] = Field(default_factory=list)
    band_hz: list[Hertz] | None = None
    feed: Feed | None = None
    focus_m: list[Metres] | None = None
    surface_impedance_ohm: ComplexArray | None = None
    load_ohm: ComplexArray | None = None
    port: list[Any] | None = None
    reflection: ComplexArray | None = None
    coefficients: StoredCoefficients | None = None
    non_local: _NonLocal | None = None
    states: list[NonNegativeInt] | list[list[NonNegativeInt | list[NonNegativeInt]]] | None = None
    bias: dict[str, list[float] | list[list[float | list[float]]]] | None = None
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
    record = _Record.parse(located(document, path), str(path))
    try:
        goal = _goal(record)
        states = None if record.states is None else _per_cell(record.states, "states", record)
        for target in goal["targets_deg"] or [goal["target_deg"]]:
            nulls = null_directions(record.nulls_deg, "null", target, record)
        require_plane_wave(record.feed, record.interferers_deg)
        design = DesignValue(
            record.panel,
            _sheet(record, states),
            origin=record.origin,
            notes=record.notes,
            nulls_deg=nulls,
            interferers_deg=null_directions(
                record.interferers_deg, "interferer", goal["incidence_deg"], record
            ),
            cell=record.cell,
            faults=record.faults,
            given_states=states,
            **goal,
        )
        _require_consistent(design, record)
        return design
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _goal(record: _Record) -> dict[str, Any]:
    stand_ins = {"incidence_deg": record.feed, "target_deg": record.focus_m or record.targets_deg}
    for key, stand_in in stand_ins.items():
        if (angle := getattr(record, key)) is not None:
            as_direction(angle, key, record)
        elif not stand_in:
            raise InputError(f"the key '{key}' is missing")
    further = {key: getattr(record, key) for key in GOAL_KEYS}
    return checked_goal(record.panel, record.target_deg, record.incidence_deg, **further)


def write_design(path: PathLike, design: DesignValue, metrics: Metrics) -> None:
    """Write a design with its metrics, atomically."""
    write_text(path, format_json(design_document(design, metrics, path)))


def design_document(design: DesignValue, metrics: Metrics, path: PathLike) -> dict[str, Any]:
    """The contents of the file at `path`, as plain containers."""
    document = made_portable(_contents(design, metrics), path)
    return {"format": FORMAT, "version": oldest_version(document)} | document


def _contents(design: DesignValue, metrics: Metrics) -> dict[str, Any]:
    panel, sheet = design.panel, design.sheet
    document: dict[str, Any] = {
        **panel.model_dump(mode="json"),
        "incidence_deg": list(design.incidence_deg),
        "target_deg": list(design.target_deg),
        **design.further_goals(),
        "metrics": {k: dict(vars(v)) if is_dataclass(v) else v for k, v in vars(metrics).items()},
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
        if biases := design.cell_biases():
            document["bias"] = {k: panel_axes(v, panel).tolist() for k, v in biases.items()}
        ohms = IMPEDANCE * panel_axes(sheet.impedance, panel)
        document[_impedance_key(panel)] = encode_complex(ohms)
        if (ports := _port_numbers(panel)) is not None:
            document["port"] = ports
        if panel.loaded:
            document["reflection"] = encode_complex(
                panel_axes(kind_of(panel).reflections(sheet, panel), panel)
            )
    # A perfect conductor's admittance is infinite, so it has no coefficients.
    conducting = isinstance(sheet, Cells) and (sheet.impedance == 0).any()
    if not conducting and kind_of(panel).arrangement.regular(panel):
        document["coefficients"] = encode_coefficients(Coefficients.of(sheet, panel))
    if design.cell:
        document["cell"] = design.cell.model_dump(mode="json", exclude_none=True)
    return document


def _impedance_key(panel: Panel) -> str:
    return "load_ohm" if panel.loaded else "surface_impedance_ohm"


def _port_numbers(panel: Panel) -> list[Any] | None:
    numbers = kind_of(panel).arrangement.ports(panel).get("port")
    return None if numbers is None else panel_axes(torch.tensor(numbers), panel).tolist()


def _loads(record: _Record, states: Tensor | None) -> Cells:
    if record.port is not None and record.port != _port_numbers(record):
        raise InputError("'port' is not the order that the network gives its loads. Restore it")
    for key in ("surface_impedance_ohm", "non_local"):
        if getattr(record, key):
            raise InputError(f"'{key}' describes an ideal surface. A board takes 'load_ohm'")
    if record.load_ohm:
        values = _per_cell(record.load_ohm.tensor(), "load_ohm", record)
    elif states is None or not isinstance(record.cell, DiscreteCell):
        raise InputError("the key 'load_ohm' is missing")
    else:
        values = states
    cells, whose = (
        kind_of(record).arrangement.cells(record),
        "board's pitch" if record.board else "network",
    )
    if (given := record.cells_of((values.shape[0], values.shape[1]))) != cells:
        raise InputError(
            f"size_m holds {' × '.join(map(str, cells))} cells of the {whose}, but the file "
            f"sets {' × '.join(map(str, given))}"
        )
    if values is states and isinstance(record.cell, DiscreteCell):
        return _in_states(record.cell, values, record)
    if (active := (values.real < 0).nonzero()).numel():
        raise InputError(
            f"load_ohm has a negative resistance, {values.real.min():g} Ω, first in cell "
            f"{active[0, : record.sides].tolist()}. A board's loads must be passive"
        )
    return cells_of(values / IMPEDANCE, record)


def _sheet(record: _Record, states: Tensor | None) -> Sheet:
    if record.loaded:
        return _loads(record, states)
    if record.load_ohm or record.reflection:
        raise InputError("'load_ohm' and 'reflection' belong to a board, and 'board' is missing")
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
        if not kind_of(record).takes_harmonics or record.non_local.orders != list(
            range(-highest, highest + 1)
        ):
            raise InputError(f"non_local needs a strip, and orders from {-highest} to {highest}")
        return sheet
    if record.coefficients:
        return decode_coefficients(record.coefficients, record).sheet(record)
    raise InputError("the key 'surface_impedance_ohm' is missing, and so is 'coefficients'")


def _per_cell(values: Any, key: str, panel: Panel) -> Tensor:
    """An array with one entry for each cell, as `(nx, ny)`."""
    try:
        array = torch.as_tensor(np.asarray(values))
    except (ValueError, TypeError):
        raise InputError(f"{key} must be a rectangular array of numbers") from None
    loads = (panel.loads_per_cell,) * (panel.loads_per_cell > 1)
    if array.ndim < panel.sides or array.shape[panel.sides :] != loads or not array.numel():
        raise InputError(
            f"{key} must be indexed {'[ix][iy]'[: 4 * panel.sides]}{'[load]' * len(loads)} "
            f"for size_m "
            f"{list(panel.size_m)}, got the shape {list(array.shape)}"
        )
    return array.reshape(len(array), -1)


def _in_states(cell: DiscreteCell, states: Tensor, record: _Record) -> Cells:
    counts = cell.counts(record)
    for load, count in enumerate(counts):
        if (most := int(states[..., load :: len(counts)].max())) >= count:
            whose = f"load {load}" if counts[1:] else "the cell"
            raise InputError(f"states holds {most}, but {whose} has only 0 to {count - 1}")
    return record.faults.apply(cell.in_states(states, record), cell, record)


def _require_wired(design: DesignValue, sheet: Cells) -> None:
    """Working cells on one control must be alike."""
    panel = design.panel
    working = design.faults.working(sheet.shape, panel)
    # Loads on one bias may be different parts, so each is held against those in its own place.
    wiring = Wiring(panel.control, tuple(range(panel.loads_per_cell)))
    checks = [(wiring, sheet.reflection_pairs)]
    if (states := design.cell_states()) is not None:
        checks.append((panel.wiring, states[..., None].double()))
    elif design.cell:
        checks.append((panel.wiring, sheet.reflection_pairs))
    for wiring, values in checks:
        apart = (values - wiring.mean(values, working)).norm(dim=-1) * working
        if wiring and apart.max() > _AGREEMENT:
            ix, iy = divmod(int(apart.argmax()), sheet.shape[1])
            raise InputError(
                f"cell {[ix, iy // panel.loads_per_cell][: panel.sides]} is not set as the others "
                "on its control are. Set them alike, or remove 'control' or the loads' 'bias'"
            )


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
    cell = design.cell
    design.faults.working(sheet.shape, record)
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
                f"'{_impedance_key(record)}'; if you changed the impedances or the frequency, "
                "remove 'cell', 'states' and 'bias'"
            )
    _require_wired(design, sheet)
    derived = design.cell_biases()
    for name, listed in (record.bias or {}).items():
        stored, values = _per_cell(listed, "bias", record), derived.get(name)
        if values is None or stored.shape != values.shape or not _agree(stored.double(), values):
            raise InputError("'bias' does not follow from 'cell' and the impedances. Remove it")


def _agree(stored: Tensor, derived: Tensor) -> bool:
    return stored.allclose(derived, 1e-6, 1e-9 * float(derived.abs().max()))
