"""Place a design in a scene as a surface."""

import math
import warnings

import torch

from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError, RisnetWarning
from risnet.scene import arguments
from risnet.scene.arguments import Rotation, Values, naming
from risnet.scene.materials import HarmonicSheet, Material, Opaque
from risnet.scene.surface import Surface
from risnet.surface.design import DesignValue
from risnet.surface.sheets import Cells, Harmonics

_FREQUENCY_MISMATCH = 0.02


def design_surface(
    name: str,
    design: DesignValue,
    *,
    position_m: Values = (0.0, 0.0, 0.0),
    rotation_deg: Rotation | None = None,
    height_m: float | None = None,
) -> Surface:
    """A design as a `Surface`. A strip becomes `height_m` long along y, and square by default."""
    with naming(name):
        sizes = list(design.panel.size_m)
        if len(sizes) == 1:
            sizes += sizes if height_m is None else arguments.positive(height_m, "height_m")
        elif height_m is not None:
            raise InputError("height_m is for a strip design, and this is a plate. Remove it")
        material = _material(design, math.sqrt(math.prod(sizes)))
    return Surface(
        name, size_m=sizes, material=material, position_m=position_m, rotation_deg=rotation_deg
    )


def warn_of_detuning(name: str, design: DesignValue, frequency_hz: float) -> None:
    """Warn if a design is used well away from the frequency that it was made for."""
    made_for = design.panel.frequency_hz
    if abs(frequency_hz / made_for - 1) > _FREQUENCY_MISMATCH:
        warnings.warn(
            f"object {name!r} was designed for {made_for / 1e9:.4g} GHz and the scene is at "
            f"{frequency_hz / 1e9:.4g} GHz. It keeps its size and impedances, so its beam moves",
            RisnetWarning,
            stacklevel=2,
        )


def _material(design: DesignValue, norm: float) -> Material:
    sheet = design.sheet
    if design.panel.loaded:
        raise InputError("a printed board cannot be placed in a scene. Use an ideal design")
    if isinstance(sheet, Cells):
        return Opaque(IMPEDANCE * sheet.impedance)
    if not isinstance(sheet, Harmonics):
        raise InputError(
            "a non-local design holds for an infinitely long strip only, so it cannot be placed "
            "in a scene. Use a design of cells"
        )
    return HarmonicSheet(
        je=_trimmed(sheet.electric) * (norm / IMPEDANCE),
        mh=_trimmed(sheet.magnetic) * (norm * IMPEDANCE),
    )


def _trimmed(series: torch.Tensor) -> torch.Tensor:
    """A series without the zeros at its ends, which would only raise the resolution."""
    for axis in (0, 1):
        middle = series.shape[axis] // 2
        highest = max((series.nonzero()[:, axis] - middle).abs().tolist(), default=0)
        series = series.narrow(axis, middle - highest, 2 * highest + 1)
    return series
