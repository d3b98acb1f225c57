"""A scene's linear systems on another device. Its geometry stays on the CPU, with NumPy."""

import copy
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import torch
from torch import Tensor, nn

from risnet.errors import InputError

CPU = torch.device("cpu")

_Held = TypeVar("_Held")
_Owner = TypeVar("_Owner", bound="Delivering")
_Arguments = ParamSpec("_Arguments")


def usable(device: torch.device | str) -> torch.device:
    """A device that exists here and has complex numbers in double precision."""
    try:
        return torch.zeros(1, dtype=torch.complex128, device=device).device
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        raise InputError(
            f"a scene needs a device with double precision, such as 'cpu' or 'cuda', and "
            f"{device!r:.60} is not one here: {str(error).splitlines()[0]:.120}"
        ) from None


def moved(held: _Held, device: torch.device) -> _Held:
    """Tensors, modules, and mappings or records of them, on a device.

    Gradients flow back through the copy. The original stays put, since scenes share couplings.
    """
    copies = {id(tensor): tensor.to(device) for tensor in _tensors(held)}
    same = all(id(tensor) == original for original, tensor in copies.items())
    return held if same else copy.deepcopy(held, copies)


def _tensors(held: Any) -> Iterator[Tensor]:
    if isinstance(held, Tensor):
        yield held
    elif isinstance(held, nn.Module):
        yield from held.buffers()
    elif isinstance(held, Mapping) or dataclasses.is_dataclass(held):
        for part in (held if isinstance(held, Mapping) else vars(held)).values():
            yield from _tensors(part)


class Delivering:
    """A base for classes that compute on the CPU and return their results on `device`."""

    device = CPU

    def _on_cpu(self) -> Self:
        here = copy.copy(self)
        here.device = CPU
        return here


def delivered(
    method: Callable[Concatenate[_Owner, _Arguments], _Held],
) -> Callable[Concatenate[_Owner, _Arguments], _Held]:
    """Move a method's result, but not those of the methods that it calls."""

    @functools.wraps(method)
    def wrapper(self: _Owner, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Held:
        return moved(method(self._on_cpu(), *args, **kwargs), self.device)

    return wrapper
