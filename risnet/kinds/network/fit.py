"""A network at one frequency as the `PortMatrices` of the graph.

With power waves, the reference Zr and D² = Re Zr, the ports' currents are I = D⁻¹ (1 − S) a. So
Z = 2 D (1 − S)⁻¹ D − Zr, and the far field per ampere with the other ports open is that per wave
times (1 − S)⁻¹ D.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import torch
from scipy.linalg import cho_solve
from scipy.spatial import KDTree

from risnet.description.unit_cell import UnitCell
from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT
from risnet.errors import InputError, SolveError
from risnet.files.networks.data import NetworkData
from risnet.files.networks.far_fields import toward, unit_vectors
from risnet.graph import linear
from risnet.kinds.network.balance import MOST_EXCESS, Balance
from risnet.kinds.network.layout import layout_of
from risnet.kinds.network.waves import (
    RIDGE,
    PatternBasis,
    PlatePatternBasis,
    StripPatternBasis,
    normal_factors,
    pseudo_inverse,
    strip_part,
)
from risnet.memory import require_memory
from risnet.models.ports import PortMatrices

_MARGINS = (0.1, 0.4, 1.0, 2.0)
"""Margins beyond the board, in wavelengths. A wider one is tried if patterns fit badly."""
_GOOD_FIT, _WORTHWHILE = 0.003, 0.8
_WIDEST_GAP = 0.75
"""The largest distance from any direction to a pattern's sample, in Nyquist steps."""
_REACTANCES = 12
_BALANCE_RIDGE = 0.15
"""Loss and radiation to the back spoil the balance of the waves that the ports feel less."""
_LEAST_RESISTANCE = 1e-4
_DIFFRACTION = 0.5
"""How much wider than its outline a board acts, in radians."""
_DEAF = 0.05
"""The share of a port's resistance that a wave must reach for the cell to be derived from it."""


def open_ports(s: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Z/η and (1 − S)⁻¹."""
    identity, root = torch.eye(len(s), dtype=torch.complex128), np.sqrt(reference.real)
    try:
        inverse = linear.solve(identity - torch.tensor(s), identity).numpy()
    except SolveError:
        inverse = np.full(s.shape, np.inf)
    if np.abs(inverse).max() > 1e9:
        raise InputError(
            "the network has no impedance matrix: some port, or a mix of ports, is an exact open "
            "circuit. Leave out ports that are joined to nothing"
        )
    return (2 * root[:, None] * inverse * root - np.diag(reference)) / IMPEDANCE, inverse


def matched_cell(impedance: complex, radiating: float, open_circuit: complex) -> UnitCell:
    """The passive cell of a port's Z/η, of whose resistance at most `radiating` is not loss."""
    resistance = max(impedance.real, _LEAST_RESISTANCE)
    strength = -2 * min(radiating, resistance) * open_circuit
    return UnitCell(open_circuit, complex(strength), complex(resistance, impedance.imag))


@dataclass(frozen=True, eq=False)
class Fit:
    """The ports in the file's order.

    Attributes:
        embedded: the amplitudes of the patterns as given, `(M, N)`.
        scattered: those of the known scattered fields, `(M, K)`.
        misfit: the rms error of the patterns or of those fields, relative, whichever is larger.
    """

    network: NetworkData
    index: int
    waves: PatternBasis
    embedded: np.ndarray
    scattered: np.ndarray | None
    misfit: float

    @cached_property
    def opened(self) -> tuple[np.ndarray, np.ndarray]:
        """Z/η and P."""
        reference = self.network.reference_ohm[self.index]
        impedance, inverse = open_ports(self.network.s[self.index], reference)
        scale = self.waves.per_current * np.sqrt(reference.real)
        return impedance, self.embedded @ inverse * scale

    @cached_property
    def radiated(self) -> np.ndarray:
        """R, such that aᴴ R a is the share of the incident power that leaves to the front."""
        scale = IMPEDANCE * abs(self.waves.per_current) ** 2 / 2
        return scale * (self.embedded.T @ self.waves.gram @ self.embedded.conj()).conj()

    @cached_property
    def head_on(self) -> np.ndarray:
        """What E along x and along y drive the open ports with at normal incidence, `(2, N)`."""
        waves = self.waves.arriving(np.array([[0, 0, 0], [0, 0, math.pi / 2]]))
        return waves.T @ self.opened[1] / math.sqrt(self.waves.aperture)

    def unit_cell(self, axis: int) -> UnitCell:
        """The file's unit cell, or else the mean cell for E along an axis that the ports feel.

        With equal loads the currents nearly follow the drive v, which makes the impedance
        vᴴ Z v / vᴴ v and the strength vᵀ v. A cell that is open absorbs little, which fixes its Γ.
        """
        if (given := self.network.unit_cell) is not None:
            a, b, c, squares = map(complex, given[self.index])
            return UnitCell(a, b / IMPEDANCE, c / IMPEDANCE, squares.real)
        powers, impedance = np.linalg.norm(self.head_on, axis=1) ** 2, self.opened[0]
        axis = axis if powers[axis] > 0.25 * powers.max() else 1 - axis
        own, drive = complex(impedance.diagonal().mean()), self.head_on[axis]
        if powers[axis] <= 2 * _DEAF * max(own.real, 0):
            return matched_cell(own, math.inf, 1)
        mean = complex(drive.conj() @ impedance @ drive / powers[axis])
        return matched_cell(mean, powers[axis] / 2, -complex(np.exp(1j * np.angle(drive @ drive))))

    @cached_property
    def known_waves(self) -> np.ndarray | None:
        """The amplitudes of the waves whose scattering is given, about the origin, `(M, K)`."""
        incidence = self.network.incidence_deg
        return None if incidence is None else self.waves.arriving(np.radians(incidence))

    @cached_property
    def complete(self) -> bool:
        """Whether those waves make up every other."""
        if (known := self.known_waves) is None:
            return False
        gram = self.waves.gram
        return bool(
            np.sum(pseudo_inverse(known) @ gram * known.T).real > 0.9995 * gram.trace().real
        )

    @cached_property
    def balance(self) -> Balance | None:
        """The energy balance of the incident waves whose scattering is given."""
        known, incidence, waves = self.known_waves, self.network.incidence_deg, self.waves
        if self.scattered is None or known is None or incidence is None:
            return None
        s, reference = self.network.s[self.index], self.network.reference_ohm[self.index]
        sources = toward(*(np.radians(incidence[:, :2]) * [-1, 1]).T)
        # These are the units in which the ports' own patterns are per wave of 1 √W.
        per_port = waves.per_current * (IMPEDANCE / 2) ** 0.5
        gram, patterns = waves.gram.T, per_port * self.embedded
        received, field = -patterns.T @ known, waves.per_wave * self.scattered
        area = math.prod(2 * half + _DIFFRACTION for half in waves.halves)
        area /= math.prod(2 * half for half in waves.cells)
        roots = np.sqrt(waves.aperture * area * sources[:, 2].clip(min=0.01))
        received, field = received / roots, field / roots
        return Balance(
            s.conj().T @ received,
            patterns.conj().T @ gram @ field,
            np.eye(len(reference)) - s.conj().T @ s - self.radiated,
            (np.abs(received) ** 2).sum(0) + (field.conj() * (gram @ field)).real.sum(0),
            sources,
        )

    @cached_property
    def correction(self) -> tuple[np.ndarray, float] | None:
        """`Balance.correction`, where the scattering needs one."""
        unbalanced = self.balance and self.balance.excess() > MOST_EXCESS
        return self.balance.correction() if self.balance and unbalanced else None

    def matrices(self) -> PortMatrices:
        """The port matrices, in the order of the panel's cells."""
        (impedance, patterns), structural = self.opened, self._stand_in()
        if self.scattered is not None and (known := self.known_waves) is not None:
            reference = np.diag(self.network.reference_ohm[self.index]) / IMPEDANCE
            closed, drive = torch.tensor(impedance + reference), torch.tensor(patterns.T @ known)
            opened = self.waves.per_wave * self.scattered
            if self.correction and self.balance:
                origin, turn = self.correction
                opened = opened * np.exp(1j * (turn - self.balance.sources @ origin))
            opened = opened - patterns @ linear.solve(closed, drive).numpy()
            structural = _imposed(structural, known, opened, RIDGE)
        order = layout_of(self.network).ports.ravel()
        parts = impedance[np.ix_(order, order)], patterns[:, order], structural
        return PortMatrices(*(torch.tensor(np.ascontiguousarray(part)) for part in parts))

    def _stand_in(self) -> np.ndarray:
        """T from the ports alone.

        Close all ports with one reactance. Sent its own patterns Q back, reversed in time, a board
        without loss returns them: T G Q* = Q. Take the reactance and the phase for which a flat
        mirror comes nearest to that, and correct the mirror for the waves that the ports feel most.
        """
        (impedance, patterns), gram = self.opened, self.waves.gram
        mirror, own = self.waves.mirror(), self.unit_cell(0).impedance

        def attempt(turn: float) -> tuple[float, complex, np.ndarray]:
            reactance = own.real * math.tan(math.pi * (turn - 0.5)) - own.imag
            closed = torch.tensor(impedance.T + 1j * reactance * np.eye(len(impedance)))
            sent = linear.solve(closed, torch.tensor(patterns.T)).numpy().T
            weighted = gram @ sent.conj()
            echo = mirror @ weighted
            phase = np.exp(-1j * np.angle(np.sum(weighted * echo)))
            error = phase * echo - sent
            misfit = np.sum(error * (gram @ error.conj())) / np.sum(sent * weighted)
            return misfit.real, phase, sent

        turns = (np.arange(_REACTANCES) + 0.1) / _REACTANCES
        _, phase, sent = min(map(attempt, turns), key=lambda found: found[0])
        return (
            _imposed(phase * mirror, gram @ sent.conj(), sent, _BALANCE_RIDGE) - sent @ patterns.T
        )


@lru_cache(maxsize=2)
def fit_of(network: NetworkData, index: int) -> Fit:
    """The fit in the narrowest basis that holds the patterns."""
    best = _fit(network, index, _MARGINS[0])
    for margin in _MARGINS[1:]:
        if best.misfit < _GOOD_FIT:
            break
        try:
            wider = _fit(network, index, margin)
        except InputError:
            break  # The samples or the memory allow no wider one.
        if wider.misfit > _WORTHWHILE * best.misfit:
            break
        best = wider
    return best


def _fit(network: NetworkData, index: int, margin: float) -> Fit:
    theta, phi, layout = network.theta_deg, network.phi_deg, layout_of(network)
    assert theta is not None
    assert phi is not None
    assert network.patterns is not None
    wavelength = SPEED_OF_LIGHT / network.frequency_hz[index]
    basis = PlatePatternBasis if len(layout.size_m) == 2 else StripPatternBasis
    waves = basis(wavelength, layout.size_m, network.rim_m, margin)
    if isinstance(waves, StripPatternBasis):
        waves.part = strip_part(network.patterns)
    angles = np.radians(np.stack(np.meshgrid(theta, phi, indexing="ij"), -1)).reshape(-1, 2)
    weights, directions = waves.weights(angles), unit_vectors(theta, phi).reshape(-1, 3)
    used = weights > 0
    _require_covered(waves, directions[used])
    require_memory(
        16 * waves.count * (6 * used.sum() + 6 * waves.count),
        f"a fit of {used.sum():,} directions",
        "Export the patterns in larger steps.",
    )
    roots = np.sqrt(weights[used])
    rows = (roots[:, None, None] * waves.probe(angles[used])).reshape(-1, waves.count)
    normal, centre = normal_factors(rows), 2 * np.pi * layout.centre_m / wavelength
    factors = roots * np.exp(-1j * directions[used] @ centre)

    def fitted(fields: np.ndarray) -> tuple[np.ndarray, float]:
        values = fields.reshape(len(fields), 2, -1)[..., used] * factors
        values = values.transpose(2, 1, 0).reshape(len(rows), -1)
        if not (size := np.linalg.norm(values)):
            raise InputError("the network's far fields are 0 everywhere in front of the panel")
        amplitudes = cho_solve(normal, rows.conj().T @ values)
        return amplitudes, float(np.linalg.norm(rows @ amplitudes - values) / size)

    embedded, misfit = fitted(network.patterns[index])
    if network.scattering is None or network.incidence_deg is None:
        return Fit(network, index, waves, embedded, None, misfit)
    scattered, other = fitted(network.scattering[index])
    sources = toward(*(np.radians(network.incidence_deg[:, :2]) * [-1, 1]).T)
    scattered = scattered * np.exp(-1j * sources @ centre)
    return Fit(network, index, waves, embedded, scattered, max(misfit, other))


def _require_covered(waves: PatternBasis, directions: np.ndarray) -> None:
    gap, step = 2.0, math.pi / max(waves.radius, 4)
    if len(directions):
        gap = KDTree(directions).query(toward(*waves.quadrature[0].T))[0].max()
    if gap > _WIDEST_GAP * step:
        raise InputError(
            f"the patterns leave directions {math.degrees(2 * math.asin(min(1, gap / 2))):.3g}° "
            f"from their nearest sample. This panel needs steps of at most {math.degrees(step):.2g}"
            "°, for θ up to 90° and all the way round in φ"
        )


def _imposed(
    structural: np.ndarray, given: np.ndarray, wanted: np.ndarray, ridge: float
) -> np.ndarray:
    """The least change of T for which T · given = wanted, with its reciprocal counterpart."""
    inverse = pseudo_inverse(given, ridge)
    change = (wanted - structural @ given) @ inverse
    return structural + change + change.T - change.T @ given @ inverse
