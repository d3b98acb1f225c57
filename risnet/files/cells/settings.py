"""The settings of `cell=table`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, StrictBool

from risnet.settings import Settings, as_sequence
from risnet.units import Metres, Number

Names = tuple[str | None, ...] | dict[int | str, str | None]
"""A name for every column in order, or new names by number or old name. `_` leaves one out."""

_Paths = Annotated[tuple[str, ...], BeforeValidator(as_sequence), Field(min_length=1, max_length=2)]
_Values = Annotated[tuple[float | str, ...], BeforeValidator(as_sequence), Field(min_length=1)]


class CellSource(Settings):
    """Which files hold a cell, and what they do not say themselves. See `conf/cell/table.yaml`.

    An inner list in `path` is taken like the matches of a pattern.
    """

    kind: Literal["table"] = "table"
    path: Annotated[tuple[str | tuple[str, ...] | None, ...], BeforeValidator(as_sequence)] = ()
    columns: Names | None = None
    mode: Annotated[int, Field(gt=0, strict=True)] | str | None = None
    select: dict[str, _Values] | None = None
    magnitude: Annotated[Number, Field(gt=0, le=1)] | None = None
    metal_plate: StrictBool | _Paths = False
    reference_ohm: PositiveFloat | None = None
    reference_shift_m: Metres = 0.0
