"""`risnet pattern`."""

from argparse import Namespace
from typing import Any

from risnet.api import Design, Pattern, load_design, pattern
from risnet.cli.built import as_built
from risnet.cli.output import print_caveat, print_json
from risnet.cli.tables import aligned, require_table_outputs, write_outputs
from risnet.description.sheets import Cells
from risnet.files.designs.pattern import pattern_document
from risnet.models.kind import kind_of


def run(options: Namespace) -> None:
    """Show or write a design file's far field."""
    design = as_built(load_design(options.design), options)
    require_table_outputs(options)
    found = pattern(
        design,
        options.theta,
        options.phi,
        incidence_deg=options.incidence,
        frequency_hz=options.frequency,
    )
    if isinstance(design.sheet, Cells):
        panel = design.panel.changed("the pattern", frequency_hz=found.frequency_hz)
        panel.warn_of_wide_cells(design.sheet.shape)
    heading = _heading(design, found, fed=bool(design.feed) and options.incidence is None)

    def draw() -> Any:
        from risnet.plots.pattern import pattern_figure

        return pattern_figure(found, heading)

    written = write_outputs(options, "pattern", found.save, draw)
    if options.json:
        print_json(pattern_document(found) | {"files": written})
        return
    print(heading, *([] if options.out else [_table(found)]), _peak(found), sep="\n\n")
    print_caveat(design.panel)
    for kind, path in written.items():
        print(f"Wrote the {kind} to {path}")


def _heading(design: Design, found: Pattern, *, fed: bool) -> str:
    source = "its feed" if fed else _direction(*found.incidence_deg)
    return (
        f"The {kind_of(design.panel).name} for {design.describe()}, illuminated from "
        f"{source} at {found.frequency_hz / 1e9:.6g} GHz"
    )


def _table(found: Pattern) -> str:
    numbers = {
        "θ (°)": (found.theta_deg, "zg"),
        "φ (°)": (found.phi_deg, "zg"),
        "density": (found.density, ".3e"),
        "dB": (10 * found.density.log10(), "z.1f"),
    }
    for name, field in (("θ", found.field_theta), ("φ", found.field_phi)):
        if field.any():
            numbers[f"|F{name}|"] = field.abs(), ".5f"
            numbers[f"∠F{name} (°)"] = field.angle().rad2deg(), "z.1f"
    return aligned(
        {
            title: [format(value, digits) for value in values.tolist()]
            for title, (values, digits) in numbers.items()
        }
    )


def _peak(found: Pattern) -> str:
    index = found.density.argmax()
    toward = _direction(float(found.theta_deg[index]), float(found.phi_deg[index]))
    return (
        f"The highest density here is {found.density[index]:.3g}, toward {toward}. "
        "An ideal aperture has cos θi cos θr."
    )


def _direction(theta: float, phi: float) -> str:
    return f"({theta:g}°, {phi:g}°)" if phi else f"{theta:g}°"
