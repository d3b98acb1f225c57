"""Metal gratings and their closed form, which the tests and the quality tables share."""

import numpy as np

from risnet.em.constants import SPEED_OF_LIGHT
from risnet.scene import ImpedanceSheet, floquet_orders

AIR = 1e9


def orders(cells, period, modes, *wave):
    return floquet_orders(SPEED_OF_LIGHT, ImpedanceSheet(cells), period, modes, *wave)


def weinstein(period):
    """The exact reflectance of equal strips and gaps, with E across them."""
    x, n = period / 2, np.arange(1, 100_000)
    return np.sin(np.sum(np.arcsin(x / (n - 0.5)) - np.arcsin(x / n))) ** 2


def grating_errors(period, modes, air=AIR):
    across = weinstein(period)
    return [
        abs(float(orders([0, air], (period, 0.3), (modes, 1), 0, wave).reflectance.sum()) - exact)
        for wave, exact in (("tm", across), ("te", 1 - across))
    ]
