import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from risnet.description.goal import in_plane, tangential
from risnet.description.sheets import Cells, NonLocal
from risnet.kinds.strip.skeleton import Skeleton, most_angles
from risnet.models.plans import surface_plan
from tests.helpers import random_complex, strip

ANGLES = torch.linspace(-math.pi / 2, math.pi / 2, 301, dtype=torch.float64)


@given(reach=st.floats(0.03, 200), place=st.floats(-1, 1), tilt=st.sampled_from([0, 1]))
def test_a_few_angles_give_the_pattern_of_any_source_within_reach(reach, place, tilt):
    def pattern(angles):
        return (angles.cos() ** tilt * torch.exp(1j * reach * place * angles.sin()))[:, None]

    skeleton = Skeleton(reach)
    assert len(skeleton.angles) <= most_angles(reach)
    assert (skeleton.shares(ANGLES)(pattern(skeleton.angles)) - pattern(ANGLES)).abs().max() < 1e-7


@pytest.mark.parametrize(
    "sheet", [Cells(1j * random_complex(2, 12, 1).real), NonLocal(random_complex(14, 14) / 5)]
)
@pytest.mark.parametrize("settings", [{}, {"patches": 4, "polarization": "te"}])
def test_many_incidences_scatter_as_each_one_does(sheet, settings):
    model = surface_plan(strip(size_m=0.3, cells=12, **settings)).build()
    waves = in_plane(ANGLES)
    each = model(sheet, waves)
    with torch.no_grad():
        swept = model(sheet, waves)
    assert type(swept) is not type(each)
    torch.testing.assert_close(swept.far_grid(), each.far_grid(), atol=1e-8, rtol=1e-7)
    torch.testing.assert_close(*(one.field(tangential(waves[::7])) for one in (swept, each)))
