"""The design file. docs/files.md describes its keys."""

from dataclasses import asdict
from typing import Annotated, Any

import torch
from pydantic import BeforeValidator
from torch import Tensor

from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.files.arrays import ComplexArray, encode_complex
from risnet.files.disk import PathLike, write_text
from risnet.files.documents import format_json, open_document, parse_json
from risnet.files.text import read_text
from risnet.settings import Settings, as_sequence
from risnet.surface.design import DesignValue, Origin
from risnet.surface.geometry import Panel
from risnet.surface.goal import as_direction
from risnet.surface.metrics import Metrics
from risnet.surface.sheets import Cells, Coefficients, Sheet

FORMAT = "risnet-design"
VERSION = 1
MOST_BYTES = 64 * 2**20
_HIGHEST_ORDER = 100_000

_Angle = Annotated[list[float], BeforeValidator(as_sequence)]


class _Coefficients(Settings):
    orders: list[int] | list[tuple[int, int]]
    JE: ComplexArray
    MH: ComplexArray | None = None
    JH: ComplexArray | None = None
    ME: ComplexArray | None = None


class _Record(Panel):
    incidence_deg: _Angle
    target_deg: _Angle
    surface_impedance_ohm: ComplexArray | None = None
    coefficients: _Coefficients | None = None
    metrics: dict[str, Any] | None = None
    origin: Origin | None = None
    notes: str | None = None


def read_design(path: PathLike) -> DesignValue:
    """Read a design. Stored metrics are not trusted, and cells win over their coefficients."""
    document = open_document(parse_json(read_text(path, MOST_BYTES), path), FORMAT, VERSION, path)
    record = _Record.parse(document, str(path))
    try:
        return DesignValue(
            record.panel,
            _sheet(record),
            as_direction(record.incidence_deg, "incidence_deg", record),
            as_direction(record.target_deg, "target_deg", record),
            record.origin,
            record.notes,
        )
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
        document["origin"] = design.origin.model_dump(mode="json", exclude_none=True)
    if design.notes is not None:
        document["notes"] = design.notes
    if isinstance(sheet, Cells):
        ohms = IMPEDANCE * (sheet.impedance[:, 0] if panel.is_strip else sheet.impedance)
        document["surface_impedance_ohm"] = encode_complex(ohms)
    # A perfect conductor's admittance is infinite, so it has no coefficients.
    if not (isinstance(sheet, Cells) and (sheet.impedance == 0).any()):
        document["coefficients"] = _encode_coefficients(Coefficients.of(sheet, panel))
    return document


def _encode_coefficients(coefficients: Coefficients) -> dict[str, Any]:
    axes = [torch.arange(count) - count // 2 for count in coefficients.JE.shape]
    return {
        "orders": torch.cartesian_prod(*axes).tolist(),
        "JE": encode_complex(coefficients.JE.flatten()),
        "MH": encode_complex(coefficients.MH.flatten()),
    }


def _sheet(record: _Record) -> Sheet:
    if record.surface_impedance_ohm:
        ohms = record.surface_impedance_ohm.tensor()
        if ohms.ndim != len(record.size_m):
            raise InputError(
                f"surface_impedance_ohm must be indexed {'[ix]' if record.is_strip else '[ix][iy]'}"
                f" for size_m {list(record.size_m)}, got the shape {list(ohms.shape)}"
            )
        return Cells(ohms.reshape(len(ohms), -1) / IMPEDANCE)
    if record.coefficients:
        return _decode_coefficients(record.coefficients, record).sheet(record)
    raise InputError("the key 'surface_impedance_ohm' is missing, and so is 'coefficients'")


def _decode_coefficients(stored: _Coefficients, panel: Panel) -> Coefficients:
    listed = [as_sequence(order) for order in stored.orders]
    if not listed or len(listed[0]) != len(panel.size_m) or len(set(stored.orders)) != len(listed):
        each = "whole number j" if panel.is_strip else "pair [jx, jy]"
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
