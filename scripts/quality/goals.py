"""The figures of the goals. The arguments choose among beams, band, near, scene, handedness."""

import math
import sys

import numpy as np

import risnet
from risnet import scene
from risnet.em.constants import IMPEDANCE
from risnet.evaluation.robustness import sweep

STRIP = ["surface=printed_strip"]
METHODS = "phase-gradient", "optimize"
BAND = 3.36e9, 3.64e9


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def beams() -> None:
    for targets, weights in (([-25, 40], ()), ([20, 45], ()), ([-30, 30], ()), ([-25, 40], (2, 1))):
        found = [
            risnet.evaluate(risnet.design(m, targets_deg=targets, weights=weights, settings=STRIP))
            for m in METHODS
        ]
        shares = [" + ".join(f"{share:.3f}" for share in one.efficiencies) for one in found]
        row(targets, weights, *shares, f"{found[1].efficiency:.3f}", f"{found[1].floquet_db:.1f}")


def band() -> None:
    """The worst efficiency over more frequencies than the design and its check have seen."""
    for cell in ([], ["cell=two_bit"]):
        for method, band_hz in (("phase-gradient", None), ("optimize", None), ("optimize", BAND)):
            design = risnet.design(method, 35, band_hz=band_hz, settings=STRIP + cell)
            found = [p.metrics.efficiency for p in sweep(design, np.linspace(*BAND, 17).tolist())]
            row(cell, method, band_hz, f"{found[8]:.3f}", f"{min(found):.3f}")


def near() -> None:
    feed = risnet.Feed(position_m=(-0.12, 0, 0.36), gain_dbi=13)
    for goal, unit in (
        ({"feed": feed, "target_deg": 0}, "gain_dbi"),
        ({"feed": feed, "target_deg": (45, 60)}, "gain_dbi"),
        ({"focus_m": (0.15, 0, 0.3)}, "field_gain_db"),
        ({"feed": feed, "focus_m": (0.2, 0.1, 0.4)}, "path_gain_db"),
    ):
        found = [
            risnet.evaluate(risnet.design(method, settings=["surface=printed_plate"], **goal))
            for method in METHODS
        ]
        levels = [f"{getattr(one, unit):.2f} ({one.efficiency:.3f})" for one in found]
        row(goal, unit, f"{found[0].metal_plate[unit]:.1f}", *levels)


def scenes() -> None:
    """The power at a focus. The ideal plate is solved again by the scene's own method."""
    ideal = ["surface=plate", "surface.size_m=[0.2,0.2]", "surface.cells=[8,8]"]
    for name, settings in (("ideal", ideal), ("printed", ["surface=printed_plate"])):
        for height in (0.12, 0.2, 0.5):
            place, focus = height * np.array([-1 / 3, 0, 1]), (height / 2, height / 4, height)
            feed = risnet.Feed(position_m=tuple(place), gain_dbi=12, power_dbm=0)
            design = risnet.design("phase-gradient", feed=feed, focus_m=focus, settings=settings)
            horn = scene.Horn(
                "horn",
                position_m=place,
                facing=-place,
                polarization=[3, 0, 1],
                gain_dbi=12,
                power_dbm=0,
            )
            if (ohms := design.surface_impedance_ohm) is None:
                panel = scene.design_surface("ris", design)
            else:
                panel = scene.Surface("ris", size_m=[0.2, 0.2], material=scene.Opaque(ohms))
            solution = scene.Scene(design.panel.frequency_hz, [horn, panel]).solve()
            density = solution.fields(focus, "scattered").E.abs().square().sum() / (2 * IMPEDANCE)
            theirs = 10 * math.log10(1e3 * density * design.panel.wavelength_m**2 / (4 * math.pi))
            row(name, height, f"{risnet.evaluate(design).received_power_dbm:.2f}", f"{theirs:.2f}")


def handedness() -> None:
    for wave in ("rhcp", "lhcp"):
        settings = [
            "experiment=dual_polarized",
            "surface.cells=[4,4]",
            f"surface.polarization={wave}",
        ]
        found = (risnet.evaluate(risnet.design(m, (30, 45), settings=settings)) for m in METHODS)
        row(wave, *(f"{one.efficiency:.3f}" for one in found))


if __name__ == "__main__":
    parts = {"beams": beams, "band": band, "near": near, "scene": scenes, "handedness": handedness}
    for part in sys.argv[1:] or parts:
        parts[part]()
