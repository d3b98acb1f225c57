"""A network as an `.npz`, or as a Touchstone file with its tables and far fields beside it."""

from pathlib import Path

import numpy as np

from risnet.errors import InputError
from risnet.files.disk import PathLike, require_writable, write_text
from risnet.files.networks.archive import write_archive
from risnet.files.networks.data import NetworkData
from risnet.files.networks.far_fields import UNIT_WAVE_W, FarField, format_far_field
from risnet.files.networks.touchstone import format_touchstone
from risnet.files.text.table import format_table

PATTERN_FORMATS = ("ffd", "ffs")


def network_path(path: PathLike, ports: int | None, pattern_format: str | None) -> Path:
    """Check, before any long work, that a network can be written there."""
    path = require_writable(path)
    suffix = path.suffix.lower()
    if suffix != ".npz" and ports and suffix != f".s{ports}p":
        raise InputError(f"{path}: the name must end in .npz, or in .s{ports}p for Touchstone")
    if pattern_format not in (None, *PATTERN_FORMATS) or (pattern_format and suffix == ".npz"):
        raise InputError("the pattern format is ffd or ffs, and goes with a Touchstone file")
    return path


def write_network(path: PathLike, network: NetworkData, pattern_format: str | None) -> list[Path]:
    """Write a network, and return its files and folders."""
    path = network_path(path, network.ports, pattern_format)
    if path.suffix.lower() == ".npz":
        write_archive(path, network)
        return [path]
    texts, folders = {path: format_touchstone(network)}, []

    def far_fields(name: str, fields: np.ndarray, power_w: float) -> list[str]:
        folders.append(folder := path.with_name(f"{path.stem}_{name}"))
        kind, digits = pattern_format or "ffd", len(str(fields.shape[1]))
        files = [folder / f"{n + 1:0{digits}}.{kind}" for n in range(fields.shape[1])]
        for file, field in zip(files, fields.swapaxes(0, 1), strict=True):
            write_text(file, format_far_field(_whole_sphere(network, file, field, power_w), kind))
        return [f"{folder.name}/{file.name}" for file in files]

    if network.positions_m is not None:
        columns: dict[str, list] = {"port": list(range(1, network.ports + 1))}
        columns |= zip(("x_m", "y_m", "z_m"), network.positions_m.T.tolist(), strict=True)
        if network.patterns is not None:
            watts = UNIT_WAVE_W if pattern_format == "ffs" else 1.0
            scaled = network.patterns * (watts / UNIT_WAVE_W) ** 0.5
            columns["file"] = far_fields("patterns", scaled, watts)
        table = format_table(list(columns), zip(*columns.values(), strict=True))
        texts[path.with_name(f"{path.stem}_ports.csv")] = table
    if network.scattering is not None and network.incidence_deg is not None:
        files = far_fields("scattering", network.scattering, -1.0)
        header = "incidence_deg", "incidence_phi_deg", "polarization_deg", "file"
        rows = zip(*network.incidence_deg.T.tolist(), files, strict=True)
        texts[path.with_name(f"{path.stem}_scattering.csv")] = format_table(header, rows)
    for file, text in texts.items():
        write_text(file, text)
    return [*texts, *folders]


def _whole_sphere(network: NetworkData, file: Path, field: np.ndarray, power_w: float) -> FarField:
    """Solvers want θ up to 180° and a closed turn of φ. What lies behind the panel is left 0."""
    theta, phi = network.theta_deg, network.phi_deg
    assert theta is not None
    assert phi is not None
    if not all(
        np.allclose(axis, np.linspace(axis[0], axis[-1], len(axis))) for axis in (theta, phi)
    ):
        raise InputError("the patterns' angles are not evenly spaced. Write an .npz")
    if len(phi) > 1 and np.isclose(2 * phi[-1] - phi[-2], phi[0] + 360):
        phi, field = np.append(phi, phi[0] + 360), np.concatenate([field, field[..., :1]], -1)
    if np.allclose(theta[[0, -1]], [0, 90]):
        behind = np.zeros_like(field[:, :, 1:])
        theta, field = np.append(theta, 90 + theta[1:]), np.concatenate([field, behind], -2)
    powers = np.full(len(field), power_w)
    return FarField(file, network.frequency_hz, theta, phi, field, powers, "stated")
