"""Show one design to a person or a program, and write the files that were asked for."""

import json
import textwrap
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from torch import Tensor

from risnet.api import Design
from risnet.cli.figures import paragraphs
from risnet.description.design import DesignValue
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells
from risnet.errors import RisnetWarning
from risnet.evaluation.metrics import Metrics, verify
from risnet.files.designs.file import write_design
from risnet.files.disk import require_writable
from risnet.models.kind import kind_of

_QUANTITIES = {
    "capacitance_f": ("Capacitances in pF", 1e12, ".3f"),
    "voltage_v": ("Voltages in V", 1.0, ".2f"),
}
_MOST_LISTED = 256


def require_outputs(options: Namespace) -> None:
    """Check `--out` and `--plot` before the work starts."""
    if getattr(options, "out", None) is not None:
        require_writable(options.out)
    if options.plot is not None:
        from risnet.plots.canvas import picture_format

        picture_format(options.plot)


@dataclass(frozen=True)
class Extra:
    """Further results, as JSON keys and as text."""

    values: dict[str, Any]
    text: str


def present(
    design: Design,
    metrics: Metrics,
    options: Namespace,
    baseline: DesignValue | None = None,
    extras: Sequence[Extra] = (),
    draw: Callable[[], Any] | None = None,
) -> None:
    """Write `--out` and `--plot` for a design, and print its metrics.

    `baseline` is the phase gradient for the same goal. `draw` makes a figure in place of the
    design's own.
    """
    if isinstance(design.sheet, Cells):
        design.panel.warn_of_wide_cells(design.sheet.shape)
    design.warn_of_crossed_wave()
    design.warn_of_unsteered_target()
    written = {}
    if getattr(options, "out", None) is not None:
        write_design(options.out, design, metrics)
        written["design"] = options.out
    if options.plot is not None:
        from risnet.kinds.pictures import design_figure
        from risnet.plots.canvas import save_figure

        save_figure(draw() if draw else design_figure(design, metrics, baseline), options.plot)
        written["plot"] = options.plot
    if options.json:
        directions = {"incidence_deg": design.incidence_deg, "target_deg": design.target_deg}
        more = {key: value for extra in extras for key, value in extra.values.items()}
        print_json(
            asdict(metrics) | directions | design.further_goals() | more | {"files": written}
        )
        return
    print(
        _heading(design),
        *paragraphs(design, metrics, None if baseline is None else verify(baseline)),
        *(extra.text for extra in extras),
        *(_settings(design) if design.panel.loaded and not extras else []),
        sep="\n\n",
    )
    print_caveat(design.panel)
    for kind, path in written.items():
        print(f"Wrote the {kind} to {path}")


def print_caveat(panel: Panel) -> None:
    """Say what the figures of this kind of surface leave out, if anything."""
    if caveat := kind_of(panel).caveat(panel):
        print(caveat)


def warn_unconverged(count: int, table: object) -> None:
    """Say how many designs of a table have figures that still move."""
    if count:
        message = f"the figures of {count} designs have not converged; see {table}"
        warnings.warn(message, RisnetWarning, stacklevel=2)


def print_json(values: dict[str, Any]) -> None:
    """One strict JSON object on standard output."""
    print(json.dumps(values, allow_nan=False))


def _heading(design: Design) -> str:
    panel = design.panel
    size = " × ".join(f"{side:g}" for side in panel.size_m)
    method = f" ({design.origin.method})" if design.origin else ""
    return (
        f"{design.describe()}, on a {size} m {kind_of(panel).name} "
        f"at {panel.frequency_hz / 1e9:.4g} GHz{method}"
    )


def _settings(design: Design) -> Iterator[str]:
    """What to set on a board, a paragraph for each quantity."""
    listed = {} if design.states is None else {"States": (design.states, "d")}
    for name, values in design.bias.items():
        title, scale, digits = _QUANTITIES.get(name, (name, 1.0, "g"))
        listed[title] = scale * values, digits
    if listed and (ports := design.ports) is not None:
        yield from _by_port(ports, listed)
        return
    control = design.panel.control if design.panel.sides == 2 and not design.faults else "cell"
    for title, (values, digits) in listed.items():
        shown = (
            {"column": values[:, :1], "row": values[:1]}.get(control, values)
            if values.ndim > 1
            else values
        )
        if shown.numel() > _MOST_LISTED * (shown.ndim // 3 + 1):
            yield "`risnet export` lists what to set each cell to."
            return
        if values.ndim == 1:
            words = " ".join(f"{value:{digits}}" for value in values.tolist())
            yield f"{title}, from −x to +x:\n{textwrap.fill(words, 72)}"
            continue
        layers = shown.reshape(*shown.shape[:2], -1).permute(2, 1, 0).flip(1).tolist()
        view = f"by {control}, " * (control in ("column", "row")) + "seen from the front with +y up"
        for load, rows in enumerate(layers):
            lines = (" ".join(f"{value:{digits}}" for value in row) for row in rows)
            which = f" of load {load}" * (len(layers) > 1)
            yield "\n".join([f"{title}{which}, {view}:", *lines])
        # A map of each quantity of each load would bury the figures.
        if len(listed) > 1 and shown.numel() > _MOST_LISTED:
            yield "`risnet export` lists the other quantities."
            return


def _by_port(ports: Tensor, listed: dict[str, tuple[Tensor, str]]) -> Iterator[str]:
    if ports.numel() > _MOST_LISTED:
        yield "`risnet export` lists what to set each port to."
        return
    for title, (values, digits) in listed.items():
        ordered = values.flatten()[ports.flatten().argsort()].tolist()
        words = " ".join(f"{value:{digits}}" for value in ordered)
        yield f"{title}, from port 1 to port {len(ordered)}:\n{textwrap.fill(words, 72)}"
