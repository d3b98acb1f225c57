"""A few angles whose waves make up every other on a strip.

A strip's far field, and the drive of a plane wave, are sums of exp(jx sin θ) and cos θ times that,
over the electrical positions x on the strip. Those span only about three functions to a wavelength.
"""

import math
from functools import lru_cache

import torch
from scipy.linalg import qr
from torch import Tensor

from risnet.em import fourier
from risnet.graph import linear
from risnet.graph.operators import RealDense

_TRUNCATION = 1e-10


class Skeleton:
    """The `angles` for sources within `reach` radians of the origin, in double precision."""

    def __init__(self, reach: float) -> None:
        self._places = reach * (math.pi / 2 * (fourier.centres(math.ceil(reach) + 12) + 0.5)).sin()
        trials = math.pi / 2 * (math.pi * fourier.centres(4 * most_angles(reach))).sin()
        values, gains, mixes = torch.linalg.svd(self._waves(trials), full_matrices=False)
        count = int((gains > _TRUNCATION * gains[0]).sum())
        self.angles = trials[qr(values[:, :count].T, mode="r", pivoting=True)[1][:count].tolist()]
        self._modes = mixes[:count].T / gains[:count]
        own = self._waves(self.angles) @ self._modes + 0j
        self._inverse = linear.solve(own, torch.eye(count).to(own)).real.contiguous()

    def shares(self, angles: Tensor) -> RealDense:
        """The interpolation from the skeleton's W angles to any others, `(..., P)`."""
        # The weakest modes have large coefficients, so the two factors must stay apart.
        return RealDense((self._waves(angles) @ self._modes) @ self._inverse)

    def _waves(self, angles: Tensor) -> Tensor:
        phases = angles.sin()[..., None] * self._places
        standing = torch.cat([phases.cos(), phases.sin()], -1)
        return torch.cat([standing, angles.cos()[..., None] * standing], -1)


def most_angles(reach: float) -> int:
    """A bound on the size of a skeleton, which costs nothing."""
    return math.ceil(0.75 * reach) + 32


skeleton_for = lru_cache(maxsize=4)(Skeleton)
