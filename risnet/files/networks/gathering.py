"""One network from a solver's many files."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from risnet.errors import InputError
from risnet.files.cells.paths import natural_order
from risnet.files.disk import PathLike, as_path
from risnet.files.networks.archive import read_archive
from risnet.files.networks.data import NetworkData, find_frequency, list_frequencies
from risnet.files.networks.far_fields import UNIT_WAVE_W, FarField, read_far_field
from risnet.files.networks.matlab import read_matrix
from risnet.files.networks.origin import ORIGINS, about_origin
from risnet.files.networks.tables import read_places, read_waves
from risnet.files.networks.touchstone import read_touchstone
from risnet.memory import require_memory
from risnet.units import FREQUENCY_UNITS, unit_size

_NAMED_FREQUENCY = re.compile(r"\(f=(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?)\s*([kmgt]?hz)?\)", re.I)
_LARGEST_STEP, _WIDEST_GAP = 0.05, 0.01
"""How far S, and the frequency relatively, may move between two samples that are interpolated."""


def gather(
    path: PathLike,
    places: PathLike | None,
    patterns: PathLike | Sequence[PathLike] | None,
    scattering: PathLike | None,
    frequencies_hz: Sequence[float] | None,
    power_w: float | None,
    origin: str | None,
    given: dict[str, Any],
) -> NetworkData:
    """See `load_network`. `given` holds arrays that replace those of the files."""
    path = as_path(path)
    if origin not in (None, *ORIGINS):
        raise InputError(f"the origin is {' or '.join(ORIGINS)}, got {origin!r:.40}")
    if power_w is not None and not 0 < power_w < np.inf:
        raise InputError(f"the incident power must be above 0 W, got {power_w:g}")
    if path.suffix.lower() == ".npz":
        network = read_archive(path)
    else:
        read = read_matrix if path.suffix.lower() == ".mat" else read_touchstone
        network = NetworkData.checked(read(path), path)
    if frequencies_hz is not None:
        network = _interpolated(network, frequencies_hz)
        network = _kept(network, [network.index_of(one) for one in frequencies_hz])
    files, arrays = None, {key: value for key, value in given.items() if value is not None}
    powers = [{0.0: power_w} if power_w else {}] * network.ports
    if places is not None:
        table = read_places(as_path(places), network.ports, network.port_names, path)
        network = replace(network, positions_m=table.positions_m)
        files, arrays["port_names"] = table.files, table.names or network.port_names
        powers = powers if power_w else table.incident_w or powers
    if patterns is not None:
        files = _paired(files, _listed(patterns))
    if files:
        if network.positions_m is None:
            raise InputError("the patterns need the ports' places. Give their table with --ports")
        network = _with_patterns(network, path, files, powers, origin, frequencies_hz is not None)
    elif power_w or origin:
        raise InputError("the incident power and the origin describe pattern files. Give those")
    if scattering is not None:
        network = _with_scattering(network, as_path(scattering))
    return NetworkData.checked(vars(network) | arrays, path)


def _listed(patterns: PathLike | Sequence[PathLike]) -> list[Path]:
    if isinstance(patterns, Sequence) and not isinstance(patterns, str):
        return [as_path(one) for one in patterns]
    folder = as_path(patterns)
    if not folder.is_dir():
        return [folder]
    shown = [one for one in folder.iterdir() if not one.name.startswith(".")]
    for suffix in (".ffd", ".ffs", ".ffe", ".txt"):
        if found := [one for one in shown if one.suffix.lower() == suffix]:
            return sorted(found, key=lambda one: natural_order(one.name))
    raise InputError(f"{folder}: holds no .ffd, .ffs, .ffe or .txt file")


def _paired(named: list[Path] | None, found: list[Path]) -> list[Path]:
    """The files in the order of a table that names them, wherever it says that they lie."""
    by_stem = {file.stem: file for file in found}
    if named is None or len(named) != len(found) or len(by_stem) != len(found):
        return found
    if absent := [file for file in named if file.stem not in by_stem]:
        raise InputError(
            f"the ports' table names {absent[0].name}, which is not among the patterns"
        )
    return [by_stem[file.stem] for file in named]


def _interpolated(network: NetworkData, frequencies_hz: Sequence[float]) -> NetworkData:
    """The network, with S interpolated at any pattern's frequency between close samples."""
    for frequency in frequencies_hz if network.patterns is None else ():
        known = network.frequency_hz
        if find_frequency(known, frequency) is not None or not min(known) < frequency < max(known):
            continue
        low, high = known.argsort()[np.sort(known).searchsorted(frequency) - np.array([1, 0])]
        gap, step = known[high] - known[low], np.abs(network.s[high] - network.s[low]).max()
        if gap <= _WIDEST_GAP * frequency and step <= _LARGEST_STEP:
            share = (frequency - known[low]) / gap
            arrays: dict[str, Any] = {
                key: np.insert(values, high, (1 - share) * values[low] + share * values[high], 0)
                for key in ("frequency_hz", "s", "reference_ohm", "unit_cell")
                if (values := getattr(network, key)) is not None
            }
            network = replace(network, **arrays)
    return network


def _kept(network: NetworkData, indices: list[int]) -> NetworkData:
    keys = "frequency_hz", "s", "reference_ohm", "patterns", "scattering", "unit_cell"
    arrays = {key: getattr(network, key) for key in keys}
    return replace(network, **{k: v[indices] for k, v in arrays.items() if v is not None})


def _with_patterns(
    network: NetworkData,
    path: Path,
    files: list[Path],
    powers: list[dict[float, float]],
    origin: str | None,
    chosen: bool,
) -> NetworkData:
    """Keep the frequencies that have patterns; with `chosen`, the network's own must have them.

    `powers` has the incident power of each port by frequency, where that is given.
    """
    groups: dict[str, list[Path]] = {}
    for file in files:
        named = _NAMED_FREQUENCY.search(file.name)
        groups.setdefault(named[1] if named else "", []).append(file)
    for group in () if chosen else groups.values():
        stated = _stated(read_far_field(group[0]), network)
        network = _interpolated(network, [] if stated is None else stated.tolist())
    found: dict[int, np.ndarray] = {}
    first = None
    for label, group in groups.items():
        if len(group) != network.ports:
            raise InputError(
                f"{path} has {network.ports} ports, but there are {len(group)} pattern files"
                f"{f' for f={label}' * bool(label)}, from {group[0].name} to {group[-1].name}"
            )
        held: dict[int, int] = {}
        for port, file in enumerate(group):
            far = _in_front(read_far_field(file), first)
            first, own = first or far, _frequencies(far, network, path, chosen)
            if not port:
                held, shape = own, (network.ports, *far.field.shape[1:])
                require_memory(
                    32 * len(own) * math.prod(shape), "this network", "Take fewer angles."
                )
                found |= {index: np.empty(shape, complex) for index in own}
            elif own.keys() != held.keys():
                raise InputError(f"{file} and {group[0]} hold different frequencies")
            for index, block in own.items():
                frequency = network.frequency_hz[index]
                nearest = min(powers[port], key=lambda f: abs(f - frequency), default=0.0)
                power_w = powers[port].get(nearest)
                scale = _unit_wave(far, block, power_w, network.s[index, :, port])
                found[index][port] = scale * far.field[block]
    if chosen and (lacking := set(range(len(network.s))) - found.keys()):
        giga = network.frequency_hz[min(lacking)] / 1e9
        raise InputError(f"{files[0]}: has no pattern at {giga:.7g} GHz")
    assert first is not None
    network = replace(
        _kept(network, sorted(found)),
        theta_deg=first.theta_deg,
        phi_deg=first.phi_deg,
        patterns=np.stack([found[index] for index in sorted(found)]),
    )
    return about_origin(network, origin)


def _unit_wave(far: FarField, block: int, power_w: float | None, column: np.ndarray) -> float:
    """The factor from a file's field to that of a = 1 √W."""
    if far.basis == "accepted":
        return max(0.0, 1 - float(np.vdot(column, column).real)) ** 0.5
    if power_w and far.basis == "stated":
        raise InputError(f"{far.path}: states its own power. Leave out the incident power")
    return (UNIT_WAVE_W / (power_w or far.power_w[block])) ** 0.5


def _in_front(far: FarField, like: "FarField | NetworkData | None") -> FarField:
    """The part in z ≥ 0, which must be on the same grid as `like`."""
    front = np.cos(np.radians(far.theta_deg)) > -1e-9
    if not front.any():
        raise InputError(f"{far.path}: has no direction in front of the panel, where θ ≤ 90°")
    far = replace(far, theta_deg=far.theta_deg[front], field=far.field[:, :, front])
    for key in ("theta_deg", "phi_deg") if like else ():
        ours, theirs = getattr(far, key), getattr(like, key)
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, atol=2e-3):
            raise InputError(f"{far.path}: has other angles than the first port's pattern")
    return far


def _stated(far: FarField, network: NetworkData) -> np.ndarray | None:
    """A far-field file's frequencies. CST's names give one without its unit."""
    if far.frequency_hz is not None or not (named := _NAMED_FREQUENCY.search(far.path.name)):
        return far.frequency_hz
    own, known = unit_size(named[2] or "", FREQUENCY_UNITS), network.frequency_hz
    options = float(named[1].replace(",", ".")) * np.array(
        [own] if own else [1e9, 1e6, 1e12, 1e3, 1]
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        apart = np.nan_to_num(np.abs(np.log(options[:, None] / known)), nan=np.inf)
    return options[apart.min(-1).argmin(keepdims=True)]


def _frequencies(far: FarField, network: NetworkData, path: Path, chosen: bool) -> dict[int, int]:
    """The block of a file for each of the network's frequencies that it holds."""
    known, stated = network.frequency_hz, _stated(far, network)
    if stated is None:
        if len(known) > 1:
            raise InputError(
                f"{far.path}: does not say which of the {len(known)} frequencies of {path} it is "
                "for. Give that one with --frequency"
            )
        return {0: 0}
    blocks = {}
    for block, frequency in enumerate(stated):
        if (index := find_frequency(known, frequency)) is not None:
            blocks[index] = block
        elif not chosen:
            raise InputError(
                f"{far.path} is for {frequency / 1e9:.7g} GHz, but {path} holds "
                f"{list_frequencies(known, frequency)}. Export both at the same frequencies, or "
                "choose shared ones with --frequency"
            )
    return blocks


def _with_scattering(network: NetworkData, table: Path) -> NetworkData:
    if network.patterns is None:
        raise InputError("the scattering needs the ports' patterns too. Give --patterns")
    (waves, files), fields = read_waves(table), []
    for file in files:
        far = _in_front(read_far_field(file), network)
        if far.frequency_hz is None and far.basis != "default":
            raise InputError(f"{file}: holds a gain, but a scattered field must be in volts")
        blocks = _frequencies(far, network, table, True)
        if lacking := set(range(len(network.s))) - blocks.keys():
            giga = network.frequency_hz[min(lacking)] / 1e9
            raise InputError(f"{file}: has no field at {giga:.7g} GHz, where the patterns have")
        fields.append(far.field[[blocks[index] for index in sorted(blocks)]])
    return replace(network, incidence_deg=waves, scattering=np.stack(fields, 1))
