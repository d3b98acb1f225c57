"""What a printed cell is drawn from: layers, shapes of metal, vias, loads and fixed parts."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

from risnet.settings import Settings
from risnet.units import Farads, Henries, Metres, Number, Ohms

MOST_CORNERS = 400
"""The most corners of one polygon's outline."""

Length = Annotated[Metres, Field(gt=0)]
Permittivity = Annotated[Number, Field(ge=1, le=200)]
LossTangent = Annotated[Number, Field(ge=0, le=1)]
Index = Annotated[int, Field(ge=0)]
Point = tuple[Metres, Metres]
Outline = Annotated[tuple[Point, ...], Field(min_length=3, max_length=MOST_CORNERS)]


def _ordered(box: tuple[float, ...]) -> tuple[float, ...]:
    if box[0] >= box[2] or box[1] >= box[3]:
        raise ValueError(
            f"a rectangle is [x0, y0, x1, y1] with x0 < x1 and y0 < y1, got {list(box)}"
        )
    return box


Box = Annotated[tuple[Metres, Metres, Metres, Metres], AfterValidator(_ordered)]


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _label(value: Any) -> Any:
    if value is not None and not re.fullmatch(r"\w{1,20}", str(value).strip(), re.ASCII):
        raise ValueError(f"expected a number or a short name such as v1, got {value!r:.40}")
    return value if value is None else str(value).strip().lower()


class Sparse(Settings):
    """A record whose file leaves out the keys that are None or empty."""

    @model_serializer(mode="wrap")
    def _given(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if value not in (None, (), [])}


class Polygon(Sparse):
    """Metal within an outline, less any holes. Corners are (x, y), in either sense of rotation."""

    polygon_m: Outline
    holes_m: tuple[Outline, ...] = ()


class Disc(Settings):
    """A round patch or pad."""

    centre_m: Point
    radius_m: Length


def _shape(value: Any) -> str:
    keys = value if isinstance(value, dict) else getattr(value, "__dict__", None)
    return "rectangle" if keys is None else "polygon" if "polygon_m" in keys else "disc"


Shape = Annotated[
    Annotated[Box, Tag("rectangle")]
    | Annotated[Polygon, Tag("polygon")]
    | Annotated[Disc, Tag("disc")],
    Discriminator(_shape),
]


class Layer(Sparse):
    """A dielectric, with the metal on its upper face."""

    height_m: Length
    permittivity: Permittivity
    loss_tangent: LossTangent = 0.0
    metal_m: Annotated[tuple[Shape, ...], BeforeValidator(lambda shapes: shapes or ())] = ()


class Via(Settings):
    """A metal post from the upper face of the layer `top` to that of `to`, or to the ground.

    Files call `top` by the key `from`.
    """

    at_m: Point
    diameter_m: Length
    top: Index = Field(0, alias="from")
    to: Annotated[Index | Literal["ground"], BeforeValidator(_lower)] = "ground"

    @model_serializer(mode="wrap")
    def _as_in_files(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {"from" if key == "top" else key: value for key, value in dump(self).items()}

    def faces(self, layers: int) -> range:
        """The faces that it spans on a board of that many layers. The ground's is `layers`."""
        bottom = layers if self.to == "ground" else self.to
        return range(min(self.top, bottom), max(self.top, bottom) + 1)


class Load(Sparse):
    """Where a lumped load sits. It carries one uniform current.

    Attributes:
        box_m, axis, layer: a rectangle on a layer's upper face, and the current's direction.
        via: in their place, the via whose foot it joins to the ground. The current then flows
            along the via's lowest layer.
        bias: loads that give the same name or number here are set together.
    """

    box_m: Box | None = None
    axis: Annotated[Literal["x", "y"] | None, BeforeValidator(_lower)] = None
    layer: Index | None = None
    via: Index | None = None
    bias: Annotated[str | None, BeforeValidator(_label)] = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        on_face = self.box_m is not None and self.axis is not None and self.via is None
        at_via = self.via is not None and (self.box_m, self.axis, self.layer) == (None,) * 3
        if not (on_face or at_via):
            raise ValueError("give box_m and axis, with a layer if it is not 0, or else via alone")
        return self


class Part(Load):
    """A fixed R, L and C, such as a choke or a blocking capacitor. Any of them may be left out.

    Attributes:
        parallel: whether they are in parallel rather than in series.
    """

    resistance_ohm: Annotated[Ohms, Field(ge=0)] | None = None
    inductance_h: Annotated[Henries, Field(gt=0)] | None = None
    capacitance_f: Annotated[Farads, Field(gt=0)] | None = None
    parallel: bool = False

    @model_validator(mode="after")
    def _has_a_value(self) -> Self:
        if self.values[:3] == (None,) * 3:
            raise ValueError("a part needs resistance_ohm, inductance_h or capacitance_f")
        if self.bias is not None:
            raise ValueError("a part is fixed, so it has no bias. List it under loads")
        return self

    @property
    def values(self) -> tuple[float | None, ...]:
        """The resistance, inductance and other settings that fix the part's impedance."""
        return self.resistance_ohm, self.inductance_h, self.capacitance_f, self.parallel

    def impedance_ohm(self, frequency_hz: float) -> complex:
        """Z at one frequency."""
        omega = 2j * math.pi * frequency_hz
        each = [] if self.resistance_ohm is None else [complex(self.resistance_ohm)]
        each += [omega * self.inductance_h] if self.inductance_h else []
        each += [1 / (omega * self.capacitance_f)] if self.capacitance_f else []
        if not self.parallel:
            return sum(each, 0j)
        return 1 / (sum(1 / one for one in each) or 1e-12) if all(each) else 0j
