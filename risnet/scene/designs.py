"""Place a design in a scene, where it is solved in the model that verifies it."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import cast

import torch
from torch import Tensor

from risnet.description.design import DesignValue
from risnet.description.geometry import Resolution
from risnet.description.sheets import Cells, Harmonics
from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT
from risnet.em.space.bodies import KINDS, Basis, Body
from risnet.em.space.lines import Line
from risnet.errors import InputError, RisnetWarning
from risnet.evaluation.robustness import retuned
from risnet.files.designs.file import read_design
from risnet.files.disk import PathLike
from risnet.graph.constitutive import Constitutive
from risnet.kinds.plate.model import PlateModel
from risnet.models.kind import kind_of
from risnet.models.model import Plan
from risnet.models.plans import check_plans
from risnet.scene import arguments
from risnet.scene.arguments import Rotation, Values, naming
from risnet.scene.materials import HarmonicSheet, Material, Opaque
from risnet.scene.mesh_node import MeshNode
from risnet.scene.objects import WAVELENGTH, Finite, electrical_lengths
from risnet.scene.surface import Surface
from risnet.scene.wave_node import WaveNode

NEAREST = WAVELENGTH / 2
"""No design's own model serves an object that is closer."""
TRUSTED = WAVELENGTH
"""The distance from which a model that knows only plane waves holds."""
TRAVELLING_ONLY = "its model knows only travelling waves. Keep the wave vectors within k"

_FREQUENCY_MISMATCH = 0.02
_COARSE, _FINE = 0.8, 1.25
"""The resolutions at which a scene moves to the check's next model."""
_DECAY = 6.0
"""An evanescent wave that falls by more than this many nepers across a gap is left out."""


@dataclass(frozen=True, eq=False, kw_only=True)
class DesignSurface(Surface):
    """A design in its place. With another material or modes it is a plain `Surface`.

    Attributes:
        made: the size and the material that the design stands for. Only ideal cells have one.
    """

    design: DesignValue
    made: tuple[list[float], Material | None]

    def settled(self, gaps: Mapping[str, float], slowest: float, wavenumber: float) -> Finite:
        """What is solved, at these distances from its neighbours and under waves up to this κ/k."""
        plain = Surface(**{field.name: getattr(self, field.name) for field in fields(Surface)})
        own = self.modes, self.degree, self.current_a_per_m, self.magnetic_current_v_per_m
        resized = arguments.positive(self.size_m, "size_m", (2,)) != self.made[0]
        changed = resized or any(value is not None for value in own)
        nearest = min(gaps, key=gaps.__getitem__, default="")
        gap, panel = gaps.get(nearest, math.inf), self.design.panel
        if self.material is not self.made[1]:
            return plain
        if slowest > 1:
            if self.material is None:
                raise InputError(TRAVELLING_ONLY)
            gap = min(gap, _DECAY / math.sqrt(slowest**2 - 1))
        if self.material is not None and (changed or gap < NEAREST or panel.sides == 1):
            return plain
        if changed:
            raise InputError(
                f"a {kind_of(panel).name} has its own model and size. Leave out modes, degree, "
                "impressed currents and size_m"
            )
        frequency_hz = wavenumber * SPEED_OF_LIGHT / (2 * math.pi)
        design = self.design
        if self.material is None:
            require_distance(self.name, nearest, gap)
            gap = math.inf
        if not math.isclose(frequency_hz, panel.frequency_hz):
            source = "the scene's frequency"
            tuned = replace(design, panel=panel.changed(source, frequency_hz=frequency_hz))
            design = tuned if self.material else retuned(design, frequency_hz, source)
        return Modelled(self.name, surface=self, design=design, gap=gap)

    def outline(self, wavenumber: float) -> Body:
        """The surface's rectangle, without modes."""
        x, y = (
            Line.harmonics(side, 1)
            for side in electrical_lengths(self.size_m, "size_m", (2,), wavenumber)
        )
        position = wavenumber * arguments.reals(self.position_m, "position_m", (3,))
        return Body(Basis((x, y), (0, 1)), position, self._frame())


@dataclass(frozen=True, eq=False, kw_only=True)
class Modelled(Finite):
    """A design whose own model closes its loop. Other objects meet it through smooth modes.

    Attributes:
        design: at the scene's frequency.
        gap: the distance to the nearest source of evanescent waves that it resolves.
    """

    surface: DesignSurface
    design: DesignValue
    gap: float

    @property
    def kinds(self) -> tuple[str, ...]:
        return KINDS

    def body(self, wavenumber: float, resolution: float) -> Body:
        outline = self.surface.outline(wavenumber)
        sides = [line.length for line in outline.basis.lines]
        return replace(outline, basis=self.smooth_basis(sides, self.gap))

    @staticmethod
    def smooth_basis(sides: list[float], gap: float) -> Basis:
        """Polynomials that hold the field of any source beyond a gap."""
        reaches = (side / 2 * math.hypot(1, _DECAY / gap) for side in sides)
        degrees = (math.ceil(reach + 2.5 * reach ** (1 / 3)) + 5 for reach in reaches)
        x, y = (Line.polynomials(s, 1, degree) for s, degree in zip(sides, degrees, strict=True))
        return Basis((x, y), (0, 1))

    def impressed(self, basis: Basis, wavenumber: float) -> dict[str, Tensor]:
        return {}

    def plan(self, resolution: float) -> Plan:
        """The model for a resolution: the design's second verifying model, or its neighbour."""
        design = self.design
        plans = check_plans(design.panel, design.sheet.shape, design.resolution or Resolution())
        level = (resolution >= _COARSE) + (resolution >= _FINE)
        return plans[min(level, len(plans) - 1)].given(design.cell)

    def node(self, basis: Basis, resolution: float) -> MeshNode | WaveNode:
        """The graph's node, which responds to the other objects' field."""
        model = self.plan(resolution).shared()
        if kind_of(self.design.panel).takes_near_fields:
            return MeshNode(cast(PlateModel, model), self.design.sheet, basis)
        return WaveNode(model, self.design.sheet, basis)

    def material_law(self, wavenumber: float) -> Constitutive | None:
        """D of its ideal cells, on the modes of a plain surface."""
        if self.surface.material is None:
            raise InputError(
                f"a {kind_of(self.design.panel).name} has no D on a surface's modes. "
                "risnet.evaluate "
                "says whether it is passive and reciprocal"
            )
        return self.surface.law(self.surface.body(wavenumber, 1.0).basis, wavenumber)


def require_distance(name: str, other: str, gap: float) -> None:
    """Refuse, or warn of, something too near a panel whose model knows only plane waves."""
    message = (
        f"{other} is {max(gap, 0) / WAVELENGTH:.2g} wavelengths from {name!r}, whose model knows "
        f"only travelling waves and holds from {TRUSTED / WAVELENGTH:g} wavelength on. Move it away"
    )
    if gap < NEAREST:
        raise InputError(message)
    if gap < TRUSTED * (1 - 1e-9):
        warnings.warn(message, RisnetWarning, stacklevel=3)


def design_surface(
    name: str,
    design: DesignValue | PathLike,
    *,
    position_m: Values = (0.0, 0.0, 0.0),
    rotation_deg: Rotation | None = None,
    height_m: float | None = None,
) -> Surface:
    """Place a design in a scene.

    Args:
        name: the object's name.
        design: a design, or the path of its file.
        position_m, rotation_deg: as for `Surface`.
        height_m: a strip's length along y. It is square by default.
    """
    with naming(name):
        if isinstance(design, str | os.PathLike):
            design = read_design(design)
        if not isinstance(design, DesignValue):
            raise InputError(f"expected a design or the path of one, got {design!r:.60}")
        rim = kind_of(design.panel).arrangement.rim_m(design.panel)
        sizes = [side + 2 * rim for side in design.panel.size_m]
        if len(sizes) == 1:
            sizes += (
                design.panel.size_m
                if height_m is None
                else arguments.positive(height_m, "height_m")
            )
        elif height_m is not None:
            raise InputError("height_m is for a strip design, and this is a plate. Remove it")
        material = _material(design, math.sqrt(math.prod(sizes)))
    return DesignSurface(
        name,
        size_m=sizes,
        material=material,
        position_m=position_m,
        rotation_deg=rotation_deg,
        design=design,
        made=(list(sizes), material),
    )


def warn_of_detuning(name: str, design: DesignValue, frequency_hz: float) -> None:
    """Warn if a design is used well away from the frequency that it was made for."""
    made_for = design.panel.frequency_hz
    if abs(frequency_hz / made_for - 1) > _FREQUENCY_MISMATCH:
        warnings.warn(
            f"object {name!r} was designed for {made_for / 1e9:.4g} GHz and the scene is at "
            f"{frequency_hz / 1e9:.4g} GHz. It keeps its size and its cells, so its beam moves",
            RisnetWarning,
            stacklevel=2,
        )


def _material(design: DesignValue, norm: float) -> Material | None:
    sheet = design.sheet
    if design.panel.loaded or design.panel.model != "sheet":
        return None
    if isinstance(sheet, Cells):
        return Opaque(IMPEDANCE * sheet.impedance)
    if not isinstance(sheet, Harmonics):
        return None  # A non-local sheet is defined on the infinite strip alone.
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
