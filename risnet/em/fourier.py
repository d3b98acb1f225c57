"""Fourier series of surface profiles, on the harmonics exp(j2πj·x/L) of a centred interval."""

import torch
from torch import Tensor


def orders(highest: int, like: Tensor) -> Tensor:
    """−highest … highest, as real numbers with the precision and device of `like`."""
    return torch.arange(-highest, highest + 1, dtype=like.real.dtype, device=like.device)


def centres(count: int, like: Tensor) -> Tensor:
    """The centres of `count` equal cells, as fractions of the length from −1/2 to 1/2."""
    index = torch.arange(count, dtype=like.real.dtype, device=like.device)
    return (index - (count - 1) / 2) / count


def sinc(x: Tensor) -> Tensor:
    """sin(πx) / πx; several times faster than `torch.sinc` on the CPU."""
    angle = torch.pi * torch.where(x == 0, 1e-12, x)
    return angle.sin() / angle


def cell_series(values: Tensor, highest: int) -> Tensor:
    """The exact series `(..., 2·highest + 1)` of equal constant cells `(..., cells)`."""
    count = values.shape[-1]
    index = torch.arange(-highest, highest + 1, device=values.device)
    # Reducing the phase in integers keeps high orders exact in single precision.
    half_turns = (index * (count - 1) % (2 * count)).to(values.real.dtype) / count
    shape = sinc(orders(highest, values) / count) * torch.exp(1j * torch.pi * half_turns) / count
    return torch.fft.fft(values).index_select(-1, index % count) * shape


def sample_series(series: Tensor, count: int) -> Tensor:
    """The values `(..., count)` of a series `(..., 2J + 1)` at the centres of equal cells."""
    phase = orders(series.shape[-1] // 2, series)[:, None] * centres(count, series)
    return series @ torch.exp(2j * torch.pi * phase)


def resize_series(series: Tensor, highest: int) -> Tensor:
    """Cut or zero-pad a series to the orders −highest … highest."""
    extra = highest - series.shape[-1] // 2
    return torch.nn.functional.pad(series, (extra, extra))
