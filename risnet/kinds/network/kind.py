"""The `Kind` of an imported network, as a plate or as a strip."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from risnet.description.geometry import Panel, Resolution
from risnet.description.unit_cell import UnitCell
from risnet.em.constants import FIELD_PARTS
from risnet.errors import InputError
from risnet.evaluation.metrics import verdict
from risnet.files.disk import as_path
from risnet.files.networks.archive import digest, held_network
from risnet.files.networks.data import NetworkData
from risnet.kinds.network.balance import MOST_EXCESS
from risnet.kinds.network.fit import Fit, fit_of
from risnet.kinds.network.layout import Layout, layout_of
from risnet.kinds.network.report import report_of
from risnet.kinds.network.waves import strip_part
from risnet.kinds.plate.kind import AnyPlate
from risnet.kinds.strip.kind import AnyStrip
from risnet.models.far_field_grid import CHECK_SAMPLES, pattern_samples
from risnet.models.kind import Arrangement, Kind, Shape
from risnet.models.model import Plan
from risnet.models.ports import SHARP, PortMatrices, PortModel, port_plan, require_port_resolution

_CONFIGS = {1: "network_strip", 2: "network"}
_ONE_AXIS = 10
"""The ratio of powers from which the ports feel only one of Ex and Ey."""


class PortArrangement(Arrangement):
    """The file gives the place of each port."""

    def cells(self, panel: Panel) -> tuple[int, ...]:
        return _layout(panel).cells

    def loads_per_cell(self, panel: Panel) -> int:
        return _layout(panel).ports.size // math.prod(_layout(panel).cells)

    def regular(self, panel: Panel) -> bool:
        return _layout(panel).regular

    def places(self, panel: Panel) -> list[Any]:
        return (_layout(panel).places_m / panel.wavelength_m).tolist()

    def ports(self, panel: Panel) -> dict[str, np.ndarray]:
        network, order = _network(panel), _layout(panel).ports
        assert network.positions_m is not None
        names = {"port_name": np.array(network.port_names)[order]} if network.port_names else {}
        axes = zip(("x_m", "y_m")[: panel.sides], network.positions_m.T, strict=False)
        return {"port": order + 1} | names | {name: values[order] for name, values in axes}

    def rim_m(self, panel: Panel) -> float:
        return _network(panel).rim_m


class AnyNetwork(Kind):
    """A network with a load at each port. Its file fixes the size, cells and frequencies."""

    name = "network"
    arrangement = PortArrangement()
    design_samples: int

    def completed(self, values: dict[str, Any]) -> dict[str, Any]:
        named = values["network"]
        named = dict(named) if isinstance(named, dict) else {"path": getattr(named, "path", named)}
        if not isinstance(named.get("path"), str):
            raise InputError("give the .npz of `risnet network` as surface.network.path=FILE")
        path = named["path"] = str(as_path(named["path"]).resolve())
        named["sha256"] = str(named.get("sha256") or digest(path))
        network = held_network(path, named["sha256"])
        layout = layout_of(network)
        if named.pop("sides", sides := len(layout.size_m)) != sides:
            raise InputError(f"{path} needs surface={_CONFIGS[sides]}")
        fixed = {"size_m": layout.size_m} | ({"cells": layout.cells} if "cells" in values else {})
        for key, own in fixed.items():
            if (given := values.get(key)) is not None and not _same(given, own):
                raise InputError(f"{key} is fixed by the network, as {list(own)}, got {given}")
        assert network.patterns is not None
        defaults = {
            "frequency_hz": float(network.frequency_hz[network.index_of(None)]),
            "polarization": FIELD_PARTS[sides == 1 and _strip_part(network)],
        }
        chosen = {key: own for key, own in defaults.items() if values.get(key) is None}
        return values | fixed | chosen | {"network": named}

    def require_solvable(self, panel: Panel) -> None:
        _network(panel).index_of(panel.frequency_hz)

    def known_frequencies(self, panel: Panel) -> list[float]:
        return sorted(_network(panel).frequency_hz.tolist())

    def frequencies_in(self, panel: Panel, low: float, high: float) -> list[float]:
        """The network's own frequencies in a band, which must include both ends."""
        network = _network(panel)
        low, high = (network.frequency_hz[network.index_of(end)] for end in (low, high))
        return [one for one in self.known_frequencies(panel) if low <= one <= high]

    def caveat(self, panel: Panel) -> str:
        fit = _fit(panel)
        report = report_of(fit.network, fit.index)
        text = (
            "No finer check exists for an imported network: these figures are as good as its data. "
            f"Its S is {verdict(report.passive, report.reciprocal)}, and its patterns are "
            f"fitted to {100 * fit.misfit:.2g} %."
        )
        if fit.complete:
            return text
        count = 0 if fit.network.incidence_deg is None else len(fit.network.incidence_deg)
        which = f" for all but the {count} incident wave{'s' * (count > 1)} given" * bool(count)
        return (
            f"{text} The board's own scattering is estimated{which}, which can move the efficiency "
            "of a small panel by tenths."
        )

    def verdicts(self, panel: Panel) -> dict[str, bool | None]:
        network = _network(panel)
        report = report_of(network, network.index_of(panel.frequency_hz))
        flags: dict[str, bool | None] = {"converged": None, "reciprocal": report.reciprocal}
        balanced = report.scattering_origin_m or (report.scattering_excess or 0) <= MOST_EXCESS
        return flags if report.passive and balanced else flags | {"passive": False}

    def mirrors(self, panel: Panel) -> tuple[bool, bool]:
        """A policy asks this, and answers half of its goals by reversing the cells' order."""
        if not self.arrangement.regular(panel):
            raise InputError(
                "a policy needs ports on a grid, and these lie elsewhere. Use `risnet design` or "
                "`risnet codebook` with --method optimize"
            )
        return False, False

    def unit_cell(self, panel: Panel) -> UnitCell:
        return _unit_cell(_network(panel), panel.frequency_hz, panel.polarization == "te")

    def unit_cells(self, panel: Panel, incidence: Tensor) -> list[UnitCell]:
        if incidence[:, 0].any():
            raise InputError("a network's cell is known at normal incidence only")
        return [self.unit_cell(panel)] * len(incidence)

    def check_samples(self, panel: Panel) -> int:
        """The points per beamwidth that a finished design's pattern is searched with."""
        raise NotImplementedError

    def design_plan(self, panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
        sharp = resolution.patches
        return _plan(panel, resolution, self.check_samples(panel) if sharp else self.design_samples)

    def check_plans(self, panel: Panel, shape: Shape, resolution: Resolution) -> list[Plan]:
        """There is one model, so it stands for both."""
        return [_plan(panel, resolution, self.check_samples(panel))] * 2


class NetworkPlate(AnyNetwork, AnyPlate):
    """Finite along x and y."""

    polarizations = ("tm", "te", "slant", "rhcp", "lhcp")
    design_samples = 2
    check_samples = staticmethod(pattern_samples)

    def sharper(self, panel: Panel, shape: Shape, resolution: Resolution) -> Resolution:
        return SHARP

    def require_solvable(self, panel: Panel) -> None:
        super().require_solvable(panel)
        if panel.circular and (axis := _only_axis(panel)) is not None:
            raise InputError(
                f"these ports feel only E along {'xy'[axis]}, so they cannot steer a circular wave"
            )

    def served_plane(self, panel: Panel) -> float | None:
        if all(panel.jones) or (axis := _only_axis(panel)) is None:
            return None
        return math.pi / 2 * (axis != (panel.polarization == "te"))


class NetworkStrip(AnyNetwork, AnyStrip):
    """Periodic along y. Its ports are those of one period."""

    design_samples = 5

    def check_samples(self, panel: Panel) -> int:
        return CHECK_SAMPLES

    def require_solvable(self, panel: Panel) -> None:
        super().require_solvable(panel)
        if panel.polarization != (own := FIELD_PARTS[_strip_part(_network(panel))]):
            raise InputError(f"this strip's patterns are {own}, so that is its polarization")
        if not self.arrangement.regular(panel):
            raise InputError("a strip needs one port in each cell, mirrored about its centre")

    def interference_plan(self, panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
        return self.design_plan(panel, shape, resolution)


def _network(panel: Panel) -> NetworkData:
    assert panel.network is not None
    return held_network(panel.network.path, panel.network.sha256)


def _layout(panel: Panel) -> Layout:
    return layout_of(_network(panel))


def _fit(panel: Panel) -> Fit:
    network = _network(panel)
    return fit_of(network, network.index_of(panel.frequency_hz))


def _only_axis(panel: Panel) -> int | None:
    """0 or 1 if a plate's ports feel only Ex or only Ey."""
    powers = np.linalg.norm(_fit(panel).head_on, axis=1) ** 2
    return int(powers.argmax()) if powers.max() > _ONE_AXIS * powers.min() else None


def _same(given: Any, own: tuple[float, ...]) -> bool:
    try:
        return np.size(given) == len(own) and np.allclose(given, own, 1e-6, 0)
    except (TypeError, ValueError):
        return False


@lru_cache(maxsize=8)
def _strip_part(network: NetworkData) -> int:
    assert network.patterns is not None
    return strip_part(network.patterns)


@lru_cache(maxsize=256)
def _unit_cell(network: NetworkData, frequency_hz: float, te: bool) -> UnitCell:
    return fit_of(network, network.index_of(frequency_hz)).unit_cell(int(te))


@lru_cache(maxsize=2)
def _matrices(fit: Fit) -> PortMatrices:
    report_of(fit.network, fit.index).warn()
    with torch.inference_mode(False):
        return fit.matrices()


def _build(panel: Panel, samples: int) -> PortModel:
    fit = _fit(panel)
    return fit.waves.model(panel, _matrices(fit), samples)


def _plan(panel: Panel, resolution: Resolution, samples: int) -> Plan:
    require_port_resolution(resolution, sharp=True)
    return port_plan(_build, (panel, samples), _network(panel).ports)


KIND = {1: NetworkStrip(), 2: NetworkPlate()}
