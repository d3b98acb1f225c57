"""The spectral Green's functions of dielectric layers over a ground. Here k = 1 and η = 1.

They are in mixed-potential form (Michalski and Mosig, IEEE Trans. Antennas Propag. 45, 1997). Two
currents couple as j ∫ (A J_t·J_t − Φ s s) d²κ / 4π². J_t flows on the layers' faces, and s is the
strength of a `Source`: a sheet of charge, or a vertical current together with its charge. The TE
and TM transmission lines are solved exactly, by one exponential element for each layer.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from scipy.optimize import brentq
from torch import Tensor

_SMALLEST_SQUARE = 1e-5
"""Φ is a difference over κ². It is smooth, so its value here stands for that at κ = 0."""
_SERIES_BELOW = 0.02
_SERIES = (
    (1 / 45, -2 / 945, 1 / 4725, -2 / 93555),
    (7 / 360, -31 / 15120, 127 / 604800, -73 / 3421440),
)
_PERFECT = 1e-18
_CHUNK = 8192
_DAMPING = 0.4


@dataclass(frozen=True)
class Source:
    """How a scalar source varies with depth. Its charge is div J, without the factor j/ω.

    Attributes:
        sheets: the charge on each face, from the top to the ground.
        currents: J_z at the top and at the bottom of each layer. It is linear in between.
    """

    sheets: tuple[float, ...]
    currents: tuple[tuple[float, float], ...]

    @property
    def spreading(self) -> list[float]:
        """The divergence of the current along each face that the source implies."""
        ends = [0.0, *(end for pair in self.currents for end in pair), 0.0]
        return [q - ends[2 * i] + ends[2 * i + 1] for i, q in enumerate(self.sheets)]


@dataclass(frozen=True)
class Stack:
    """Infinite layers, from the top down. Face 0 is the top, at z = 0, and the last is the ground.

    Attributes:
        ground: the ground's surface impedance.
    """

    heights: tuple[float, ...]
    permittivities: tuple[complex, ...]
    ground: complex = 0j

    @property
    def height(self) -> float:
        """The total height of the layers."""
        return sum(self.heights)

    @cached_property
    def slowest(self) -> float:
        """κ of the slowest guided wave. It is the largest zero of the TM or the TE resonance."""
        lossless = [value.real for value in self.permittivities]
        if max(lossless) < 1 + 1e-6:
            return 1.0

        def mismatches(kappa: np.ndarray) -> np.ndarray:
            squares = torch.tensor(kappa**2 + 0j, dtype=torch.complex128)
            te, slope, tm, flux = _standing_waves(self.heights, lossless, 0j, squares)[0]
            outside = decay(squares, 1.0)
            return torch.stack([slope + outside * te, tm + outside * flux]).real.numpy()

        grid = 1 + (max(lossless) ** 0.5 - 1) * np.linspace(0, 1, 400) ** 2
        zeros = [
            brentq(lambda kappa, kind=kind: mismatches(np.array(kappa))[kind], *grid[at : at + 2])
            for kind, at in np.argwhere(np.diff(np.sign(mismatches(grid))))
        ]
        return max(zeros, default=1.0)

    def sheet(self, face: int) -> Source:
        """A sheet of charge on one face."""
        count = len(self.heights)
        return Source(tuple(float(i == face) for i in range(count + 1)), ((0.0, 0.0),) * count)

    def damped_air(self, squares: Tensor) -> Tensor:
        """A permittivity for the air, by κ², that is lossy for long waves and 1 for short ones."""
        return 1 - 1j * _DAMPING * torch.exp(-((squares.real / (1.9 * self.slowest) ** 2) ** 2))

    def kernels(
        self,
        squares: Tensor,
        faces: Sequence[int],
        sources: Sequence[Source],
        air: Tensor | float = 1.0,
    ) -> tuple[Tensor, Tensor]:
        """A between `faces` and Φ between `sources`, each `(count, count, *squares.shape)`.

        `squares` is κ². Each layer keeps its contrast to the permittivity of the `air`.
        """
        flat = squares.flatten().to(torch.complex128)
        flat = torch.where(flat.abs() < _SMALLEST_SQUARE, _SMALLEST_SQUARE, flat)
        airs = (air + torch.zeros_like(squares, dtype=flat.dtype)).flatten()
        parts = [
            self._kernels(*pair, list(faces), sources)
            for pair in zip(flat.split(_CHUNK), airs.split(_CHUNK), strict=True)
        ]
        vector, scalar = (
            torch.cat(part).movedim(0, -1).reshape(*part[0].shape[1:], *squares.shape)
            for part in zip(*parts, strict=True)
        )
        return vector, scalar

    def plane_wave(self, cosines: Tensor) -> tuple[Tensor, Tensor]:
        """Γ of the tangential E field, and the factor of `fields`, in TM and TE, `(..., 2)`."""
        te, slope, tm, flux = self._standing_waves(1 - cosines**2 + 0j)[0]
        rising = 1j * cosines
        factors = torch.stack([2 / (tm + rising * flux), 2 * rising / (rising * te + slope)], -1)
        return factors * torch.stack([tm, te], -1) - 1, factors

    def fields(
        self, squares: Tensor, faces: Sequence[int], sources: Sequence[Source]
    ) -> tuple[Tensor, Tensor]:
        """U on `faces` and R of `sources`, each `(count, *squares.shape)`. Both are entire in κ².

        A plane wave exp(jκ·r) with a unit tangential field ê drives a current with
        ê·(U J_t + jκ R s) times the factor of `plane_wave`, where J_t and s are spectra at κ.
        """
        squares = torch.where(squares.abs() < 1e-8, 1e-8, squares.to(torch.complex128))
        te, _, tm, flux = map(torch.stack, zip(*self._standing_waves(squares), strict=True))
        spreading = squares.new_tensor([source.spreading for source in sources])
        currents = squares.new_tensor([source.currents for source in sources])
        driven = torch.tensordot(spreading, tm - te, 1) / squares
        for index, (height, value) in enumerate(self._layers):
            moments = _element(height, squares - value)[0]
            driven -= torch.einsum(
                "sa,...ab,b...->s...", currents[:, index] / value, moments, flux[index : index + 2]
            )
        return te[list(faces)], driven

    @property
    def _layers(self) -> list[tuple[float, complex]]:
        return list(zip(self.heights, self.permittivities, strict=True))

    def _standing_waves(self, squares: Tensor) -> list[tuple[Tensor, ...]]:
        return _standing_waves(self.heights, self.permittivities, self.ground, squares)

    def _kernels(
        self, squares: Tensor, air: Tensor, faces: list[int], sources: Sequence[Source]
    ) -> tuple[Tensor, Tensor]:
        """The TM line's unknown is ε E_z just below each face. Its form is stationary in them."""
        count = len(self.heights) + 1
        unknowns = torch.eye(count, count + len(sources), dtype=squares.dtype)
        sheets, currents, spreading = (
            squares.new_tensor([getattr(source, name) for source in sources]).movedim(0, -1)
            for name in ("sheets", "currents", "spreading")
        )
        above = unknowns - torch.nn.functional.pad(sheets, (count, 0))
        outside = decay(squares, air)[:, None, None]
        tm = outside / air[:, None, None] * above[0].outer(above[0])
        tm += 1j * self.ground * unknowns[-1].outer(unknowns[-1])
        te = squares.new_zeros(len(squares), count, count)
        te[:, :1, :1] = outside
        te[:, -1, -1] += 1j / (self.ground or _PERFECT)
        for index, (height, value) in enumerate(self._layers):
            medium = value + (air - 1)
            moments, green = _element(height, squares - medium)
            static = squares.new_tensor([[1, -1], [-1, 1]]) / height
            mass = squares.new_tensor([[2, 1], [1, 2]]) * height / 6
            line = static + (squares - medium)[:, None, None] * moments
            te[:, index : index + 2, index : index + 2] += line
            medium = medium[:, None, None]
            mixed, own = static / medium - moments, static / medium - medium * green - mass
            local = torch.cat(
                [torch.cat([line / medium, mixed], -1), torch.cat([mixed, own], -1)], -2
            )
            rows = torch.cat(
                [
                    torch.stack([unknowns[index], above[index + 1]]),
                    torch.nn.functional.pad(currents[index], (count, 0)),
                ]
            )
            tm += rows.mT @ local @ rows
        vector = torch.linalg.inv(te)
        driven = tm[:, :count, count:]
        scalar = tm[:, count:, count:] - driven.mT @ torch.linalg.solve(
            tm[:, :count, :count], driven
        )
        scalar += spreading.mT @ vector @ spreading
        return vector[:, faces][:, :, faces], scalar / squares[:, None, None]


def decay(squares: Tensor, permittivity: Tensor | complex) -> Tensor:
    """γ = √(κ² − ε), with which a wave leaves a plane as exp(−γ|z|)."""
    return (squares - permittivity + 1e-30j).sqrt()


def surface_impedance(conductivity: float | None, wavenumber: float, impedance: float) -> complex:
    """Zs/η of a thick conductor, from S/m, rad/m and η in ohms. None is a perfect one."""
    return (1 + 1j) * math.sqrt(wavenumber / (2 * conductivity * impedance)) if conductivity else 0j


def _standing_waves(
    heights: Sequence[float], permittivities: Sequence[complex], ground: complex, squares: Tensor
) -> list[tuple[Tensor, ...]]:
    """The standing waves on each face: E_t and its slope in TE, E_t and ε E_z / jκ in TM.

    Both have the same magnetic field on the ground, so they agree at normal incidence.
    """
    one = torch.ones_like(squares)
    faces: list[tuple[Tensor, ...]] = [(-1j * ground * one, one, -1j * ground * one, -one)]
    for height, value in zip(reversed(heights), reversed(permittivities), strict=True):
        te, slope, tm, flux = faces[-1]
        inside = decay(squares, value)
        even, odd = (inside * height).cosh(), (inside * height).sinh() / inside
        faces.append(
            (
                even * te + odd * slope,
                even * slope + odd * inside**2 * te,
                even * tm + odd * inside**2 / value * flux,
                even * flux + odd * value * tm,
            )
        )
    return faces[::-1]


def _element(height: float, squares: Tensor) -> tuple[Tensor, Tensor]:
    """Two integrals over one layer, by γ², each `(..., 2, 2)` over the layer's top and bottom.

    The first is of the linear shape functions against the exponential ones. The second is between
    the linear ones, through the Green's function that vanishes on both faces.
    """
    square = squares * height**2
    small = square.abs() < _SERIES_BELOW
    turn = decay(torch.where(small, 1, square), 0)
    fall = (-turn).exp()
    exact = turn * (1 + fall**2) / (1 - fall**2) - 1, 1 - 2 * turn * fall / (1 - fall**2)
    moments, greens = [], []
    for value, mass, terms in zip(exact, (1 / 3, 1 / 6), _SERIES, strict=True):
        series = terms[0] + square * (terms[1] + square * (terms[2] + square * terms[3]))
        moments.append(height * torch.where(small, mass - square * series, value / turn**2))
        greens.append(height**3 * torch.where(small, series, (mass - value / turn**2) / turn**2))
    first, second = (
        torch.stack([a, b, b, a], -1).unflatten(-1, (2, 2)) for a, b in (moments, greens)
    )
    return first, second
