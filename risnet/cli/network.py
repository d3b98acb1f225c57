"""`risnet network`."""

from argparse import Namespace
from dataclasses import asdict
from os.path import lexists
from typing import Any

import numpy as np

from risnet.api import Network, load_network
from risnet.cli.output import print_json
from risnet.cli.parser import settings
from risnet.cli.tables import aligned
from risnet.designer import board_network
from risnet.errors import InputError
from risnet.evaluation.metrics import verdict
from risnet.files.cells.paths import natural_order
from risnet.files.disk import as_path
from risnet.files.networks.writing import network_path
from risnet.kinds.network.layout import layout_of
from risnet.kinds.network.report import NetworkReport

_FILE_FLAGS = "ports", "patterns", "scattering", "size", "rim", "incident_power", "origin"
_MOST_ROWS = 11
_FIGURES = (
    *("largest_gain", "asymmetry"),
    *("radiated_share", "power_balance", "pattern_misfit", "scattering_excess"),
)


def run(options: Namespace) -> None:
    """Read a network or export a board as one, check it, and write it."""
    if options.out is not None:
        network_path(options.out, None, options.pattern_format)
    network = _network(options)
    if options.out is not None:
        network_path(options.out, network.ports, options.pattern_format)
    reports = [network.report(frequency) for frequency in network.frequency_hz]
    shown = _worst(reports) if len(reports) > _MOST_ROWS else reports
    doubtful = [one for one in reports if one.doubts()]
    for report in [one for one in shown if one in doubtful] or doubtful[:1]:
        report.warn()
    files = [] if options.out is None else network.save(options.out, options.pattern_format)
    summary: dict[str, Any] = {"ports": network.ports}
    if network.patterns is not None:
        layout = layout_of(network)
        waves = 0 if network.incidence_deg is None else len(network.incidence_deg)
        cells = layout.cells if layout.regular else None
        summary |= {"size_m": layout.size_m, "cells": cells, "scattered_waves": waves}
    flags = {key: all(getattr(one, key) for one in reports) for key in ("passive", "reciprocal")}
    if options.json:
        checks = list(map(asdict, reports))
        print_json(summary | flags | {"frequencies": checks, "files": list(map(str, files))})
        return
    print(_heading(summary, len(reports), len(shown)), _table(shown), sep="\n\n")
    print(f"\nS is {verdict(**flags)}. No finer check exists for an imported network.")
    for file in files:
        print(f"Wrote {file}")


def _network(options: Namespace) -> Network:
    drawn = options.board is not None or options.calibration is not None
    if options.source is None and not drawn:
        raise InputError("give a Touchstone file, an .npz, --board FILE or a board's settings")
    if drawn or ("=" in options.source and not lexists(as_path(options.source))):
        if given := [flag for flag in _FILE_FLAGS if getattr(options, flag) is not None]:
            raise InputError(f"--{given[0].replace('_', '-')} is for a file, and not for a board")
        return board_network(
            [*filter(None, [options.source]), *settings(options)], options.frequency
        )
    if options.overrides:
        raise InputError(f"a network's file takes no settings. Leave out {options.overrides[0]}")
    patterns = options.patterns and sorted(options.patterns, key=natural_order)
    return load_network(
        options.source,
        ports=options.ports,
        patterns=patterns[0] if patterns and len(patterns) == 1 else patterns,
        scattering=options.scattering,
        size_m=options.size,
        rim_m=options.rim,
        frequencies_hz=options.frequency,
        incident_power_w=options.incident_power,
        origin=options.origin,
    )


def _worst(reports: list[NetworkReport]) -> list[NetworkReport]:
    """The reports that have the largest value of some figure."""
    table = np.array([[getattr(one, name) or 0 for name in _FIGURES] for one in reports])
    return [reports[index] for index in np.unique(table[:, table.any(0)].argmax(0))] or reports[:1]


def _heading(summary: dict[str, Any], frequencies: int, shown: int) -> str:
    text = f"{summary['ports']} ports at {frequencies} frequenc{'ies' if frequencies > 1 else 'y'}"
    if "size_m" in summary:
        size, cells = (" × ".join(f"{n:g}" for n in summary[k] or ()) for k in ("size_m", "cells"))
        text += f", in {size} m, " + (f"as {cells} cells" if cells else "on no grid")
        text += f". Incident waves with known scattering: {summary['scattered_waves']}"
    else:
        text += ", without patterns"
    return text + "." + " The worst frequencies are:" * (shown < frequencies)


def _table(reports: list[NetworkReport]) -> str:
    names = [name for name in _FIGURES if getattr(reports[0], name) is not None]
    columns = {name: [f"{getattr(one, name):.4f}" for one in reports] for name in names}
    return aligned({"GHz": [f"{one.frequency_hz / 1e9:.4f}" for one in reports]} | columns)
