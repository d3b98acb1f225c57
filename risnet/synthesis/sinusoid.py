"""The paper's Method 1, as printed."""

import cmath

import torch
from torch import Tensor

from risnet.description.geometry import Surface
from risnet.description.goal import Goal
from risnet.description.sheets import Harmonics
from risnet.em import fourier
from risnet.errors import InputError
from risnet.models.kind import kind_of


def highest_order(surface: Surface, method: str) -> int:
    """J of a strip's band-limited designs: all that radiate and two more, as the paper's 12."""
    if not kind_of(surface).takes_harmonics:
        raise InputError(f"{method} is defined for ideal strips only. Use surface=strip or paper")
    wanted = int(surface.wavelengths[0]) + 2
    return wanted if surface.modes is None else min(wanted, surface.modes // 2)


def grating(surface: Surface, goal: Goal, offset: float = 0.0) -> Tensor:
    """The series `(2J + 1, 1)` of j sin((κr − κi) x + offset)."""
    periods = goal.shift[0] * surface.wavelengths[0]
    highest = max(highest_order(surface, "a smooth sheet"), int(periods.abs()) + 2)
    order = fourier.orders(highest, periods)[:, None]
    turn = cmath.exp(1j * offset)
    return (turn * fourier.sinc(order - periods) - fourier.sinc(order + periods) / turn) / 2


def sinusoid(surface: Surface, goal: Goal) -> Harmonics:
    """Y_JE = j sin((κr − κi) x) / η and Y_MH = η² Y_JE.

    Equal normalised admittances make a Huygens sheet, which transmits and hardly reflects.
    """
    series = grating(surface, goal)
    return Harmonics(series, torch.clone(series))
