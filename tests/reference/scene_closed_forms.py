"""Textbook results in SI units at a wavelength of 1 m. They import nothing from risnet."""

import numpy as np
from scipy import constants, special

K = 2 * np.pi
ETA = constants.mu_0 * constants.c


def hertzian_dipole(position, axis, points):
    """E and H `(P, 3)` of 1 A·m, from the spherical components E_r, E_θ and H_φ."""
    axis = np.asarray(axis) / np.linalg.norm(axis)
    offsets = np.asarray(points, dtype=float) - position
    r = np.linalg.norm(offsets, axis=1, keepdims=True)
    radial = offsets / r
    cosine = radial @ axis[:, None]
    sine_phi = np.cross(axis, radial)
    sine_theta = np.cross(sine_phi, radial)
    wave, inverse = np.exp(-1j * K * r) / (4 * np.pi * r), 1 / (1j * K * r)
    along = 2 * ETA / r * (1 + inverse) * cosine * radial
    across = 1j * K * ETA * (1 + inverse + inverse**2) * sine_theta
    return wave * (along + across), wave * 1j * K * (1 + inverse) * sine_phi


def induced_emf(spacing=None):
    """A thin half-wave dipole's own impedance, or the mutual one of two side by side."""
    if spacing is None:
        sine, cosine = special.sici(2 * np.pi)
        return ETA / (4 * np.pi) * (np.euler_gamma + np.log(2 * np.pi) - cosine + 1j * sine)
    diagonal = np.hypot(spacing, 0.5)
    sines, cosines = special.sici(K * np.array([spacing, diagonal + 0.5, diagonal - 0.5]))
    return ETA / (4 * np.pi) * (cosines - 1j * sines) @ [2, -1, -1]


def fresnel(electric, magnetic, theta, polarization):
    """r and t of the tangential E at a uniform sheet with η Y_JE and Y_MH / η."""
    wave = np.cos(theta) if polarization == "tm" else 1 / np.cos(theta)
    even = (2 - electric * wave) / (2 + electric * wave)
    odd = (magnetic / wave - 2) / (magnetic / wave + 2)
    return (even + odd) / 2, (even - odd) / 2


def _normal(kappa):
    return np.conj(np.sqrt(1 - kappa @ kappa + 0j))


def _sheet_impedance(kappa):
    """−E_t over J of a current sheet with the wave vector κ/k."""
    return ETA * (np.eye(2) - np.outer(kappa, kappa)) / (2 * _normal(kappa))


def constant_impedance(impedance, size, modes, height, outgoing, incoming):
    """The tangential transfer function `(2, 2)` of a uniform sheet whose modes do not couple."""
    total = np.zeros((2, 2), dtype=complex)
    for order in np.ndindex(*modes):
        periods = np.array(order) - np.array(modes) // 2
        response = np.linalg.inv(impedance * np.eye(2) + _sheet_impedance(periods / size))
        total += response * np.prod(np.sinc([outgoing * size - periods, incoming * size - periods]))
    delay = np.exp(-1j * K * height * (_normal(outgoing) + _normal(incoming)))
    return np.prod(size) * delay * _sheet_impedance(outgoing) @ total @ _sheet_impedance(incoming)


def sinc_response(side, height, outgoing, incoming):
    """H_xx of a large square conductor for κy = 0, where the plate's current is −J."""
    cosines = np.sqrt(1 - outgoing**2), np.sqrt(1 - incoming**2)
    delay = np.exp(-1j * K * height * sum(cosines))
    return ETA / 2 * cosines[0] * side**2 * np.sinc(side * (outgoing - incoming)) * delay
