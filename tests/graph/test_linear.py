import subprocess
import sys

import pytest
import torch

from risnet import SolveError
from risnet.graph.linear import solve, symmetric_form
from tests.helpers import random_complex


def test_gradients_of_a_broadcast_solve():
    matrix = random_complex(2, 1, 3, 3).requires_grad_()
    right = random_complex(3, 3, 2, seed=1).requires_grad_()
    assert torch.autograd.gradcheck(solve, (matrix, right))


@pytest.mark.parametrize("fill", [0.0, torch.nan])
def test_an_unsolvable_system_is_an_error(fill):
    with pytest.raises(SolveError, match="residual"):
        solve(torch.full((3, 3), fill, dtype=torch.complex128), random_complex(3, 1))


@pytest.mark.slow
def test_large_batches_are_right_after_set_num_threads():
    program = """
import numpy, torch
from risnet.graph.linear import solve
torch.set_num_threads(2)
torch.manual_seed(0)
for size in (129, 144, 145, 161, 257):
    matrix = torch.randn(6, size, size, dtype=torch.complex128)
    right = torch.randn(6, size, 1, dtype=torch.complex128)
    expected = numpy.linalg.solve(matrix.numpy(), right.numpy())
    numpy.testing.assert_allclose(solve(matrix, right).numpy(), expected, atol=1e-8)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert result.returncode == 0, result.stderr.decode()


@pytest.mark.parametrize("singular_block", [False, True])
def test_the_symmetric_form_equals_a_plain_solve(singular_block):
    """A singular leading block defeats a factorisation that does not pivot across blocks."""
    matrix, right = random_complex(450, 450), random_complex(450, 300, seed=1)
    matrix = matrix + matrix.mT
    if singular_block:
        matrix[:192, :192] = 1
    expected = right.mT @ torch.linalg.solve(matrix, right)
    torch.testing.assert_close(symmetric_form(matrix, right), expected, atol=1e-6, rtol=1e-6)
