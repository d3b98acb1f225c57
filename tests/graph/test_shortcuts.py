"""Each cheaper way to solve a loop, against the graph's plain dense form."""

import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from risnet.graph import linear, stretches
from risnet.graph.constitutive import Constitutive
from risnet.graph.feedback import FeedbackGraph
from risnet.graph.operators import BlockMatrix, Identity, Invertible, Toeplitz
from risnet.kinds.strip.rooftops import RooftopStrip
from tests.helpers import random_complex

KEY = ("electric", "electric")
ANGLES = torch.tensor([-1.2, 0.0, 0.4], dtype=torch.float64)


@pytest.fixture
def factorised(monkeypatch):
    """The sizes of the matrices that are factorised."""
    sizes, factorize = [], linear._factorize

    def noted(matrix, **how):
        sizes.append(matrix.shape[-1])
        return factorize(matrix, **how)

    monkeypatch.setattr(linear, "_factorize", noted)
    return sizes


def assert_same_currents(strip, law, error):
    fast, plain = (strip.solve(law, ANGLES, plain=p).currents("strip") for p in (False, True))
    for name, currents in plain.items():
        assert (fast[name] - currents).norm() < error * currents.norm()


@given(
    cells=st.integers(23, 40),
    per_cell=st.integers(9, 12),
    length=st.floats(0.5, 20),
    polarization=st.sampled_from(["tm", "te"]),
    seed=st.integers(0, 99),
)
@torch.no_grad()
def test_a_line_in_stretches_has_the_dense_currents(cells, per_cell, length, polarization, seed):
    strip = RooftopStrip(2 * math.pi, length, polarization, cells * per_cell)
    impedance = 2j * random_complex(2, cells, seed=seed).real
    impedance[:, :2] = torch.tensor([0, 1e6j])
    assert_same_currents(strip, strip.opaque(impedance), 1e-6)


def test_a_check_factorises_no_whole_line_but_training_does(factorised):
    strip = RooftopStrip(2 * math.pi, 10.6, "tm", 688)
    law = strip.opaque(1j * random_complex(43).real)
    with torch.no_grad():
        strip.solve(law, ANGLES)
    assert 0 < max(factorised) < 688 / 3
    strip.solve(law, ANGLES)
    assert max(factorised) == 688


@torch.no_grad()
def test_stretches_that_miss_the_loop_give_way_to_its_factorisation(monkeypatch, factorised):
    monkeypatch.setattr(stretches, "_TRUNCATION", 0.1)
    strip = RooftopStrip(2 * math.pi, 5.0, "tm", 240)
    assert_same_currents(strip, strip.opaque(1j * random_complex(20).real), 1e-10)
    assert 240 in factorised


def test_a_loop_solved_for_its_field_has_the_same_currents_and_gradients():
    size = 5
    edges = {
        ("a", "a"): BlockMatrix({KEY: Invertible(random_complex(size, size, seed=1))}),
        ("a", "source"): BlockMatrix({KEY: random_complex(size, 2, seed=2)}),
    }
    graph = FeedbackGraph(dict.fromkeys(("source", "a")), edges)

    def currents(values, plain=False):
        law = Constitutive({KEY: Identity(size, values)}, {KEY: Toeplitz(values)})
        drive = {"source": {"electric": random_complex(2, 1)}}
        return graph(drive, nodes={"a": law}, plain=plain).currents("a")["electric"]

    values = random_complex(3, 2 * size - 1, seed=3).requires_grad_()
    torch.testing.assert_close(currents(values), currents(values, plain=True))
    assert torch.autograd.gradcheck(currents, values)
