"""From readings to a calibration: hold some out, fit the rest, check, and then fit them all."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from risnet.calibration import antennas
from risnet.calibration.boards import Boards, Priors
from risnet.calibration.fit import Fit
from risnet.calibration.loads import Loads
from risnet.calibration.problem import Estimate, Problem
from risnet.calibration.readings import Readings
from risnet.calibration.report import CalibrationValue, Comparison, Quantity, Report, Suspect
from risnet.description.cells import Cell, DiscreteCell
from risnet.description.deviations import EquivalentBoard
from risnet.description.geometry import Surface
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError, RisnetWarning
from risnet.kinds.elements.family import FAMILY

MOST_LOADS = 1024
MOST_FITTED = 20_000
"""Readings. Beyond them whole configurations are left out."""

_FEWEST_CONFIGURATIONS, _FEWEST_A_LINK, _MOST_LINKS = 5, 12, 120
_FREQUENCIES = {1: 7, 2: 3}
_FINALISTS, _PARSIMONY = 3, 0.95
_HELD_OUT = 5
"""One configuration in this many."""
_POOR_DB, _OVERFIT_DB, _ENOUGH = -12.0, 6.0, 2.5
_CLEAR_GAIN_DB = 1.0
_WILD, _ODD = 6.0, 3.5


def require_calibratable(surface: Surface, cell: Cell) -> None:
    """Raise `InputError` for a panel that has nothing to fit."""
    if surface.calibration:
        raise InputError("this surface is calibrated already. Start from its drawing's settings")
    if not (surface.loaded or (surface.model == "elements" and isinstance(cell, DiscreteCell))):
        raise InputError(
            "an ideal surface cannot be calibrated. Give --board, surface=printed_strip, "
            "surface=network or --cell-table"
        )
    if (loads := math.prod(surface.shape)) > MOST_LOADS:
        raise InputError(f"{loads:,} loads are more than the {MOST_LOADS:,} that can be calibrated")


def calibrated(
    surface: Surface, cell: Cell, readings: Readings, priors: Priors
) -> tuple[CalibrationValue, Comparison]:
    """Fit a panel."""
    require_calibratable(surface, cell)
    notes: list[str] = []
    readings, shared = _usable(readings, surface, notes)
    frequencies = np.unique(readings.frequency_hz).tolist()
    panels: Any = [surface.changed("the readings", frequency_hz=one) for one in frequencies]
    loads, played = Loads(cell, panels, priors), np.unique(readings.configuration)
    aside = np.random.default_rng(0).permutation(played)[::_HELD_OUT]
    unseen = np.isin(readings.configuration, aside)
    links = readings.patterns if shared else readings.links
    unseen &= np.isin(links, links[~unseen])
    chosen, held = np.flatnonzero(~unseen), np.flatnonzero(unseen)
    if not len(held):
        raise InputError("each link has one configuration, so none can be held out. Measure more")

    problems = [Problem(readings, one, loads, shared=shared) for one in _boards(surface, priors)]
    before = _predicted(problems[0], problems[0].start(), chosen, held, new_gains=True)
    fits = [Fit(problem, chosen, problem.start()) for problem in problems]
    misfits = [fit.scan() for fit in fits]
    fit = _best(fits)
    problem = fit.problem
    after = _predicted(problem, fit.estimate, chosen, held)
    errors = [_unexplained_db(problem, found, held) for found in (before, after)]
    found = problem.values[chosen] - problem.errors(fit.estimate, fit.solved().signal, chosen)
    own = _unexplained_db(problem, found, chosen)
    advice = list(_advice(fit, errors[1], own, min(misfits)))

    fit.chosen = np.arange(len(readings))
    fit.descend(board=False)
    spreads = fit.uncertainties()
    # The weight of a pattern's points is only a guess, so there the held-out patterns decide too.
    gained = shared and errors[1] < errors[0] - _CLEAR_GAIN_DB
    if surface.loaded and not gained and (drawn := fit.as_drawn()):
        fit.estimate = drawn
        notes.append("The drawing explains the readings as well as any other board, so it is kept.")
    if not surface.loaded:
        notes.append(
            "A link's unknown gain hides the loss and the phase that all states share. Without a "
            "drawing, the efficiency and the specular lobe are less sure than the designs."
        )
    signal = fit.solved().signal
    wild = np.abs(problem.errors(fit.estimate, signal, fit.chosen)) > _WILD * fit.noise(signal)
    if wild.any():
        notes.append(f"{wild.sum():,} readings lie far from the fit, and count little.")
    report = Report(
        readings=len(readings),
        configurations=len(played),
        links=len(np.unique(np.hstack([readings.senders, readings.receivers]), axis=0)),
        frequencies_hz=tuple(frequencies),
        held_out=len(held),
        error_before_db=errors[0],
        error_after_db=errors[1],
        fitted=_quantities(problem, fit.estimate, spreads),
        suspects=tuple(_suspects(problem, fit.estimate)),
        outliers=tuple(readings.names[wild][:20].tolist()),
        notes=tuple(notes),
        advice=tuple(advice),
    )
    for line in advice:
        warnings.warn(line, RisnetWarning, stacklevel=3)
    built = _built(problem, fit.estimate)
    cell = loads.built_cell(fit.estimate.numbers[problem.model], built)
    middles = np.array([np.median(np.abs(problem.values[one])) for one in problem.members])
    levels = (
        20 * np.log10(np.abs(one) / middles[problem.link[held]] + 1e-9)
        for one in (problem.values[held], before, after)
    )
    return CalibrationValue(surface=built, cell=cell, report=report), Comparison(*levels)


def _usable(readings: Readings, surface: Surface, notes: list[str]) -> tuple[Readings, bool]:
    """The readings that are fitted, and whether their links share one gain."""
    known, most = np.unique(readings.frequency_hz), _FREQUENCIES[surface.sides]
    if len(known) > most:
        kept = known[np.linspace(0, len(known) - 1, most).round().astype(int)]
        own = known[np.abs(known - surface.frequency_hz).argmin()]
        kept[np.abs(kept - own).argmin()] = own
        readings = readings[np.isin(readings.frequency_hz, kept)]
        notes.append(
            f"{most} of the {len(known):,} frequencies were fitted, as each is a new solve."
        )
    if len(readings) > MOST_FITTED:
        last = np.sort(readings.configuration)[MOST_FITTED]
        notes.append(
            f"Only the first {MOST_FITTED:,} or so of {len(readings):,} readings were fitted."
        )
        readings = readings[readings.configuration < last]
    if (count := len(np.unique(readings.configuration))) < _FEWEST_CONFIGURATIONS:
        raise InputError(
            f"the readings are of {count} configurations, and at least {_FEWEST_CONFIGURATIONS} "
            "are needed. A few hundred make a good calibration; see `risnet plan`"
        )
    sizes = np.bincount(readings.links)
    if len(sizes) > 1 and (np.median(sizes) < _FEWEST_A_LINK or len(sizes) > _MOST_LINKS):
        notes.append(
            "The links have too few readings for a gain and a background each. They were taken as "
            "patterns in a chamber, with one gain for each incidence and frequency."
        )
        if readings.receivers[:, 2].any():
            raise InputError(
                f"a receiver in the near field needs {_FEWEST_A_LINK} or more readings"
            )
        return readings, True
    for link in range(len(sizes)):
        own = readings[readings.links == link]
        if len(own) > 1 and (own.values == own.values[0]).all():
            raise InputError(
                f"{own.names[0]}: this link reads the same in every configuration. Check that the "
                "panel switches"
            )
    return readings, False


def _boards(surface: Surface, priors: Priors) -> list[Boards]:
    """The boards to start from: the drawing, or for a table each plausible board."""
    if surface.loaded:
        return [Boards(surface, priors)]
    return [
        Boards(
            surface,
            priors,
            EquivalentBoard(
                metal=one.metal,
                width=one.width,
                height_m=one.height * surface.wavelength_m,
                permittivity=one.permittivity,
            ),
        )
        for one in FAMILY
    ]


def _best(fits: list[Fit]) -> Fit:
    """Run the most promising few, and take the first unless another is clearly more probable."""
    if len(fits) == 1:
        fits[0].run()
        return fits[0]
    for fit in fits:
        fit.descend(board=False)
    noise = np.min([fit.noise(fit.solved().signal) for fit in fits], 0)
    nominal, *others = fits
    fits = [nominal, *sorted(others, key=lambda fit: fit.cost(noise))[:_FINALISTS]]
    for fit in fits:
        fit.run()
    return min(fits, key=lambda fit: fit.cost(noise) * (_PARSIMONY if fit is nominal else 1))


def _predicted(
    problem: Problem,
    estimate: Estimate,
    chosen: np.ndarray,
    wanted: np.ndarray,
    new_gains: bool = False,
) -> np.ndarray:
    if new_gains:
        estimate = problem.with_gains(estimate, problem.solve(estimate, chosen).signal, chosen)
    return problem.values[wanted] - problem.errors(
        estimate, problem.solve(estimate, wanted).signal, wanted
    )


def _unexplained_db(problem: Problem, found: np.ndarray, chosen: np.ndarray) -> float:
    """The residual's share of the readings' variation, from medians that resist outliers."""
    parts = 1 + problem.readings.has_phase
    return 10 * math.log10(parts * antennas.deviation(problem.values[chosen] - found) ** 2)


def _advice(fit: Fit, held_db: float, own_db: float, misfit: float) -> Iterator[str]:
    problem = fit.problem
    known = len(fit.chosen) * (1 + problem.readings.has_phase)
    unknowns = np.count_nonzero(problem.spreads(fit.estimate))
    if known < _ENOUGH * unknowns or held_db > max(own_db + _OVERFIT_DB, -30):
        count = len(np.unique(problem.readings.configuration))
        wanted = max(2 * count, math.ceil(count * 2 * _ENOUGH * unknowns / known))
        yield (
            f"the readings are too few for the {unknowns} unknowns. Measure about {wanted} "
            "configurations, or add receivers or the phase"
        )
    if held_db > _POOR_DB:
        cause = _misnumbering(fit, misfit) or (
            "Check the order of the cells, the antennas' angles, distances and polarisation, the "
            "frequency, the sign of the phase, and that each reading waited for its configuration"
        )
        yield f"the model leaves {held_db:.0f} dB of the held-out readings unexplained. {cause}"


def _misnumbering(fit: Fit, misfit: float) -> str | None:
    """Another order of the cells that explains the readings far better, if there is one."""
    problem, surface = fit.problem, fit.problem.boards.surface
    given, (nx, ny) = problem.readings, (*surface.cells, 1)[:2]
    grid = given.commands.reshape(len(given.commands), nx, ny, -1)
    orders = {"reversed along x, or the angles' signs are": grid[:, ::-1]}
    if ny > 1:
        orders |= {
            "reversed along y": grid[:, :, ::-1],
            "reversed along x and y": grid[:, ::-1, ::-1],
        }
        orders |= {"numbered along x first": grid.reshape(len(grid), ny, nx, -1).swapaxes(1, 2)}
    start = problem.start()
    start.numbers[problem.board] = problem.origin
    found = {}
    for name, commands in orders.items():
        problem.readings = replace(given, commands=commands.reshape(given.commands.shape))
        found[name] = Fit(problem, fit.chosen, start).scan()
    problem.readings, best = given, min(found, key=found.__getitem__)
    if found[best] > 0.75 * misfit:
        return None
    return (
        f"They fit far better if the cells are {best}. Cells count from −x and −y, seen from the "
        "front"
    )


def _named(problem: Problem, numbers: np.ndarray) -> dict[str, float]:
    found, loads = problem.boards.quantities(numbers[problem.board]), problem.loads
    own = numbers[problem.model]
    band = int(
        np.argmin([abs(p.frequency_hz - problem.boards.surface.frequency_hz) for p in loads.panels])
    )
    for model in loads.slices:
        prefix = f"load_{loads.models.index(model)}_" * (len(loads.slices) > 1)
        if diode := loads.diode(own, model):
            values = {"capacitance_scale": diode.scale, "parallel_f": diode.parallel_f}
            values |= {"resistance_ohm": diode.resistance_ohm, "inductance_h": diode.inductance_h}
            found |= {prefix + name: value for name, value in values.items()}
            continue
        for state, value in enumerate(loads.states(own, model, band).tolist()):
            if loads.panels[band].loaded:
                values = {
                    "resistance_ohm": IMPEDANCE * value.real,
                    "reactance_ohm": IMPEDANCE * value.imag,
                }
            else:
                reflection = (value - 1) / (value + 1)
                values = {"reflection_real": reflection.real, "reflection_imag": reflection.imag}
            found |= {f"{prefix}state_{state}_{name}": part for name, part in values.items()}
    aims = numbers[problem.aim].reshape(-1, problem.places.shape[-1])
    # Only the sum of the two antennas' errors shows in a link, so the senders' mean counts as 0.
    for index, aim in enumerate(aims[len(problem.senders) :]):
        for axis, part in zip("uv", aim + aims[: len(problem.senders)].mean(0), strict=False):
            found[f"receiver_{index}_aim_{axis}"] = part
    return found


def _quantities(problem: Problem, estimate: Estimate, spreads: np.ndarray) -> dict[str, Quantity]:
    """The fitted values in SI units, with the numbers' uncertainties added in squares."""
    nominal, fitted = _named(problem, 0 * estimate.numbers), _named(problem, estimate.numbers)
    squares = dict.fromkeys(fitted, 0.0)
    for index in (*range(problem.own.start), *range(problem.aim.start, problem.aim.stop)):
        numbers = estimate.numbers.copy()
        numbers[index] += 1e-3 * spreads[index]
        for name, value in _named(problem, numbers).items():
            squares[name] += (1e3 * (value - fitted[name])) ** 2
    return {
        name: Quantity(nominal=nominal[name], value=value, uncertainty=squares[name] ** 0.5)
        for name, value in fitted.items()
    }


def _suspects(problem: Problem, estimate: Estimate) -> Iterator[Suspect]:
    surface, errors = problem.boards.surface, estimate.numbers[problem.own]
    usual = max(antennas.deviation(errors - np.median(errors)), problem.boards.priors.spread)
    for index, error in enumerate(errors.tolist()):
        *cell, load = map(int, np.unravel_index(index, (*surface.cells, surface.loads_per_cell)))
        if index in estimate.stuck:
            yield Suspect(cell=tuple(cell), load=load, stuck=True)
        elif abs(error) > _ODD * usual:
            yield Suspect(cell=tuple(cell), load=load, stuck=False, factor=math.exp(error))


def _built(problem: Problem, estimate: Estimate) -> Any:
    numbers, loads = estimate.numbers, problem.loads
    surface = problem.boards.at(numbers[problem.board])
    values = surface.model_dump().get("calibration", {})
    factors = np.exp(numbers[problem.own]).round(6)
    factors[list(estimate.stuck)] = 1
    values["stuck_ohm"] = [
        (load, (IMPEDANCE * max(value.real, 0), IMPEDANCE * value.imag))
        for load, value in sorted(problem.stuck_loads(estimate).items())
    ]
    if surface.loaded:
        values["diodes"] = [loads.diode(numbers[problem.model], model) for model in loads.models]
        values["factors"] = factors.tolist()
    return surface.changed("the calibration", calibration=values)
