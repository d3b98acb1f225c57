"""A panel's S in a Touchstone file, with what its comments say of the ports."""

import io
import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from risnet.errors import InputError
from risnet.files.cells.touchstone import parse_touchstone
from risnet.files.networks.data import NetworkData, require_few_ports
from risnet.files.text.decoding import read_text
from risnet.files.text.documents import parse_json
from risnet.files.text.table import MOST_ROWS

MOST_BYTES = 2**30
SUFFIX = re.compile(r"\.(?:[syz](\d{1,9})p|ts)", re.IGNORECASE)

_FEW_PORTS = 99
"""Up to here the cell files' reader serves, which forgives more and names the row at fault."""
_STATED_PORTS = re.compile(r"^[ \t]*\[number of ports\][ \t]*(\d{1,9})", re.I | re.M)
_OPTION_LINE = re.compile(r"^[ \t]*#([^!\n]*)", re.M)
_NAME = re.compile(r"^[ \t]*![ \t]*Port ?\[(\d{1,9})\][ \t]*=[ \t]*(\S.*)", re.I | re.M)
_IMPEDANCES = re.compile(r"! ?Port Impedance(.*(?:\n![ \t]*[-+\d.][-+\d.eE \t]*$)*)", re.I | re.M)
_OWN = re.compile(r"^! risnet (\{.*)", re.M)
_PAIRS_PER_LINE = 4


def read_touchstone(path: Path) -> dict[str, Any]:
    """The arrays of a `NetworkData` that a file gives."""
    suffix = SUFFIX.fullmatch(path.suffix)
    ports = int(suffix[1] or 0) if suffix else 0
    require_few_ports(ports, path)
    text = read_text(path, MOST_BYTES)
    if stated := _STATED_PORTS.search(text):
        require_few_ports(ports := int(stated[1]), path)
    if ports <= _FEW_PORTS and text.count("\n") < MOST_ROWS:
        small = parse_touchstone(path, text)
        frequencies, s, reference = small.frequency_hz, small.scattering, small.reference_ohm
    else:
        frequencies, s, reference = _read_large(path, text, ports)
    arrays: dict[str, Any] = {"frequency_hz": frequencies, "s": s, "reference_ohm": reference}
    names = {int(number): name.strip() for number, name in _NAME.findall(text)}
    if sorted(names) == list(range(1, s.shape[-1] + 1)):
        arrays["port_names"] = [names[number] for number in sorted(names)]
    if re.search(r"!\s*Data is not renormalized", text, re.I):
        arrays["reference_ohm"] = _port_impedances(path, text, s.shape[:2])
    if own := _OWN.search(text):
        arrays |= _own_arrays(path, own[1])
    return arrays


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


def _read_large(path: Path, text: str, ports: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """scikit-rf gets the numbers as S and without comments, since it misreads some of both."""
    from skrf import network
    from skrf.io.touchstone import Touchstone

    text = re.sub("!.*", "", text).lower()
    line = found[1] if (found := _OPTION_LINE.search(text)) else ""
    unit, parameter, form, ohms = (
        word[1] if (word := re.search(rf"\b{pattern}\b", line)) else default
        for pattern, default in (
            ("([kmg]?hz)", "ghz"),
            ("([syz])", "s"),
            ("(db|ma|ri)", "ma"),
            (r"r\s*([\d.e+]+)", "50"),
        )
    )
    file = io.StringIO(_OPTION_LINE.sub(f"# {unit} s {form} r {ohms}", text, 1))
    file.name = f"network.s{ports}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(file)
            (frequencies, matrix), reference = parsed.get_sparameter_arrays(), parsed.z0
            if parameter != "s":
                scale = reference if "[version]" in text else np.ones_like(reference)
                matrix = getattr(network, f"{parameter}2s")(matrix, scale)
    except Exception as cause:  # It fails in many different ways.
        raise InputError(
            f"{path}: is damaged, or not a Touchstone file of {ports} ports ({cause!s:.100})"
        ) from None
    return frequencies, matrix, reference


def _port_impedances(path: Path, text: str, shape: tuple[int, ...]) -> np.ndarray:
    """HFSS lists each port's own impedance after each frequency."""
    try:
        words = " ".join(_IMPEDANCES.findall(text)).replace("!", " ").split()
        return np.array(words, float).view(complex).reshape(shape)
    except ValueError:
        raise InputError(
            f"{path}: is not renormalised, and does not list one impedance for each port at each "
            "frequency. Export it renormalised, as the patterns' ports were terminated"
        ) from None


def _own_arrays(path: Path, comment: str) -> dict[str, Any]:
    own = parse_json(comment, path)
    try:
        unit = own.get("unit_cell") and np.array(own["unit_cell"], float) @ [1, 1j]
    except (ValueError, TypeError):
        raise InputError(f"{path}: its comment '! risnet' is damaged. Remove that line") from None
    return {"size_m": own.get("size_m"), "rim_m": own.get("rim_m"), "unit_cell": unit}
