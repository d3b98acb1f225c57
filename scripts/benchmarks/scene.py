"""Processor time and memory of one scene: `python -m scripts.benchmarks.scene [CASE]`."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import torch

import risnet
from risnet import scene
from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT


def two_surfaces() -> list:
    """A dipole and two surfaces of 5 λ × 5 λ, askew, with random cells and 21 × 21 harmonics."""
    generator = torch.Generator().manual_seed(0)
    poses = {"a": ([0, 0, 0], None), "b": ([0.3, 0.1, 0.4], {"x": 20, "y": -120, "z": 15})}
    return [
        scene.Surface(
            name,
            size_m=[0.5, 0.5],
            material=scene.Opaque(
                IMPEDANCE * (0.1 + 1j * torch.randn(10, 10, generator=generator))
            ),
            modes=(21, 21),
            position_m=position,
            rotation_deg=rotation,
        )
        for name, (position, rotation) in poses.items()
    ]


def strip_and_wall() -> list:
    """The shipped policy's 10.6 λ strip for 35°, as a square, and a conducting wall."""
    wall = {"position_m": [0.5, 0, 0.4], "rotation_deg": {"y": -60}}
    return [
        scene.design_surface("ris", risnet.load_policy().design(35)),
        scene.Surface("wall", size_m=[0.3, 0.2], material=scene.Opaque(0), **wall),
    ]


def plate() -> list:
    """A 4 λ plate of 16 × 16 random cells."""
    reactances = torch.randn(16, 16, generator=torch.Generator().manual_seed(0))
    material = scene.Opaque(IMPEDANCE * (0.1 + 1j * reactances))
    return [scene.Surface("ris", size_m=[0.4, 0.4], material=material)]


def shipped_plate() -> list:
    """The shipped policy's plate for 35°, in the model that verifies it."""
    return [scene.design_surface("ris", risnet.load_policy("plate").design(35))]


def large_plate() -> list:
    """A phase gradient on 64 × 64 cells of λ/4, a receiving wire and a wall of 2 λ × 1.5 λ."""
    settings = ["surface=plate", "surface.cells=[64,64]", "surface.size_m=[1.6,1.6]"]
    wall = {"position_m": [-0.6, 0, 0.6], "rotation_deg": {"y": 60}}
    wire = {"length_m": 0.047, "radius_m": 2e-4, "axis": [1, 0, 0], "load_ohm": 73}
    return [
        scene.design_surface("ris", risnet.design("phase-gradient", 35, settings=settings)),
        scene.Wire("rx", position_m=[1, 0, 1.4], **wire),
        scene.Surface("wall", size_m=[0.2, 0.15], material=scene.Opaque(0), **wall),
    ]


def commands() -> None:
    """The processor time of `simulate`, with a dipole and the shipped plate, and of `evaluate`."""
    objects = [
        {"name": "tx", "kind": "dipole", "position_m": [0, 0, 1], "axis": "x", "moment_am": 1},
        {"name": "ris", "kind": "surface", "design": "design.json"},
    ]
    design = risnet.load_policy("plate").design(35)
    text = {"frequency_hz": design.panel.frequency_hz, "points_m": [[0.3, 0.1, 0.8]]}
    with tempfile.TemporaryDirectory() as folder:
        design.save(Path(folder, "design.json"))
        Path(folder, "scene.yaml").write_text(json.dumps(text | {"objects": objects}))
        for words in (["evaluate", "design.json"], ["simulate", "scene.yaml"]):
            before = psutil.Process().cpu_times()
            command = [sys.executable, "-m", "risnet", *words]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            after = psutil.Process().cpu_times()
            print(f"{words[0]}: {sum(after[2:4]) - sum(before[2:4]):.1f} s")


def peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def main() -> None:
    cases = {
        case.__name__: case
        for case in (two_surfaces, strip_and_wall, plate, shipped_plate, large_plate)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", choices=[*cases, "commands"], default="two_surfaces")
    case = parser.parse_args().case
    if case == "commands":
        commands()
        return
    objects = cases[case]()
    source = scene.Dipole("tx", position_m=[0, 0, 1], axis=[1, 0, 0], moment_am=1)
    start = time.process_time()
    built = scene.Scene(SPEED_OF_LIGHT / 0.1, [source, *objects])
    middle = time.process_time()
    built.solve().fields([0.3, 0.1, 0.8])
    print(
        f"{sum(built.unknowns.values())} unknowns: build {middle - start:.1f} s, "
        f"solve {time.process_time() - middle:.1f} s, peak {peak_bytes() / 1e9:.1f} GB"
    )


if __name__ == "__main__":
    main()
