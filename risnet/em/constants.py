"""Constants of free space, in SI units."""

from scipy import constants

SPEED_OF_LIGHT: float = constants.c
IMPEDANCE: float = constants.mu_0 * constants.c
"""η, in ohms."""
