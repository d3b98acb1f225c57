import numpy as np
import pytest

from risnet.em.constants import SPEED_OF_LIGHT
from risnet.errors import RisnetWarning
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


@pytest.mark.parametrize(("period", "modes", "air"), [(0.5, 9, AIR), (0.8, 1, 1e20)])
def test_a_metal_grating_has_its_exact_reflectance(period, modes, air):
    assert max(grating_errors(period, modes, air)) < 2e-3


def test_patches_and_their_complement_obey_babinet():
    metal = np.array([[True, False], [False, False]])
    patches = orders(AIR * ~metal, (0.6, 0.5), (3, 3), (20, 30), "tm")
    holes = orders(AIR * metal, (0.6, 0.5), (3, 3), (20, 30), "te")
    assert float(patches.reflectance.sum()) > 0.01
    assert float(patches.reflectance.sum()) == pytest.approx(
        float(holes.transmittance.sum()), abs=6e-3
    )


@pytest.mark.parametrize(
    ("cells", "period", "modes"), [([5j, 1000j], 0.5, 3), ([0, AIR], 1.6, 1), ([50, 300], 2, 3)]
)
def test_too_few_modes_give_a_warning(cells, period, modes):
    with pytest.warns(RisnetWarning, match="has not converged"):
        orders(cells, (period, 0.3), (modes, 1), 0, "te")
