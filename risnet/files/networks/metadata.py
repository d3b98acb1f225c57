"""The list of an array's elements that HFSS exports as XML, and PyAEDT rewrites as JSON."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from defusedxml import ElementTree

from risnet.errors import InputError
from risnet.files.text.documents import parse_json
from risnet.units import FREQUENCY_UNITS, parse_number, parse_quantity


@dataclass(frozen=True)
class Element:
    """One source. `incident_w` is the power that its pattern was exported for, by frequency."""

    name: str
    file: str
    position_m: list[float]
    incident_w: dict[float, float]


def read_elements(path: Path, text: str) -> list[Element]:
    """The sources that a solver's metadata lists, in XML or JSON."""
    try:
        if text.lstrip().startswith("<"):
            return list(map(_from_xml, ElementTree.fromstring(text.strip()).iter("Source")))
        return [
            _element(name, one["file_name"], one["location"], one.get("incident_power") or {})
            for name, one in parse_json(text, path)["element_pattern"].items()
        ]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, SyntaxError) as cause:
        raise InputError(
            f"{path}: is not HFSS's or PyAEDT's list of element patterns, each with its file and "
            f"its location ({cause!s:.100})"
        ) from None


def _from_xml(source: Any) -> Element:
    powers = {
        one.attrib["Freq"]: watts
        for one in source.iter("Power")
        if (watts := one.findtext("IncidentPower"))
    }
    location = source.findtext("ReferenceLocation").split(",")
    return _element(source.attrib["name"], source.findtext("Filename"), location, powers)


def _element(name: str, file: str, location: list[Any], powers: dict[str, Any]) -> Element:
    x, y, z = (parse_number(str(part).strip()) for part in location)
    watts = {
        parse_quantity(frequency, FREQUENCY_UNITS): parse_number(str(power).strip())
        for frequency, power in powers.items()
    }
    if any(power <= 0 for power in watts.values()):
        raise ValueError(f"the incident power of {name} is not above 0")
    return Element(name, file.strip(), [x, y, z], watts)
