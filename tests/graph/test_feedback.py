import itertools

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from risnet import InputError
from risnet.graph.constitutive import Constitutive
from risnet.graph.feedback import FeedbackGraph
from risnet.graph.operators import BlockMatrix
from tests.helpers import random_complex

SIZES = {"source": 2, "a.1": 3, "b": 4, "c": 2, "probe": 5}
SCATTERERS = ("a.1", "b", "c")
KEY = ("electric", "electric")
PAIRS = list(itertools.product(SIZES, SIZES))


def scene(kept, seed=0):
    d = {
        name: random_complex(SIZES[name], SIZES[name], seed=seed + i)
        for i, name in enumerate(SCATTERERS)
    }
    g = {
        (to, by): 0.3 * random_complex(SIZES[to], SIZES[by], seed=seed + 10 + i)
        for i, (to, by) in enumerate(PAIRS)
        if (to, by) in kept
    }
    nodes = {name: Constitutive.explicit({KEY: d[name]}) if name in d else None for name in SIZES}
    return d, g, FeedbackGraph(nodes, {pair: BlockMatrix({KEY: m}) for pair, m in g.items()})


def assemble(blocks):
    def block(to, by):
        return blocks.get((to, by), torch.zeros(SIZES[to], SIZES[by], dtype=torch.complex128))

    return torch.cat([torch.cat([block(to, by) for by in SIZES], 1) for to in SIZES])


@given(
    kept=st.sets(st.sampled_from(PAIRS), min_size=6), seed=st.integers(0, 99), plain=st.booleans()
)
def test_any_topology_equals_the_papers_formula(kept, seed, plain):
    d, g, graph = scene(kept | {("probe", "source")}, seed)
    drive = random_complex(2, 3, seed=seed)
    field = graph({"source": {"electric": drive}}, plain=plain).field("probe")["electric"]

    coupling, response = assemble(g), assemble({(name, name): m for name, m in d.items()})
    loop = torch.eye(len(coupling)) - coupling @ response
    expected = torch.linalg.inv(loop) @ coupling[:, :2] @ drive
    torch.testing.assert_close(field, expected[-5:])


def test_a_conductor_has_no_field_on_it():
    _, _, graph = scene(PAIRS)
    conductor = Constitutive({}, {KEY: torch.eye(4, dtype=torch.complex128)})
    solution = graph({"source": {"electric": random_complex(2, 1)}}, nodes={"b": conductor})
    assert solution.currents("b")["electric"].abs().max() > 0.1
    assert solution.field("b")["electric"].abs().max() < 1e-12


def test_gradients_reach_d_g_and_the_drive():
    d, g, graph = scene([pair for pair in PAIRS if pair[0] != "a.1" or pair[1] == "source"])

    def field(matrix, coupling, drive):
        return graph(
            {"source": {"electric": drive}},
            nodes={"a.1": Constitutive.explicit({KEY: matrix})},
            edges={("b", "c"): BlockMatrix({KEY: coupling})},
        ).field("probe")["electric"]

    inputs = [x.clone().requires_grad_() for x in (d["a.1"], g["b", "c"], random_complex(2, 1))]
    assert torch.autograd.gradcheck(field, inputs)


def test_the_graph_follows_a_cast():
    _, _, graph = scene(PAIRS)
    drive = random_complex(2, 1)
    double = graph({"source": {"electric": drive}}).field("probe")["electric"]
    single = graph.float()({"source": {"electric": drive.cfloat()}}).field("probe")["electric"]
    torch.testing.assert_close(single, double.cfloat(), atol=1e-4, rtol=1e-4)


def test_an_unknown_object_is_named():
    with pytest.raises(InputError, match="'tx'"):
        scene(PAIRS)[2]({"tx": {"electric": random_complex(2, 1)}})
