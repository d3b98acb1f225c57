"""Far fields as HFSS's `.ffd`, CST's `.ffs` and ASCII export, and Feko's `.ffe` hold them."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT
from risnet.errors import InputError
from risnet.files.text.decoding import read_text
from risnet.units import plain

MOST_BYTES = 256 * 2**20
UNIT_WAVE_W = 0.5
"""The power of a peak wave of 1 √W, which is also what CST excites a port with."""

_HFSS_W = 1.0
_HEADER = re.compile(r"^[ \t]*theta\s*\[deg.*", re.I | re.M)
_AXES = (("theta", "phi"), ("cross", "copol"), ("horiz", "verti"))
"""CST's names of the spherical components, and of those in Ludwig's third definition."""
_FEKO_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_COLUMN = re.compile(r"([a-z.]+)(?:\(([^)]*)\))?\[([^\]]*)\]")


@dataclass(frozen=True, eq=False)
class FarField:
    """One file's r exp(jkr) (E_θ, E_φ) in peak volts, `(F, 2, θ, φ)`.

    Attributes:
        frequency_hz: `(F,)`, or None if the file holds one field and does not say.
        power_w: what excited it, `(F,)`, as the file states or as its solver does by default.
        basis: `default` for the latter, `stated`, or `accepted` if that is the power meant.
    """

    path: Path
    frequency_hz: np.ndarray | None
    theta_deg: np.ndarray
    phi_deg: np.ndarray
    field: np.ndarray
    power_w: np.ndarray
    basis: str


def read_far_field(path: Path) -> FarField:
    """Read any of the formats, which are told apart by their contents."""
    text = read_text(path, MOST_BYTES)
    text = text if text.isascii() else "\n".join(map(plain, text.split("\n")))
    try:
        if re.search(r"^\s*farfield\s*$", text[:4096], re.I | re.M):
            return _source_file(path, text)
        if re.search(r"^##\s*file type:\s*far field", text[:4096], re.I | re.M):
            return _feko(path, text)
        if header := _HEADER.search(text[:4096]):
            return _export(path, header[0], text[header.end() :])
        return _hfss(path, text)
    except ValueError as cause:
        raise InputError(f"{path}: {cause!s:.300}") from None


def unit_vectors(theta_deg: np.ndarray, phi_deg: np.ndarray) -> np.ndarray:
    """Toward every θ at every φ, `(θ, φ, 3)`."""
    return toward(*np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij"))


def toward(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """The unit vectors `(..., 3)` of angles in radians."""
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def format_far_field(far: FarField, kind: str) -> str:
    """An `ffd` or an `ffs` file, of a field on an even grid."""
    assert far.frequency_hz is not None
    theta, phi = far.theta_deg, far.phi_deg
    parts = np.ascontiguousarray(far.field.transpose(0, 2, 3, 1), complex).view(float)

    def rows(table: np.ndarray) -> str:
        row = " ".join(["%.8e"] * table.shape[-1])
        return "\n".join([row] * (table.size // table.shape[-1])) % tuple(table.ravel().tolist())

    if kind == "ffd":
        lines = [f"{axis[0]:.12g} {axis[-1]:.12g} {len(axis)}" for axis in (theta, phi)]
        lines.append(f"Frequencies {len(parts)}")
        for frequency, table in zip(far.frequency_hz, parts, strict=True):
            lines += [f"Frequency {frequency:.15e}", rows(table)]
        return "\n".join(lines) + "\n"
    blocks = ["// CST Farfield Source File", "// Version:\n3.0", "// Data Type\nFarfield"]
    blocks += [f"// #Frequencies\n{len(parts)}", "// Position\n0 0 0"]
    blocks += ["// zAxis\n0 0 1", "// xAxis\n1 0 0"]
    # CST takes −1 for a power that is not known.
    powers = (
        f"-1\n-1\n{w:g}\n{f:.12e}" for w, f in zip(far.power_w, far.frequency_hz, strict=True)
    )
    blocks.append("// Radiated/Accepted/Stimulated Power , Frequency\n" + "\n\n".join(powers))
    angles = np.stack(np.meshgrid(phi, theta, indexing="ij"), -1)
    for table in parts:
        blocks.append(f"// >> Total #phi samples, total #theta samples\n{len(phi)} {len(theta)}")
        blocks.append(
            "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
            + rows(np.concatenate([angles, table.transpose(1, 0, 2)], -1))
        )
    return "\n\n".join(blocks) + "\n"


def _hfss(path: Path, text: str) -> FarField:
    """Two sweeps, and then a block for each frequency in which φ runs fastest."""
    head, *blocks = re.split(r"(?i)frequency\b", re.sub(r"(?i)frequencies", " ", text))
    try:
        start = _numbers(head)
    except ValueError as cause:
        raise ValueError(
            f"is not an .ffd, an .ffs, an .ffe or CST's far-field export: {cause}"
        ) from None
    if len(start) < 7 or any(count < 1 or count % 1 for count in start[[2, 5]]):
        raise ValueError("an .ffd starts with the first angle, the last and the count of θ and φ")
    tables = list(map(_numbers, blocks)) or [np.concatenate([[0], start[6:]])]
    if blocks and start[6] != len(blocks):
        raise ValueError(f"announces {start[6]:g} frequencies and holds {len(blocks)}")
    counts = int(start[2]), int(start[5])
    for table in tables:
        if len(table) != 1 + 4 * math.prod(counts):
            raise ValueError(
                f"{counts[0]} θ by {counts[1]} φ need {math.prod(counts)} rows of four numbers, "
                f"but it has {(len(table) - 1) / 4:.10g}"
            )
    field = np.stack([table[1:] for table in tables]).view(complex).reshape(-1, *counts, 2)
    return FarField(
        path,
        np.array([table[0] for table in tables]) if blocks else None,
        np.linspace(start[0], start[1], counts[0]),
        np.linspace(start[3], start[4], counts[1]),
        field.transpose(0, 3, 1, 2),
        np.full(len(tables), _HFSS_W),
        "default",
    )


def _source_file(path: Path, text: str) -> FarField:
    """The field is given about the header's position, and is moved from there to the origin."""
    numbers = _numbers(re.split(r"(?i)farfield", re.sub("//.*", "", text), maxsplit=1)[-1])
    count = int(numbers[0]) if len(numbers) else 0
    if count < 1 or len(numbers) < 12 + 4 * count:
        raise ValueError("its header is not that of version 3 of CST's far-field source")
    if not np.allclose(numbers[4:10], [0, 0, 1, 1, 0, 0], atol=1e-6):
        raise ValueError("its axes are turned. Export it with zAxis 0 0 1 and xAxis 1 0 0")
    stimulated, frequencies = numbers[10 : 10 + 4 * count].reshape(-1, 4).T[2:]
    body = numbers[10 + 4 * count :]
    if len(body) != count * (2 + 6 * body[0] * body[1]):
        raise ValueError(
            f"{body[0]:g} φ by {body[1]:g} θ at {count} frequencies need as many rows of six "
            f"numbers, but it has {(len(body) - 2 * count) / 6:.10g}"
        )
    tables = body.reshape(count, -1)[:, 2:].reshape(count, -1, 6)
    grids = [_gridded(t[:, 1], t[:, 0], t[:, 2::2] + 1j * t[:, 3::2]) for t in tables]
    theta, phi, _ = grids[0]
    delay = unit_vectors(theta, phi) @ numbers[1:4] / SPEED_OF_LIGHT
    field = np.stack([grid[2] for grid in grids])
    field = field * np.exp(2j * np.pi * frequencies[:, None, None, None] * delay)
    if stimulated.min() > 0:
        return FarField(path, frequencies, theta, phi, field, stimulated, "stated")
    return FarField(path, frequencies, theta, phi, field, np.full(count, UNIT_WAVE_W), "default")


def _export(path: Path, header: str, body: str) -> FarField:
    """The third column's title names the quantity. A field is that at 1 m."""
    titles = _COLUMN.findall("".join(header.lower().split()))
    names = [f"{kind}({part})" if part else kind for kind, part, _ in titles]
    for axes in _AXES:
        wanted = ["theta", "phi", *(f"{kind}({one})" for one in axes for kind in ("abs", "phase"))]
        if set(wanted) <= set(names):
            break
    else:
        raise ValueError(
            "needs Abs and Phase of both parts. Export it with spherical or Ludwig 3 axes"
        )
    quantity, unit = titles[2][1], titles[names.index(wanted[2])][2]
    if quantity not in ("e", "v", "grlz", "gain"):
        raise ValueError(
            f"holds Abs({quantity.title()}), which does not say how strongly the port radiates. "
            "Export the realized gain, the gain or the E-field"
        )
    numbers = _numbers(re.sub(r"-{3,}", "", body))
    if not len(numbers) or len(numbers) % len(names):
        raise ValueError(f"its rows must have {len(names)} numbers each, as its header has")
    table = numbers.reshape(-1, len(names))[:, [names.index(name) for name in wanted]]
    sizes, gain = table[:, 2::2], quantity.startswith("g")
    if not gain and unit not in ("v/m", "v", "dbv/m", "dbv", "db(v/m)", "db(v)"):
        raise ValueError(f"has the unit '{unit}'. Export it in V/m or dBV/m")
    if unit.startswith("db"):
        sizes = 10 ** (sizes.clip(max=600) / 20)
    elif gain:
        sizes = np.sqrt(np.abs(sizes))
    if gain:
        sizes = sizes * math.sqrt(IMPEDANCE * UNIT_WAVE_W / (2 * math.pi))
    values = sizes * np.exp(1j * np.radians(table[:, 3::2]))
    if axes != _AXES[0]:
        (x, y), cos, sin = values.T, *(turn(np.radians(table[:, 1])) for turn in (np.cos, np.sin))
        values = np.stack([x * cos + y * sin, y * cos - x * sin], -1)
    theta, phi, field = _gridded(table[:, 0], table[:, 1], values)
    basis = {"grlz": "stated", "gain": "accepted"}.get(quantity, "default")
    return FarField(path, None, theta, phi, field[None], np.array([UNIT_WAVE_W]), basis)


def _feko(path: Path, text: str) -> FarField:
    """A block for each frequency: lines of `#Key: value`, the columns' titles, and their rows."""
    frequencies, grids = [], []
    text = re.sub(r"(?m)^[ \t]*(\*\*|##).*", "", text).lower()
    for head, body in re.findall(r"((?:^[ \t]*#.*\n\s*)+)([^#]*)", text, re.M):
        keys = dict(re.findall(r"#\s*([^:\n]+):[ \t]*(.*\S)", head))
        titles = re.findall(r'"([^"]*)"', head)
        if not (set(_FEKO_COLUMNS) <= set(titles) and "frequency" in keys):
            raise ValueError("needs a frequency, and Etheta and Ephi in spherical coordinates")
        u, v, origin = (
            _numbers(re.sub("[(),]", " ", keys.get(key, usual)))
            for key, usual in (("u-vector", "1 0 0"), ("v-vector", "0 1 0"), ("origin", "0 0 0"))
        )
        if not np.allclose([u, v], np.eye(3)[:2], atol=1e-6):
            raise ValueError("its axes are turned. Request the field in the global coordinates")
        if not len(numbers := _numbers(body)) or len(numbers) % len(titles):
            raise ValueError(f"its rows must have {len(titles)} numbers each, as its header has")
        table = numbers.reshape(-1, len(titles))[:, [titles.index(one) for one in _FEKO_COLUMNS]]
        theta, phi, field = _gridded(table[:, 0], table[:, 1], table[:, 2::2] + 1j * table[:, 3::2])
        if float(keys.get("no. of phi samples", len(phi))) != len(phi):
            raise ValueError(f"announces {keys['no. of phi samples']} φ and holds {len(phi)}")
        frequencies.append(float(_numbers(keys["frequency"])[0]))
        turns = frequencies[-1] * unit_vectors(theta, phi) @ origin / SPEED_OF_LIGHT
        grids.append(field * np.exp(2j * np.pi * turns))
    if len(set(frequencies)) < max(len(grids), 1) or len({grid.shape for grid in grids}) > 1:
        raise ValueError("must hold one far field at each frequency. Export one file for each port")
    powers = np.full(len(grids), UNIT_WAVE_W)
    return FarField(path, np.array(frequencies), theta, phi, np.stack(grids), powers, "default")


def _gridded(
    theta: np.ndarray, phi: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows `(P, 2)` in any order as `(2, θ, φ)`."""
    (thetas, row), (phis, column) = (np.unique(a, return_inverse=True) for a in (theta, phi))
    if len(np.unique(row * len(phis) + column)) != len(thetas) * len(phis):
        raise ValueError(f"does not hold each of its {len(thetas)} θ at each of its {len(phis)} φ")
    field = np.empty((2, len(thetas), len(phis)), complex)
    field[:, row, column] = values.T
    return thetas, phis, field


def _numbers(text: str) -> np.ndarray:
    """Commas are decimal marks in a file that has no points."""
    words = text.replace(",", " " if "." in text else ".").replace(";", " ").split()
    numbers = np.array(words, float)
    if not np.isfinite(numbers).all():
        raise ValueError("holds a value that is not finite")
    return numbers
