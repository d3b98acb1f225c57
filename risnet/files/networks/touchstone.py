"""A panel's S in a Touchstone file, with what its comments say of the ports."""

import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from risnet.errors import InputError, RisnetWarning
from risnet.files.networks.data import NetworkData
from risnet.files.text.decoding import read_text
from risnet.files.text.documents import parse_json
from risnet.files.touchstone import named_ports, parse_touchstone

MOST_BYTES = 2**30

_HFSS_WORDS = "data is not renormalized"
_OWN = re.compile(r"risnet (\{.*)")
_PAIRS_PER_LINE = 4


def read_touchstone(path: Path) -> dict[str, Any]:
    """The arrays of a `NetworkData` that a file gives."""
    named_ports(path)
    data = parse_touchstone(path, read_text(path, MOST_BYTES))
    if data.not_renormalised:
        cause = f"{path}: is not renormalised, and does not list its ports' own impedances"
        if any(text.lower().startswith(_HFSS_WORDS) for _, text in data.comments):
            raise InputError(f"{cause}. Export it renormalised, as the patterns' ports were closed")
        message = f"{cause}, so its stated references were taken. Check that they are true"
        warnings.warn(message, RisnetWarning, stacklevel=2)
    arrays = {"frequency_hz": data.frequency_hz, "s": data.scattering}
    own = (_own_arrays(path, m[1]) for _, text in data.comments if (m := _OWN.match(text)))
    ports = {"reference_ohm": data.reference_ohm, "port_names": data.port_names}
    return arrays | ports | next(own, {})


def format_touchstone(network: NetworkData) -> str:
    """Version 1, or version 2 if the ports' references differ."""
    reference = network.reference_ohm
    if reference.imag.any() or (reference != reference[0]).any():
        raise InputError(
            "Touchstone holds only real references that are the same at every frequency. "
            "Write an .npz"
        )
    own: dict[str, Any] = {"size_m": network.size_m, "rim_m": network.rim_m}
    if (unit := network.unit_cell) is not None:
        own["unit_cell"] = np.stack([unit.real, unit.imag], -1).tolist()
    lines = [f"! risnet {json.dumps(own)}"]
    names = enumerate(network.port_names or (), 1)
    lines += [f"! Port[{number}] = {' '.join(name.split())}" for number, name in names]
    ohms = [f"{value:.12g}" for value in reference[0].real]
    options, plain = f"# Hz S RI R {ohms[0]}", len(set(ohms)) == 1
    if plain:
        lines.append(options)
    else:
        lines += ["[Version] 2.0", options, f"[Number of Ports] {network.ports}"]
        lines += ["[Two-Port Data Order] 21_12"] * (network.ports == 2)
        lines.append(f"[Number of Frequencies] {len(network.s)}")
        lines += [f"[Reference] {' '.join(ohms)}", "[Network Data]"]
    for index in network.frequency_hz.argsort():
        matrix = network.s[index].T.reshape(1, 4) if network.ports == 2 else network.s[index]
        pieces = (
            row[start : start + _PAIRS_PER_LINE]
            for row in matrix.tolist()
            for start in range(0, len(row), _PAIRS_PER_LINE)
        )
        rows = (" ".join(f"{v.real:.12e} {v.imag:.12e}" for v in piece) for piece in pieces)
        lines.append(f"{network.frequency_hz[index]:.15g} " + "\n ".join(rows))
    return "\n".join(lines + ["[End]"] * (not plain)) + "\n"


def _own_arrays(path: Path, comment: str) -> dict[str, Any]:
    own = parse_json(comment, path)
    try:
        unit = own.get("unit_cell") and np.array(own["unit_cell"], float) @ [1, 1j]
    except (ValueError, TypeError):
        raise InputError(f"{path}: its comment '! risnet' is damaged. Remove that line") from None
    return {"size_m": own.get("size_m"), "rim_m": own.get("rim_m"), "unit_cell": unit}
