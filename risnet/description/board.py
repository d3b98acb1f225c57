"""The drawing of a printed board: metal and loads on a finite, grounded substrate."""

import itertools
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from risnet.errors import InputError
from risnet.settings import Settings
from risnet.units import Metres, Number

Length = Annotated[Metres, Field(gt=0)]

THICKEST = 1.0
"""The substrate's height, in its own wavelengths."""
NARROWEST = 1e-5
"""The smallest length of a drawing, in wavelengths."""

_TOUCH_M = 1e-12
_MOST_RECTANGLES, _MOST_LOADS = 32, 4


class Board(Settings):
    """What every board has. Its top lies in z = 0, and its metal is thin and perfect.

    Attributes:
        pitch_m: (px, py). On a strip, py is the distance between the loads along y.
        rim_m: bare substrate and ground around the cells.
    """

    sides: ClassVar[int]

    pitch_m: tuple[Length, Length]
    height_m: Length
    permittivity: Annotated[Number, Field(ge=1, le=200)]
    loss_tangent: Annotated[Number, Field(ge=0, le=1)] = 0.0
    rim_m: Annotated[Metres, Field(ge=0)] = 0.0

    @property
    def loads_per_cell(self) -> int:
        """How many loads set one cell."""
        return 1

    def require_proportioned(self, wavelength: float, lengths: dict[str, float]) -> None:
        """Raise `InputError` if the board is too thick, or it or one of `lengths` too small."""
        if (height := self.height_m * self.permittivity**0.5 / wavelength) > THICKEST:
            raise InputError(
                f"the board is too thick: height_m {self.height_m:g} is {height:.3g} wavelengths "
                f"in the substrate, and at most {THICKEST:g} is accepted. Check the units, or "
                "write them as in 1.524mm"
            )
        lengths = lengths | {"height_m": self.height_m, "rim_m": self.rim_m or wavelength}
        for name, length in lengths.items():
            if length < NARROWEST * wavelength:
                raise InputError(
                    f"the board's {name} is {length / wavelength:.2g} wavelengths, and at least "
                    f"{NARROWEST:g} is needed. Check the units, metres and hertz"
                )

    def size_of(self, cells: tuple[int, ...]) -> tuple[float, ...]:
        """The size of that many cells, without the rim."""
        return tuple(round(n * pitch, 15) for n, pitch in zip(cells, self.pitch_m, strict=False))

    def cells_in(self, size_m: tuple[float, ...]) -> tuple[int, ...]:
        """Undo `size_of`. Raises `ValueError` unless the size is a whole number of cells."""
        counts = [size / pitch for size, pitch in zip(size_m, self.pitch_m, strict=False)]
        if len(size_m) != self.sides or any(abs(n - round(n)) > 1e-6 * n for n in counts):
            raise ValueError(
                f"size_m {list(size_m)} must be {('[Lx]', '[Lx, Ly]')[self.sides - 1]} in whole "
                f"cells of the board's pitch_m, {list(self.pitch_m[: self.sides])}"
            )
        return tuple(map(round, counts))


class StripBoard(Board):
    """Metal that runs along y.

    Attributes:
        feature_m: in TM the top is metal but for a gap of this width in each cell, which the
            loads bridge. In TE each cell has a trace of this width, with the loads in series.
    """

    sides = 1

    feature_m: Length

    @model_validator(mode="after")
    def _feature_fits(self) -> Self:
        if self.feature_m >= self.pitch_m[0]:
            raise ValueError(
                f"feature_m is {1e3 * self.feature_m:g} mm, but must be narrower than its cell, "
                f"whose pitch_m is {1e3 * self.pitch_m[0]:g} mm"
            )
        return self


def _ordered(box: tuple[float, ...]) -> tuple[float, ...]:
    if box[0] >= box[2] or box[1] >= box[3]:
        raise ValueError(
            f"a rectangle is [x0, y0, x1, y1] with x0 < x1 and y0 < y1, got {list(box)}"
        )
    return box


Box = Annotated[tuple[Metres, Metres, Metres, Metres], AfterValidator(_ordered)]


class Load(Settings):
    """A lumped load that fills a rectangle, and whose current flows along `axis`."""

    box_m: Box
    axis: Literal["x", "y"]


class PlateBoard(Board):
    """Equal cells, each of rectangles of metal and loads about its own centre."""

    sides = 2

    metal_m: Annotated[tuple[Box, ...], Field(min_length=1, max_length=_MOST_RECTANGLES)]
    loads: Annotated[tuple[Load, ...], Field(min_length=1, max_length=_MOST_LOADS)]

    @property
    def loads_per_cell(self) -> int:
        return len(self.loads)

    @model_validator(mode="after")
    def _buildable(self) -> Self:
        metal = {f"metal_m[{i}]": box for i, box in enumerate(self.metal_m)}
        loads = {f"loads[{i}]": load.box_m for i, load in enumerate(self.loads)}
        halves = [pitch / 2 for pitch in self.pitch_m]
        for name, box in (metal | loads).items():
            if any(abs(end) > half - _TOUCH_M for end, half in zip(box, 2 * halves, strict=True)):
                raise ValueError(
                    f"{name}, {_in_mm(box)}, leaves its cell or touches its edge. It must lie "
                    f"within ±{1e3 * halves[0]:g} mm and ±{1e3 * halves[1]:g} mm of the centre"
                )
        for (first, a), (second, b) in itertools.combinations(loads.items(), 2):
            if min(_shared(a, b)) > _TOUCH_M:
                raise ValueError(f"{first} and {second} overlap: {_in_mm(a)} and {_in_mm(b)}")
        for name, load in zip(loads, self.loads, strict=True):
            _require_joined(name, load, metal)
        return self


def _require_joined(name: str, load: Load, metal: dict[str, Box]) -> None:
    along, joined = "xy".index(load.axis), set()
    for other, box in metal.items():
        shared = _shared(load.box_m, box)
        length, width = shared[along], shared[1 - along]
        if length > _TOUCH_M and width > -_TOUCH_M:
            raise ValueError(
                f"{name}, {_in_mm(load.box_m)}, lies on or along {other}, which would short it. "
                f"Metal may meet a load only at its two ends along {load.axis}"
            )
        if length > -_TOUCH_M and width > _TOUCH_M:
            joined.add("+" if box[along] > load.box_m[along] else "-")
    if loose := sorted({"+", "-"} - joined):
        raise ValueError(
            f"{name}, {_in_mm(load.box_m)}, joins nothing: no metal meets its end toward "
            f"{' or '.join(sign + load.axis for sign in loose)}. Check its axis and its box"
        )


def _shared(a: Box, b: Box) -> list[float]:
    """The length along x and along y that two rectangles have in common; negative for a gap."""
    return [min(a[i + 2], b[i + 2]) - max(a[i], b[i]) for i in (0, 1)]


def _in_mm(box: Box) -> str:
    return f"[{', '.join(f'{1e3 * end:g}' for end in box)}] mm"


def _shape(board: Any) -> str:
    keys = board if isinstance(board, dict) else getattr(board, "__dict__", ())
    return "plate" if "metal_m" in keys or "loads" in keys else "strip"


AnyBoard = Annotated[
    Annotated[StripBoard, Tag("strip")] | Annotated[PlateBoard, Tag("plate")], Discriminator(_shape)
]
