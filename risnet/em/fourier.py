"""Fourier series of surface profiles, on the harmonics exp(j2πj·x/L) of a centred interval."""

from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

_DOUBLE = torch.zeros((), dtype=torch.float64, device="cpu")


def orders(highest: int, like: Tensor) -> Tensor:
    """−highest … highest, as real numbers with the precision and device of `like`."""
    return torch.arange(-highest, highest + 1, dtype=like.real.dtype, device=like.device)


def offsets(count: int, like: Tensor = _DOUBLE) -> Tensor:
    """The centres of `count` equal cells, in cells from the middle."""
    return torch.arange(count, dtype=like.real.dtype, device=like.device) - (count - 1) / 2


def centres(count: int, like: Tensor = _DOUBLE) -> Tensor:
    """The cells' centres as fractions of the length, from −1/2 to 1/2."""
    return offsets(count, like) / count


def sinc(x: Tensor) -> Tensor:
    """sin(πx) / πx; several times faster than `torch.sinc` on the CPU."""
    angle = torch.pi * torch.where(x == 0, 1e-12, x)
    return angle.sin() / angle


def cell_series(values: Tensor, highest: int) -> Tensor:
    """The exact series `(..., 2·highest + 1)` of equal constant cells `(..., cells)`."""
    index, shape = _cell_harmonics(values.shape[-1], highest)
    spectrum = torch.fft.fft(values)
    index, shape = (
        torch.from_numpy(a).to(values.device, non_blocking=True) for a in (index, shape)
    )
    return spectrum.index_select(-1, index) * shape.to(spectrum.dtype)


@lru_cache(maxsize=32)
def _cell_harmonics(count: int, highest: int) -> tuple[Any, Any]:
    """For each order, its bin in the cells' transform and the spectrum of one cell."""
    order = np.arange(-highest, highest + 1)
    shape = np.sinc(order / count) * np.exp(1j * np.pi * order * (count - 1) / count) / count
    return order % count, shape


def sample_series(series: Tensor, count: int) -> Tensor:
    """The values `(..., count)` of a series `(..., 2J + 1)` at the centres of equal cells."""
    phase = orders(series.shape[-1] // 2, series)[:, None] * centres(count, series)
    return series @ torch.exp(2j * torch.pi * phase)


def resize_series(series: Tensor, highest: int) -> Tensor:
    """Cut or zero-pad a series to the orders −highest … highest."""
    extra = highest - series.shape[-1] // 2
    return torch.nn.functional.pad(series, (extra, extra))
