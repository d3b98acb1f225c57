"""How a network's ports are arranged as a panel's cells."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from risnet.em.constants import SPEED_OF_LIGHT
from risnet.errors import InputError
from risnet.files.networks.data import NetworkData

MOST_WAVELENGTHS = (200, 16)
"""The longest side of a strip and of a plate in wavelengths, with the board's rim."""

_SAME_LINE = 0.01
_MIRRORED = 0.02
_NEAR_PLANE = 0.125
"""The three tolerances of the ports' positions are in wavelengths."""
_MOST_LOADS = 4


@dataclass(frozen=True, eq=False)
class Layout:
    """Ports on a grid are cells `(nx, ny)`. Any others are a list of cells, `(N, 1)`.

    Attributes:
        ports: the index of each load's port, shaped as a sheet.
        places_m: (x, y) of each load from the centre, `(*sheet, 2)`.
        centre_m: what phases are referred to, `(3,)`.
    """

    size_m: tuple[float, ...]
    cells: tuple[int, ...]
    regular: bool
    ports: np.ndarray
    places_m: np.ndarray
    centre_m: np.ndarray


@lru_cache(maxsize=8)
def layout_of(network: NetworkData) -> Layout:
    """A grid has as many ports at every crossing of its lines, which mirror about the centre."""
    if network.patterns is None or network.positions_m is None:
        raise InputError(
            "the network has no patterns, so it cannot steer a beam. Import them with "
            "`risnet network --ports --patterns`, or join two of its ports with `risnet link`"
        )
    wavelength, positions = SPEED_OF_LIGHT / network.frequency_hz.max(), network.positions_m
    centre = (positions.min(0) + positions.max(0)) / 2
    centre[2] *= abs(centre[2]) > _NEAR_PLANE * wavelength
    sides, places = len(network.size_m or "xy"), (positions - centre)[:, :2]
    places[:, sides:] = 0
    (xs, ix), (ys, iy) = (_lines(along, _SAME_LINE * wavelength) for along in places.T)
    crossing = ix * len(ys) + iy
    counts = np.unique(crossing, return_counts=True)[1]
    regular = bool(
        len(counts) == len(xs) * len(ys)
        and counts.min() == counts.max() <= (_MOST_LOADS if sides == 2 else 1)
        and all(np.abs(lines + lines[::-1]).max() <= _MIRRORED * wavelength for lines in (xs, ys))
    )
    if regular:
        cells, ports = (len(xs), len(ys)), crossing.argsort(kind="stable").reshape(len(xs), -1)
    else:
        cells, ports = (network.ports, 1), np.arange(network.ports)[:, None]
    size = network.size_m or _natural_size(places, (xs, ys) if regular else None)
    spans = np.ptp(places, axis=0)[:sides]
    if (spans > np.array(size) + 2 * network.rim_m + _SAME_LINE * wavelength).any():
        raise InputError(
            f"the ports span {_metres(spans)}, which is more than the size, {_metres(size)}. "
            "Check the units of both"
        )
    if (width := (max(size) + 2 * network.rim_m) / wavelength) > MOST_WAVELENGTHS[sides - 1]:
        raise InputError(
            f"the panel is {width:.4g} wavelengths wide, and at most {MOST_WAVELENGTHS[sides - 1]} "
            "are accepted. Check the units of the ports' places, which are metres unless named"
        )
    return Layout(size, cells[:sides], regular, ports, places[ports], centre)


def _lines(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in rising order, and the index of each value among them."""
    order = values.argsort()
    index = np.empty(len(values), int)
    index[order] = np.append(0, np.cumsum(np.diff(values[order]) > tolerance))
    return np.bincount(index, values) / np.bincount(index), index


def _natural_size(places: np.ndarray, grid: tuple[np.ndarray, ...] | None) -> tuple[float, ...]:
    """The ports' span and one pitch more."""
    distinct = np.unique(places.round(9), axis=0)
    if len(distinct) == 1:
        raise InputError("all ports lie in one place, so the panel needs its size. Give --size")
    spacing = float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]))
    pitches = [np.diff(lines).mean() if len(lines) > 1 else spacing for lines in grid or ()]
    return tuple((np.ptp(places, axis=0) + (pitches or spacing)).round(12).tolist())


def _metres(lengths: np.ndarray | tuple[float, ...]) -> str:
    return " × ".join(f"{length:.4g}" for length in lengths) + " m"
