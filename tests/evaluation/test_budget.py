from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from risnet.evaluation import budget
from tests.helpers import gradient_design

directions = st.tuples(st.floats(-80, 80), st.floats(0, 360))


@given(directions, directions, st.sampled_from(["tm", "te", "slant"]))
def test_a_metal_plates_closed_form_equals_its_quadrature(incidence, target, polarization):
    design = gradient_design(30)
    panel = design.panel.model_copy(update={"size_m": (0.23, 0.16), "polarization": polarization})
    design = replace(design, panel=panel, incidence_deg=incidence, target_deg=target)
    assert budget.metal_efficiency(design) == pytest.approx(budget._integrated(design), abs=1e-6)
