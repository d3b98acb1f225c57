"""A design's metrics in plain words, beside those of the phase gradient."""

from collections.abc import Iterator
from dataclasses import asdict

from risnet.description.design import DesignValue
from risnet.description.sheets import NonLocal
from risnet.evaluation.metrics import LEVEL_TOLERANCE_DB, Figures, Metrics, verdict

_ROWS = {
    "efficiency": "efficiency",
    "power_ratio": "power ratio",
    "floquet_db": "highest Floquet order, dB",
    "sidelobe_db": "highest sidelobe, dB",
    "null_db": "shallowest null, dB",
    "interferer_db": "strongest interferer, dB",
    "interference_db": "any other incidence, dB",
    "nonspecular_db": "their stray power, dB",
}
_ALWAYS = ("floquet_db", "sidelobe_db")
_LEVELS = {
    "rcs_dbsm": ("The radar cross-section", "dBsm"),
    "gain_dbi": ("The gain with the feed", "dBi"),
    "field_gain_db": ("The field at the focus, over the incident one,", "dB"),
    "path_gain_db": ("The path gain from the feed to the focus", "dB"),
    "received_power_dbm": ("The power that an isotropic antenna receives there", "dBm"),
}
_EQUAL = 0.005
"""Efficiencies that differ by less count as equal."""


def paragraphs(design: DesignValue, metrics: Metrics, baseline: Metrics | None) -> Iterator[str]:
    """The comparison with a baseline, the table of figures, and how far to trust them."""
    if baseline:
        yield _comparison(metrics, baseline)
    yield _table(metrics, baseline)
    for lines in (_trust(design, metrics), _goal_results(design, metrics)):
        if text := "\n".join(lines):
            yield text


def _comparison(metrics: Metrics, baseline: Metrics) -> str:
    name, own, other = "efficiency", metrics.efficiency, baseline.efficiency
    if metrics.worst_efficiency is not None and baseline.worst_efficiency is not None:
        name = "the band's worst efficiency"
        own, other = metrics.worst_efficiency, baseline.worst_efficiency
    verb = "matches" if abs(own - other) < _EQUAL else "beats" if own > other else "FALLS SHORT of"
    return f"This design {verb} the phase gradient in {name}: {own:.3f} against {other:.3f}."


def _table(metrics: Metrics, baseline: Metrics | None) -> str:
    columns: dict[str, tuple[Figures | None, str]] = {
        "this design": (metrics, ""),
        "phase gradient": (baseline, ""),
        "refinement": (None if metrics.converged is None else metrics.refinement_change, "+"),
        "since design": (None if metrics.converged is None else metrics.design_model_change, "+"),
    }
    columns = {title: column for title, column in columns.items() if column[0]}
    lines = [" " * 25 + "".join(f"  {title}" for title in columns)]
    for name, label in _ROWS.items():
        if getattr(metrics, name) is None and name not in _ALWAYS:
            continue
        digits, line = 1 if name.endswith("_db") else 3, f"{label:<25}"
        for title, (figures, sign) in columns.items():
            value = getattr(figures, name, None)
            text = "none" * (name in _ALWAYS) if value is None else f"{value:{sign}z.{digits}f}"
            line += text.rjust(len(title) + 2)
        lines.append(line.rstrip())
    return "\n".join(lines)


def _trust(design: DesignValue, metrics: Metrics) -> Iterator[str]:
    if metrics.converged:
        yield "Converged: a finer model no longer moves these figures."
        for name, change in asdict(metrics.refinement_change).items():
            if name.endswith("_db") and abs(change or 0) > LEVEL_TOLERANCE_DB:
                level = _ROWS[name].removesuffix(", dB")
                yield f"The {level} is so low that it still moves by {abs(change):.1f} dB."
    elif metrics.converged is not None:
        yield "NOT converged: a finer model still moves these figures, so take them as estimates."
    if metrics.efficiency_range:
        low, high = metrics.efficiency_range
        yield f"On plausible boards the efficiency is {low:.3f} to {high:.3f} (efficiency_range)."
    if not (metrics.passive and metrics.reciprocal) or isinstance(design.sheet, NonLocal):
        yield f"The surface is {verdict(metrics.passive, metrics.reciprocal)}."


def _goal_results(design: DesignValue, metrics: Metrics) -> Iterator[str]:
    """The beams, the band, and the levels in the units of the field."""
    if design.targets_deg:
        each = ", ".join(f"{share:.3f}" for share in metrics.efficiencies)
        yield f"The beams' efficiencies are {each}."
    if metrics.worst_frequency_hz:
        yield (
            f"The worst efficiency in the band is {metrics.worst_efficiency:.3f}, at "
            f"{metrics.worst_frequency_hz / 1e9:.4g} GHz."
        )
    if metrics.spillover_efficiency is not None:
        yield f"The cells intercept {100 * metrics.spillover_efficiency:.3g} % of the feed."
    for name, (title, unit) in _LEVELS.items():
        if (metal := (metrics.metal_plate or {}).get(name)) is None:
            continue
        square = design.panel.is_strip and name == "rcs_dbsm"
        yield (
            f"{title}{' toward the first target' * bool(design.targets_deg)} is "
            f"{getattr(metrics, name):z.1f} {unit}{', if the panel is square' * square}. "
            f"A metal plate in its place gives {metal:z.1f} {unit}."
        )
