"""Short dipoles along x above an infinite ground, from their closed forms."""

from dataclasses import dataclass

import numpy as np

FREQUENCY, LIGHT, ETA = 3.5e9, 299792458.0, 376.730313
LENGTH, HEIGHT, OWN = 0.02, 0.012, 1.0 + 10j
GRID = np.array([(x, y) for y in (0.0, 0.035) for x in (0.07, 0.035, 0.0)])
"""3 × 2 places, off the origin and not in the order of the cells."""
SCATTERED = np.array([(0, 0), (0.041, 0.007), (0.012, 0.038), (-0.03, 0.02), (0.05, 0.047)])
THETA, PHI = np.arange(0, 91, 10), np.arange(0, 360, 10)


@dataclass
class Dipoles:
    places: np.ndarray
    reference: np.ndarray | float = 50.0
    frequency: float = FREQUENCY

    @property
    def k(self):
        return 2 * np.pi * self.frequency / LIGHT

    @property
    def ohms(self):
        return np.broadcast_to(self.reference, len(self.places))

    @property
    def impedance(self):
        """−E · length at each dipole, from a unit current in another and in its image."""

        def mutual(depth):
            x, y = (self.places[:, None] - self.places).transpose(2, 0, 1)
            r = np.sqrt(x**2 + y**2 + depth**2)
            r = np.where(r > 0, r, 1.0)
            near, along = 1 / (1j * self.k * r) - 1 / (self.k * r) ** 2, (x / r) ** 2
            shape = (1 - along) + (1 - 3 * along) * near
            return (
                1j * self.k * ETA * LENGTH**2 / (4 * np.pi * r) * np.exp(-1j * self.k * r) * shape
            )

        direct = mutual(0.0)
        np.fill_diagonal(direct, ETA * (self.k * LENGTH) ** 2 / (6 * np.pi) + OWN)
        return direct - mutual(2 * HEIGHT)

    @property
    def currents(self):
        """For a wave of 1 √W at each port in turn."""
        return np.linalg.inv(self.impedance + np.diag(self.ohms)) * 2 * np.sqrt(self.ohms.real)

    @property
    def s(self):
        return np.eye(len(self.places)) - np.sqrt(self.ohms.real)[:, None] * self.currents

    def per_ampere(self, theta, phi):
        """`(N, 2, ...)` toward angles in degrees."""
        theta, phi = np.broadcast_arrays(np.radians(theta), np.radians(phi))
        lead = np.tensordot(self.places, np.sin(theta) * np.array([np.cos(phi), np.sin(phi)]), 1)
        pair = 2j * np.sin(self.k * HEIGHT * np.cos(theta)) * np.exp(1j * self.k * lead)
        parts = np.array([np.cos(theta) * np.cos(phi), -np.sin(phi)])
        return -1j * self.k * ETA * LENGTH / (4 * np.pi) * pair[:, None] * parts

    @property
    def patterns(self):
        return np.tensordot(self.currents.T, self.per_ampere(THETA[:, None], PHI), 1)

    def received(self, theta, phi, distance):
        """At a point, for a unit current in each dipole: E in Ludwig's third definition along x."""
        (ct, cp), (st, sp) = np.cos(np.radians([theta, phi])), np.sin(np.radians([theta, phi]))
        along = np.array([ct * cp**2 + sp**2, (ct - 1) * cp * sp, -st * cp])

        def field(height):
            sources = np.column_stack([self.places, np.full(len(self.places), height)])
            rays = distance * np.array([st * cp, st * sp, ct]) - sources
            r = np.linalg.norm(rays, axis=1)
            return (along[0] - rays @ along * rays[:, 0] / r**2) * np.exp(-1j * self.k * r) / r

        return field(HEIGHT) - field(-HEIGHT)

    def driven(self, loads, incidence):
        """The currents under 1 V/m of TM that travels toward +x."""
        tilt = np.radians(incidence)
        standing = 2j * np.sin(self.k * HEIGHT * np.cos(tilt)) * np.cos(tilt)
        drive = LENGTH * standing * np.exp(-1j * self.k * np.sin(tilt) * self.places[:, 0])
        return np.linalg.solve(self.impedance + np.diag(loads), drive)

    def scattered(self, loads, incidence, theta, phi):
        """The dipoles' far field under that wave, without the ground's."""
        return np.tensordot(self.driven(loads, incidence), self.per_ampere(theta, phi), 1)

    def arrays(self, incidences=(0.0, 20.0)):
        fields = [self.scattered(self.ohms, one, THETA[:, None], PHI) for one in incidences]
        waves = {"incidence_deg": [(one, 0, 0) for one in incidences], "scattering": fields}
        return (waves if fields else {}) | {
            "frequency_hz": self.frequency,
            "s": self.s,
            "reference_ohm": self.reference,
            "positions_m": self.places,
            "theta_deg": THETA,
            "phi_deg": PHI,
            "patterns": self.patterns,
        }

    def efficiency(self, design):
        loads = np.empty(len(self.places), complex)
        loads[design.ports.flatten() - 1] = design.load_ohm.flatten()
        (incidence, _), (theta, phi) = design.incidence_deg, design.target_deg
        field = self.scattered(loads, incidence, theta, phi) * 2 * np.pi / self.k
        cosines = np.cos(np.radians([incidence, theta])).prod()
        return (np.abs(field) ** 2).sum() / np.prod(design.panel.size_m) ** 2 / cosines


def touchstone(path, matrices, frequencies=(FREQUENCY,), options="# Hz S RI R 50"):
    lines = [options]
    for frequency, matrix in zip(frequencies, matrices, strict=True):
        rows = (" ".join(f"{v.real:.12g} {v.imag:.12g}" for v in row) for row in matrix)
        lines.append(f"{frequency:.0f} " + "\n".join(rows))
    path.write_text("\n".join(lines) + "\n")
    return path
