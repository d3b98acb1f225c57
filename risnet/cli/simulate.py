"""`risnet simulate`."""

import math
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from risnet.api import Design, load_design
from risnet.cli.built import as_built
from risnet.cli.output import print_json, require_outputs
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.evaluation.metrics import format_level
from risnet.files.text.arrays import encode_complex
from risnet.scene.check import largest, relative_change, warn_if_moving
from risnet.scene.file import SceneFile, read_scene
from risnet.scene.horn import Horn
from risnet.scene.model import Scene
from risnet.scene.objects import Wire
from risnet.scene.solution import Solution
from risnet.scene.wave_node import WaveNode

_MOST_ROWS = 24


def run(options: Namespace) -> None:
    """Solve a scene file, check it at another resolution, and show its fields and powers."""
    require_outputs(options)
    request = _read(options)
    scene = request.build()
    # The results that the file asks for are checked here, in place of the scene's own check.
    checking, scene.check = scene.check, False
    try:
        if request.points_m:
            points = torch.tensor(request.points_m, dtype=torch.float64)
            scene.layout.require_clear(scene.layout.wavenumber * points)
        solution = scene.solve()
        results = _results(request, scene, solution)
        check = _check(request, scene, results) if checking else None
    except InputError as error:
        raise InputError(f"{options.scene}: {error}") from None
    report = {
        "frequency_hz": scene.frequency_hz,
        "points_m": request.points_m,
        "far_field_deg": request.far_field_deg,
        "objects": _objects(scene, solution),
        "couplings": [asdict(edge) for edge in scene.edges],
        "pruning_error": solution.pruning_error,
        "check": check,
        "files": {},
    }
    if options.plot is not None:
        from risnet.plots.canvas import save_figure
        from risnet.scene.plots import scene_figure

        view = request.picture
        figure = scene_figure(scene.layout, solution, request.points_m, view.plane, view.offset_m)
        save_figure(figure, options.plot)
        report["files"] = {"plot": options.plot}
    if options.json:
        print_json({key: encode_complex(results[key]) for key in ("E", "H", "far_field")} | report)
        return
    print(*_sections(report, results, checking), sep="\n\n")
    for name, node in scene.layout.nodes.items():
        if isinstance(node, WaveNode):
            print(f"The field behind {name!r}, and so the power that it absorbs, is an estimate.")
    if options.plot is not None:
        print(f"Wrote the plot to {options.plot}")


def _read(options: Namespace) -> SceneFile:
    """The scene, with its one design on the calibrated panel if that is given."""
    if options.calibration is None:
        return read_scene(options.scene)
    paths = []

    def load(path: Path) -> Design:
        paths.append(path)
        return as_built(load_design(path), options) if len(paths) == 1 else load_design(path)

    request = read_scene(options.scene, load)
    if len(paths) != 1:
        raise InputError(
            f"a calibration is of one panel, and the scene has {len(paths)} designs. Make each "
            "design with its own --calibration, which its file then carries"
        )
    return request


def _results(request: SceneFile, scene: Scene, solution: Solution) -> dict[str, Tensor]:
    empty = torch.zeros(0, 3, dtype=torch.complex128)
    fields = solution.fields(request.points_m) if request.points_m else None
    wires = [name for name, thing in scene.objects.items() if isinstance(thing, Wire)]
    powers = [(solution.supplied_power(n), solution.absorbed_power(n)) for n in scene.objects]
    return {
        "E": fields.E if fields else empty,
        "H": fields.H if fields else empty,
        "far_field": solution.far_field(request.far_field_deg) if request.far_field_deg else empty,
        "port_current": torch.tensor([solution.port_current(name) for name in wires]),
        "power": torch.tensor(powers),
        "received": torch.tensor(
            [10 ** (solution.received_power_dbm(name) / 20) for name in _receivers(scene)]
        ),
    }


def _receivers(scene: Scene) -> list[str]:
    """The horns and the loaded wires that do not send."""
    return [
        name
        for name, thing in scene.objects.items()
        if (isinstance(thing, Horn) and thing.power_dbm is None)
        or (isinstance(thing, Wire) and thing.voltage_v is None and thing.load_ohm.real > 0)
    ]


def _check(request: SceneFile, scene: Scene, results: dict[str, Tensor]) -> dict[str, Any] | None:
    """How far each result moves in a coarser model, relative to its largest value."""
    if (coarse := scene.coarser()) is None:
        return None
    others = _results(request, coarse, coarse.solve())
    floors = {}
    if request.points_m:
        # At a null of one field, the other says what is small.
        floors = {"E": IMPEDANCE * largest(results["H"]), "H": largest(results["E"]) / IMPEDANCE}
    changes = {
        key: relative_change(value, others[key], floors.get(key, 0.0))
        for key, value in results.items()
        if value.numel()
    }
    warn_if_moving(changes, scene.resolution)
    return {"unknowns": sum(coarse.unknowns.values()), "change": changes}


def _objects(scene: Scene, solution: Solution) -> dict[str, dict[str, Any]]:
    described: dict[str, dict[str, Any]] = {}
    for name, thing in scene.objects.items():
        described[name] = {
            "unknowns": scene.unknowns.get(name, 0),
            "supplied_power_w": float(solution.supplied_power(name)),
            "absorbed_power_w": float(solution.absorbed_power(name)),
        }
        if isinstance(thing, Wire):
            described[name]["port_current_a"] = encode_complex(solution.port_current(name))
    for name in _receivers(scene):
        levels = {"received_power_dbm": solution.received_power_dbm(name)}
        if isinstance(scene.objects[name], Horn):
            levels["scattered_power_dbm"] = solution.received_power_dbm(name, "scattered")
        if not scene.layout.waves:
            levels["path_gain_db"] = solution.path_gain_db(name)
        described[name] |= {k: float(v) if math.isfinite(v) else None for k, v in levels.items()}
    return described


def _sections(report: dict[str, Any], results: dict[str, Tensor], checking: bool) -> list[str]:
    objects = report["objects"]
    unknowns = sum(entry["unknowns"] for entry in objects.values())
    sections = [
        f"{len(objects)} object{'s' * (len(objects) > 1)} at {report['frequency_hz'] / 1e9:.4g} "
        f"GHz, {unknowns} unknowns"
    ]
    fields = [
        [_place(point) if unit == "E (V/m)" else "", unit, *map(_phasor, vector)]
        for point, *vectors in zip(report["points_m"], results["E"], results["H"], strict=True)
        for unit, vector in zip(("E (V/m)", "H (A/m)"), _rounded(*vectors), strict=True)
    ]
    sections += _table(["point (m)", "total", "x", "y", "z"], fields)
    far = [
        [_place(direction), *map(_phasor, _rounded(vector, 0 * vector)[0])]
        for direction, vector in zip(report["far_field_deg"], results["far_field"], strict=True)
    ]
    sections += _table(["direction (°)", "r E_θ (V)", "r E_φ (V)"], far)
    sections += _object_table(objects)
    keys = "received_power_dbm", "scattered_power_dbm", "path_gain_db"
    links = [
        [name, *(format_level(entry[key]) if key in entry else "" for key in keys)]
        for name, entry in objects.items()
        if keys[0] in entry
    ]
    sections += _table(["receiver", "power (dBm)", "scattered (dBm)", "path gain (dB)"], links)
    edges = [
        [
            " ↔ ".join(dict.fromkeys(edge["between"])),
            edge["method"] + ", pruned" * edge["pruned"],
            *("" if edge[key] is None else f"{edge[key]:.2g}" for key in ("error", "strength")),
        ]
        for edge in report["couplings"]
        if edge["method"] != "radiation"
    ]
    sections += _table(["coupling", "method", "error", "strength"], edges)
    if any(edge["pruned"] for edge in report["couplings"]):
        share = report["pruning_error"]
        sections.append(f"Pruning left out up to {100 * share:.2g} % of the field on an object.")
    if report["check"]:
        changes = report["check"]["change"].items()
        moves = ", ".join(f"{key} by {100 * value:.2g} %" for key, value in changes)
        sections.append(
            f"A coarser model, of {report['check']['unknowns']} unknowns, moves {moves}."
        )
    elif unknowns:
        reason = "no object has modes to drop" if checking else "the scene says check: false"
        sections.append(f"The resolution was not checked: {reason}.")
    return sections


def _object_table(objects: dict[str, dict[str, Any]]) -> list[str]:
    keys = "supplied_power_w", "absorbed_power_w"
    floor = 1e-11 * max(abs(entry[key]) for entry in objects.values() for key in keys)
    rows = [
        [
            name,
            str(entry["unknowns"]),
            *(f"{entry[key] if abs(entry[key]) > floor else 0:.4g}" for key in keys),
            _phasor(torch.tensor(complex(**port))) if (port := entry.get("port_current_a")) else "",
        ]
        for name, entry in objects.items()
    ]
    ports = "port current (A)" if any(row[-1] for row in rows) else ""
    return _table(["object", "unknowns", "supplied (W)", "absorbed (W)", ports], rows)


def _rounded(electric: Tensor, magnetic: Tensor) -> list[Tensor]:
    """The two vectors without the components that are rounding errors."""
    floor = 1e-9 * max(electric.norm(), IMPEDANCE * magnetic.norm())
    return [v * (v.abs() * scale > floor) for v, scale in ((electric, 1), (magnetic, IMPEDANCE))]


def _place(numbers: list[float]) -> str:
    return ", ".join(f"{number:g}" for number in numbers)


def _phasor(value: Tensor) -> str:
    return f"{value.abs():.4g} at {value.angle().rad2deg():z.1f}°" if value else "0"


def _table(header: list[str], rows: list[list[str]]) -> list[str]:
    """A table as one section, or none without rows."""
    shown = [header, *rows[:_MOST_ROWS]]
    widths = [max(len(row[column]) for row in shown) for column in range(len(header))]
    lines = [
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in shown
    ]
    if len(rows) >= len(shown):
        lines.append(f"… and {len(rows) - len(shown) + 1} more rows, which --json prints")
    return ["\n".join(lines)] if rows else []
