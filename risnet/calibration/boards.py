"""The ways in which a built board differs from its drawing, as a few numbers that are 0 on it."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import Field

from risnet.description.artwork import areas
from risnet.description.board import PlateBoard, StripBoard
from risnet.description.deviations import EquivalentBoard
from risnet.description.geometry import Surface
from risnet.settings import Settings
from risnet.units import Degrees, Farads, Fraction, Henries, Metres

Share = Annotated[Fraction, Field(ge=0, le=3)]

_LEAST_LOSS = 1e-3
_ETCH_UNIT = 0.1
"""The unit of etching, as a share of the pitch. It matches a step in the permittivity."""


class Priors(Settings):
    """How far each quantity is expected to lie from its nominal value. 0 holds it there.

    `conf/config.yaml` explains each key.
    """

    permittivity: Share = 0.05
    height: Share = 0.05
    loss_tangent: Share = 0.6
    etch_m: Annotated[Metres, Field(ge=0)] = 5e-5
    resistance: Share = 0.6
    inductance_h: Annotated[Henries, Field(ge=0)] = 0.15e-9
    capacitance: Share = 0.1
    parallel_f: Annotated[Farads, Field(ge=0)] = 0.03e-12
    state_magnitude: Share = 0.05
    state_deg: Annotated[Degrees, Field(ge=0, le=180)] = 12.0
    spread: Share = 0.04
    aim_deg: Annotated[Degrees, Field(ge=0, le=10)] = 0.5
    stuck: bool = True


@dataclass(frozen=True)
class Boards:
    """The boards near a drawn one, as a function of a few fitted numbers.

    Attributes:
        equivalent: for a panel known by its cell table, the equivalent board that stands at 0.
    """

    surface: Surface
    priors: Priors
    equivalent: EquivalentBoard | None = None

    @property
    def spreads(self) -> dict[str, float]:
        """The prior σ of each number. All but `etch_m` are logarithms of a factor."""
        board, priors = self.surface.board, self.priors
        found = {"permittivity": priors.permittivity, "height_m": priors.height}
        if isinstance(board, StripBoard):
            found |= {"feature_m": 2 * priors.etch_m / board.feature_m}
            found |= {"loss_tangent": priors.loss_tangent}
        elif isinstance(board, PlateBoard):
            found |= {"etch_m": priors.etch_m / self._etch_unit}
        else:
            found = (
                dict.fromkeys(("permittivity", "height_m", "width"), 0.5) if self.equivalent else {}
            )
        return {name: spread for name, spread in found.items() if spread}

    def at(self, numbers: np.ndarray) -> Any:
        """The surface with such a board. Raises `InputError` if it cannot be built."""
        named, board = dict(zip(self.spreads, numbers.tolist(), strict=True)), self.surface.board
        factors = {name: round(math.exp(number), 9) for name, number in named.items()}
        if self.equivalent:
            values = {
                key: value * factors.get(key, 1) for key, value in self.equivalent if key != "metal"
            }
            values |= {
                "permittivity": max(1, values["permittivity"]),
                "width": min(1, values["width"]),
            }
            built = {"equivalent_board": values | {"metal": self.equivalent.metal}}
            return self.surface.changed("the calibration", calibration=built)
        if board is None or not any(numbers):
            return self.surface
        values = board.with_permittivity(factors.get("permittivity", 1))
        for layer in values.get("layers", [values]):
            layer["height_m"] *= factors.get("height_m", 1)
        if isinstance(board, StripBoard):
            values["feature_m"] *= factors.get("feature_m", 1)
            # A board that is drawn without loss may still have some.
            loss = max(board.loss_tangent, _LEAST_LOSS)
            values["loss_tangent"] = max(
                0, board.loss_tangent + loss * (factors.get("loss_tangent", 1) - 1)
            )
        elif isinstance(board, PlateBoard) and named.get("etch_m"):
            _etch(board, values, named["etch_m"] * self._etch_unit)
        return self.surface.changed("the calibration", board=values)

    def quantities(self, numbers: np.ndarray) -> dict[str, float]:
        """What the numbers stand for. Those of several layers are the densest one's."""
        surface, found = self.at(numbers), {}
        for name, number in zip(self.spreads, numbers, strict=True):
            if name == "etch_m":
                found[name] = number * self._etch_unit
            elif self.equivalent:
                found[name] = getattr(surface.calibration.equivalent_board, name)
            elif name == "height_m":
                found[name] = surface.board.thickness_m
            else:
                layers = [surface.board] if name == "feature_m" else surface.board.stack
                found[name] = max(getattr(layer, name) for layer in layers)
        return found

    @property
    def _etch_unit(self) -> float:
        assert self.surface.board
        return _ETCH_UNIT * min(self.surface.board.pitch_m)


def _etch(board: PlateBoard, values: dict[str, Any], depth: float) -> None:
    """Move every free edge of the metal inward, and let each load follow its pads."""
    artwork = board.artwork
    depth, cell = float(artwork.snapped([depth])[0]), shapely.box(*-artwork.halves, *artwork.halves)
    for face, layer in enumerate(values.get("layers", [values])):
        if drawn := list(artwork.shapes(face).values()):
            metal = artwork.tiled(shapely.union_all(drawn)).simplify(artwork.grid)
            pieces = shapely.get_parts(areas(metal.buffer(-depth, join_style="mitre") & cell))
            rings = (
                [artwork.snapped(ring.coords[:-1]).tolist() for ring in shapely.get_rings(piece)]
                for piece in pieces
            )
            layer["metal_m"] = [
                {"polygon_m": outline, "holes_m": holes} for outline, *holes in rings
            ]
    for load in (*values["loads"], *values.get("parts", ())):
        if "box_m" in load:
            growth = depth * np.array([1, -1] if load["axis"] == "x" else [-1, 1])
            box = artwork.snapped(load["box_m"]) + np.concatenate([-growth, growth])
            load["box_m"] = artwork.snapped(
                np.clip(box, *np.tile([-artwork.halves, artwork.halves], 2))
            ).tolist()
