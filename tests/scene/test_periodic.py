import numpy as np
import pytest

from risnet.errors import RisnetWarning
from tests.scene.gratings import AIR, grating_errors, orders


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
