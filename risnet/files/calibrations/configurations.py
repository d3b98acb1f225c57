"""The configurations that a bench played, from a codebook in CSV or JSON."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from risnet.calibration.readings import is_varactor, load_models
from risnet.description.cells import Cell
from risnet.description.geometry import Surface
from risnet.errors import InputError
from risnet.files.disk import PathLike
from risnet.files.text.decoding import read_text
from risnet.files.text.documents import open_document, parse_json
from risnet.files.text.table import parse_table
from risnet.models.kind import kind_of
from risnet.units import CAPACITANCE_UNITS, parse_number, parse_quantity, plain

MOST_BYTES = 128 * 2**20

_PARSERS: dict[str, Callable[[str], float]] = {
    "state": parse_number,
    "capacitance_f": partial(parse_quantity, units=CAPACITANCE_UNITS),
    "voltage_v": partial(parse_quantity, units={"V": 1.0, "mV": 1e-3}),
}
_REPEATED = re.compile(r"\b([a-z]+) \1$")
_COLUMN = re.compile(rf"({'|'.join(_PARSERS)})(_port)?((?:_\d+)+)")


def column_name(title: str) -> str:
    """`Toward (°)`, `toward deg` and `TOWARD_DEG` are all `toward_deg`."""
    words = re.findall(r"[^\W_]+", plain(title).lower().replace("°", " deg "))
    words = ["deg" if word.startswith("degree") else word for word in words]
    # A row of units may repeat the one that the name has.
    return "_".join(words[:-1] if _REPEATED.search(" ".join(words)) else words)


def beam_name(text: str) -> str:
    """A configuration's label, in one form for `7`, `07` and `7.0`."""
    try:
        return f"{parse_number(text):.12g}"
    except ValueError:
        return plain(text).lstrip("'").lower()


def read_configurations(
    path: PathLike, surface: Surface, cell: Cell
) -> tuple[list[str], np.ndarray]:
    """Each configuration's label, and its `Readings.commands`."""
    text = read_text(path, MOST_BYTES)
    read = _from_json if text.lstrip().startswith("{") else _from_table
    beams, quantity, values = read(path, text, surface)
    if len(set(beams)) < len(beams):
        twice = next(beam for index, beam in enumerate(beams) if beam in beams[:index])
        raise InputError(f"{path}: the beam {twice} is listed twice. Give each its own number")
    whole = (*surface.cells, surface.loads_per_cell)
    # A panel that is set by column may list only those, and a cell's loads may share one value.
    if values.shape[1:] != whole[: values.ndim - 1]:
        raise InputError(
            f"{path}: sets {' × '.join(map(str, values.shape[1:]))} cells, and the surface has "
            f"{' × '.join(map(str, surface.cells))}. Give the settings that it was made with"
        )
    values = values.reshape(*values.shape, *[1] * (len(whole) + 1 - values.ndim)) + np.zeros(whole)
    for load, model in enumerate(load_models(cell, surface.loads_per_cell)):
        own = _commands(values[..., load], quantity, model, surface)
        if np.isnan(own).any():
            beam, *place = np.argwhere(np.isnan(own))[0]
            raise InputError(
                f"{path}: beam {beams[beam]} sets cell {'x'.join(map(str, place))} to the "
                f"{quantity} {values[beam, *place, load]:g}, which the cell's model does not have. "
                "Check the units and the cell's settings"
            )
        values[..., load] = own
    return beams, values.reshape(len(beams), -1)


def _commands(values: np.ndarray, quantity: str, model: Any, surface: Surface) -> np.ndarray:
    """NaN stands for a value that the model cannot take."""
    if quantity == "state" and hasattr(model, "counts"):
        known = np.isin(values, np.arange(model.counts(surface)[0]))
        options = getattr(model, "states_f", np.arange(model.counts(surface)[0]))
        return np.where(known, np.take(options, np.where(known, values, 0).astype(int)), np.nan)
    if quantity == "capacitance_f" and is_varactor(model):
        low, high = model.capacitance_f
        return np.where((values > low / 3) & (values < 3 * high), values, np.nan)
    if quantity == "voltage_v" and getattr(model, "law", None):
        low, high = model.law.reach
        farads = np.geomspace(
            max(low * (1 + 1e-9), model.capacitance_f[0] / 3),
            min(high, 3 * model.capacitance_f[1]),
            8000,
        )
        volts = model.law.voltage(torch.from_numpy(farads)).numpy()
        order, slack = (
            volts.argsort(),
            1e-3 * np.ptp(model.law.voltage(torch.tensor(model.capacitance_f)).numpy()),
        )
        inside = (volts.min() - slack <= values) & (values <= volts.max() + slack)
        return np.where(inside, np.interp(values, volts[order], farads[order]), np.nan)
    return np.full_like(values, np.nan)


def _from_table(path: PathLike, text: str, surface: Surface) -> tuple[list[str], str, np.ndarray]:
    table = parse_table(
        path, text, lambda cells: "beam" in map(column_name, cells), "the column 'beam'"
    )
    names = list(map(column_name, table.header))
    matches = [
        (index, found) for index, name in enumerate(names) if (found := _COLUMN.fullmatch(name))
    ]
    quantity = next(
        (name for name in _PARSERS if any(found[1] == name for _, found in matches)), None
    )
    if quantity is None or not table.rows:
        raise InputError(
            f"{path}: needs rows under columns such as state_0, capacitance_f_0 or voltage_v_0"
        )
    ports = kind_of(surface).arrangement.ports(surface).get("port", np.zeros(0))
    ports = ports.reshape(*surface.cells, -1) if ports.size else ports
    places: dict[tuple[int, ...], int] = {}
    for index, found in (pair for pair in matches if pair[1][1] == quantity):
        place = tuple(map(int, found[3].split("_")[1:]))
        if found[2]:
            place = next(map(tuple, np.argwhere(ports == place[0]).tolist()), ())
        if not place or place in places:
            raise InputError(
                f"{path}: the column '{table.header[index]}' repeats a load or names none"
            )
        places[place] = index
    if len({len(place) for place in places}) > 1:
        raise InputError(f"{path}: its {quantity} columns do not all have as many indices")
    shape = tuple(1 + max(axis) for axis in zip(*places, strict=True))
    if missing := next(
        (one for one in np.ndindex(*np.minimum(shape, 2000)) if one not in places), None
    ):
        raise InputError(
            f"{path}: the column {'_'.join(map(str, (quantity, *missing)))} is missing"
        )
    columns = [places[place] for place in sorted(places)]
    try:
        values = np.array([[float(row.cells[i]) for i in columns] for row in table.rows])
    except ValueError:
        parse = _PARSERS[quantity]
        values = np.array([[table.value(row, i, parse) for i in columns] for row in table.rows])
    beams = [table.value(row, names.index("beam"), beam_name) for row in table.rows]
    return beams, quantity, np.reshape(values, (len(beams), *shape))


def _from_json(path: PathLike, text: str, surface: Surface) -> tuple[list[str], str, np.ndarray]:
    beams: Any = open_document(parse_json(text, path), "risnet-codebook", 1, path).get("beams")
    try:
        quantity = next(name for name in _PARSERS if name in beams[0])
        values = np.array([beam[quantity] for beam in beams], float)
    except (StopIteration, TypeError, KeyError, IndexError, ValueError):
        raise InputError(
            f"{path}: its beams must each have state, capacitance_f or voltage_v"
        ) from None
    return list(map(str, range(len(values)))), quantity, values
