"""The size, frequency and cells of a surface, and the resolution that it is designed at."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
import torch
from pydantic import (
    BeforeValidator,
    Field,
    InstanceOf,
    PositiveInt,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)
from torch import Tensor

from risnet.description.board import AnyBoard
from risnet.description.deviations import Deviations
from risnet.description.unit_cell import UnitCell
from risnet.description.wiring import Control, Wiring
from risnet.em import fourier
from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT, Polarization
from risnet.errors import InputError, RisnetWarning
from risnet.settings import Settings, as_sequence
from risnet.units import Hertz, Metres

Wave = Literal[Polarization, "rhcp", "lhcp"]
"""An incident wave's polarisation. Each kind lists those that it takes."""

_SMALLEST_WAVELENGTHS = 0.01
_RELEASED = {
    "board": None,
    "network": None,
    "model": "sheet",
    "control": "cell",
    "calibration": None,
}
"""Values that files leave out, since they are what files without the key mean."""
_WIDEST_CELL = 0.505
"""Half a wavelength, with room for rounding. Wider cells have grating lobes."""
_HALF = 0.5**0.5
_JONES: dict[str, tuple[complex, complex]] = {
    "tm": (1.0, 0.0),
    "te": (0.0, 1.0),
    "slant": (_HALF, _HALF),
    "rhcp": (_HALF, 1j * _HALF),
    "lhcp": (_HALF, -1j * _HALF),
}


class NetworkFile(Settings):
    """The `.npz` that holds a panel's ports, with the digest of its bytes."""

    path: str
    sha256: str


class Sweep(Settings):
    """Rising frequencies that are solved together, with the panel's own among them."""

    own_hz: float
    frequencies_hz: tuple[float, ...]

    @classmethod
    def of(cls, own_hz: float, others: Iterable[float]) -> Self:
        """The sweep over a panel's own frequency and some others, given in any order."""
        return cls(own_hz=own_hz, frequencies_hz=tuple(sorted({own_hz, *others})))


class Panel(Settings):
    """What is fixed about a surface. `size_m` is (Lx,) for a strip and (Lx, Ly) for a plate.

    With a `board` or a `network` the cells are its loads. Else they are known by their reflection,
    and `model` takes them as ideal patches of impedance or as coupled elements. `control` names
    the cells that are set together. With a `calibration`, the board is the one that was built.
    Within a `sweep`, which is never stored, a solver may interpolate between frequencies.

    It is plain data. What takes a solver or a network's file is answered by the subclass in
    `risnet.kinds.panels`, which settings and files are read into.
    """

    frequency_hz: Annotated[Hertz, Field(gt=0)]
    size_m: Annotated[tuple[Annotated[Metres, Field(gt=0)], ...], BeforeValidator(as_sequence)]
    polarization: Wave
    board: AnyBoard | None = None
    network: NetworkFile | None = None
    model: Literal["sheet", "elements"] = "sheet"
    control: Control = "cell"
    calibration: Deviations | None = None
    sweep: Annotated[InstanceOf[Sweep] | None, Field(exclude=True)] = None

    @field_validator("polarization", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _sensible_size(self) -> Self:
        if len(self.size_m) not in (1, 2):
            raise ValueError(f"size_m must be [Lx] or [Lx, Ly], got {list(self.size_m)}")
        if not _SMALLEST_WAVELENGTHS <= min(self.size_m) / self.wavelength_m < math.inf:
            raise ValueError(
                f"size_m {list(self.size_m)} is {min(self.size_m) / self.wavelength_m:.2g} "
                f"wavelengths at frequency_hz {self.frequency_hz:g}, and at least "
                f"{_SMALLEST_WAVELENGTHS} is needed. Check the units: metres and hertz"
            )
        if self.board:
            self.board.cells_in(self.size_m)
            if self.model != "sheet":
                raise ValueError("model is for cells without a board. Leave it out")
        return self

    @model_serializer(mode="wrap")
    def _as_released(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if _RELEASED.get(key, ...) != value}

    @property
    def panel(self) -> "Panel":
        """The panel's own fields, without those that a subclass adds."""
        return Panel(**self.model_dump(include=set(Panel.model_fields)))

    @property
    def is_strip(self) -> bool:
        """Whether the surface is uniform along y."""
        return self.sides == 1

    @property
    def sides(self) -> int:
        """The axes along which the surface is finite: 1 for a strip and 2 for a plate."""
        return len(self.size_m)

    @property
    def construction(self) -> str:
        """What the cells are: `sheet`, `elements`, `printed` or `network`."""
        return "network" if self.network else "printed" if self.board else self.model

    @property
    def jones(self) -> tuple[complex, complex]:
        """The TM and the TE share of the incident wave."""
        return _JONES[self.polarization]

    @property
    def circular(self) -> bool:
        """Whether the polarisation is circular. Only the opposite handedness then counts."""
        return self.polarization in ("rhcp", "lhcp")

    @property
    def unit_cell(self) -> UnitCell:
        """How a cell of the infinite array reflects at normal incidence."""
        raise InputError("a description alone has no solved cell")

    def reflections(self, loads: Tensor) -> Tensor:
        """The infinite array's Γ that each of the loads Z/η, `(..., nx, ny)`, stands for."""
        return torch.view_as_complex(self.unit_cell.reflections(torch.view_as_real(loads)))

    @property
    def served_plane(self) -> float | None:
        """φ, in radians, of the one plane of incidence whose waves the cells act on, if so."""
        return None

    @property
    def places(self) -> list[Any] | None:
        """(x/λ, y/λ) of each cell, `(nx, ny, 2)`, unless equal cells divide the panel."""
        return None

    def frequencies_in(self, low: float, high: float, count: int) -> list[float]:
        """About `count` frequencies across a band at which the panel can be solved."""
        return [float(f"{low + (high - low) * i / (count - 1):.12g}") for i in range(count)]

    @property
    def loaded(self) -> bool:
        """Whether the cells are set by lumped loads."""
        return self.construction in ("printed", "network")

    @property
    def loads_per_cell(self) -> int:
        """The number of loads in a cell. A sheet lists them one after another along y."""
        return self.board.loads_per_cell if self.board else 1

    @property
    def wiring(self) -> Wiring:
        """Which loads share a control."""
        leaders = self.board.bias_leaders if self.board else tuple(range(self.loads_per_cell))
        return Wiring(self.control, leaders)

    def two_ports(self, loads: int) -> Tensor:
        """A, B, C, D, `(4, loads)`: a commanded load z is (A z + B) / (C z + D) as built."""
        found = self.calibration or Deviations()
        parts = found.two_ports(self.frequency_hz, np.array(found.factors or np.ones(loads)))
        found.require_loads(loads, self.loads_per_cell)
        for load, ohms in found.stuck_ohm:
            parts[:, load] = 0, complex(*ohms) / IMPEDANCE, 0, 1
        return torch.from_numpy(parts)

    def cells_of(self, shape: tuple[int, int]) -> tuple[int, ...]:
        """The number of cells along each finite side, for a sheet of the given shape."""
        return (shape[0], shape[1] // self.loads_per_cell)[: self.sides]

    def changed(self, source: str, **changes: Any) -> Self:
        """A copy with other values, checked. An error names `source` as their origin."""
        return self.parse(self.model_dump() | changes, source)

    def at(self, frequency_hz: float, source: str, sweep: Sweep | None = None) -> Self:
        """The panel at another frequency, which may be part of a sweep."""
        return self.changed(source, frequency_hz=frequency_hz, sweep=sweep)

    def swept(self, frequencies_hz: Sequence[float], source: str) -> list[Self]:
        """The panel at each of some frequencies, which are then solved as one sweep."""
        sweep = Sweep.of(self.frequency_hz, frequencies_hz)
        return [
            self if f == self.frequency_hz else self.at(f, source, sweep) for f in frequencies_hz
        ]

    def warn_of_wide_cells(self, shape: tuple[int, int]) -> None:
        """Warn if the cells are too wide to steer without grating lobes."""
        widths = [
            side / n
            for side, n in zip(self.wavelengths, self.cells_of(shape), strict=False)
            if n > 1
        ]
        if (widest := max(widths, default=0.0)) > _WIDEST_CELL:
            remedy = "surface.board.pitch_m" if self.board else "surface.size_m or surface.cells"
            remedy = "the ports' spacing" if self.network else remedy
            warnings.warn(
                f"the cells are {widest:.3g} wavelengths wide at {self.frequency_hz / 1e9:.4g} "
                "GHz. Above half a wavelength they send power into grating lobes, whatever "
                f"their setting. Change {remedy} with the frequency",
                RisnetWarning,
                stacklevel=2,
            )

    @property
    def wavelength_m(self) -> float:
        """λ."""
        return SPEED_OF_LIGHT / self.frequency_hz

    @property
    def wavenumber(self) -> float:
        """k, in rad/m."""
        return 2 * math.pi / self.wavelength_m

    @property
    def wavelengths(self) -> tuple[float, float]:
        """(Lx/λ, Ly/λ). A strip's second entry is 0, as nothing varies along y."""
        x, y = (*self.size_m, 0.0)[:2]
        return x / self.wavelength_m, y / self.wavelength_m


class Resolution(Settings):
    """The model that a design is made in.

    Attributes:
        modes: a strip's harmonics; None is automatic.
        self_coupling: `exact` for the finite strip, or the paper's `diagonal` large-surface form.
        patches: a plate's patches along each side of a cell; None is automatic.
        residual: where a plate's iterative solves stop, relative to the incident field.
    """

    modes: Annotated[int, Field(ge=3)] | None = None
    self_coupling: Literal["exact", "diagonal"] = "exact"
    patches: PositiveInt | None = None
    residual: Annotated[float, Field(gt=0, le=0.1)] = 1e-3

    @field_validator("modes")
    @classmethod
    def _odd(cls, modes: int | None) -> int | None:
        if modes is not None and modes % 2 == 0:
            raise ValueError(f"the number of harmonics must be odd, got {modes}")
        return modes


Counts = Annotated[tuple[Annotated[int, Field(gt=0)], ...], BeforeValidator(as_sequence)]


class _Drawn(Settings):
    board: AnyBoard
    cells: Counts


class Surface(Resolution, Panel):
    """A panel divided into equal cells, with the resolution that its designs are made at."""

    cells: Counts

    @model_validator(mode="before")
    @classmethod
    def _size_of_a_board(cls, values: Any) -> Any:
        if not (isinstance(values, dict) and values.get("board") and values.get("size_m") is None):
            return values
        drawn = _Drawn.parse({key: values.get(key) for key in _Drawn.model_fields}, "")
        return values | {"size_m": drawn.board.size_of(drawn.cells)}

    @model_validator(mode="after")
    def _one_count_per_side(self) -> Self:
        if len(self.cells) != len(self.size_m):
            raise ValueError(
                f"cells {list(self.cells)} needs one count for each side of size_m "
                f"{list(self.size_m)}"
            )
        if self.board and self.board.cells_in(self.size_m) != self.cells:
            raise ValueError(
                "a board's size follows from its cells and its pitch. Leave out size_m"
            )
        self.wiring.block(self.cells)
        return self

    @property
    def resolution(self) -> Resolution:
        """The part that chooses the design model."""
        return Resolution(**self.model_dump(include=set(Resolution.model_fields)))

    @property
    def shape(self) -> tuple[int, int]:
        """(nx, ny), with ny = 1 for a strip; see `loads_per_cell`."""
        nx, ny = (*self.cells, 1)[:2]
        return nx, ny * self.loads_per_cell

    def cell_centres(self, like: Tensor) -> Tensor:
        """(x/λ, y/λ) of each cell, `(nx, ny, 2)`, with the precision and device of `like`."""
        if places := self.places:
            return like.real.new_tensor(places)
        axes = [
            size * fourier.centres(count, like)
            for size, count in zip(self.wavelengths, (*self.cells, 1), strict=False)
        ]
        if self.loads_per_cell > 1:
            axes[1] = axes[1][:, None].expand(-1, self.loads_per_cell).flatten()
        return torch.stack(torch.meshgrid(*axes, indexing="ij"), -1)
