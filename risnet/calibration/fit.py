"""The most probable panel, by the Levenberg–Marquardt method with reweighted least squares.

The readings' errors and the priors both follow Student's t. So a few wild readings count little,
and a quantity that is far from its nominal value is not dragged back to it.
"""

import operator
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from risnet.calibration import antennas
from risnet.calibration.problem import Estimate, Problem, Solved
from risnet.errors import InputError
from risnet.progress import steps

_LEAST_NOISE = 0.004
"""The least noise, as a share of a link's variation. The model is no better than this."""
_PATTERN_NOISE = 2.0
"""A pattern's errors are alike over a lobe, so its points count for less than as many readings."""
_STEPS, _SETTLED, _SETTLED_SHARE = 25, 0.5, 1e-3
_BOARDS, _REACH = 12, 0.15
"""The most boards that are solved in turn, and how far the next may lie."""
_BOARD_MOVES = defaultdict(lambda: (0.05, 0.003), {("printed", 2): (0.14, 0.015)})
"""How far a board may move before its slopes are solved anew, and within which it has settled.

Both are wider for a plate, whose solves take long.
"""
_READINGS_PER_UNKNOWN, _FEWEST_READINGS = 4, 600
_SPREAD_SEEN = 0.4
"""The loads' mean error, in units of its prior, beyond which they surely differ."""
_SHIFTS = np.tan(np.linspace(-1.4, 1.4, 15))
_SCANNED = 60
_STUCK_EVIDENCE = 40.0
"""The fall in −2 ln likelihood from which a load is called stuck."""
_STUCK_ROUNDS, _AS_GOOD = 6, 0.1


@dataclass
class Fit:
    """The search for one problem's estimate, on the readings `chosen`."""

    problem: Problem
    chosen: np.ndarray
    estimate: Estimate
    _last: tuple[tuple[object, ...], Solved] | None = None
    _sloped: np.ndarray | None = None

    def solved(self, estimate: Estimate | None = None) -> Solved:
        """The chosen readings' signals and slopes, by default at the present estimate."""
        problem, estimate = self.problem, estimate or self.estimate
        key = estimate, self.chosen, problem.base, problem.board_slopes, problem.readings
        if self._last is None or any(map(operator.is_not, key, self._last[0])):
            self._last = key, problem.solve(estimate, self.chosen, slopes=True)
        return self._last[1]

    def cost(self, noise: np.ndarray) -> float:
        """−2 ln of the present estimate's probability, for readings with this σ."""
        return self._cost(self.estimate, self.solved().signal, noise)

    def scan(self) -> float:
        """Find the resonance, which may lie too far for a gradient. The result is the misfit."""
        problem, played = self.problem, self.problem.readings.configuration[self.chosen]
        few = self.chosen[played <= np.unique(played)[:_SCANNED][-1]]
        firsts = problem.model.start + np.array(
            [one.start for one in problem.loads.slices.values()]
        )
        found = []
        for shift in _SHIFTS if problem.loads.spreads[0] else [0.0]:
            numbers = self.estimate.numbers.copy()
            numbers[firsts] = shift
            trial = replace(self.estimate, numbers=numbers)
            signal = problem.solve(trial, few).signal
            errors = problem.errors(problem.with_gains(trial, signal, few), signal, few)
            found.append((antennas.deviation(errors) * (1 + 0.02 * abs(shift)), trial))
        misfit, best = min(found, key=lambda pair: pair[0])
        self.estimate = problem.with_gains(
            best, problem.solve(best, self.chosen).signal, self.chosen
        )
        return misfit

    def run(self) -> None:
        """Fit the loads, and then the board with them, which is solved anew as it moves.

        All but the last steps take only as many readings as they need.
        """
        everything = self.chosen
        played = self.problem.readings.configuration[everything]
        enough = _READINGS_PER_UNKNOWN * len(self.estimate.numbers) // self._parts
        some = everything[played <= np.sort(played)[: max(enough, _FEWEST_READINGS)][-1]]
        self.chosen = some
        self.descend(board=False, own=False)
        self.find_stuck()
        # A stuck load that shows only on a better board has misled the fit of that board.
        for _ in range(2):
            self.chosen, known = some, set(self.estimate.stuck)
            self._fit_board()
            self.chosen = everything
            self.descend(board=False)
            self.find_stuck()
            if set(self.estimate.stuck) == known:
                break

    def _fit_board(self) -> None:
        problem, surface = self.problem, self.problem.boards.surface
        reach, same = _BOARD_MOVES[surface.construction, surface.sides]
        for _ in steps(range(_BOARDS if len(problem.origin) else 0), "fitting the board"):
            if self._sloped is None or np.abs(problem.origin - self._sloped).max() > reach:
                problem.differentiate_board()
                self._sloped = problem.origin
            before = self.estimate
            self.descend()
            moved = np.abs(self.estimate.numbers[problem.board] - problem.origin).max()
            if not self._follow(before) or moved < same:
                break

    def as_drawn(self) -> Estimate | None:
        """The drawing, with the antennas' aim, if it explains the readings as well as the estimate.

        By Akaike's criterion, each number that the readings determine must lower the cost by 2.
        The fit may also have taken up the model's own error, which is no fault of the drawing.
        """
        problem, fitted = self.problem, self.estimate
        noise, spreads = self.noise(self.solved().signal), problem.spreads(fitted)
        misfit = self._misfit(fitted, self.solved().signal, noise)
        panel = slice(problem.aim.start)
        shares = self.uncertainties()[panel] / np.where(spreads[panel], spreads[panel], np.inf)
        allowed = misfit + 2 * np.sum((1 - shares**2).clip(min=0) * (spreads[panel] > 0))
        allowed += self._parts * np.sum((_LEAST_NOISE / noise) ** 2)
        numbers = fitted.numbers.copy()
        numbers[panel] = 0
        # A test that cannot pass would cost several more solves of every configuration.
        if fitted.stuck or np.abs(self._standard(fitted)[problem.own]).mean() > _SPREAD_SEEN:
            return None
        base, origin = problem.base, problem.origin
        problem.base, problem.origin = problem.drawn, numbers[problem.board]
        drawn = Fit(problem, self.chosen, replace(fitted, numbers=numbers))
        drawn.descend(board=False, model=False, own=False)
        if self._misfit(drawn.estimate, drawn.solved().signal, noise) <= allowed:
            return drawn.estimate
        problem.base, problem.origin = base, origin
        return None

    def descend(self, *, board: bool = True, model: bool = True, own: bool = True) -> None:
        """Lower the cost. The board, the loads' model or each load's own error can be held."""
        problem, damping, gain = self.problem, 1e-3, 0.0
        for _ in steps(range(_STEPS), "fitting the readings"):
            solved, spreads = self.solved(), problem.spreads(self.estimate)
            for block, free in ((problem.board, board), (problem.model, model), (problem.own, own)):
                spreads[block] *= free
            noise = self.noise(solved.signal)
            matrix, gradient = self._normal(solved, spreads, noise)
            cost = self._cost(self.estimate, solved.signal, noise)
            settled = max(_SETTLED, _SETTLED_SHARE * cost)
            while damping < 1e4:
                step = np.linalg.solve(
                    matrix + np.diag(damping * (1 + 1e-3 * matrix.diagonal())), gradient
                )
                share = self._within_reach(spreads * step)
                if share * step @ gradient < settled:
                    return
                trial = self.estimate.moved(share * spreads * step)
                gain = cost - self._cost(trial, self.solved(trial).signal, noise)
                if gain > 0:
                    self.estimate, damping = trial, damping / 5
                    break
                damping = max(8 * damping, 1e-2)
            if not gain > settled:
                return

    def find_stuck(self) -> None:
        """Hold each load at some commands in turn, and keep what fits the readings far better."""
        problem = self.problem
        values = problem.loads.stuck_commands(problem.readings.commands)
        for _ in range(_STUCK_ROUNDS * problem.boards.priors.stuck):
            solved = problem.solve(self.estimate, self.chosen, responses=True)
            noise, estimate = self.noise(solved.signal), self.estimate
            held = (problem.sound_loads(estimate, self.chosen, one) for one in values)
            gains = np.stack([self._gains(solved, loads, noise) for loads in held])
            # A load's own factor may have taken up most of its fault, so that is undone first.
            sound = self._gains(solved, problem.sound_loads(estimate, self.chosen), noise)
            cleared = [load for load in estimate.stuck if sound[load] > -_STUCK_EVIDENCE / 2]
            best = gains.max(0)
            evidence = np.where(best > _AS_GOOD * sound, best - sound.clip(max=0), 0)
            evidence[list(estimate.stuck)] = best[list(estimate.stuck)]
            least = max(_STUCK_EVIDENCE, evidence.max() / 2)
            named = [one for one in np.flatnonzero(evidence > least).tolist() if one not in cleared]
            if not (named or cleared):
                break
            stuck = {load: value for load, value in estimate.stuck.items() if load not in cleared}
            stuck |= {load: values[gains[:, load].argmax(), load] for load in named}
            self.estimate = replace(estimate, numbers=self._without(named + cleared), stuck=stuck)
            self.descend(board=False)

    def noise(self, signal: np.ndarray) -> np.ndarray:
        """σ of each chosen reading, estimated from the errors of its link."""
        problem, chosen = self.problem, self.chosen
        errors, link = problem.errors(self.estimate, signal, chosen), problem.link[chosen]
        each = np.zeros(len(problem.members))
        for one in np.unique(link):
            each[one] = antennas.deviation(errors[link == one])
        # The fit has taken up part of the noise.
        taken = np.count_nonzero(problem.spreads(self.estimate)) / (len(chosen) * self._parts)
        noise = each[link] / max(1 - taken, 0.2) ** 0.5 * (_PATTERN_NOISE if problem.shared else 1)
        return np.hypot(noise, _LEAST_NOISE)

    def uncertainties(self) -> np.ndarray:
        """The standard deviation of each number, from the curvature of the cost."""
        solved, spreads = self.solved(), self.problem.spreads(self.estimate)
        matrix = self._normal(solved, spreads, self.noise(solved.signal))[0]
        return (spreads * np.sqrt(np.linalg.inv(matrix).diagonal()))[: len(self.estimate.numbers)]

    @property
    def _parts(self) -> int:
        return 1 + self.problem.readings.has_phase

    def _standard(self, estimate: Estimate) -> np.ndarray:
        """The fitted numbers in units of their priors."""
        spreads = self.problem.spreads(estimate)[: len(estimate.numbers)]
        return estimate.numbers / np.where(spreads, spreads, np.inf)

    def _misfit(self, estimate: Estimate, signal: np.ndarray, noise: np.ndarray) -> float:
        squares = np.abs(self.problem.errors(estimate, signal, self.chosen) / noise) ** 2
        return float(antennas.penalty(squares, self._parts).sum())

    def _cost(self, estimate: Estimate, signal: np.ndarray, noise: np.ndarray) -> float:
        tails = self.problem.tails
        prior = (tails + 1) * np.log1p(self._standard(estimate) ** 2 / tails)
        return self._misfit(estimate, signal, noise) + float(prior.sum())

    def _normal(
        self, solved: Solved, spreads: np.ndarray, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The normal equations, for a step in units of the priors."""
        problem, estimate = self.problem, self.estimate
        errors = problem.errors(estimate, solved.signal, self.chosen) / noise
        roots = np.sqrt(antennas.trust(np.abs(errors) ** 2, self._parts))
        rows = problem.jacobian(estimate, solved, self.chosen) * spreads * (roots / noise)[:, None]
        if self._parts == 2:
            rows, errors, roots = (
                np.vstack([rows.real, rows.imag]),
                np.append(errors.real, errors.imag),
                np.tile(roots, 2),
            )
        standard, tails = self._standard(estimate), problem.tails
        weights = np.ones(len(spreads))
        weights[: len(tails)] = (tails + 1) / (tails + standard**2)
        standard = np.pad(standard, (0, len(spreads) - len(tails)))
        return rows.T @ rows + np.diag(weights), rows.T @ (roots * errors) - weights * standard * (
            spreads > 0
        )

    def _within_reach(self, step: np.ndarray) -> float:
        """The share of a step over which the board's slopes still hold."""
        own, away = (
            step[self.problem.board],
            self.estimate.numbers[self.problem.board] - self.problem.origin,
        )
        room = (_REACH - away * np.sign(own)).clip(min=0)
        return float((room / np.abs(own).clip(min=1e-300))[own != 0].min(initial=1.0))

    def _follow(self, before: Estimate) -> bool:
        """Solve the board that the estimate has moved to, or else one nearer to the last."""
        problem, wanted = self.problem, self.estimate
        base, origin, noise = problem.base, problem.origin, self.noise(self.solved().signal)
        cost = self._cost(before, self.solved(before).signal, noise)
        for share in (1, 0.4, 0.1):
            numbers = before.numbers + share * (wanted.numbers - before.numbers)
            try:
                problem.move_board(numbers[problem.board])
            except InputError:
                continue
            self.estimate = replace(
                wanted, numbers=numbers, gains=before.gains + share * (wanted.gains - before.gains)
            )
            self.descend(board=False)
            if self._cost(self.estimate, self.solved().signal, noise) < cost + 1:
                return True
        self.estimate, problem.base, problem.origin = before, base, origin
        return False

    def _gains(self, solved: Solved, loads: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The fall in cost if each load alone took other values, which is a change of rank one."""
        change, problem = loads - solved.loads, self.problem
        shifts = solved.products * change / (1 + change * solved.responses)
        link = problem.link[self.chosen]
        # Each link's background would take up the constant part.
        for one in () if problem.shared else np.unique(link):
            shifts[link == one] -= shifts[link == one].mean(0)
        signals = solved.signal[:, None] - shifts
        errors = problem.errors(
            self.estimate, np.column_stack([solved.signal, signals]), self.chosen
        )
        costs = antennas.penalty(np.abs(errors / noise[:, None]) ** 2, self._parts).sum(0)
        return costs[0] - costs[1:]

    def _without(self, loads: list[int]) -> np.ndarray:
        numbers = self.estimate.numbers.copy()
        numbers[self.problem.own][loads] = 0
        return numbers
