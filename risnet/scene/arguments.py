"""Turn what users pass into tensors, with errors that name the argument and the object."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor

from risnet.errors import InputError

Values = Any
"""A number, a tensor, an array, or nested sequences of these. Tensors keep their gradients."""
Rotation = Mapping[str, Values] | Sequence[Mapping[str, Values]] | Values
"""Degrees about the fixed x, y and z axes, in that order; a list of such turns; or a matrix."""

_LARGEST = 1e30


@contextmanager
def naming(name: str, other: str | None = None) -> Iterator[None]:
    """Say which object an `InputError` is about."""
    try:
        yield
    except InputError as error:
        about = f"object {name!r}" + (f", acting on {other!r}" if other else "")
        raise InputError(f"{about}: {error}") from None


def numbers(values: Values, key: str, *shapes: tuple[int | None, ...]) -> Tensor:
    """Finite complex numbers in one of the shapes, where None stands for any length."""
    try:
        tensor = _stack(values)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(
            f"{key} must be numbers in rows of one length, got {values!r:.60}"
        ) from None
    if not any(
        len(shape) == tensor.ndim
        and all(
            n > 0 and wanted in (None, n) for wanted, n in zip(shape, tensor.shape, strict=True)
        )
        for shape in shapes
    ):
        expected = " or ".join(
            " × ".join(str(n or "N") for n in shape) + " numbers" if shape else "one number"
            for shape in shapes
        )
        raise InputError(f"{key} must be {expected}, got the shape {list(tensor.shape)}")
    if not (tensor.abs() < _LARGEST).all():
        raise InputError(f"{key} must be finite and below {_LARGEST:g}, got {values!r:.60}")
    return tensor


def reals(values: Values, key: str, *shapes: tuple[int | None, ...]) -> Tensor:
    """`numbers` without imaginary parts."""
    tensor = numbers(values, key, *shapes)
    if tensor.imag.any():
        raise InputError(f"{key} must be real, got {values!r:.60}")
    return tensor.real


def constants(values: Values, key: str, shape: tuple[int, ...] = ()) -> list[float]:
    """`reals` that have no gradient, as a flat list."""
    tensor = reals(values, key, shape)
    if tensor.requires_grad:
        raise InputError(f"{key} cannot be differentiated. Pass plain numbers")
    return tensor.flatten().tolist()


def positive(values: Values, key: str, shape: tuple[int, ...] = ()) -> list[float]:
    """`constants` above zero."""
    found = constants(values, key, shape)
    if min(found) <= 0:
        raise InputError(f"{key} must be positive, got {values!r:.60}")
    return found


def counts(values: Values, key: str, shape: tuple[int, ...], *, odd: bool) -> list[int]:
    """Positive whole numbers, as a flat list."""
    found = positive(values, key, shape)
    if any(value % 1 or (odd and value % 2 == 0) for value in found):
        raise InputError(f"{key} must be {'odd' if odd else 'whole'} numbers, got {values!r:.60}")
    return [int(value) for value in found]


def series(values: Values, key: str, *shapes: tuple[int | None, ...]) -> Tensor:
    """`numbers` whose free axes hold the orders −J … J."""
    tensor = numbers(values, key, *shapes)
    shape = next(shape for shape in shapes if len(shape) == tensor.ndim)
    if any(n % 2 == 0 for wanted, n in zip(shape, tensor.shape, strict=True) if wanted is None):
        raise InputError(
            f"{key} needs an odd number of orders, −J … J, got the shape {list(tensor.shape)}"
        )
    return tensor


def one_of(value: Any, key: str, choices: Sequence[str]) -> None:
    """Require one of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{key} must be one of {', '.join(choices)}, got {value!r:.60}")


def rotation_matrix(rotation: Rotation | None) -> Tensor:
    """The matrix whose columns are the turned x, y and z axes."""
    matrix = torch.eye(3, dtype=torch.float64)
    steps = [rotation] if isinstance(rotation, Mapping) else [] if rotation is None else rotation
    if not (isinstance(steps, list | tuple) and all(isinstance(s, Mapping) for s in steps)):
        turned = reals(rotation, "rotation_deg, if not angles such as {y: -60},", (3, 3))
        if (turned.T @ turned - matrix).norm() > 1e-5 or turned.det() < 0:
            raise InputError("rotation_deg is a matrix, but not a rotation")
        return turned @ (3 * matrix - turned.T @ turned) / 2  # Single precision is not enough.
    for step in steps:
        for axis in sorted(step, key=str):
            one_of(axis, "an axis of rotation_deg", ("x", "y", "z"))
            angle = reals(step[axis], f"rotation_deg.{axis}", ()).deg2rad()
            unit = torch.eye(3, dtype=torch.float64)
            turn = torch.linalg.cross(unit, unit["xyz".index(axis)].expand(3, 3))
            matrix = (unit + angle.sin() * turn + (1 - angle.cos()) * turn @ turn) @ matrix
    return matrix


def frame_along(axis: Values, key: str = "axis") -> Tensor:
    """A rotation whose first column points along `axis`."""
    first = reals(axis, key, (3,))
    if not first.norm() > 0:
        raise InputError(f"{key} must not be zero. Give a direction such as [1, 0, 0]")
    first = first / first.norm()
    second = torch.linalg.cross(first, torch.eye(3, dtype=torch.float64)[first.abs().argmin()])
    second = second / second.norm()
    return torch.stack([first, second, torch.linalg.cross(first, second)], 1)


def unit_vectors(angles: Tensor) -> Tensor:
    """r̂, θ̂ and φ̂ `(..., 3, 3)` of directions (θ, φ) `(..., 2)` in degrees."""
    theta, phi = angles.deg2rad().unbind(-1)
    rows = (
        (theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()),
        (theta.cos() * phi.cos(), theta.cos() * phi.sin(), -theta.sin()),
        (-phi.sin(), phi.cos(), torch.zeros_like(phi)),
    )
    return torch.stack([torch.stack(row, -1) for row in rows], -2)


def _stack(values: Values) -> Tensor:
    if isinstance(values, Tensor):
        return values.cpu().to(torch.complex128)
    if _holds_tensor(values):
        return torch.stack([_stack(value) for value in values])
    array = np.array(values)
    if array.dtype.kind not in "iufc":
        raise TypeError
    return torch.from_numpy(array.astype(complex))


def _holds_tensor(values: Values) -> bool:
    nested = isinstance(values, list | tuple) and any(map(_holds_tensor, values))
    return nested or isinstance(values, Tensor)
