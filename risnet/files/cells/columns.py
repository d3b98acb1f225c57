"""What the columns of a cell table mean, from their headers."""

import re
from dataclasses import dataclass
from typing import Literal

from risnet.units import FREQUENCY_UNITS, plain, unit_size

Role = Literal[
    "frequency", "state", "bias", "db", "linear", "magnitude", "degrees", "radians", "phase",
    "real", "imaginary", "reference", "other",
]  # fmt: skip

SIZES: tuple[Role, ...] = ("db", "linear", "magnitude")
ANGLES: tuple[Role, ...] = ("degrees", "radians", "phase")
VALUES: tuple[Role, ...] = (*SIZES, *ANGLES, "real", "imaginary")

_REFLECTION = {"s", "s1", "szmax", "szmin", "gamma", "γ", "reflection", "refl"}
_BIAS = {
    "bias",
    "voltage",
    "v",
    "vbias",
    "vdc",
    "vr",
    "capacitance",
    "cap",
    "c",
    "cvar",
    "code",
    "dac",
}
_TRANSMISSION = re.compile(
    r"\bs ?\(? ?(2 ?,? ?1|1 ?,? ?2)\b|szmin\(\d\),zmax|szmax\(\d\),zmin|transmission"
)


@dataclass(frozen=True)
class Column:
    """A header's meaning.

    Attributes:
        unit: the text of its unit, if it has one.
        variation: HFSS's `C='1pF'` after the name, when each state has columns of its own.
    """

    role: Role
    unit: str = ""
    variation: str = ""


def classify(header: str) -> Column:
    """The meaning of one header. `magnitude` and `phase` are those that name no unit."""
    name, variation = [*re.split(r"\s+-\s+(?=\S+\s*=)", plain(header), maxsplit=1), ""][:2]
    lowered = name.lower()
    words = re.findall(r"[^\W\d_]+\d?", lowered)
    found = set(words) | {word.rstrip("0123456789") for word in words}
    bracketed = re.search(r"(?:\[([^\]]*)\]|\(([^()]*)\)|/\s*(\w+))\s*$", name)
    unit = "".join(bracketed.groups("")).strip() if bracketed else ""

    role: Role = "other"
    if _TRANSMISSION.search(lowered):
        pass
    elif found & {"freq", "frequency", "frequenz"} or words[:1] == ["f"]:
        role, unit = "frequency", next((w for w in words if unit_size(w, FREQUENCY_UNITS)), "")
    elif found & {"z0", "zref", "zo"} or {"reference", "impedance"} <= found:
        role = "reference"
    elif found & {"re", "real"}:
        role = "real"
    elif found & {"im", "imag", "imaginary"}:
        role = "imaginary"
    elif found & {"phase", "ang", "cang", "arg"} or (
        (found & _REFLECTION or words[:1] == ["angle"])
        and (found & {"angle", "deg", "degrees", "rad"} or "°" in name)
        and not found & {"incidence", "incident"}
    ):
        degrees = found & {"deg", "degree", "degrees"} or "°" in name
        # HFSS's bracket is the unit that was exported, whatever the function's name says.
        radians = unit.lower().startswith("rad") or (
            found & {"rad", "radians"} and not unit.lower().startswith("deg")
        )
        role = "radians" if radians else "degrees" if degrees else "phase"
    elif "db" in found and not found & {"loss", "rl"}:
        role = "db"
    elif found & {"mag", "magnitude", "abs", "amplitude", "amp"} or "|" in name:
        role = "linear" if found & {"linear", "lin"} or lowered.startswith("mag(") else "magnitude"
    elif found & {"state", "states", "bit", "bits", "switch"}:
        role = "state"
    elif found & _BIAS:
        role = "bias"
    return Column(role, unit, variation)


def is_cell_header(cells: list[str]) -> bool:
    """Whether a row names both parts of a reflection."""
    roles = {classify(cell).role for cell in cells if len(cell) < 500}
    return {"real", "imaginary"} <= roles or bool(roles & set(SIZES) and roles & set(ANGLES))
