"""What a policy can be trained for beyond one plane wave and one direction."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import torch
from pydantic import Field, model_validator

from risnet.description.angles import AngleRanges
from risnet.description.feed import NEAREST_WAVELENGTHS, Feed, as_point, incidence_from
from risnet.description.geometry import Panel
from risnet.description.goal import Goal, tangential
from risnet.description.request import MOST_BEAMS
from risnet.errors import InputError
from risnet.settings import Settings
from risnet.units import Metres

_CANDIDATES = 8
_SEPARATION = 2.0
"""The beamwidths that drawn beams lie apart, where the range has room for it."""


class Goals(Settings):
    """The directions of all targets and foci come from `angles.target_deg`.

    Attributes:
        feed: a fixed horn, in place of the range of incidences.
        focus_distance_m: (nearest, farthest). The policy then takes a point as its target.
        beams: how many targets it takes, with equal weights.
    """

    feed: Feed | None = None
    focus_distance_m: tuple[Metres, Metres] | None = None
    beams: Annotated[int, Field(ge=1, le=MOST_BEAMS)] = 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (limits := self.focus_distance_m) and not 0 < limits[0] <= limits[1]:
            raise ValueError(f"focus_distance_m must be [nearest, farthest], got {list(limits)}")
        if limits and self.beams > 1:
            raise ValueError("a focus stands in for the targets, so beams must be 1")
        return self

    def require_valid(self, panel: Panel) -> None:
        """Raise `InputError` for a feed or foci that the panel cannot have."""
        if self.feed:
            self.feed.require_valid(panel, "goals.feed")
        for distance in self.focus_distance_m or ():
            as_point((0.0, 0.0, distance), "goals.focus_distance_m", panel)

    def place(
        self, goals: Goal, panel: Panel, angles: AngleRanges, generator: torch.Generator
    ) -> Goal:
        """A batch of plane-wave goals, with the feed and with drawn foci or further beams."""
        if self.feed:
            ray = incidence_from(goals.target.new_tensor(self.feed.position_m))
            goals = replace(goals, incidence=ray.expand_as(goals.target), feed=self.feed)
        if self.focus_distance_m:
            # The curvature of the phase goes as the reciprocal of the distance.
            nearest, farthest = self.focus_distance_m
            share = torch.rand(len(goals), 1, generator=generator, device=generator.device).double()
            rise = goals.target[:, :1].cos()
            distance = (1 / (share / nearest + (1 - share) / farthest)).maximum(
                NEAREST_WAVELENGTHS * panel.wavelength_m / rise
            )
            focus = distance * torch.cat([tangential(goals.target), rise], -1)
            goals = replace(goals, focus=focus[:, None])
        for _ in range(1, self.beams):
            drawn = angles.draw(panel, len(goals) * _CANDIDATES, generator).target
            drawn = drawn.unflatten(0, (len(goals), -1))
            offsets = tangential(drawn)[:, :, None] - tangential(goals.targets)[:, None]
            apart = (offsets * offsets.new_tensor(panel.wavelengths)).norm(dim=-1).amin(-1)
            first = apart.clamp(max=_SEPARATION).argmax(-1)[:, None, None]
            beams = torch.cat([goals.beams, drawn.take_along_dim(first, 1)], 1)
            goals = replace(goals, beams=beams, weights=torch.ones_like(beams[..., 0]))
        return goals

    def feed_for(self, given: Any) -> Feed | None:
        """The policy's feed. One that is given must be the same, but may set the power."""
        if given is None:
            return self.feed
        if self.feed is None:
            raise InputError(
                "this policy is for plane waves. Train one with experiment=fixed_feed, or use "
                "`risnet design --method optimize`"
            )
        own, feed = self.feed, Feed.parse(given, "the feed")
        shaped = feed.gain_dbi is not None or feed.exponent is not None
        moved = max(abs(a - b) for a, b in zip(own.position_m, feed.position_m, strict=True))
        if moved > 1e-9 or (shaped and abs(feed.q - own.q) > 1e-3 * (1 + own.q)):
            raise InputError(
                f"this policy was trained for the feed at {list(own.position_m)} m with the "
                f"exponent {own.q:.4g}. Leave the feed out, or train one for yours"
            )
        power = own.power_dbm if feed.power_dbm is None else feed.power_dbm
        return own.model_copy(update={"power_dbm": power})

    def outside(self, request: Mapping[str, Any]) -> list[str]:
        """Sentences on where a `checked_goal` leaves the training. It must be of the right form."""
        focus, beams = request["focus_m"], max(1, len(request["targets_deg"]))
        if focus and not self.focus_distance_m:
            raise InputError(
                "this policy takes no focus. Train one with experiment=focus, or use "
                "`risnet design --method optimize`"
            )
        if self.focus_distance_m and not focus:
            raise InputError("this policy takes a focus in place of a target. Give --focus X,Y,Z")
        if beams != self.beams:
            raise InputError(
                f"this policy takes {self.beams} target{'s' * (self.beams > 1)}, got {beams}. "
                "Train one with experiment=two_beams and goals.beams, or use --method optimize"
            )
        if focus and self.focus_distance_m:
            distance, (low, high) = sum(part**2 for part in focus) ** 0.5, self.focus_distance_m
            if not low <= distance <= high:
                return [
                    f"the focus, {distance:.3g} m away, is outside the trained range, {low:g} m to "
                    f"{high:g} m"
                ]
        return ["the policy was trained for equal weights"] * (len(set(request["weights"])) > 1)
