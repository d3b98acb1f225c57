"""A network as plain arrays. docs/networks.md gives their conventions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from risnet.errors import InputError
from risnet.files.touchstone import require_few_ports

_SAME_FREQUENCY = 2e-6
"""The relative tolerance of equal frequencies. Solvers print seven digits."""
_MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class NetworkData:
    """N ports at F frequencies. Phasors are peak values that go as exp(+jωt).

    Attributes:
        s: between power waves, `(F, N, N)`, referred to `reference_ohm`, `(F, N)`.
        positions_m: `(N, 3)`.
        size_m: that of the cells, (Lx, Ly), or (Lx,) for a strip.
        rim_m: the board around them.
        patterns: r exp(jkr) (E_θ, E_φ) for a = 1 √W at one port with the others matched,
            `(F, N, 2, θ, φ)`.
        incidence_deg: (θ, φ, ψ) of K plane waves, `(K, 3)`; ψ is 0 for TM and 90 for TE.
        scattering: the far field that 1 V/m of each scatters with all ports matched,
            `(F, K, 2, θ, φ)`.
        unit_cell: (a, b, c, squares) of the infinite array's Γ = a + b / (c + Z_load), `(F, 4)`.
    """

    frequency_hz: np.ndarray
    s: np.ndarray
    reference_ohm: np.ndarray
    port_names: tuple[str, ...] | None = None
    positions_m: np.ndarray | None = None
    size_m: tuple[float, ...] | None = None
    rim_m: float = 0.0
    theta_deg: np.ndarray | None = None
    phi_deg: np.ndarray | None = None
    patterns: np.ndarray | None = None
    incidence_deg: np.ndarray | None = None
    scattering: np.ndarray | None = None
    unit_cell: np.ndarray | None = None

    @classmethod
    def checked(cls, arrays: Mapping[str, Any], source: object) -> Self:
        """A validated network from named arrays. One frequency needs no axis of its own."""
        try:
            return cls(**_consistent({k: v for k, v in arrays.items() if v is not None}))
        except InputError as error:
            raise InputError(f"{source}: {error}") from None

    @property
    def ports(self) -> int:
        """N."""
        return self.s.shape[-1]

    def index_of(self, frequency_hz: float | None) -> int:
        """The index of a frequency that the network holds; None stands for the middle one."""
        if frequency_hz is None:
            return len(self.frequency_hz) // 2
        if (index := find_frequency(self.frequency_hz, frequency_hz)) is None:
            raise InputError(
                f"the network has no data at {frequency_hz / 1e9:.7g} GHz. It holds "
                f"{list_frequencies(self.frequency_hz, frequency_hz)}"
            )
        return index

    def port_index(self, port: int | str) -> int:
        """The index of a port that is given by its name, or by its number from 1."""
        names, text = [name.casefold() for name in self.port_names or ()], str(port).strip()
        if isinstance(port, str) and names.count(text.casefold()) == 1:
            return names.index(text.casefold())
        if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= self.ports:
            return int(text) - 1
        known = f", or a name such as '{self.port_names[0]}'" if self.port_names else ""
        raise InputError(f"there is no port {text!r:.60}. Give 1 to {self.ports}{known}")


KEYS = tuple(field.name for field in fields(NetworkData))


def find_frequency(known: Sequence[float] | np.ndarray, wanted: float) -> int | None:
    """The index of a frequency, if it is there."""
    gaps = np.abs(np.asarray(known) - wanted)
    return int(gaps.argmin()) if gaps.min() <= _SAME_FREQUENCY * wanted else None


def list_frequencies(known: Sequence[float] | np.ndarray, near: float) -> str:
    """A few frequencies for a person, or the range of many with the nearest."""
    giga = np.asarray(known) / 1e9
    if len(giga) <= _MOST_LISTED:
        return f"{', '.join(f'{one:.7g}' for one in giga)} GHz"
    nearest = giga[np.abs(giga - near / 1e9).argmin()]
    return f"{len(giga)} from {giga.min():.7g} to {giga.max():.7g} GHz, the nearest {nearest:.7g}"


def _consistent(given: dict[str, Any]) -> dict[str, Any]:
    def need(*keys: str) -> None:
        for key in keys:
            if key not in given:
                raise InputError(f"the key '{key}' is missing")

    def per_frequency(key: str, shape: tuple[int, ...], axes: str) -> np.ndarray:
        values = _numbers(given, key, complex)
        values = values[None] if values.ndim == len(shape) else values
        if values.shape != (len(frequencies), *shape):
            raise InputError(
                f"'{key}' must have the shape {[len(frequencies), *shape]}, for frequencies, "
                f"{axes}, got {list(np.shape(given[key]))}"
            )
        return values

    need("frequency_hz", "s")
    frequencies = _numbers(given, "frequency_hz", float).ravel()
    if frequencies.min() < 0 or len(np.unique(frequencies)) < len(frequencies):
        raise InputError("'frequency_hz' holds a frequency twice, or a negative one")
    ports = (1, *np.shape(given["s"]))[-1]
    require_few_ports(ports, "'s'")
    found: dict[str, Any] = {"frequency_hz": frequencies}
    found["s"] = per_frequency("s", (ports, ports), "ports and ports").astype(complex, copy=False)
    reference = _numbers({"reference_ohm": 50.0} | given, "reference_ohm", complex)
    if reference.shape not in ((), (1,), (ports,), found["s"].shape[:2]):
        raise InputError(f"'reference_ohm' needs one value, or one for each of {ports} ports")
    if reference.real.min() <= 0:
        raise InputError("a reference impedance must have a positive resistance")
    found["reference_ohm"] = np.broadcast_to(reference, found["s"].shape[:2]).astype(complex)
    found |= _geometry(given, ports)
    if "unit_cell" in given:
        found["unit_cell"] = per_frequency("unit_cell", (4,), "and a, b, c and squares")
        if found["unit_cell"][:, 2].real.min() <= 0 or not found["unit_cell"][:, 1].all():
            raise InputError("'unit_cell' needs a b that is not 0, and a c with a resistance")
    if not given.keys() & {"patterns", "scattering"}:
        return found
    need("patterns", "positions_m", "theta_deg", "phi_deg")
    if not frequencies.all():
        raise InputError("'frequency_hz' holds 0, where there are no patterns")
    found |= {key: _numbers(given, key, float).ravel() for key in ("theta_deg", "phi_deg")}
    grid = 2, len(found["theta_deg"]), len(found["phi_deg"])
    found["patterns"] = per_frequency("patterns", (ports, *grid), "ports, parts, θ and φ")
    if given.keys() & {"scattering", "incidence_deg"}:
        need("scattering", "incidence_deg")
        waves = found["incidence_deg"] = np.atleast_2d(_numbers(given, "incidence_deg", float))
        if waves.shape[1:] != (3,) or np.abs(waves[:, 0]).max() > 90:
            raise InputError("'incidence_deg' needs θ within ±90°, φ and ψ for each wave")
        shape = len(waves), *grid
        found["scattering"] = per_frequency("scattering", shape, "waves, parts, θ and φ")
    return found


def _geometry(given: dict[str, Any], ports: int) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if "port_names" in given:
        found["port_names"] = tuple(map(str, np.ravel(given["port_names"])))
        if len(found["port_names"]) != ports:
            raise InputError(f"'port_names' has {len(found['port_names'])} names for {ports} ports")
    if "positions_m" in given:
        places = _numbers(given, "positions_m", float)
        if places.shape not in ((ports, 2), (ports, 3)):
            raise InputError(
                f"'positions_m' needs x, y and perhaps z for each of {ports} ports, got the shape "
                f"{list(places.shape)}"
            )
        found["positions_m"] = np.pad(places, ((0, 0), (0, 3 - places.shape[1])))
    if "size_m" in given:
        size = _numbers(given, "size_m", float).ravel()
        if len(size) > 2 or size.min() <= 0:
            raise InputError(f"'size_m' must be [Lx, Ly] or [Lx], above 0, got {size.tolist()}")
        found["size_m"] = tuple(size.tolist())
    if "rim_m" in given:
        rim = _numbers(given, "rim_m", float)
        if rim.size != 1 or rim.min() < 0:
            raise InputError("'rim_m' must be one length of 0 or more")
        found["rim_m"] = rim.item()
    return found


def _numbers(given: Mapping[str, Any], key: str, kind: type) -> np.ndarray:
    try:
        values = np.asarray(given[key])
    except ValueError:
        values = np.empty(0)
    if not values.size or values.dtype.kind not in ("iufc" if kind is complex else "iuf"):
        raise InputError(f"'{key}' must be an array of {'real ' * (kind is float)}numbers")
    if not np.isfinite(values).all():
        raise InputError(f"'{key}' holds a value that is not finite")
    return values if values.dtype == np.complex64 else values.astype(kind, copy=False)
