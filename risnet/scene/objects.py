"""Dipoles, line sources and wires. Arguments are peak values in SI, and degrees."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from risnet.em.constants import IMPEDANCE
from risnet.em.space.bodies import KINDS, Basis, Body, apply_along, channel
from risnet.em.space.horns import RESISTANCE
from risnet.em.space.lines import POINT, Line
from risnet.errors import InputError
from risnet.graph.constitutive import ELECTRIC, Constitutive
from risnet.graph.operators import Diagonal, Identity
from risnet.scene import arguments
from risnet.scene.arguments import Values

FEED = "feed"
"""The channel of the voltage across a wire's gap."""

WAVELENGTH = 2 * math.pi
_SHORTEST = 1e-4 * WAVELENGTH
_MOST_FUNCTIONS = 1200
_MOST_DBM = 200
_SCALES = (IMPEDANCE, 1.0)


@dataclass(frozen=True, eq=False)
class SceneObject:
    """Anything in a scene."""

    name: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Finite(SceneObject):
    """An object of finite size, centred on `position_m`."""

    position_m: Values = (0.0, 0.0, 0.0)

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of current that a field induces on it; none for a pure source."""
        return ()

    def body(self, wavenumber: float, resolution: float) -> Body:
        """The object's modes, at its place in the scene."""
        position = wavenumber * arguments.reals(self.position_m, "position_m", (3,))
        return Body(self._basis(wavenumber, resolution), position, self._frame())

    def among(
        self, body: Body, gaps: Mapping[str, float], wavenumber: float, resolution: float
    ) -> Body:
        """The object's `body`, with the modes that small neighbours at these distances call for."""
        return body

    def law(self, basis: Basis, wavenumber: float) -> Constitutive | None:
        """The object's constitutive matrix D, if it scatters."""
        return None

    def impressed(self, basis: Basis, wavenumber: float) -> dict[str, Tensor]:
        """The object's impressed currents by channel, `(modes, 1)`."""
        raise NotImplementedError

    def _basis(self, wavenumber: float, resolution: float) -> Basis:
        raise NotImplementedError

    def _frame(self) -> Tensor:
        raise NotImplementedError


@dataclass(frozen=True, eq=False, kw_only=True)
class Dipole(Finite):
    """An infinitesimal dipole: a source, a scatterer or both.

    Attributes:
        axis: its direction. Without one it is an isotropic scatterer.
        moment_am: the impressed electric moment I·l.
        magnetic_moment_vm: the impressed magnetic moment.
        polarizability_m3: α in p = ε₀ α E, without radiation damping, which the graph adds.
            A real value is lossless, and a negative imaginary part absorbs.
        magnetic_polarizability_m3: α in m = α H.
        power_dbm: in place of `moment_am`, what that moment radiates in free space.
    """

    axis: Values = None
    moment_am: Values = None
    magnetic_moment_vm: Values = None
    polarizability_m3: Values = None
    magnetic_polarizability_m3: Values = None
    power_dbm: Values = None

    @property
    def kinds(self) -> tuple[str, ...]:
        given = self.polarizability_m3, self.magnetic_polarizability_m3
        return tuple(kind for kind, value in zip(KINDS, given, strict=True) if value is not None)

    def law(self, basis: Basis, wavenumber: float) -> Constitutive | None:
        given = self._given("polarizability_m3", "magnetic_polarizability_m3")
        blocks = {
            (channel(kind, index), channel(kind, index)): Diagonal(1j * wavenumber**3 * value[None])
            for kind, value in given.items()
            for index in range(len(basis.components))
        }
        return Constitutive.explicit(blocks) if blocks else None

    def impressed(self, basis: Basis, wavenumber: float) -> dict[str, Tensor]:
        moments = self._given("moment_am", "magnetic_moment_vm")
        if (moments or self.power_dbm is not None) and self.axis is None:
            raise InputError("a dipole with a moment needs an axis, such as [1, 0, 0]")
        if self.power_dbm is not None:
            if moments:
                raise InputError("power_dbm sets a dipole's moment. Give one or the other")
            return {channel(ELECTRIC, 0): amplitude_for(self.power_dbm, wavenumber)}
        if not moments and not self.kinds:
            raise InputError("a dipole needs a moment_am to radiate or a polarizability_m3")
        return {
            channel(kind, 0): (_SCALES[KINDS.index(kind)] * wavenumber**2 * moment).reshape(1, 1)
            for kind, moment in moments.items()
        }

    def _given(self, *keys: str) -> dict[str, Tensor]:
        values = zip(KINDS, keys, (getattr(self, key) for key in keys), strict=True)
        return {kind: arguments.numbers(v, key, ()) for kind, key, v in values if v is not None}

    def _basis(self, wavenumber: float, resolution: float) -> Basis:
        return Basis((POINT, POINT), (0, 1, 2) if self.axis is None else (0,))

    def _frame(self) -> Tensor:
        return arguments.frame_along((1, 0, 0) if self.axis is None else self.axis)


@dataclass(frozen=True, eq=False, kw_only=True)
class LineSource(Finite):
    """A filament with the impressed current Σ cₙ exp(j2πns/L), s running along `axis`.

    Attributes:
        current_a: one uniform current, or cₙ for the orders −J … J.
        magnetic_current_v: the same for a magnetic current.
    """

    length_m: float
    axis: Values
    current_a: Values = None
    magnetic_current_v: Values = None

    def impressed(self, basis: Basis, wavenumber: float) -> dict[str, Tensor]:
        return impress(basis, {kind: wavenumber * c for kind, c in self._series().items()})

    def _series(self) -> dict[str, Tensor]:
        keys = dict(zip(KINDS, ("current_a", "magnetic_current_v"), strict=True))
        found = {
            kind: arguments.series(value, key, (), (None,)).reshape(1, -1, 1)
            for kind, key in keys.items()
            if (value := getattr(self, key)) is not None
        }
        if not found:
            raise InputError("a line source needs a current_a or a magnetic_current_v")
        return found

    def _basis(self, wavenumber: float, resolution: float) -> Basis:
        (length,) = electrical_lengths(self.length_m, "length_m", (), wavenumber)
        count = max(values.shape[1] for values in self._series().values())
        return Basis((Line.harmonics(length, bounded_modes(count)), POINT), (0,))

    def _frame(self) -> Tensor:
        return arguments.frame_along(self.axis)


@dataclass(frozen=True, eq=False, kw_only=True)
class Wire(Finite):
    """A thin straight wire with a port at its centre: an antenna or a scatterer.

    Attributes:
        voltage_v: the generator at the port, which drives current along `axis`.
        load_ohm: the impedance in series with the port.
        impedance_ohm_per_m: the wire's own impedance; zero is a perfect conductor.
        gap_m: the port's width; a fiftieth of the length or of a wavelength by default.
        modes: an odd number of harmonics, or `"sinusoid"` for the one standing wave of the
            induced-EMF method. The default is polynomials, graded toward the ends and the gap.
    """

    length_m: float
    radius_m: float
    axis: Values
    voltage_v: Values = None
    load_ohm: Values = 0.0
    impedance_ohm_per_m: Values = 0.0
    gap_m: float | None = None
    modes: int | Literal["sinusoid"] | None = None

    @property
    def kinds(self) -> tuple[str, ...]:
        return (ELECTRIC,)

    def port(self, basis: Basis, wavenumber: float) -> Tensor:
        """The mean of each mode over the gap, `(modes, 1)`."""
        line, gap = basis.lines[0], self._gap(wavenumber)
        nodes, weights = line.quadrature(cuts=np.array([-gap / 2, gap / 2]))
        means = (weights * (np.abs(nodes) < gap / 2) / gap) @ line.values(nodes)
        return torch.from_numpy(means @ basis.components[0].shapes[0] + 0j)[:, None]

    def law(self, basis: Basis, wavenumber: float) -> Constitutive:
        port = self.port(basis, wavenumber)
        load = arguments.numbers(self.load_ohm, "load_ohm", ())
        spread = arguments.numbers(self.impedance_ohm_per_m, "impedance_ohm_per_m", ())
        impedance = load * port @ port.T + spread / wavenumber * torch.eye(len(port))
        key = channel(ELECTRIC, 0), channel(ELECTRIC, 0)
        return Constitutive({key: impedance / IMPEDANCE}, {key: Identity(len(port), port)})

    def impressed(self, basis: Basis, wavenumber: float) -> dict[str, Tensor]:
        if self.voltage_v is None:
            return {}
        return {FEED: wavenumber * arguments.numbers(self.voltage_v, "voltage_v", ()).reshape(1, 1)}

    def _gap(self, wavenumber: float) -> float:
        (length,) = electrical_lengths(self.length_m, "length_m", (), wavenumber)
        if self.gap_m is None:
            return min(length, WAVELENGTH) / 50
        gap = wavenumber * arguments.positive(self.gap_m, "gap_m")[0]
        if not 1e-6 * length <= gap <= length / 2:
            raise InputError(f"gap_m must be from 1e-6 to 0.5 of length_m, got {self.gap_m}")
        return gap

    def _basis(self, wavenumber: float, resolution: float) -> Basis:
        (length,) = electrical_lengths(self.length_m, "length_m", (), wavenumber)
        radius = wavenumber * arguments.positive(self.radius_m, "radius_m")[0]
        if not 1e-9 * length <= radius <= min(length / 20, WAVELENGTH / 50):
            raise InputError(
                f"radius_m {self.radius_m:g} does not make a thin wire: it must be at most a "
                "twentieth of the length and a fiftieth of a wavelength, and at least 1e-9 of "
                "the length"
            )
        if self.modes == "sinusoid":
            line = Line.polynomials(length, 2, bounded_modes(math.ceil(length / 3) + 12))
            return Basis((line, POINT), (0,), "sinusoid", radius=radius)
        if self.modes is None:
            breaks = _wire_breaks(length / 2, self._gap(wavenumber) / 2, radius)
            line = Line(breaks, max(1, round(3 * resolution)) + 1)
            bounded_modes(line.size)
        else:
            (count,) = arguments.counts(self.modes, "modes", (), odd=True)
            line = Line.harmonics(length, max(3, scaled_harmonics(count, resolution)))
        return Basis((line, POINT), (0,), "closed", radius=radius)

    def _frame(self) -> Tensor:
        return arguments.frame_along(self.axis)


def amplitude_for(power_dbm: Values, wavenumber: float) -> Tensor:
    """The amplitude `(1, 1)` with which the mode of a point radiates that power."""
    level = arguments.reals(power_dbm, "power_dbm", ())
    if level.abs() > _MOST_DBM:
        raise InputError(f"power_dbm must be from -{_MOST_DBM} to {_MOST_DBM}, got {level:g}")
    root_watts = 10 ** ((level - 30) / 20)
    return (wavenumber * math.sqrt(2 * IMPEDANCE / RESISTANCE) * root_watts + 0j).reshape(1, 1)


def electrical_lengths(
    values: Values, key: str, shape: tuple[int, ...], wavenumber: float
) -> list[float]:
    """k times sizes in metres, once they are within the limits."""
    lengths = [wavenumber * value for value in arguments.positive(values, key, shape)]
    if min(lengths) < _SHORTEST or max(lengths) > _MOST_FUNCTIONS * WAVELENGTH / 4:
        sizes = " × ".join(f"{length / WAVELENGTH:.3g}" for length in lengths)
        raise InputError(
            f"{key} is {sizes} wavelengths, too large or too small: it must be from "
            f"{_SHORTEST / WAVELENGTH:g} to {_MOST_FUNCTIONS / 4:g}. Check the units: metres "
            "and hertz"
        )
    return lengths


def bounded_modes(count: int) -> int:
    """A number of modes along one side, once it is within the limit."""
    if count > _MOST_FUNCTIONS:
        raise InputError(
            f"it is too large: it needs {count} modes along one side and the limit is "
            f"{_MOST_FUNCTIONS}. Make it smaller or lower the resolution"
        )
    return count


def scaled_harmonics(count: int, resolution: float) -> int:
    """An odd number of harmonics at another resolution."""
    return bounded_modes(2 * max(min(1, count // 2), round(count // 2 * resolution)) + 1)


def _wire_breaks(half: float, gap: float, radius: float) -> tuple[float, ...]:
    """Elements of at most λ/4 that shrink toward the gap and the ends."""
    longest = min((half - gap) / 3, WAVELENGTH / 4)
    inner = [gap + step for step in 2 * gap * 4.0 ** np.arange(12) if step < longest]
    # The charge piles up within a radius of an end.
    steps = max(radius / 4, 1e-4 * longest) * 5.0 ** np.arange(12)
    outer = [half - step for step in steps if step < longest]
    start, stop = max([gap, *inner]), min([half, *outer])
    middle = np.linspace(start, stop, math.ceil((stop - start) / (WAVELENGTH / 4)) + 1)
    side = sorted({gap, *inner, *middle[1:-1], *outer, half})
    return (*(-x for x in reversed(side)), *side)


def impress(basis: Basis, currents: dict[str, Tensor]) -> dict[str, Tensor]:
    """The channels of Fourier series `(directions, 2Jx + 1, 2Jy + 1)` by kind."""
    channels: dict[str, Tensor] = {}
    norm = math.sqrt(math.prod(line.length or 1 for line in basis.lines))
    for kind, values in currents.items():
        x, y = map(Line.from_harmonics, basis.lines, values.shape[1:])
        expanded = apply_along(_SCALES[KINDS.index(kind)] * norm * values[..., None], x, y)
        projected = basis.project(expanded.expand(2, *expanded.shape))
        channels |= {name: c for name, c in projected.items() if name.startswith(kind)}
    return channels
