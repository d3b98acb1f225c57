"""A board file as the openEMS recipes take it: rectangles, vias and loads, in millimetres.

The top of the board is z = 0. Metal repeats with the pitch, so a line may cross the cell's edge.
"""

import itertools
from dataclasses import dataclass

import numpy as np

Rectangle = tuple[float, float, float, float]


def millimetres(metres: float | list) -> float | tuple:
    return tuple(map(millimetres, metres)) if isinstance(metres, list) else round(1e3 * metres, 6)


@dataclass(frozen=True)
class Layer:
    height: float
    permittivity: float
    loss_tangent: float
    metal: tuple[Rectangle, ...]


@dataclass(frozen=True)
class Via:
    """`upper` and `lower` count the layers' upper faces, and the ground comes last."""

    at: tuple[float, float]
    diameter: float
    upper: int
    lower: int


@dataclass(frozen=True)
class Load:
    """A current along `axis` over `box`. At a via it flows along z, through the lowest layer."""

    box: Rectangle
    axis: int
    layer: int

    @property
    def centre(self) -> np.ndarray:
        return np.reshape(self.box, (2, 2)).mean(0)


@dataclass(frozen=True)
class Drawing:
    pitch: tuple[float, float]
    layers: tuple[Layer, ...]
    vias: tuple[Via, ...] = ()
    loads: tuple[Load, ...] = ()

    @classmethod
    def read(cls, board: dict) -> "Drawing":
        """From a design file's `board`, which may be one layer with its keys at the top."""
        layers, vias, loads = [], [], []
        for layer in board.get("layers") or [board]:
            metal = layer.get("metal_m", [])
            if not all(isinstance(shape, list) for shape in metal):
                raise ValueError("the metal must be rectangles, which the mesh can follow")
            slab = millimetres(layer["height_m"]), layer["permittivity"]
            layers.append(Layer(*slab, layer.get("loss_tangent", 0), millimetres(metal)))
        if any(value for key, value in board.items() if key.startswith("conductivity")):
            raise ValueError("the metal must be perfect")
        for via in board.get("vias", []):
            ends = via.get("from", 0), via.get("to", "ground")
            ends = sorted(len(layers) if end == "ground" else end for end in ends)
            vias.append(Via(millimetres(via["at_m"]), millimetres(via["diameter_m"]), *ends))
        for load in board["loads"]:
            if load.get("via") is not None:
                loads.append(Load(2 * vias[load["via"]].at, 2, len(layers) - 1))
            else:
                axis = "xy".index(load["axis"])
                loads.append(Load(millimetres(load["box_m"]), axis, load.get("layer", 0)))
        return cls(millimetres(board["pitch_m"]), tuple(layers), tuple(vias), tuple(loads))

    @property
    def depths(self) -> np.ndarray:
        """z of each layer's upper face, and of the ground."""
        return -np.cumsum([0, *(layer.height for layer in self.layers)])

    def shifts(self, window: np.ndarray) -> list[np.ndarray]:
        """The centres of the cells in and around a window [[x0, y0], [x1, y1]]."""
        first, last = np.round(window / self.pitch).astype(int)
        counts = itertools.product(*map(range, first - 1, last + 2))
        return [np.multiply(count, self.pitch) for count in counts]

    def metal(self, layer: int, window: np.ndarray) -> np.ndarray:
        """The infinite array's rectangles cut to a window, as [rectangle, corner, axis]."""
        drawn = np.reshape(self.layers[layer].metal, (-1, 2, 2))
        cut = np.concatenate([np.clip(drawn + shift, *window) for shift in self.shifts(window)])
        return cut[(cut[:, 1] - cut[:, 0] > 1e-6).all(1)]

    def vias_in(self, window: np.ndarray) -> list[tuple[np.ndarray, Via]]:
        places = ((shift + via.at, via) for shift in self.shifts(window) for via in self.vias)
        return [(at, via) for at, via in places if np.all((window[0] <= at) & (at <= window[1]))]

    def _raster(self, layer: int) -> tuple[list[np.ndarray], np.ndarray]:
        """Cuts of the cell along x and y, mirrored about its centre, and which tiles are metal."""
        cell = np.outer([-0.5, 0.5], self.pitch)
        metal = self.metal(layer, cell)
        corners = np.concatenate([cell, *metal, *-metal]).round(6)
        cuts = [np.unique(axis) for axis in corners.T]
        x, y = ((axis[1:] + axis[:-1]) / 2 for axis in cuts)
        covered = np.zeros((len(x), len(y)), bool)
        for (x0, y0), (x1, y1) in metal:
            covered |= np.outer((x0 < x) & (x < x1), (y0 < y) & (y < y1))
        return cuts, covered

    def edges(self, axis: int) -> list[tuple[float, int]]:
        """Where metal begins (−1) and ends (+1) along an axis, on any layer, in order."""
        found = set()
        for cuts, covered in map(self._raster, range(len(self.layers))):
            covered = np.moveaxis(covered, axis, 0).astype(int)
            for place, sides in zip(cuts[axis], np.roll(covered, 1, 0) - covered, strict=False):
                found |= {(float(place), int(side)) for side in sides if side}
        return sorted(found)

    def reaches_border(self, axis: int, side: int) -> bool:
        rasters = map(self._raster, range(len(self.layers)))
        return any(covered.take(0 if side < 0 else -1, axis).any() for _, covered in rasters)

    def symmetric(self, axis: int) -> bool:
        """Whether the mirror across an axis leaves the metal, and each via and load, in place."""
        places = [*(via.at for via in self.vias), *(load.centre for load in self.loads)]
        rasters = map(self._raster, range(len(self.layers)))
        return all(abs(place[axis]) < 1e-6 for place in places) and all(
            np.array_equal(covered, np.flip(covered, axis)) for _, covered in rasters
        )

    def cut_out(self, window: np.ndarray, load: Load) -> dict:
        """The board file of a window's contents, about its centre, with one load alone."""
        centre = window.mean(0)
        vias = self.vias_in(window)
        if load.axis == 2:
            port = {"via": [tuple(at) for at, _ in vias].index(load.box[:2])}
        else:
            box = 1e-3 * (load.box - np.tile(centre, 2))
            port = {"box_m": box.tolist(), "axis": "xy"[load.axis], "layer": load.layer}
        return {
            "pitch_m": [1e-3 * length for length in self.pitch],
            "layers": [
                {
                    "height_m": 1e-3 * layer.height,
                    "permittivity": layer.permittivity,
                    "loss_tangent": layer.loss_tangent,
                    "metal_m": (1e-3 * (self.metal(n, window) - centre)).reshape(-1, 4).tolist(),
                }
                for n, layer in enumerate(self.layers)
            ],
            "vias": [
                {
                    "at_m": (1e-3 * (at - centre)).tolist(),
                    "diameter_m": 1e-3 * via.diameter,
                    "from": via.upper,
                    "to": "ground" if via.lower == len(self.layers) else via.lower,
                }
                for at, via in vias
            ],
            "loads": [port],
        }
