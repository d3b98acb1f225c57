"""The fine mesh along one side of a cell, and the sums over κ along it. Lengths are electrical."""

import itertools
import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from risnet.em.quadrature import Array
from risnet.kinds.printed_plate import spectra
from risnet.kinds.printed_plate.splines import graded, splines

Pairs = Mapping[str, Tensor]
"""Products of two functions' spectra on one axis, `(functions, functions, points)`, by their
kinds: `n` for normal, `d` for its slope, and `t` for tangential."""

_GROWTH = 6.0
_RESOLVED = 12.0
"""The largest κ times the smallest interval."""
_KINDS = ("nn", "tt", "dd", "dt", "td")


class Axis:
    """The functions along one side of a cell."""

    def __init__(self, breaks: Array, pitch: float, finest: float, longest: float, top: float):
        edges = [breaks[:1]]
        for low, high in itertools.pairwise(breaks):
            half = graded((high - low) / 2, finest, _GROWTH, longest)
            # The middle needs no edge of its own, unless that would leave too long an interval.
            whole = half[:-1] if 2 * (half[-1] - half[-2]) < longest else half
            edges += [low + whole[1:], high - half[-2::-1]]
        self.edges, self.pitch, self.top = np.concatenate(edges), pitch, top
        self.normal, self.tangential = splines(self.edges, self.edges)

    def spectra(self, points: Tensor) -> dict[str, Tensor]:
        """Those of each kind of function, `(functions, points)`."""
        normal = self.normal.spectrum(points)
        return {"n": normal, "d": -1j * points * normal, "t": self.tangential.spectrum(points)}

    @cached_property
    def tail(self) -> tuple[Tensor, dict[str, Tensor]]:
        """Nodes in κ, and `Pairs` with a further first axis for sources −1, 0 and 1 cells away."""
        last = _RESOLVED / np.diff(self.edges).min()
        panels = spectra.tail_panels(3 * self.pitch, self.top, last)
        parts: dict[str, list[Tensor]] = {kinds: [] for kinds in _KINDS}
        for points, _, weights in panels:
            found = self.spectra(points)
            moved = torch.exp(1j * self.pitch * torch.arange(-1, 2)[:, None] * points)
            shares = moved[:, None, :] * weights.mT
            for kinds in _KINDS:
                left = found[kinds[0]].conj() * shares[:, :, None]
                parts[kinds].append((left @ found[kinds[1]].mT).real.permute(0, 2, 3, 1))
        nodes = torch.cat([nodes for _, nodes, _ in panels])
        return nodes, {kinds: torch.cat(part, -1) + 0j for kinds, part in parts.items()}

    def floquet(self, bloch: float) -> tuple[Tensor, Pairs]:
        """The harmonics under the window, for currents that vary as exp(−j · bloch · x)."""
        most = math.ceil(self.top * self.pitch / (2 * math.pi))
        points = bloch + 2 * math.pi / self.pitch * torch.arange(-most, most + 1).double()
        found, weights = self.spectra(points), spectra.window(points, self.top) / self.pitch
        return points, {k: found[k[0]].conj()[:, None] * found[k[1]] * weights for k in _KINDS}
