"""Which mode and angle of a table is the cell's reflection, and which oblique rows go with it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from risnet.errors import InputError
from risnet.files.cells.samples import Notes, Sample, StateSamples, listing
from risnet.files.cells.settings import CellSource
from risnet.files.cells.terms import Term

_NORMAL_DEG = 1.0
"""Simulators are often given a small θ in place of 0."""
_UNTUNED = 0.25
"""A term that changes with the state by less than this share of another is not the tuned one."""
_ALIKE = 0.1


class Wave(NamedTuple):
    """One term at one incidence."""

    term: Term
    theta_deg: float
    phi_deg: float


Curves = dict[int, list[Sample]]
"""The samples of one wave, by the index of their state."""


@dataclass(frozen=True)
class ReflectionsByAngle:
    """The reflection of every state, and those at other angles."""

    main: Curves
    oblique: dict[Wave, Curves]


def wanted_terms(samples: list[Sample], source: CellSource) -> list[Term]:
    """The terms that may be the reflection, the likeliest first."""
    terms = list(dict.fromkeys(sample.term for sample in samples))
    terms.sort(key=lambda t: (t.arriving.startswith("zmin"), not t.co_polar, _mode_number(t)))
    path = samples[0].origin.path
    if source.mode is not None:
        if chosen := [term for term in terms if term.is_chosen_by(source.mode)]:
            return chosen[:1]
        if source.mode == 1 and terms == [Term()]:
            return terms
        raise InputError(f"{path}: has no cell.mode={source.mode}. It holds {_offer(terms)}")
    if not any(term.co_polar for term in terms):
        raise InputError(
            f"{path}: holds only {listing(terms)}, which is cross-polar or a transmission, not the "
            "co-polar reflection. Export that, such as S(1,1). If this term is the reflection, as "
            f"between two horns, set cell.mode={terms[0].choices[0]}"
        )
    return [term for term in terms if term.co_polar]


def unify_terms(samples: list[Sample]) -> None:
    """Files of different formats may each have their own name for their one reflection."""
    own = defaultdict(set)
    for sample in samples:
        if sample.term.co_polar and not sample.term.arriving.isalpha():
            own[sample.origin].add(sample.term)
    terms = set().union(*own.values())
    if len(terms) > 1 and len({max(1, _mode_number(min(t))) for t in own.values()}) == 1:
        firsts = {origin: min(named, key=_mode_number) for origin, named in own.items()}
        common = max(firsts.values())
        if not all(common in named for named in own.values()):
            for sample in samples:
                sample.term = common if sample.term == firsts.get(sample.origin) else sample.term


def choose_waves(
    states: list[StateSamples], terms: list[Term], source: CellSource, notes: Notes
) -> ReflectionsByAngle:
    """The first of `terms` at normal incidence, unless the states hardly change it."""
    waves: dict[Wave, Curves] = defaultdict(lambda: defaultdict(list))
    for index, state in enumerate(states):
        for sample in state.samples:
            waves[Wave(sample.term, sample.theta_deg, sample.phi_deg)][index].append(sample)
    theta = _main_angle([wave for wave in waves if wave.term in terms], source, notes)
    level = [wave for wave in waves if wave.theta_deg == theta]
    offered = sorted(
        (wave for wave in level if wave.term in terms),
        key=lambda wave: (-len(waves[wave]), terms.index(wave.term), wave.phi_deg),
    )
    main = offered[0]
    if len(level) > 1:
        main = _tuned(offered, {wave: waves[wave] for wave in level}, source, notes)
    for index, state in enumerate(states):
        if index not in waves[main]:
            raise InputError(
                f"{state.samples[0].row}: the state {state.name!r} has no value of {main.term} at "
                f"θ = {theta:g}°, φ = {main.phi_deg:g}°. Add it, or use cell.mode or cell.select"
            )
    # A wave that differs from the chosen one head on has its field along the cell's other axis.
    crossed = {(w.term, w.phi_deg) for w in level if _gap(waves[w], waves[main]) > _ALIKE}
    slanted = [wave for wave in waves if theta <= _NORMAL_DEG < wave.theta_deg < 90]
    oblique = {
        wave: waves[wave]
        for wave in sorted(slanted)
        if wave.term == main.term or (wave.term.co_polar and wave.term.polarization)
        if (wave.term, wave.phi_deg) not in crossed
    }
    if oblique:
        angles = listing(f"{angle:g}°" for angle in sorted(w.theta_deg for w in oblique))
        notes.add(f"the states are those of normal incidence; the rows at θ = {angles} were kept")
    return ReflectionsByAngle(waves[main], oblique)


def _mode_number(term: Term) -> int:
    mode = term.arriving.rpartition(":")[2]
    return int(mode) if mode.isdecimal() else 0


def _offer(terms: list[Term]) -> str:
    if terms == [Term()]:
        return "one reflection, with no name"
    taken: set[str] = set()
    offers = []
    for term in terms:
        choice = next((c for c in term.choices if c not in taken), term.choices[-1])
        taken.update(term.choices)
        offers.append(f"{term} (cell.mode={choice})" if choice else str(term))
    return listing(offers)


def _main_angle(waves: list[Wave], source: CellSource, notes: Notes) -> float:
    angles = sorted({wave.theta_deg for wave in waves})
    if angles[0] <= _NORMAL_DEG:
        return angles[0]
    if len(angles) > 1:
        raise InputError(
            f"the cell table has θ = {listing(f'{angle:g}°' for angle in angles)}, but no normal "
            f"incidence. Add it, or choose an angle, as in cell.select={{theta:{angles[0]:g}}}"
        )
    report = notes.add if source.select and "theta" in source.select else notes.warn
    report(f"the table's values at θ = {angles[0]:g}° stand in for those of normal incidence")
    return angles[0]


def _tuned(
    offered: list[Wave], level: dict[Wave, Curves], source: CellSource, notes: Notes
) -> Wave:
    change = {wave: _change(curves) for wave, curves in level.items()}
    first = offered[0]
    complete = [wave for wave in offered if len(level[wave]) == len(level[first])]
    tuned = [w for w in complete if change[w] >= _UNTUNED * max(map(change.__getitem__, complete))]
    main = tuned[0]
    rivals = [wave for wave in tuned if _gap(level[wave], level[main]) > _ALIKE]
    terms = sorted(dict.fromkeys(wave.term for wave in level), key=lambda t: not t.co_polar)
    azimuths = len({wave.phi_deg for wave in level}) > 1
    took = f"took {main.term}" + f" at φ = {main.phi_deg:g}°" * azimuths
    offer = f"The table holds {_offer(terms)}" + "; cell.select={phi:…} picks φ" * azimuths
    between = [w for w in level if not w.term.co_polar and _UNTUNED * change[w] > change[main]]
    if main != first:
        notes.warn(f"{took}, since the first reflection hardly follows the state. {offer}")
    elif between and source.mode is None:
        notes.warn(f"{took}, but {between[0].term} follows the state much more. {offer}")
    elif rivals:
        notes.warn(f"{took}, though another reflection follows the state too, and differs. {offer}")
    else:
        notes.add(f"{took}. {offer}")
    return main


def _change(curves: Curves) -> float:
    """The largest distance of a state's Γ from the states' mean, at the first one's frequencies."""
    grid = [sample.frequency_hz or 0.0 for sample in next(iter(curves.values()))]
    grid = grid[:: 1 + len(grid) // 1000]
    values = []
    for samples in curves.values():
        known = sorted(samples, key=lambda sample: sample.frequency_hz or 0.0)
        sizes = [s.reflection / max(1, abs(s.reflection)) for s in known]
        values.append(np.interp(grid, [s.frequency_hz or 0.0 for s in known], sizes))
    return float(np.abs(values - np.mean(values, axis=0)).max())


def _gap(first: Curves, second: Curves) -> float:
    """The largest difference in Γ where both are known."""
    known = {(i, s.frequency_hz): s.reflection for i, own in first.items() for s in own}
    pairs = ((known.get((i, s.frequency_hz)), s) for i, own in second.items() for s in own)
    return max((abs(value - s.reflection) for value, s in pairs if value is not None), default=0.0)
