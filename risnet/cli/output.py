"""Show one design to a person or a program, and write the files that were asked for."""

import json
import textwrap
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

from torch import Tensor

from risnet.api import Design
from risnet.description.design import DesignValue
from risnet.description.geometry import Panel
from risnet.description.sheets import Cells, NonLocal
from risnet.errors import RisnetWarning
from risnet.evaluation.budget import UNITS
from risnet.evaluation.metrics import LEVEL_TOLERANCE_DB, Figures, Metrics, verdict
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

    `draw` makes another figure than the design's own.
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
        _table(metrics, isinstance(design.sheet, NonLocal)),
        *_goal_results(design, metrics),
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


def _goal_results(design: Design, metrics: Metrics) -> Iterator[str]:
    """The beams, the band and the levels in the units of the field, as a paragraph."""
    lines = []
    if design.targets_deg:
        each = ", ".join(f"{share:.3f}" for share in metrics.efficiencies)
        lines.append(f"The beams' efficiencies are {each}.")
    if metrics.worst_frequency_hz:
        lines.append(
            f"The worst efficiency in the band is {metrics.worst_efficiency:.3f}, at "
            f"{metrics.worst_frequency_hz / 1e9:.4g} GHz."
        )
    if metrics.spillover_efficiency is not None:
        lines.append(f"The cells intercept {100 * metrics.spillover_efficiency:.3g} % of the feed.")
    metal = metrics.metal_plate or {}
    notes = ["toward the first target"] * bool(design.targets_deg)
    notes += ["as a square"] * (design.panel.sides == 1 and "rcs_dbsm" in metal)
    lines += [
        f"{', '.join([name, *notes])}: {getattr(metrics, name):z.1f}, against {metal[name]:z.1f} "
        "for a metal plate in its place."
        for name in UNITS
        if name in metal
    ]
    if lines:
        yield "\n".join(lines)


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


def _table(metrics: Metrics, non_local: bool) -> str:
    columns = {"finer model": (metrics, ""), "last refinement": (metrics.refinement_change, "+")}
    if metrics.design_model_change:
        columns["from design model"] = (metrics.design_model_change, "+")
    if metrics.converged is None:
        columns = {"as imported": (metrics, "")}
    lines = [" " * 16 + "".join(f"{title:>19}" for title in columns)]
    for name in (field.name for field in fields(Figures)):
        if name in ("null_db", "interferer_db") and getattr(metrics, name) is None:
            continue
        digits = 1 if name.endswith("_db") else 3
        cells = (
            "none" if (value := getattr(figures, name)) is None else f"{value:{sign}z.{digits}f}"
            for figures, sign in columns.values()
        )
        lines.append(f"{name:<16}" + "".join(f"{cell:>19}" for cell in cells))
    if metrics.efficiency_range:
        span = " to ".join(f"{end:.3f}" for end in metrics.efficiency_range)
        lines.append(f"{'efficiency_range':<16}{span:>19}")
    for name in ("interference_db", "nonspecular_db"):
        if (value := getattr(metrics, name)) is not None:
            lines.append(f"{name:<16}{value:>19.1f}")
    settled = "Converged" if metrics.converged else "NOT converged"
    if metrics.converged is not None:
        lines += ["", f"{settled} at {metrics.unknowns} unknowns."]
    if not (metrics.passive and metrics.reciprocal) or non_local:
        lines.append(f"The surface is {verdict(metrics.passive, metrics.reciprocal)}.")
    for name, change in asdict(metrics.refinement_change).items():
        if metrics.converged and name.endswith("_db") and abs(change or 0) > LEVEL_TOLERANCE_DB:
            lines.append(
                f"{name} is so low that refinement still moves it by {abs(change):.1f} dB."
            )
    return "\n".join(lines)
