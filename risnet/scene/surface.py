"""The thin rectangular surface, and the modes that it gets by default."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

from torch import Tensor

from risnet.em.space.bodies import KINDS, Basis, Body
from risnet.em.space.couplings import TOUCHING
from risnet.em.space.lines import Line
from risnet.errors import InputError, RisnetWarning
from risnet.graph.constitutive import Constitutive
from risnet.scene import arguments
from risnet.scene.arguments import Rotation, Values
from risnet.scene.materials import Material
from risnet.scene.objects import (
    WAVELENGTH,
    Finite,
    bounded_modes,
    electrical_lengths,
    impress,
    scaled_harmonics,
)

# A close neighbour raises the degree to 24 or to twice as much, while the solve stays small.
_MOST_DETAIL = 24
_HIGHEST_DEGREE = 300
_LARGEST_LOOP = 2500
_PER_WAVELENGTH = 12
_FEWEST_ON_CELLS = 12
# κ/k of the surface wave on a reactance of 2η, the most that a design uses by default.
_CELL_SLOWNESS = 2.3


@dataclass(frozen=True, eq=False)
class Surface(Finite):
    """A thin rectangle. Before `rotation_deg` it lies in z = 0 with `size_m` along x and y.

    Attributes:
        material: its law. Without one it is a pure source.
        modes: Nx × Ny of the paper's harmonics. The default is polynomials on each cell, which
            converge much faster at edges and steps.
        degree: the polynomials' degrees along x and y, instead of the automatic ones.
        current_a_per_m: an impressed current: uniform (Jx, Jy), or the Fourier series of both,
            `(2, 2Jx + 1, 2Jy + 1)`, along the surface's own axes.
        magnetic_current_v_per_m: the same for a magnetic current.
    """

    _: KW_ONLY
    size_m: Values
    material: Material | None = None
    rotation_deg: Rotation | None = None
    modes: tuple[int, int] | None = None
    degree: tuple[int, int] | None = None
    current_a_per_m: Values = None
    magnetic_current_v_per_m: Values = None

    @property
    def kinds(self) -> tuple[str, ...]:
        return () if self.material is None else self.material.kinds

    def law(self, basis: Basis, wavenumber: float) -> Constitutive | None:
        return None if self.material is None else self.material.law(basis, wavenumber)

    def impressed(self, basis: Basis, wavenumber: float) -> dict[str, Tensor]:
        return impress(basis, self._series())

    def _series(self) -> dict[str, Tensor]:
        keys = dict(zip(KINDS, ("current_a_per_m", "magnetic_current_v_per_m"), strict=True))
        found = {
            kind: arguments.series(value, key, (2,), (2, None, None))
            for kind, key in keys.items()
            if (value := getattr(self, key)) is not None
        }
        return {kind: c[:, None, None] if c.ndim == 1 else c for kind, c in found.items()}

    def among(
        self, body: Body, gaps: Mapping[str, float], wavenumber: float, resolution: float
    ) -> Body:
        if self.material is None or self.modes is not None or self.degree is not None or not gaps:
            return body
        nearest = min(gaps, key=gaps.__getitem__)
        # κ/k of the evanescent wave that falls to 5 % across the gap.
        needed = math.hypot(1, 3 / max(gaps[nearest], TOUCHING))
        half = max(body.basis.half_sizes)
        detail = round(4 * min(needed, max(2.0, _MOST_DETAIL / half), _HIGHEST_DEGREE / half)) / 4
        detail = detail if max(body.basis.loops) < _LARGEST_LOOP else 1.0
        while detail > 1 and max(self._basis(wavenumber, 1.0, detail).loops) > _LARGEST_LOOP:
            detail = math.floor(4 * 0.85 * detail) / 4
        if gaps[nearest] > TOUCHING and needed > max(4.0, 2 * detail):
            warnings.warn(
                f"{nearest} is {gaps[nearest] / WAVELENGTH:.2g} wavelengths from {self.name!r}, "
                "closer than its modes resolve. Give the surface a higher degree, or more room",
                RisnetWarning,
                stacklevel=2,
            )
        return Body(
            self._basis(wavenumber, resolution, max(1.0, detail)), body.position, body.frame
        )

    def _basis(self, wavenumber: float, resolution: float, detail: float = 1.0) -> Basis:
        sizes = electrical_lengths(self.size_m, "size_m", (2,), wavenumber)
        given = [values.shape[1:] for values in self._series().values()]
        impressed = [max((shape[axis] for shape in given), default=1) for axis in (0, 1)]
        if self.material is None:
            if not given:
                raise InputError("a surface needs a material or an impressed current")
            x, y = map(Line.harmonics, sizes, map(bounded_modes, impressed))
            return Basis((x, y), (0, 1))
        if not isinstance(self.material, Material):
            raise InputError(f"material must be such as Opaque(0), got {self.material!r:.60}")
        if self.modes is None:
            x, y = (
                self._polynomials(
                    self.material, sizes[axis], axis, impressed[axis], resolution, detail
                )
                for axis in (0, 1)
            )
        elif self.degree is None:
            modes = arguments.counts(self.modes, "modes", (2,), odd=True)
            x, y = map(Line.harmonics, sizes, (scaled_harmonics(n, resolution) for n in modes))
        else:
            raise InputError("modes asks for harmonics and degree for polynomials. Give one")
        return Basis((x, y), (0, 1), "closed", self.material.uniform)

    def _polynomials(
        self,
        material: Material,
        length: float,
        axis: int,
        impressed: int,
        resolution: float,
        detail: float,
    ) -> Line:
        cells = material.cells[axis]
        # A polynomial needs one degree for every two radians of a wave, and a few for the ends.
        smooth = math.pi * max(material.orders[axis], impressed // 2)
        waves = (
            length / cells / 2 * max(detail, material.slowness if cells == 1 else _CELL_SLOWNESS)
            + smooth
        )
        degree = waves * (1 + resolution) / 2 + resolution * 3
        if cells > 1:
            dense = math.ceil(
                max(_PER_WAVELENGTH, math.pi * detail) * length / cells / WAVELENGTH - 0.2
            )
            degree = min(degree, resolution * max(2, dense))
        if self.degree is not None:
            degree = resolution * arguments.counts(self.degree, "degree", (2,), odd=False)[axis]
        elif material.cells == (1, 1):
            degree += resolution * (2 + 0.7 * math.sqrt(waves))
        else:
            degree = max(degree, resolution * _FEWEST_ON_CELLS / cells)
        whole = max(1 if cells > 1 else 2, round(degree))
        bounded_modes(cells * whole)
        return Line.polynomials(length, cells, whole)

    def _frame(self) -> Tensor:
        return arguments.rotation_matrix(self.rotation_deg)
