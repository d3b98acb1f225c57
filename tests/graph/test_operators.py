import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from risnet.em import fourier
from risnet.graph.operators import Dense, Diagonal, Steering, Toeplitz, Tridiagonal
from tests.helpers import random_complex


@given(size=st.integers(2, 40), columns=st.sampled_from([1, 3, 40]), seed=st.integers(0, 99))
def test_every_operator_acts_as_its_matrix(size, columns, seed):
    def draw(*shape):
        return random_complex(*shape, seed=seed + sum(shape))

    vectors = draw(2, size, columns)
    for operator in (
        Dense(draw(5, size)),
        Diagonal(draw(2, size)),
        Tridiagonal(draw(size), draw(size - 1)),
        Toeplitz(draw(2, 2 * size - 1)),
        Steering(draw(2, 7), draw(2, 7).real, size),
    ):
        torch.testing.assert_close(operator(vectors), operator.dense() @ vectors)
        region = draw(*operator.batch, operator.columns, operator.rows).mT
        operator.write(region)
        assert region.equal(operator.dense())


def test_toeplitz_rows_follow_the_order_difference():
    values = random_complex(7)
    expected = linalg.toeplitz(values[3:].numpy(), values[:4].flip(0).numpy())
    np.testing.assert_array_equal(Toeplitz(values).dense().numpy(), expected)


@pytest.mark.filterwarnings("ignore:Complex modules")
@pytest.mark.parametrize(
    ("cast", "dtype"),
    [
        (lambda module: module.float(), torch.complex64),
        (lambda module: module.float().double(), torch.complex128),
        (lambda module: module.to(torch.float64), torch.complex128),
        (lambda module: module.to(torch.complex64), torch.complex64),
    ],
)
def test_casts_keep_the_imaginary_part(cast, dtype):
    matrix = random_complex(3, 3)
    result = cast(Dense(matrix)).dense()
    torch.testing.assert_close(result, matrix.to(dtype), atol=1e-6, rtol=0)


def test_cell_series_is_the_fourier_integral():
    cells = random_complex(6)
    x = (torch.arange(60_000, dtype=torch.float64) + 0.5) / 60_000 - 0.5
    waves = torch.exp(-2j * torch.pi * torch.arange(-15, 16)[:, None] * x)
    integral = (waves * cells.repeat_interleave(10_000)).mean(-1)
    torch.testing.assert_close(fourier.cell_series(cells, 15), integral, atol=1e-7, rtol=0)
