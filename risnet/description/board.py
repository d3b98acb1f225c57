"""The drawing of a printed board: metal and loads on finite dielectric layers over a ground."""

from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from risnet.description.artwork import Artwork
from risnet.description.drawing import (
    Layer,
    Length,
    Load,
    LossTangent,
    Part,
    Permittivity,
    Shape,
    Sparse,
    Via,
)
from risnet.errors import InputError
from risnet.units import Metres, Number

THICKEST = 1.0
"""The height of all layers, in their own wavelengths."""
NARROWEST = 1e-5
"""The smallest length of a drawing, in wavelengths."""
MOST_LAYERS, MOST_VIAS, MOST_LOADS, MOST_PARTS = 8, 16, 4, 16

_ONE_LAYER = ("height_m", "permittivity", "loss_tangent", "metal_m")


class Board(Sparse):
    """What every board has. Its top lies in z = 0, and its metal is thin.

    Attributes:
        pitch_m: (px, py). On a strip, py is the distance between the loads along y.
        rim_m: bare substrate and ground around the cells.
    """

    sides: ClassVar[int]

    pitch_m: tuple[Length, Length]
    rim_m: Annotated[Metres, Field(ge=0)] = 0.0

    @property
    def stack(self) -> tuple[Layer, ...]:
        """The layers, from the top down."""
        return (Layer(**{key: getattr(self, key) for key in _ONE_LAYER if hasattr(self, key)}),)

    @property
    def thickness_m(self) -> float:
        """The height of the board, from the ground to its top."""
        return sum(layer.height_m for layer in self.stack)

    @property
    def loads_per_cell(self) -> int:
        """How many loads set one cell."""
        return 1

    @property
    def bias_leaders(self) -> tuple[int, ...]:
        """For each load of a cell, the index of the first load that shares its bias."""
        return (0,)

    def with_permittivity(self, factor: float) -> dict[str, Any]:
        """The board's settings with every dielectric's permittivity scaled. Air stays air."""
        values = self.model_dump()
        for layer in values.get("layers", [values]):
            if layer["permittivity"] > 1 or "layers" not in values:
                layer["permittivity"] = max(1.0, round(factor * layer["permittivity"], 9))
        return values

    def require_proportioned(self, wavelength: float, lengths: dict[str, float]) -> None:
        """Raise `InputError` if the board is too thick, or it or one of `lengths` too small."""
        height = sum(layer.height_m * layer.permittivity**0.5 for layer in self.stack) / wavelength
        if height > THICKEST:
            raise InputError(
                f"the board is too thick: height_m {self.thickness_m:g} is {height:.3g} "
                f"wavelengths in the substrate, and at most {THICKEST:g} is accepted. Check the "
                "units, or write them as in 1.524mm"
            )
        thinnest = min(layer.height_m for layer in self.stack)
        lengths = lengths | {"height_m": thinnest, "rim_m": self.rim_m or wavelength}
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
    """Perfect metal that runs along y, on one layer.

    Attributes:
        feature_m: in TM the top is metal but for a gap of this width in each cell, which the
            loads bridge. In TE each cell has a trace of this width, with the loads in series.
    """

    sides = 1

    height_m: Length
    permittivity: Permittivity
    loss_tangent: LossTangent = 0.0
    feature_m: Length

    @model_validator(mode="after")
    def _feature_fits(self) -> Self:
        if self.feature_m >= self.pitch_m[0]:
            raise ValueError(
                f"feature_m is {1e3 * self.feature_m:g} mm, but must be narrower than its cell, "
                f"whose pitch_m is {1e3 * self.pitch_m[0]:g} mm"
            )
        return self


def _some(loads: tuple[Load, ...]) -> tuple[Load, ...]:
    if not loads:
        raise ValueError("a cell needs a load, such as {box_m: [...], axis: x} or {via: 0}")
    return loads


class PlateBoard(Board):
    """Equal cells, each drawn about its own centre.

    A board of one layer may give that layer's keys at its top, in place of `layers`. Read either
    form through `stack`.

    Attributes:
        loads: those that set the cell.
        parts: those that are fixed.
        conductivity_s_per_m: of all metal, the ground included. Without it the metal is perfect.
    """

    sides = 2

    height_m: Length | None = None
    permittivity: Permittivity | None = None
    loss_tangent: LossTangent | None = None
    metal_m: tuple[Shape, ...] = ()
    layers: Annotated[tuple[Layer, ...], Field(max_length=MOST_LAYERS)] = ()
    vias: Annotated[tuple[Via, ...], Field(max_length=MOST_VIAS)] = ()
    loads: Annotated[tuple[Load, ...], Field(max_length=MOST_LOADS), AfterValidator(_some)]
    parts: Annotated[tuple[Part, ...], Field(max_length=MOST_PARTS)] = ()
    conductivity_s_per_m: Annotated[Number, Field(ge=1e4)] | None = None

    @property
    def stack(self) -> tuple[Layer, ...]:
        return self.layers or super().stack

    @property
    def loads_per_cell(self) -> int:
        return len(self.loads)

    @property
    def bias_leaders(self) -> tuple[int, ...]:
        biases = [load.bias for load in self.loads]
        return tuple(i if bias is None else biases.index(bias) for i, bias in enumerate(biases))

    @property
    def artwork(self) -> Artwork:
        """The drawing as plane geometry."""
        return _shared(Artwork(self.pitch_m, self.stack, self.vias, self.loads, self.parts))

    @model_validator(mode="before")
    @classmethod
    def _one_form(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        given = [key for key in _ONE_LAYER if values.get(key) is not None]
        if values.get("layers"):
            if given:
                raise ValueError(
                    f"a board with layers gives {given[0]} in each layer, not beside them"
                )
            return values
        if missing := [key for key in _ONE_LAYER if key not in (*given, "loss_tangent")]:
            raise ValueError(f"the key '{missing[0]}' is missing. Give it, or a list of layers")
        return values | {"loss_tangent": values.get("loss_tangent") or 0.0}

    @model_validator(mode="after")
    def _buildable(self) -> Self:
        if not any(layer.metal_m for layer in self.stack):
            raise ValueError("no layer has any metal_m")
        _require_buildable(self.artwork)
        return self


class PlateDrawing(PlateBoard):
    """A board that may still lack its loads. It can be drawn, but not solved."""

    loads: Annotated[tuple[Load, ...], Field(max_length=MOST_LOADS)] = ()


@lru_cache(maxsize=64)
def _shared(artwork: Artwork) -> Artwork:
    """Equal drawings share the geometry that the first has worked out."""
    return artwork


_require_buildable = lru_cache(maxsize=64)(Artwork.require_buildable)


def _shape(board: Any) -> str:
    keys = board if isinstance(board, dict) else getattr(board, "__dict__", ())
    return "plate" if any(key in keys for key in ("metal_m", "layers", "loads")) else "strip"


AnyBoard = Annotated[
    Annotated[StripBoard, Tag("strip")] | Annotated[PlateBoard, Tag("plate")], Discriminator(_shape)
]
