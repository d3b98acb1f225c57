"""`risnet evaluate`."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from risnet.api import Design, evaluate, load_design
from risnet.cli.built import as_built
from risnet.cli.output import Extra, present, require_outputs
from risnet.description.tolerances import Tolerances
from risnet.errors import InputError, RisnetWarning
from risnet.evaluation import robustness
from risnet.evaluation.metrics import LEVELS, Metrics, format_level
from risnet.evaluation.robustness import SweepPoint
from risnet.progress import steps

_PERCENTILES = {"p5": 5, "median": 50, "p95": 95}


def run(options: Namespace) -> None:
    """Recompute and show a design file's metrics, over frequency and errors if asked."""
    require_outputs(options)
    design = as_built(load_design(options.design), options)
    tolerances = Tolerances(
        load=options.load_tolerance, permittivity=options.permittivity_tolerance
    )
    if tolerances and options.phase_error is not None:
        raise InputError("--phase-error stands in for the tolerances. Give one or the other")
    if not (options.sweep or tolerances) and options.phase_error is None:
        present(design, evaluate(design), options)
        return
    draws, spread = (options.trials, options.seed), None
    if tolerances:
        spread = robustness.with_tolerances(design, tolerances, *draws)
    elif options.phase_error is not None:
        spread = robustness.with_phase_errors(design, options.phase_error, *draws)
    points: list[SweepPoint] = []
    trials: list[Metrics] = []
    if options.sweep:
        points = list(
            steps(robustness.sweep(design, options.sweep), "sweeping", len(options.sweep))
        )
    if spread:
        trials = list(steps(spread, "trying errors", options.trials))
    if moving := sum(m.converged is False for m in (*trials, *(p.metrics for p in points))):
        message = f"{moving} of the {len(trials) + len(points)} cases have not converged"
        warnings.warn(message, RisnetWarning, stacklevel=1)
    nominal = evaluate(design)
    extras = [_sweep(design, nominal, points)] if points else []
    if tolerances:
        causes = (f"{100 * size:g} % in the {name}" for name, size in tolerances if size)
        title = f"rms errors of {' and '.join(causes)}"
        extras.append(_spread(trials, title, "tolerances", tolerances.model_dump()))
    elif trials:
        title = f"phase errors of {options.phase_error:g}° rms"
        extras.append(_spread(trials, title, "phase_error", {"deviation_deg": options.phase_error}))

    def draw() -> Any:
        from risnet.plots.robustness import robustness_figure

        return robustness_figure(design, nominal, points, trials)

    present(design, nominal, options, extras=extras, draw=draw)


def _sweep(design: Design, nominal: Metrics, points: Sequence[SweepPoint]) -> Extra:
    centre = design.panel.frequency_hz
    bands = {drop: robustness.band(points, centre, nominal.efficiency, drop) for drop in (1, 3)}
    lines = [f"{'GHz':>9}{'efficiency':>12}{'floquet_db':>12}{'sidelobe_db':>13}{'beam (°)':>10}"]
    lines += [
        f"{p.frequency_hz / 1e9:>9.4f}{p.metrics.efficiency:>12.3f}"
        f"{format_level(p.metrics.floquet_db):>12}{format_level(p.metrics.sidelobe_db):>13}"
        f"{p.beam_deg[0]:>10.1f}"
        + "".join(f", {phi:.1f}" for phi in p.beam_deg[1 : design.panel.sides])
        for p in points
    ]
    for drop, edges in bands.items():
        low, high = ("beyond the sweep" if f is None else f"{f / 1e9:.4g} GHz" for f in edges)
        lines.append(f"The {drop} dB band runs from {low} to {high}.")
    dispersive = bool(design.cell and design.cell.dispersive)
    if design.panel.loaded and not dispersive:
        lines.append("The board follows the frequency, but its loads are taken as given at each.")
    elif not dispersive:
        lines.append("These cells are ideal, so they reflect alike at every frequency.")
    values = {
        "sweep": [
            {"frequency_hz": p.frequency_hz, "beam_deg": p.beam_deg} | _figures(p.metrics)
            for p in points
        ],
        "cell_dispersion": dispersive,
        **{f"band_{drop}db_hz": edges for drop, edges in bands.items()},
    }
    return Extra(values, "\n".join(lines))


def _spread(trials: Sequence[Metrics], title: str, key: str, sizes: dict[str, float]) -> Extra:
    lines = [
        f"With {title}, over {len(trials)} trials:",
        " " * 16 + "".join(f"{name:>10}" for name in _PERCENTILES),
    ]
    values: dict[str, Any] = sizes | {"trials": len(trials)}
    for name in ("efficiency", "power_ratio", *LEVELS):
        if found := [v for trial in trials if (v := getattr(trial, name)) is not None]:
            values[name] = {key: float(np.percentile(found, q)) for key, q in _PERCENTILES.items()}
            digits = 1 if name in LEVELS else 3
            lines.append(
                f"{name:<16}" + "".join(f"{v:>10.{digits}f}" for v in values[name].values())
            )
    return Extra({key: values}, "\n".join(lines))


def _figures(metrics: Metrics) -> dict[str, Any]:
    kept = ["efficiency", "power_ratio", *LEVELS, "converged"]
    kept += ["efficiencies"] * (len(metrics.efficiencies) > 1)
    return {name: value for name, value in asdict(metrics).items() if name in kept}
