"""The readings as a function of all that is fitted, with its Jacobian.

The board enters through its matrices' slopes about the last one that was solved. All else is exact:
a change dz of a load changes S21 by −y dz x, where x and y are its currents under the two antennas.
"""

import itertools
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import torch

from risnet.calibration import antennas
from risnet.calibration.boards import Boards
from risnet.calibration.links import Links, links_of
from risnet.calibration.loads import Loads
from risnet.calibration.readings import Readings
from risnet.calibration.slopes import BoardSlopes
from risnet.graph import linear
from risnet.progress import steps

_STEP, _BOARD_STEP = 1e-6, 0.01
_STUCK_SPREAD, _GAIN_SPREAD = 0.3, 1e3
_PRIOR_TAILS, _MAGNITUDE_TAILS = 2.0, 100.0
"""The priors' degrees of freedom. An unknown gain hides the states' common loss, so only a firm
prior keeps that from taking up other errors."""
_FLOOR_QUANTILE = 0.25
_BATCH_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Estimate:
    """One guess at the panel and the bench.

    Attributes:
        numbers: those of the board, the load models, each load, and the antennas' aim, in turn.
        gains: each link's gain and background, `(links, 2)`.
        stuck: the command that each stuck load stays at, by its index. Its own number adjusts it.
    """

    numbers: np.ndarray
    gains: np.ndarray
    stuck: dict[int, float] = field(default_factory=dict)

    def moved(self, step: np.ndarray) -> Self:
        """The estimate after a step in the numbers and the gains' real and imaginary parts."""
        numbers, gains = np.split(step, [len(self.numbers)])
        gains = self.gains + gains.reshape(-1, 2, 2) @ [1, 1j] * np.abs(self.gains[:, :1]) ** [1, 0]
        return replace(self, numbers=self.numbers + numbers, gains=gains)


@dataclass(frozen=True)
class Solved:
    """What an estimate gives for R readings.

    Attributes:
        signal: S21 up to the link's gain, `(R,)`.
        slopes: its derivatives by the numbers, `(R, numbers)`.
        loads, products, responses: z, y · x and the diagonal of (Z + z)⁻¹, each `(R, N)`.
    """

    signal: np.ndarray
    slopes: np.ndarray
    loads: np.ndarray
    products: np.ndarray
    responses: np.ndarray


class Problem:
    """The fitting problem of one panel. Each link's readings are scaled to vary by about 1.

    Args:
        shared: whether all links from one sender at one frequency have one gain, as the points
            of a pattern have. The board's own scattering then counts. Without phases, whatever
            else the chamber scatters is taken as a floor that adds in power.
    """

    def __init__(self, readings: Readings, boards: Boards, loads: Loads, *, shared: bool) -> None:
        self.readings, self.boards, self.loads, self.shared = readings, boards, loads, shared
        self.floored = shared and not readings.has_phase
        self.band = np.unique(readings.frequency_hz, return_inverse=True)[1]
        (self.senders, sender), (self.receivers, receiver) = (
            np.unique(one, axis=0, return_inverse=True)
            for one in (readings.senders, readings.receivers)
        )
        self.sender, self.receiver = sender.ravel(), receiver.ravel()
        self.link = readings.patterns if shared else readings.links
        self.members = [np.flatnonzero(self.link == one) for one in range(self.link.max() + 1)]
        scales = np.array([_variation(readings.values[own]) for own in self.members])
        self.values = readings.values / scales[self.link]
        surface, priors = boards.surface, boards.priors
        centres = surface.cell_centres(torch.zeros((), dtype=torch.float64)).flatten(0, 1)
        self.places = 2 * torch.pi * centres[:, : surface.sides]
        aims = (len(self.senders) + len(self.receivers)) * surface.sides
        blocks = [
            np.array(list(boards.spreads.values())),
            loads.spreads,
            np.full(len(centres), priors.spread * surface.loaded),
            np.full(0 if shared else aims, np.radians(priors.aim_deg)),
        ]
        self._spreads, ends = np.concatenate(blocks), np.cumsum([0, *map(len, blocks)])
        self.board, self.model, self.own, self.aim = itertools.starmap(
            slice, itertools.pairwise(ends)
        )
        self.tails = np.full(ends[-1], _PRIOR_TAILS)
        self.tails[self.model][loads.magnitudes] = _MAGNITUDE_TAILS
        self.origin = np.zeros(len(blocks[0]))
        self.base = self.drawn = self._links(self.origin)
        self.board_slopes = [BoardSlopes()] * len(self.base)

    def start(self) -> Estimate:
        """The drawing, with unit gains."""
        return Estimate(0 * self._spreads, np.tile([1 + 0j, 0], (len(self.members), 1)))

    def spreads(self, estimate: Estimate) -> np.ndarray:
        """The prior of each entry of a step."""
        spreads = self._spreads.copy()
        spreads[self.own][list(estimate.stuck)] = _STUCK_SPREAD
        gains = _GAIN_SPREAD * np.array(
            [1, self.readings.has_phase, self.floored or not self.shared, not self.shared]
        )
        return np.concatenate([spreads, np.tile(gains, len(self.members))])

    def move_board(self, numbers: np.ndarray) -> None:
        """Solve another board, which the slopes then start from."""
        self.base, self.origin = self._links(numbers), numbers.copy()

    def differentiate_board(self) -> None:
        """Solve one nearby board for each of its numbers."""
        each = steps(_BOARD_STEP * np.eye(len(self.origin)), "solving nearby boards")
        nearby = [self._links(self.origin + step) for step in each]
        self.board_slopes = [
            BoardSlopes.of(base, others, _BOARD_STEP)
            for base, *others in zip(self.base, *nearby, strict=True)
        ]

    def stuck_loads(self, estimate: Estimate) -> dict[int, complex]:
        """Z/η of each, interpolated to the surface's own frequency."""
        known, commands = [p.frequency_hz for p in self.loads.panels], self.readings.commands[:1]
        each = np.vstack([self._impedances(estimate, commands, i) for i in range(len(known))])
        wanted = self.boards.surface.frequency_hz
        return {load: complex(np.interp(wanted, known, each[:, load])) for load in estimate.stuck}

    def sound_loads(
        self, estimate: Estimate, chosen: np.ndarray, held: np.ndarray | None = None
    ) -> np.ndarray:
        """Z/η in the chosen readings, `(R, N)`, without stuck loads or the spread between cells.

        The commands `held`, `(N,)`, take the place of those that were played.
        """
        found = np.empty((len(chosen), len(self.places)), complex)
        for band in np.unique(self.band[chosen]):
            rows, exact = self.band[chosen] == band, np.zeros(len(self.places))
            played = self.readings.configuration[chosen[rows]]
            commands = self.readings.commands[played] if held is None else held[None]
            found[rows] = self.loads.impedances(estimate.numbers[self.model], exact, commands, band)
        return found

    def errors(self, estimate: Estimate, signal: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The chosen readings less what their signals `(R, ...)` would give."""
        gain, background = estimate.gains[self.link[chosen]].T.reshape(
            2, -1, *[1] * (signal.ndim - 1)
        )
        if self.floored:
            found = np.hypot(np.abs(gain * signal), background.real)
        else:
            found = gain * signal + background
            found = found if self.readings.has_phase else np.abs(found)
        return self.values[chosen].reshape(-1, *[1] * (signal.ndim - 1)) - found

    def with_gains(self, estimate: Estimate, signal: np.ndarray, chosen: np.ndarray) -> Estimate:
        """The estimate, with the gains and backgrounds that best fit the chosen readings."""
        gains = estimate.gains.copy()
        for link in np.unique(self.link[chosen]):
            own = self.link[chosen] == link
            gains[link] = antennas.first_gains(
                signal[own], self.values[chosen][own], not self.shared
            )
            if self.floored:
                gains[link, 1] = np.quantile(self.values[chosen][own], _FLOOR_QUANTILE)
        return replace(estimate, gains=gains)

    def jacobian(self, estimate: Estimate, solved: Solved, chosen: np.ndarray) -> np.ndarray:
        """The Jacobian of the chosen readings by a step. It is complex if they are."""
        link, count = self.link[chosen], len(chosen)
        gain, background = estimate.gains[link].T
        by_gains = np.zeros((count, len(self.members), 2, 2), complex)
        by_gains[np.arange(count), link] = np.stack(
            [np.abs(gain) * solved.signal, np.ones(count)], -1
        )[..., None] * [1, 1j]
        found = np.hstack([gain[:, None] * solved.slopes, by_gains.reshape(count, -1)])
        if self.readings.has_phase:
            return found
        if self.floored:
            field = gain * solved.signal
            found, own = (found * field.conj()[:, None]).real, len(estimate.numbers) + 4 * link + 2
            found[np.arange(count), own] = background.real
            return found / np.hypot(np.abs(field), background.real)[:, None]
        return (found * np.exp(-1j * np.angle(gain * solved.signal + background))[:, None]).real

    def solve(
        self,
        estimate: Estimate,
        chosen: np.ndarray,
        *,
        slopes: bool = False,
        responses: bool = False,
    ) -> Solved:
        """The chosen readings' signals. The other arrays are filled only if they are asked for."""
        count, loads = len(chosen), len(self.places)
        widths = len(estimate.numbers) * slopes, *[loads * responses] * 3
        found = Solved(np.zeros(count, complex), *(np.zeros((count, n), complex) for n in widths))
        for band in np.unique(self.band[chosen]):
            links = self._aimed(estimate.numbers, band)
            away = estimate.numbers[self.board] - self.origin
            by_board = self.board_slopes[band].at(self.base[band], away) if slopes else []
            (rows,) = np.nonzero(self.band[chosen] == band)
            played, index = np.unique(
                self.readings.configuration[chosen[rows]], return_inverse=True
            )
            batch = max(1, _BATCH_ENTRIES // loads**2)
            for start in range(0, len(played), batch):
                inside = (start <= index) & (index < start + batch)
                commands = self.readings.commands[played[start : start + batch]]
                own = rows[inside]
                self._fill(
                    found,
                    own,
                    estimate,
                    band,
                    links,
                    by_board,
                    commands,
                    index[inside] - start,
                    chosen[own],
                )
        return found

    def _fill(
        self,
        found: Solved,
        rows: np.ndarray,
        estimate: Estimate,
        band: int,
        links: Links,
        by_board: list[Links],
        commands: np.ndarray,
        played: np.ndarray,
        readings: np.ndarray,
    ) -> None:
        loads, sender, receiver = (
            self._impedances(estimate, commands, band),
            self.sender[readings],
            self.receiver[readings],
        )
        # Single precision is far below any bench's noise. The transpose is factorised in place.
        matrix = links.impedance.mT.to(torch.cfloat).repeat(len(loads), 1, 1).mT
        matrix.diagonal(0, -2, -1).add_(torch.from_numpy(loads))
        # A measured network is reciprocal only to its noise, which the slopes can bear.
        sides = [links.sending, links.receiving] + [torch.eye(len(self.places))] * bool(
            found.responses.size
        )
        right = torch.cat(sides, -1).to(torch.cfloat).expand(len(loads), -1, -1)
        solution = linear.solve_unchecked(matrix, right)
        ends = len(self.senders), len(self.senders) + len(self.receivers)
        x, y = (solution[played, :, at].to(torch.cdouble) for at in (sender, ends[0] + receiver))

        def through(one: Links, sending: bool) -> torch.Tensor:
            return y * one.sending.mT[sender] if sending else x * one.receiving.mT[receiver]

        found.signal[rows] = (
            through(links, False).sum(-1) + self.shared * links.structural[receiver, sender]
        ).numpy()
        products = (x * y).numpy()
        if found.responses.size:
            found.loads[rows], found.products[rows] = loads[played], products
            found.responses[rows] = solution[..., ends[1] :].diagonal(0, -2, -1)[played].numpy()
        if not found.slopes.size:
            return
        slopes = np.zeros((len(rows), found.slopes.shape[-1]), complex)
        for column, one in enumerate(by_board):
            change = through(one, True) + through(one, False) - y @ one.impedance * x
            slopes[:, column] = (
                change.sum(-1) + self.shared * one.structural[receiver, sender]
            ).numpy()

        def by(columns: slice | int) -> np.ndarray:
            numbers = estimate.numbers.copy()
            numbers[columns] += _STEP
            moved = self._impedances(replace(estimate, numbers=numbers), commands, band)
            return (loads - moved)[played] * products / _STEP

        for column in range(self.model.start, self.model.stop):
            slopes[:, column] = by(column).sum(-1)
        slopes[:, self.own] = by(self.own)
        if not self.shared:
            axes = self.places.shape[-1]
            for antenna, sending in ((sender, True), (len(self.senders) + receiver, False)):
                columns = self.aim.start + axes * antenna[:, None] + np.arange(axes)
                slopes[np.arange(len(rows))[:, None], columns] = (
                    through(links, sending) @ (1j * self.places)
                ).numpy()
        found.slopes[rows] = slopes

    def _impedances(self, estimate: Estimate, commands: np.ndarray, band: int) -> np.ndarray:
        numbers, commands = estimate.numbers, commands.copy()
        commands[:, list(estimate.stuck)] = list(estimate.stuck.values())
        return self.loads.impedances(numbers[self.model], numbers[self.own], commands, band)

    def _aimed(self, numbers: np.ndarray, band: int) -> Links:
        """An error in an antenna's direction tilts its phase across the panel."""
        links = self.board_slopes[band].moved(self.base[band], numbers[self.board] - self.origin)
        if self.shared:
            return links
        aims = torch.from_numpy(numbers[self.aim]).view(-1, self.places.shape[-1])
        first, second = torch.exp(1j * self.places @ (aims.mT + 0j)).split(
            [len(self.senders), len(self.receivers)], -1
        )
        return replace(links, sending=links.sending * first, receiving=links.receiving * second)

    def _links(self, numbers: np.ndarray) -> list[Links]:
        built = self.boards.at(numbers)
        each = (
            built.changed("the readings", frequency_hz=p.frequency_hz) for p in self.loads.panels
        )
        return [links_of(surface, self.senders, self.receivers) for surface in each]


def _variation(values: np.ndarray) -> float:
    middle = np.median(values.real) + (
        1j * np.median(values.imag) if np.iscomplexobj(values) else 0
    )
    return antennas.deviation(values - middle) * (1 + np.iscomplexobj(values)) ** 0.5 + 1e-9 * abs(
        middle
    )
