"""Complex arrays in JSON: {"real": [...], "imag": [...]}."""

from typing import Any, Self

import numpy as np
import torch
from pydantic import model_validator
from torch import Tensor

from risnet.settings import Settings


class ComplexArray(Settings):
    """Two nested lists of finite numbers with one shape."""

    real: list[Any]
    imag: list[Any]

    @model_validator(mode="after")
    def _numbers(self) -> Self:
        shapes = []
        for name, values in (("real", self.real), ("imag", self.imag)):
            try:
                array = np.array(values)
            except ValueError:
                raise ValueError(f"the rows of '{name}' differ in length") from None
            if array.size == 0 or array.dtype.kind not in "if" or not np.isfinite(array).all():
                raise ValueError(f"'{name}' must hold finite numbers, and at least one")
            shapes.append(array.shape)
        if shapes[0] != shapes[1]:
            raise ValueError(f"'real' has the shape {shapes[0]} but 'imag' has {shapes[1]}")
        return self

    def tensor(self) -> Tensor:
        """The array in complex128."""
        return torch.complex(
            *(torch.tensor(v, dtype=torch.float64) for v in (self.real, self.imag))
        )


def encode_complex(values: Tensor) -> dict[str, Any]:
    """A complex tensor as plain lists."""
    return {"real": values.real.tolist(), "imag": values.imag.tolist()}
