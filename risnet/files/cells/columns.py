"""What the columns of a cell table mean, from their headers."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from risnet.files.cells.terms import Term, find_term
from risnet.units import FREQUENCY_UNITS, plain, unit_size

Role = Literal[
    "frequency", "state", "bias", "theta", "phi", "polarization", "index", "other", "unused",
    "db", "linear", "magnitude", "loss", "degrees", "radians", "phase", "real", "imaginary",
    "complex", "reference",
]  # fmt: skip

SIZES: tuple[Role, ...] = ("db", "linear", "magnitude", "loss")
ANGLES: tuple[Role, ...] = ("degrees", "radians", "phase")
VALUES: tuple[Role, ...] = (*SIZES, *ANGLES, "real", "imaginary", "complex")
PARAMETERS: tuple[Role, ...] = ("state", "bias", "theta", "phi", "polarization", "index", "other")


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_REFLECTION = _words("s s1 gamma γ reflection refl")
_FREQUENCY = _words("freq freqs frequency frequencies frequenz frequence frecuencia frequenza")
_FREQUENCY |= _words("frequencia частота 频率")
_PHASE = _words("phase phases pha phs ang cang arg fase faza фаза 相位")
_SIZE = _words("mag magnitude magnitudes abs amplitude amp magnitud amplitud modulo betrag")
_SIZE |= _words("ampiezza амплитуда 幅度 幅值")
_STATE = _words("state states bit bits switch estado etat zustand stato состояние 状态")
_BIAS = _words("bias voltage v vbias vdc vr capacitance cap c cvar code dac")
_BIAS |= _words("voltages volts spannung tension voltaje 电压")
_DEGREES = _words("deg degree degrees grad grados degres")
_DIRECTION = _DEGREES | _words("rad radians angle ang of i in inc incidence incident scan")
_INDEX = _words("d run id index idx no nr number row unnamed")
_PROSE = _words("the of with and by for from are is to")
_PARTS = _words("re real im imag imaginary db linear lin rad radians angle part complex loss")
PART_WORDS = _PHASE | _SIZE | _DEGREES | _PARTS
"""The words that name a part of a reflection, or its unit."""

_JOINED = re.compile(r"\b(f|freq|frequency|mag|magnitude|amp|phase)([kmgt]?hz|db|deg|rad|lin)\b")
_ASSIGNMENT = re.compile(r"([^\s=,;()\[\]]+)\s*=\s*(?:'([^']*)'|([^'\s,;()\[\]]*))")
_LONGEST_TITLE = 4000


@dataclass(frozen=True)
class Column:
    """A header's meaning.

    Attributes:
        unit: the text of its unit, if it has one.
        variation: HFSS's `C='1pF'` after the name, when each state has columns of its own.
        label: what else a reflection's header says, such as `on` in `Phase ON [deg]`.
    """

    role: Role
    unit: str = ""
    variation: tuple[tuple[str, str], ...] = ()
    term: Term = Term()  # noqa: RUF009 - a tuple
    label: str = ""


@lru_cache(maxsize=4096)
def classify(header: str) -> Column:
    """The meaning of one header. `magnitude` and `phase` are those that name no unit."""
    if header == "_" or len(header) > _LONGEST_TITLE:
        return Column("unused")
    header = plain(header)
    variation = assignments(header)
    name = re.sub(r"\(\W*\)|\s-\s*$", "", _ASSIGNMENT.sub("", header)) if variation else header
    bracketed = re.search(r"(?:\[([^\]]*)\]|\(([^()]*)\)|/\s*(\w+))\s*$", name)
    unit = "".join(bracketed.groups("")).strip() if bracketed else ""
    letters = unicodedata.normalize("NFD", name.lower())
    lowered = "".join(c for c in letters if not unicodedata.combining(c))
    term, rest = find_term(_JOINED.sub(r"\1 \2", lowered))
    words = re.findall(r"[^\W\d_]+\d?", rest)
    role = _role(rest, words, unit.lower())
    if role == "complex" and term.arriving.isalpha() and not re.search("gamma|refl|compl", lowered):
        role = "other"  # Alone, `xy` or `tm` is more likely a length than a reflection.
    if role == "frequency":
        unit = next((word for word in words if unit_size(word, FREQUENCY_UNITS)), "")
    if role not in VALUES:
        return Column(role, unit)
    left = re.findall(r"(?:(?<![^\W_])-)?\d+(?:[.,]\d+)?[^\W_]*|[^\W_]+", rest)
    label = " ".join(word for word in left if word not in PART_WORDS | _REFLECTION)
    return Column(role, unit, tuple(variation.items()), term, label)


def parameter_role(name: str) -> Role:
    """The role of a name that is known not to be a result's."""
    role = classify(name).role
    return role if role in PARAMETERS else "other"


def assignments(text: str) -> dict[str, str]:
    """The values in text such as `h='1.6mm' C=2`."""
    return {name: quoted or bare for name, quoted, bare in _ASSIGNMENT.findall(text)}


def is_cell_header(cells: list[str]) -> bool:
    """Whether a row names both parts of a reflection."""
    roles = _roles(cells)
    return {"real", "imaginary"} <= roles or bool(roles & set(SIZES) and roles & set(ANGLES))


def is_phase_header(cells: list[str]) -> bool:
    """Whether a row names a phase, or a complex reflection."""
    return len(cells) > 1 and bool(_roles(cells) & {*ANGLES, "complex"})


def is_part_header(cells: list[str]) -> bool:
    """Whether a row names any part of a reflection."""
    return len(cells) > 1 and bool(_roles(cells) & set(VALUES))


def _roles(cells: list[str]) -> set[Role]:
    """A sentence that was split at its spaces has none."""
    if len(_PROSE.intersection(map(str.lower, cells))) > 1:
        return set()
    return {classify(cell).role for cell in cells if re.search(r"[^\W\d_eE]", cell)}


def _role(text: str, words: list[str], unit: str) -> Role:
    stems = {word.rstrip("0123456789") for word in words}
    found = set(words) | stems
    if re.match(r"ref\W*imp\b", text):
        return "unused"  # CST's port impedance, to which its S is not renormalised.
    if found & _FREQUENCY or words[:1] == ["f"]:
        return "frequency"
    if found & {"z0", "zref", "zo"} or {"reference", "impedance"} <= found:
        return "reference"
    if stems - _DIRECTION in ({"phi"}, {"φ"}, {"azimuth"}):
        return "phi"
    if stems - _DIRECTION in ({"theta"}, {"θ"}, {"aoi"}) or (
        stems <= _DIRECTION and found & {"inc", "incidence", "incident", "scan"}
    ):
        return "theta"
    return _value_role(text, words, found, unit) or _drive_role(stems, found)


def _value_role(text: str, words: list[str], found: set[str], unit: str) -> Role | None:
    if found & {"re", "real"}:
        return "real"
    if found & {"im", "imag", "imaginary"}:
        return "imaginary"
    if found & _PHASE or (
        (found & _REFLECTION or words[:1] == ["angle"])
        and (found & {"angle", "rad", *_DEGREES} or "°" in text)
        and not found & {"incidence", "incident"}
    ):
        # HFSS's bracket is the unit that was exported, whatever the function's name says.
        if unit.startswith("rad") or (found & {"rad", "radians"} and not unit.startswith("deg")):
            return "radians"
        return "degrees" if found & _DEGREES or "°" in text else "phase"
    if "db" in found:
        return "loss" if found & {"loss", "rl"} else "db"
    if found & _SIZE or "|" in text:
        return "linear" if found & {"linear", "lin"} or text.startswith("mag(") else "magnitude"
    # `find_term` leaves a spaced s for a term, whereas a plain `s` is often a gap's width.
    named = found & {"gamma", "γ", "reflection", "refl"} or text.startswith(" s ")
    return "complex" if "complex" in found or (named and len(words) <= 2) else None


def _drive_role(stems: set[str], found: set[str]) -> Role:
    if found & _STATE:
        return "state"
    if found & _BIAS:
        return "bias"
    if stems in ({"pol"}, {"polarization"}, {"polarisation"}):
        return "polarization"
    return "index" if stems <= _INDEX and stems != {"d"} else "other"
