"""Constants of free space, in SI units, and the names of the polarisations."""

from typing import Literal

from scipy import constants

SPEED_OF_LIGHT: float = constants.c
IMPEDANCE: float = constants.mu_0 * constants.c
"""η, in ohms."""

Polarization = Literal["tm", "te", "slant"]
"""`slant` is TM and TE in equal parts and in phase. Each kind of surface says which it takes."""

FIELD_PARTS = ("tm", "te")
"""The order of the two linear polarisations along a field's axis: its θ part, then its φ part."""
