"""The horn, an antenna that is known by its pattern."""

from dataclasses import dataclass

import torch
from torch import Tensor

from risnet.em.space.bodies import Basis, Body, channel
from risnet.em.space.horns import HornBody
from risnet.em.space.lines import POINT
from risnet.errors import InputError
from risnet.graph.constitutive import ELECTRIC
from risnet.scene import arguments
from risnet.scene.arguments import Values
from risnet.scene.objects import Finite, amplitude_for

_GAINS_DBI = (3.01, 60.0)
_PARALLEL = 1e-6


def axial_gain(gain_dbi: Values) -> float:
    """A horn's gain as a ratio, once it is within the limits."""
    (decibels,), (low, high) = arguments.constants(gain_dbi, "gain_dbi"), _GAINS_DBI
    if not low <= decibels <= high:
        raise InputError(f"gain_dbi must be from {low:g} to {high:g}, got {decibels:g}")
    return max(2.0, 10 ** (decibels / 10))


@dataclass(frozen=True, eq=False, kw_only=True)
class Horn(Finite):
    """A matched antenna at a point, with the gain 2(q + 1) cos^q in front and none behind.

    It sends and receives, and does not scatter.

    Attributes:
        facing: the direction that it points in.
        polarization: the direction of E, of which each ray takes the part across it. A complex
            one, such as `[1, 1j, 0]`, is elliptical.
        gain_dbi, exponent: the gain on its axis, or q. Give one.
        power_dbm: what it sends. Without it, it only receives.
    """

    facing: Values
    polarization: Values
    gain_dbi: float | None = None
    exponent: float | None = None
    power_dbm: Values = None

    def body(self, wavenumber: float, resolution: float) -> Body:
        point = super().body(wavenumber, resolution)
        given = arguments.numbers(self.polarization, "polarization", (3,))
        if torch.linalg.cross(given, point.frame[:, 0] + 0j).norm() <= _PARALLEL * given.norm():
            raise InputError(
                f"polarization must have a part across facing, got {self.polarization!r:.60}"
            )
        return HornBody(
            point.basis, point.position, point.frame, self._gain(), given / given.norm()
        )

    def impressed(self, basis: Basis, wavenumber: float) -> dict[str, Tensor]:
        if self.power_dbm is None:
            return {}
        return {channel(ELECTRIC, 0): amplitude_for(self.power_dbm, wavenumber)}

    def _gain(self) -> float:
        if (self.gain_dbi is None) == (self.exponent is None):
            raise InputError("a horn needs either gain_dbi or exponent, the q of its cos^q pattern")
        if self.gain_dbi is not None:
            return axial_gain(self.gain_dbi)
        (exponent,) = arguments.constants(self.exponent, "exponent")
        most = 10 ** (_GAINS_DBI[1] / 10) / 2
        if not 0 <= exponent <= most:
            raise InputError(f"exponent must be from 0 to {most:g}, got {exponent:g}")
        return 2 * (exponent + 1)

    def _basis(self, wavenumber: float, resolution: float) -> Basis:
        return Basis((POINT, POINT), (0,))

    def _frame(self) -> Tensor:
        return arguments.frame_along(self.facing, "facing")
