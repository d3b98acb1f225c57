"""Time and memory of one scene: `python -m scripts.benchmarks.scene [CASE]`."""

import argparse
import sys
import time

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


def peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def main() -> None:
    cases = {case.__name__: case for case in (two_surfaces, strip_and_wall, plate)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", choices=cases, default="two_surfaces")
    objects = cases[parser.parse_args().case]()
    source = scene.Dipole("tx", position_m=[0, 0, 1], axis=[1, 0, 0], moment_am=1)
    start = time.perf_counter()
    built = scene.Scene(SPEED_OF_LIGHT / 0.1, [source, *objects])
    middle = time.perf_counter()
    built.solve().fields([0.3, 0.1, 0.8])
    print(
        f"{sum(built.unknowns.values())} unknowns: build {middle - start:.1f} s, "
        f"solve {time.perf_counter() - middle:.1f} s, peak {peak_bytes() / 1e9:.1f} GB"
    )


if __name__ == "__main__":
    main()
