"""A goal as a user gives it, checked against a panel."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Annotated, Any

import torch
from pydantic import Field

from risnet.description.feed import Feed, as_point, direction_of, incidence_from
from risnet.description.geometry import Panel
from risnet.description.goal import Angle, Direction, Goal, as_direction
from risnet.errors import InputError
from risnet.settings import Settings
from risnet.units import Hertz

MOST_BEAMS = 8
_WIDEST_WEIGHTS = 1000
_AGREEMENT = 1e-4
"""The allowed difference in sine between a given angle and that of a feed or focus."""


class _Numbers(Settings):
    weights: tuple[Annotated[float, Field(gt=0)], ...] = ()
    band_hz: tuple[Hertz, Hertz] | None = None


def checked_goal(
    panel: Panel,
    target_deg: Angle | None = None,
    incidence_deg: Angle | None = None,
    *,
    targets_deg: Sequence[Angle] = (),
    weights: Any = (),
    band_hz: Any = None,
    feed: Any = None,
    focus_m: Any = None,
) -> dict[str, Any]:
    """The fields of a `DesignValue` that hold these. `risnet.design` describes them.

    An angle may stand beside the point or the list that it follows from, as it does in a file.
    """
    given = {"weights": weights, "band_hz": band_hz}
    plain = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in given.items()}
    numbers = _Numbers.parse(plain, "the goal")
    beams = _beams(targets_deg, panel)
    incidence, target, source = None, beams[0] if beams else None, "the first of the targets"
    if feed is not None:
        feed = Feed.parse(feed, "the feed")
        feed.require_valid(panel, "the feed")
        incidence = _degrees(incidence_from, feed.position_m)
    if focus_m is not None:
        if beams:
            raise InputError("a focus stands in for the targets. Give one or the other")
        focus_m = as_point(focus_m, "the focus", panel)
        target, source = _degrees(direction_of, focus_m), "the focus"
    if target is None and target_deg is None:
        raise InputError("the target is missing. Give a target or a focus")
    if incidence is None and incidence_deg is None:
        incidence_deg = 0.0
    return {
        "incidence_deg": _either(incidence_deg, "the incidence", incidence, "the feed", panel),
        "target_deg": _either(target_deg, "the target", target, source, panel),
        "targets_deg": beams if len(beams) > 1 else (),
        "weights": _weights(numbers.weights, len(beams)),
        "band_hz": numbers.band_hz and checked_band(numbers.band_hz, panel),
        "feed": feed,
        "focus_m": focus_m,
    }


def checked_band(band_hz: Any, panel: Panel) -> tuple[float, float]:
    """(low, high) in hertz, around the panel's own frequency."""
    band = _Numbers.parse({"band_hz": band_hz}, "the goal").band_hz
    assert band is not None
    low, high = band
    shown = f"{low / 1e9:.6g} to {high / 1e9:.6g} GHz"
    if not 0 < low < high:
        raise InputError(f"a band must rise from a positive frequency, got {shown}")
    if not low <= panel.frequency_hz <= high:
        raise InputError(
            f"the band, {shown}, must hold the surface's frequency, "
            f"{panel.frequency_hz / 1e9:.6g} GHz. Check the units, or set surface.frequency_hz"
        )
    for end in panel.frequencies_in(low, high, 2):
        panel.changed("the band", frequency_hz=end)
    return low, high


def _beams(angles: Sequence[Angle], panel: Panel) -> tuple[Direction, ...]:
    if isinstance(angles, str) or not hasattr(angles, "__len__"):
        raise InputError(f"expected a list of targets, got {angles!r:.60}")
    if len(angles) > MOST_BEAMS:
        raise InputError(f"at most {MOST_BEAMS} beams are accepted, got {len(angles)}")
    beams = tuple(as_direction(angle, "the target", panel) for angle in angles)
    for one, other in combinations(beams, 2):
        if (Goal.from_degrees(one, other).shift * torch.tensor(panel.wavelengths)).norm() < 1:
            raise InputError(
                f"the targets at {one[0]:g}° and {other[0]:g}° lie in one beam of this surface. "
                "Move them at least λ/L apart in sine, or give one"
            )
    return beams


def _weights(weights: tuple[float, ...], beams: int) -> tuple[float, ...]:
    if beams < 2:
        if weights:
            raise InputError("weights share the power among several targets, and there is one")
        return ()
    if weights and len(weights) != beams:
        raise InputError(f"expected one weight for each of {beams} targets, got {len(weights)}")
    if weights and max(weights) > _WIDEST_WEIGHTS * min(weights):
        raise InputError(
            f"the weights may differ by a factor of at most {_WIDEST_WEIGHTS}, got {list(weights)}"
        )
    return weights or (1.0,) * beams


def _degrees(ray: Any, point: tuple[float, ...]) -> Direction:
    theta, phi = ray(torch.tensor(point, dtype=torch.float64)).tolist()
    return math.degrees(theta), math.degrees(phi)


def _either(
    angle: Angle | None, name: str, derived: Direction | None, source: str, panel: Panel
) -> Direction:
    given = None if angle is None else as_direction(angle, name, panel)
    if derived is None:
        assert given is not None
        return given
    if given and Goal.from_degrees(given, derived).shift.norm() > _AGREEMENT:
        raise InputError(
            f"{source} sets {name}, to θ = {derived[0]:.4g}° and φ = {derived[1]:.4g}°, but "
            f"θ = {given[0]:g}° and φ = {given[1]:g}° are given too. Leave out {name}"
        )
    return as_direction(derived, name, panel)


def require_plane_wave(feed: Feed | None, interferers: Sequence[Angle]) -> None:
    """Raise `InputError` for interferers beside a feed."""
    if feed and len(interferers):
        raise InputError(
            "an interferer is measured against an equally strong plane wave, so it cannot be "
            "combined with a feed"
        )
