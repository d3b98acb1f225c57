"""Cells with one fixed field shape each: how they radiate, and how they couple.

Lengths are in units of 1/k, so a wave's tangential wave vector is (u, v), and admittances are in
units of 1/η. An element is an aperture in a metal top, whose unknown is its voltage, or metal on
a plain substrate, whose unknown is its current. Both obey (Z + z) i = 2 g a and scatter Γ₀ a + g i,
so one set of formulas serves both, with Z an admittance for apertures.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import torch
from torch import Tensor

_OFF_AXIS = 1e-12
_OFF_NORMAL = 1e-7
_LEAST_CUTOFF = 8.0
_PAST_CUTOFF = 1.35
_FINE_REACH = 8.0
_HIGHEST_DETOUR = 0.16
_CHUNK = 100_000


@dataclass(frozen=True)
class Element:
    """One board's cell. Its current, electric or magnetic, is a half cosine along its flow.

    Attributes:
        metal: whether it is metal on a substrate, rather than an aperture in a metal top.
        width: the share of the pitch that the current covers evenly, across its flow.
        height: of the grounded substrate, in wavelengths. With 0, nothing couples from behind.
    """

    metal: bool
    width: float
    height: float = 0.0
    permittivity: float = 2.0


def tabulated(elements: Sequence[Element]) -> Tensor:
    """The fields of M elements, `(M, 4)`, which is how a `Lattice` takes them."""
    return torch.tensor([astuple(one) for one in elements], dtype=torch.float64)


@dataclass(frozen=True)
class Lattice:
    """Where the elements lie.

    Attributes:
        shape: the cells along x and y.
        pitch: k px and k py. A strip's py is 0.
        ports: for each port of a cell, the axis of its electric field.
        zones: how many Floquet harmonics of the field shapes are kept on each side.
    """

    shape: tuple[int, int]
    pitch: tuple[float, float]
    ports: tuple[int, ...]
    zones: int

    def patterns(self, elements: Tensor, angles: Tensor) -> tuple[Tensor, Tensor]:
        """g, `(..., M, P, 2, ports)`, and Γ₀, `(..., M, P, 2)`, for TM and for TE.

        `angles` are (θ, φ) in radians, `(..., P, 2)`.
        """
        theta, phi = angles[..., None, :, :].unbind(-1)
        rows, sine, w = elements[:, None], theta.sin(), theta.cos().clamp(min=_OFF_NORMAL)
        cos, sin, metal = phi.cos(), phi.sin(), rows[..., 0] > 0
        tm, te = _substrate(rows, sine**2 + 0j)
        passed = torch.stack([1 / (1 + w * tm), w / (w + te)], -1) * metal[..., None]
        gains = (
            torch.where(metal, 1j * w * passed[..., 0], 1),
            torch.where(metal, 1j * passed[..., 1], w + 0j),
        )
        along = (cos, sin), (-sin, cos)
        shapes = [self._shape(rows, port, sine * cos, sine * sin) for port in self.ports]
        parts = [
            torch.stack([gain * unit[p] * f for p, f in zip(self.ports, shapes, strict=True)], -1)
            for gain, unit in zip(gains, along, strict=True)
        ]
        return torch.stack(parts, -2), 2 * passed - 1

    def periodic(self, elements: Tensor, theta: float, phi: float) -> Tensor:
        """Z of the infinite array under one plane wave, `(M, ports, ports)`: a Floquet series."""
        sine, axes = max(math.sin(theta), _OFF_NORMAL), []
        for pitch, own in zip(self.pitch, (math.cos(phi), math.sin(phi)), strict=True):
            count = pitch and math.ceil(_PAST_CUTOFF * self._cutoff(pitch) * pitch / math.tau) + 1
            orders = torch.arange(-count, count + 1, dtype=torch.float64)
            axes.append(sine * own + orders * math.tau / (pitch or 1) + 0j)
        return self._spectrum(elements[:, None, None], axes[0][:, None], axes[1]).sum((-2, -1))

    def mutual(self, elements: Tensor) -> Tensor:
        """Z against the offset between two cells, `(M, ports, ports, 2nx − 1, 2ny − 1)`."""
        (u, du), (v, dv) = map(self._path, self.shape, self.pitch)
        x, y = (
            pitch * torch.arange(1 - count, count, dtype=torch.float64)
            for count, pitch in zip(self.shape, self.pitch, strict=True)
        )
        # Like ports have a spectrum that is even in u and in v, and crossed ports an odd one.
        like = torch.eye(len(self.ports), dtype=torch.bool)[..., None, None]
        right = torch.where(like, (v[:, None] * y).cos(), -(v[:, None] * y).sin()) * dv[:, None]
        total = u.new_zeros(len(elements), *like.shape[:2], len(x), len(y))
        step = max(1, _CHUNK // max(len(v), len(x)))
        for part, weights in zip(u.split(step), du.split(step), strict=True):
            left = torch.where(like, (x[:, None] * part).cos(), (x[:, None] * part).sin()) * weights
            for row, kernel in zip(elements, total, strict=True):
                kernel += left @ (self._spectrum(row, part[:, None], v) @ right)
        return total

    def _shape(self, rows: Tensor, port: int, u: Tensor, v: Tensor) -> Tensor:
        """The transform of a port's field shape, which is 1 at the origin."""
        flows_along_x, factors = (rows[..., 0] > 0) == (port == 0), []
        for wave, pitch, flows in zip(
            (u, v), self.pitch, (flows_along_x, ~flows_along_x), strict=True
        ):
            turns = wave * pitch / math.tau
            cosine = math.pi / 4 * ((turns + 0.5).sinc() + (turns - 0.5).sinc())
            factors.append(torch.where(flows, cosine, (turns * rows[..., 1]).sinc()))
        return factors[0] * factors[1]

    def _spectrum(self, rows: Tensor, u: Tensor, v: Tensor) -> Tensor:
        """Z's transform on the grid of u, `(U, 1)`, and v, `(V,)`: `(..., ports, ports, U, V)`."""
        square = u**2 + v**2
        w = -1j * (square - 1 + 1j * _OFF_AXIS).sqrt()
        below = _substrate(rows, square)
        tm, te = (
            torch.where(rows[..., 0] > 0, 1 / both, both)
            for both in (1 / w + below[0], w + below[1])
        )
        # The series and the integrals share this taper, so what it removes cancels in the loads.
        x, y = (
            (-((wave / self._cutoff(pitch)) ** 8) / 2).exp()
            for wave, pitch in zip((u, v), self.pitch, strict=True)
        )
        shapes = {port: self._shape(rows, port, u, v) * x * y for port in self.ports}
        excess, waves = (tm - te) / square, (u, v)
        entries = [
            (excess * (waves[a] * waves[b]) + te * (a == b)) * shapes[a] * shapes[b]
            for a in self.ports
            for b in self.ports
        ]
        return torch.stack(entries, -3).unflatten(-3, (len(self.ports), -1))

    def _cutoff(self, pitch: float) -> float:
        return max(self.zones * math.tau / pitch, _LEAST_CUTOFF) if pitch else _LEAST_CUTOFF

    def _path(self, count: int, pitch: float) -> tuple[Tensor, Tensor]:
        """Nodes and weights along one axis, on a path above the branch point and the poles.

        It is the midpoint rule in a variable whose steps grow once those are passed.
        """
        if not pitch:
            return torch.zeros(1, dtype=torch.cdouble), torch.ones(1, dtype=torch.cdouble)
        detour = min(2 / (count * pitch), _HIGHEST_DETOUR)
        fine = detour / (1.5 + self.zones / 4)
        coarse = max(3 / ((count + 4) * pitch), 1.1 * fine)
        bend = _FINE_REACH / fine * math.sqrt(coarse / fine - 1)
        end = _PAST_CUTOFF * self._cutoff(pitch)
        index = torch.arange(math.ceil(end / coarse + bend), dtype=torch.float64) + 0.5
        turn = (index / bend).tanh()
        real, step = (
            coarse * index - (coarse - fine) * bend * turn,
            fine + (coarse - fine) * turn**2,
        )
        rise = (2 * real).tanh()
        weights = step * (1 + 2j * detour * (1 - rise**2)) * pitch / math.pi
        return (real + 1j * detour * rise)[real < end], weights[real < end]


def _substrate(rows: Tensor, square: Tensor) -> tuple[Tensor, Tensor]:
    """The TM and the TE admittance of what lies behind the top plane, at u² + v² = `square`."""
    backed, permittivity = rows[..., 2] > 0, rows[..., 3]
    inner = (permittivity - square - 1j * _OFF_AXIS).sqrt()
    shorted = -1j * backed / (math.tau * rows[..., 2].where(backed, 0.1) * inner).tan()
    return shorted * permittivity / inner, shorted * inner
