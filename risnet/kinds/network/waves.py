"""The bases that a plate's and a strip's sampled fields are fitted in, with their units."""

import cmath
import math
from functools import cached_property

import numpy as np
import torch
from scipy.linalg import cho_factor, cho_solve

from risnet.description.geometry import Panel
from risnet.em.constants import IMPEDANCE
from risnet.em.far_field.physical_optics import mirror_field
from risnet.em.far_field.prolates import Prolates
from risnet.em.quadrature import gauss
from risnet.models.circle_waves import CircleModel, harmonic_count
from risnet.models.ports import PortMatrices, PortModel
from risnet.models.prolate_waves import PARTS, ProlateModel, grid_parts, probe_matrix

RIDGE = 1e-8
"""The fit's regularisation, relative to the largest squared singular value.

It keeps the amplitudes small enough for single precision.
"""


def normal_factors(matrix: np.ndarray, ridge: float = RIDGE) -> tuple[np.ndarray, bool]:
    """Cholesky's of AᴴA, with Tikhonov's ridge."""
    gram = matrix.conj().T @ matrix
    # The fourth root of Σσ⁸ is near the largest σ², and needs no eigenvalues.
    largest = np.linalg.norm(gram.conj().T @ gram) ** 0.5 or 1.0
    return cho_factor(gram + ridge * largest * np.eye(len(gram)))


def pseudo_inverse(matrix: np.ndarray, ridge: float = RIDGE) -> np.ndarray:
    """Tikhonov's, through the smaller of the two Gram matrices."""
    if len(matrix) < matrix.shape[1]:
        return pseudo_inverse(matrix.T, ridge).T
    return cho_solve(normal_factors(matrix, ridge), matrix.conj().T)


class PatternBasis:
    """Functions of direction for a board of `size_m` and its rim, and a margin in wavelengths.

    Attributes:
        halves, cells: half the electrical size of the board, and of its cells, along each side.
        radius: that of the sphere which holds the sources, in radians.
        per_current: from a port's far field per ampere to the model's P.
        per_wave: from the far field of 1 V/m to the model's T.
        aperture: T over this is Γ cos θ in the specular direction.
    """

    per_current: complex
    per_wave: complex
    aperture: float

    def __init__(
        self, wavelength: float, size_m: tuple[float, ...], rim_m: float, margin: float
    ) -> None:
        self.halves = [math.pi * (side + 2 * rim_m) / wavelength for side in size_m]
        self.cells = [math.pi * side / wavelength for side in size_m]
        self.reaches = [half + 2 * math.pi * margin for half in self.halves]
        self.radius = math.hypot(*self.reaches)
        if len(size_m) == 2:
            area = math.prod(size_m)
            self.per_current = math.sqrt(2 / area) * wavelength / IMPEDANCE
            self.per_wave, self.aperture = wavelength / (1j * area), 1.0
        else:
            turn = cmath.exp(1j * math.pi / 4)
            self.per_current = math.sqrt(2 * wavelength) * turn / IMPEDANCE
            self.per_wave, self.aperture = math.sqrt(wavelength) / turn, size_m[0]

    @property
    def count(self) -> int:
        """M."""
        raise NotImplementedError

    @property
    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Directions (θ, φ) in front of the panel, `(Q, 2)`, and their weights."""
        raise NotImplementedError

    def probe(self, angles: np.ndarray) -> np.ndarray:
        """`(P, 2, M)`: from amplitudes to the field toward (θ, φ) in radians, `(P, 2)`."""
        raise NotImplementedError

    def weights(self, angles: np.ndarray) -> np.ndarray:
        """What each sample of an even grid counts in a fit; 0 for one that is of no use."""
        raise NotImplementedError

    def mirror(self) -> np.ndarray:
        """T of the whole board if it had Γ = 1, by physical optics in its reciprocal form."""
        raise NotImplementedError

    def model(self, panel: Panel, ports: PortMatrices, samples: int) -> PortModel:
        """The graph of ports whose patterns are in this basis."""
        raise NotImplementedError

    @cached_property
    def gram(self) -> np.ndarray:
        """G, such that Pᵀ G P* / 2 is the ports' radiation resistance to the front, over η."""
        angles, weights = self.quadrature
        rows = (np.sqrt(weights)[:, None, None] * self.probe(angles)).reshape(-1, self.count)
        return rows.T @ rows.conj() * (2 / abs(IMPEDANCE * self.per_current) ** 2)

    def arriving(self, incidence: np.ndarray) -> np.ndarray:
        """The amplitudes `(M, K)` of the plane waves (θ, φ, ψ) in radians, `(K, 3)`."""
        shares = np.stack([np.cos(incidence[:, 2]), np.sin(incidence[:, 2])], -1)
        return np.einsum("kpm,kp->mk", self.probe(incidence[:, :2] * [-1, 1]), shares)


class PlatePatternBasis(PatternBasis):
    """A plate's basis of far fields, which is that of `ProlateModel`."""

    @cached_property
    def bases(self) -> tuple[Prolates, Prolates]:
        """The prolate bases along u and v."""
        return Prolates(self.reaches[0]), Prolates(self.reaches[1])

    @property
    def count(self) -> int:
        return PARTS * self.bases[0].count * self.bases[1].count

    @property
    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        nodes, weights = gauss(math.ceil(0.7 * self.radius) + 8)
        turns = 2 * math.ceil(self.radius) + 12
        theta, phi = np.meshgrid(np.pi / 2 * nodes, 2 * np.pi * np.arange(turns) / turns)
        areas = np.sin(theta) * weights * np.pi**2 / turns
        return np.stack([theta.ravel(), phi.ravel()], -1), areas.ravel()

    def probe(self, angles: np.ndarray) -> np.ndarray:
        given, (u, v) = torch.tensor(angles), (basis.cosine_series() for basis in self.bases)
        return probe_matrix(u, v, grid_parts(given), given).numpy()

    def weights(self, angles: np.ndarray) -> np.ndarray:
        return (np.cos(angles[:, 0]) > -1e-9) * np.abs(np.sin(angles[:, 0])).clip(min=0.02)

    def mirror(self) -> np.ndarray:
        spectra = []
        for basis, half in zip(self.bases, self.halves, strict=True):
            points, fit = (part.numpy() for part in basis.fit)
            spectra.append(fit @ np.sinc(half * np.add.outer(points, points) / np.pi) @ fit.T)
        swap = np.roll(np.eye(PARTS), PARTS // 2, 0)
        share = math.prod(self.halves) / np.pi**2 * abs(IMPEDANCE * self.per_current) ** 2 / 2
        return np.kron(np.kron(spectra[0], spectra[1]), share / 2 * swap)

    def model(self, panel: Panel, ports: PortMatrices, samples: int) -> PortModel:
        return ProlateModel(panel, ports, samples, self.bases)


class StripPatternBasis(PatternBasis):
    """A strip's basis, as in `CircleModel`: one `part`, θ or φ, in the plane y = 0."""

    part = 0

    @property
    def count(self) -> int:
        return harmonic_count(self.radius)

    @property
    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        nodes, weights = gauss(self.count + 8)
        return np.stack([np.pi * (nodes - 0.5), 0 * nodes], -1), np.pi * weights

    def probe(self, angles: np.ndarray) -> np.ndarray:
        side, orders = np.cos(angles[:, 1:]).round(), np.arange(self.count) - self.count // 2
        rows = np.zeros((len(angles), 2, self.count), complex)
        rows[:, self.part] = side * np.exp(1j * side * angles[:, :1] * orders)
        return rows

    def weights(self, angles: np.ndarray) -> np.ndarray:
        return 1.0 * (np.cos(angles[:, 0]) > -1e-9) * (np.abs(np.sin(angles[:, 1])) < 1e-6)

    def mirror(self) -> np.ndarray:
        angles = self.quadrature[0]
        leaving = torch.from_numpy(angles)
        width = self.halves[0] / np.pi * abs(self.per_wave) ** 2
        lobe = mirror_field((self.halves[0] / np.pi, 0.0), -leaving, leaving)[:, 0].numpy()
        fit = pseudo_inverse(self.probe(angles)[:, self.part])
        return fit @ (width * lobe) @ fit.T

    def model(self, panel: Panel, ports: PortMatrices, samples: int) -> PortModel:
        return CircleModel(panel, ports, samples, self.halves[0] / math.pi)


def strip_part(patterns: np.ndarray) -> int:
    """0 for a TM strip and 1 for a TE one, from its patterns `(..., 2, θ, φ)`."""
    return int(np.linalg.norm(patterns[..., 1, :, :]) > np.linalg.norm(patterns[..., 0, :, :]))
