"""The drawing of a printed board: metal and loads on a finite, grounded substrate."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from risnet.settings import Settings
from risnet.units import Metres, Number

Length = Annotated[Metres, Field(gt=0)]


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
