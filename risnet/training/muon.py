"""Muon for a network's hidden matrices and AdamW for the rest, as one optimiser.

Muon (Jordan et al., 2024) steps along the orthogonalised momentum. `torch.optim.Muon` takes
matrices only, one at a time and in bfloat16, which most CPUs lack.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

_SMALLEST_SIDE = 8
_MOMENTUM = 0.9
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_ITERATIONS = 5
_ADAM_SCALE = 0.2
"""The size of a typical AdamW step, so that both halves share one learning rate."""


class MuonAdamW(torch.optim.AdamW):
    """AdamW sees no gradient of the hidden matrices, which take their own step first."""

    def __init__(self, net: nn.Module, **settings: Any) -> None:
        super().__init__(net.parameters(), **settings)
        by_shape = defaultdict(list)
        for weight in net.parameters():
            if weight.ndim >= 2 and min(weight.flatten(1).shape) >= _SMALLEST_SIDE:
                by_shape[weight.shape].append(weight)
        self._stacks = list(by_shape.values())

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        (group,) = self.param_groups
        with torch.no_grad():
            for weights in self._stacks:
                self._step_matrices(weights, group["lr"], group["weight_decay"])
        super().step()
        return loss

    def _step_matrices(self, weights: list[nn.Parameter], rate: float, decay: float) -> None:
        gradient = torch.stack([weight.grad for weight in weights]).flatten(2)  # type: ignore[misc]
        state = self.state[weights[0]]
        state.setdefault("step", torch.zeros(()))  # AdamW expects one in any state that it loads.
        momentum = state.setdefault("momentum", torch.zeros_like(gradient))
        momentum.lerp_(gradient, 1 - _MOMENTUM)
        updates = _orthogonalised(gradient.lerp(momentum, _MOMENTUM))
        size = rate * _ADAM_SCALE * max(gradient.shape[1:]) ** 0.5
        for weight, update in zip(weights, updates, strict=True):
            weight.mul_(1 - rate * decay).sub_(update.reshape(weight.shape), alpha=size)
            weight.grad = None


def _orthogonalised(matrices: Tensor) -> Tensor:
    """Roughly U Vᵀ of each matrix's singular value decomposition."""
    if matrices.shape[-2] > matrices.shape[-1]:
        return _orthogonalised(matrices.mT).mT
    a, b, c = _NEWTON_SCHULZ
    matrices = matrices / (torch.linalg.matrix_norm(matrices, keepdim=True) + 1e-12)
    for _ in range(_ITERATIONS):
        gram = matrices @ matrices.mT
        matrices = matrices.baddbmm(gram.baddbmm(gram, gram, beta=b, alpha=c), matrices, beta=a)
    return matrices
