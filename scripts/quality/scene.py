"""Print the scenes' tables of docs/accuracy.md: `python -m scripts.quality.scene`."""

import argparse
import warnings
from collections.abc import Iterable, Iterator

from risnet import RisnetWarning
from tests.scene import placed, studies
from tests.scene.gratings import grating_errors

SIDES = (2.3, 4.3, 8.3)
DISTANCES = (10, 100, 1000)
SEEDS = range(5)


def errors() -> Iterator[tuple[str, str, Iterable[float]]]:
    """(what, against what, the errors)."""
    sides = f"{', '.join(map(str, SIDES))} λ"
    yield "Dipole's E and H, 0.05 λ to 100 λ", "closed form", [studies.dipole_fields()]
    closed_form = [studies.constant_impedance(4.3, "diagonal")]
    yield "Uniform sheet, diagonal self-coupling", "closed form", closed_form
    exact = [studies.constant_impedance(side, "exact") for side in (*SIDES, 16.3)]
    yield (
        f"Uniform sheet of {sides} and 16.3 λ, exact self-coupling",
        "the diagonal closed form",
        exact,
    )
    sinc, image = zip(*map(studies.conductor_limits, SIDES), strict=True)
    yield f"Conductor of {sides}, main lobe", "sinc response", sinc
    yield f"Dipole over a conductor of {sides}", "its image", image
    finer = [studies.conductor_limits(side, 1.6)[1] for side in SIDES]
    yield "The same at resolution 1.6", "its image", finer
    yield "Uniform infinite sheets, TM and TE", "Fresnel", map(studies.fresnel, ("tm", "te"))
    rcwa = map(studies.against_rcwa, studies.REFERENCES["sheets"])
    yield "Floquet efficiencies of three sheets, TE (absolute)", "grcwa", rcwa
    yield "Half-wave dipole, own and mutual impedance", "induced EMF", studies.induced_emf()
    for modes, basis in ((None, "default modes"), ((21, 21), "21 × 21 harmonics")):
        levels = [studies.against_spatial_plate(wave, modes) for wave in ("tm", "te")]
        yield f"2 λ × 1.5 λ conductor, {basis}, TM and TE (dB)", "a spatial solver", levels
    for magnitude in (1.0, 0.9):
        what = f"2.5 λ phase gradient of reflection {magnitude}, at resolution 0.6, 1, 1.5"
        yield what, "resolution 2", studies.steered_surface(magnitude, (0.6, 1, 1.5, 2))
    far = [studies.far_field_limit(distance)[0] for distance in DISTANCES]
    yield f"Far-field coupling at {', '.join(map(str, DISTANCES))} λ", "the integral", far
    laws = "reciprocity", "a rigid motion", "power balance"
    for law, found in zip(laws, zip(*map(studies.random_scene, SEEDS), strict=True), strict=True):
        yield f"Worst of {len(SEEDS)} random scenes of six objects", law, [max(found)]
    for path, error in studies.fast_paths().items():
        yield f"Fast path: {path}", "the plain graph", [error]


def design_errors() -> Iterator[tuple[str, str, Iterable[float]]]:
    """The same for placed designs and for metal gratings."""
    for kind in placed.SETTINGS:
        error = placed.pattern_error(placed.design_of(kind))
        yield f"Far field of a placed {kind}", "its verifying model", [error]
    plate = placed.design_of("ideal plate")
    with warnings.catch_warnings(action="ignore", category=RisnetWarning):
        near = [placed.near_error(plate, height) for height in (0.51, 1, 2, 4)]
    yield "A plate known by plane waves, at 0.5, 1, 2, 4 λ", "its full field", near
    errors, dense = placed.dense_errors(plate, (0.6, 1, 1.5))
    yield "A placed ideal plate at resolution 0.6, 1, 1.5", "dense modes at 2", errors
    yield "The same cells in dense modes", "dense modes at 2", dense
    yield "Metal grating of period λ/2, TM and TE (absolute)", "Weinstein", grating_errors(0.5, 9)


def print_errors(rows: Iterable[tuple[str, str, Iterable[float]]]) -> None:
    print("| what | against | error |\n| --- | --- | --- |")
    for what, against, found in rows:
        print(f"| {what} | {against} | {', '.join(f'{error:.2g}' for error in found)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", action="store_true", help="the table of placed designs")
    if parser.parse_args().designs:
        print_errors(design_errors())
        return
    print_errors(errors())
    print("\n| radius | NEC segments | alone: risnet | NEC | mutual: risnet | NEC | worst |")
    print("| --- " * 7 + "|")
    for case in studies.REFERENCES["dipoles"]:
        pairs = studies.against_nec(case)
        values = " | ".join(f"{z:.1f}" for key in ("alone", "mutual") for z in pairs[key])
        worst = max(abs(ours / theirs - 1) for ours, theirs in pairs.values())
        print(f"| {case['radius']:g} λ | {case['segments']} | {values} | {100 * worst:.1f} % |")


if __name__ == "__main__":
    main()
