"""`calibration=FILE` and `start_from=POLICY`, which bring settings of their own."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

from risnet.description.cells import DiscreteCell
from risnet.errors import InputError, RisnetWarning
from risnet.files.calibrations.file import read_calibration
from risnet.files.policies.file import find_policy, read_policy

_OWN_KEYS = ("frequency_hz", "polarization", "control")
"""The keys of a calibrated surface that a user may still change."""


def with_calibration(overrides: Sequence[str]) -> list[str]:
    """The overrides, with the surface and the tuning that any calibration needs ahead of them."""
    paths = {word.partition("=")[2] for word in overrides if word.startswith("calibration=")} - {
        "null"
    }
    if not paths:
        return list(overrides)
    if len(paths) > 1:
        raise InputError("two calibrations are given. Remove one")
    path = paths.pop()
    found = read_calibration(path[1:-1] if path[:1] == path[-1:] and path[:1] in "'\"" else path)
    surface, shape = found.surface, ("strip", "plate")[found.surface.sides - 1]
    groups = {"printed": f"printed_{shape}", "network": "network" + "_strip" * surface.is_strip}
    switched = isinstance(found.cell, DiscreteCell)
    own = [
        f"surface={groups.get(surface.construction, shape)}",
        f"cell={'table' if switched else 'varactor'}",
    ]
    own += [f"++surface.{key}={getattr(surface, key)}" for key in _OWN_KEYS]
    kept: list[str] = []
    ignored: list[str] = []
    for word in (word for word in overrides if word not in own):
        key = re.split("=", word.lstrip("+~"))[0]
        if key.removeprefix("surface.") in _OWN_KEYS:
            kept.append(f"++{word.lstrip('+')}")
        else:
            (ignored if key.split(".")[0] in ("surface", "cell") else kept).append(word)
    if ignored:
        message = (
            f"the calibration brings its own surface and cell, so {ignored[0]:.60} is not used"
        )
        warnings.warn(message, RisnetWarning, stacklevel=1)
    return [*own, *kept]


def resolve_files(values: dict[str, Any]) -> None:
    """Put what the named files hold into composed settings."""
    if (path := values.pop("calibration", None)) is not None:
        found = read_calibration(str(path))
        chosen = {key: values["surface"][key] for key in _OWN_KEYS}
        values |= {"surface": found.surface.model_dump() | chosen, "cell": found.cell.model_dump()}
    if values.get("start_from") is not None:
        spec = read_policy(find_policy(str(values["start_from"])))[0]
        values |= spec.model_dump(include={"policy", "candidates"})
