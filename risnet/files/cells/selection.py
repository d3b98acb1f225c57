"""The rows that `cell.select` asks for, and each sample's angle and polarisation."""

import math
import re
from collections.abc import Mapping, Sequence

from risnet.errors import InputError
from risnet.files.cells.columns import classify, parameter_role
from risnet.files.cells.paths import natural_order
from risnet.files.cells.samples import Sample, listing, split_unit, value_key
from risnet.files.cells.terms import Term

_WAVE = ("theta", "phi", "polarization")
_POLARIZATIONS = {"s": "te", "p": "tm", "perpendicular": "te", "parallel": "tm"}


def select(samples: list[Sample], wanted: Mapping[str, Sequence[float | str]]) -> list[Sample]:
    """The samples with the wanted values. A sample that lacks a parameter is kept."""
    names = list(dict.fromkeys(name for sample in samples for name in sample.parameters))
    for key, values in wanted.items():
        meant = {name for name in names if _is_meant(key, name)}
        if not meant and key == "sheet":
            continue
        if not meant:
            raise InputError(
                f"cell.select names '{key}', and the table's parameters are "
                f"{listing(names) or 'none'}"
            )
        known = {(n, text) for s in samples for n, text in s.parameters.items() if n in meant}
        for value in values:
            if not any(_equals(name, text, value) for name, text in known):
                held = listing(sorted((text for _, text in known), key=natural_order))
                raise InputError(f"cell.select asks for {key} = {value}, and the table has {held}")
        barred = {pair for pair in known if not any(_equals(*pair, value) for value in values)}
        samples = [sample for sample in samples if barred.isdisjoint(sample.parameters.items())]
    if not samples:
        raise InputError("no row of the cell table has all the values in cell.select")
    return samples


def short_name(name: str) -> str:
    """A parameter as `cell.select` takes it: `$h [mm]` is `h`."""
    return "_".join(re.findall(r"\w+", re.sub(r"\s*(\[.*\]|\(.*\)|/.*)$", "", name)))


def find_incidence(samples: list[Sample]) -> None:
    """Move θ, φ and the polarisation from each sample's parameters to its own fields."""
    names = {name for sample in samples for name in sample.parameters}
    roles = {name: role for name in names if (role := parameter_role(name)) in _WAVE}
    varying = {n for n in roles if len({sample.parameters.get(n) for sample in samples}) > 1}
    for sample in samples if roles else ():
        angles = {"theta": 0.0, "phi": 0.0}
        for name, text in sample.parameters.items():
            if roles.get(name) == "polarization":
                wave = _POLARIZATIONS.get(text.lower(), text.lower())
                sample.term = Term(wave, wave) if sample.term.co_polar and wave else sample.term
            elif name in roles:
                if (angle := _degrees(name, text)) is None and name in varying:
                    raise InputError(f"{sample.row}, column '{name}': {text!r:.40} is no angle")
                angles[roles[name]] = angle or angles[roles[name]]
        theta = math.remainder(angles["theta"], 180)
        sample.theta_deg = round(abs(theta), 6)
        sample.phi_deg = round(angles["phi"] + 180 * (theta < 0), 6) % 360
        sample.parameters = {n: text for n, text in sample.parameters.items() if n not in roles}


def _degrees(name: str, text: str) -> float | None:
    number, unit = split_unit(text)
    unit = unit or classify(name).unit or name.rpartition("_")[2]
    return math.degrees(number) if number and unit.lower().startswith("rad") else number


def _is_meant(key: str, name: str) -> bool:
    role = parameter_role(name)
    same_role = role in _WAVE and role == parameter_role(key)
    return same_role or key.casefold().lstrip("$") in (name.casefold(), short_name(name).casefold())


def _equals(name: str, text: str, value: float | str) -> bool:
    own = _degrees(name, text) if parameter_role(name) in ("theta", "phi") else value_key(text)
    wanted = value_key(value) if isinstance(value, str) else value
    if isinstance(own, float) and isinstance(wanted, float):
        return math.isclose(own, wanted, rel_tol=1e-4)
    return own == wanted
