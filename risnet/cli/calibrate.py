"""`risnet calibrate`."""

import math
from argparse import Namespace
from collections.abc import Iterator

from risnet.calibration.report import Report
from risnet.calibrator import calibrate
from risnet.cli.output import print_json
from risnet.cli.parser import settings
from risnet.cli.tables import aligned
from risnet.files.disk import note_input, require_writable
from risnet.plots.calibration import calibration_figure
from risnet.plots.canvas import picture_format, save_figure

_UNITS = {"m": ("mm", 1e3), "h": ("nH", 1e9), "f": ("pF", 1e12), "ohm": ("Ω", 1.0)}
_UNITS |= {
    axis: (f"about ° along {name}", 180 / math.pi) for axis, name in zip("uv", "xy", strict=True)
}


def run(options: Namespace) -> None:
    """Fit a panel to its readings, and report."""
    for path in (options.readings, options.configurations):
        note_input(path)
    require_writable(options.out)
    if options.plot is not None:
        picture_format(options.plot)
    found = calibrate(options.readings, options.configurations, settings=settings(options))
    found.save(options.out)
    written = {"calibration": options.out}
    if options.plot is not None and found.comparison:
        save_figure(calibration_figure(found.value, found.comparison), options.plot)
        written["plot"] = options.plot
    if options.json:
        print_json(found.report.model_dump(mode="json") | {"files": written})
        return
    print(*_paragraphs(found.report), sep="\n\n")
    for kind, path in written.items():
        print(f"Wrote the {kind} to {path}")
    print(f"Next: risnet design --method optimize --target 35 --calibration {options.out}")


def _paragraphs(report: Report) -> Iterator[str]:
    yield (
        f"{report.readings:,} readings of {report.configurations:,} configurations, on "
        f"{report.links} link{'s' * (report.links > 1)}.\nOf the variation in {report.held_out:,} "
        f"held-out readings, the drawing leaves {report.error_before_db:.1f} dB unexplained, and "
        f"the calibration {report.error_after_db:.1f} dB."
    )
    columns: dict[str, list[str]] = {"": [], "nominal": [], "fitted": [], "±": []}
    for name, one in report.fitted.items():
        stem, _, last = name.rpartition("_")
        unit, scale = _UNITS.get(last, ("", 1.0))
        texts = [
            f"{scale * one.nominal:z.4g}",
            f"{scale * one.value:z.4g}",
            f"{scale * one.uncertainty:.2g}",
        ]
        for column, text in zip(
            columns.values(), [f"{stem} ({unit})" if unit else name, *texts], strict=True
        ):
            column.append(text.replace("_", " "))
    yield aligned(columns)
    suspects = [
        f"Cell {'x'.join(map(str, one.cell))}{f', load {one.load},' * bool(one.load)} "
        + ("is stuck." if one.factor is None else f"is {one.factor - 1:+.0%} off the others.")
        for one in report.suspects
    ]
    yield "\n".join([*(suspects or ["No cell is suspect."]), *report.notes, *report.outliers[:3]])
