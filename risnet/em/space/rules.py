"""Product quadrature: interpolate the kernel, and integrate the modes against it exactly.

The number of nodes then follows from how smooth the kernel is, however many modes there are.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from risnet.em.quadrature import Array
from risnet.em.space.lines import Line, composite_gauss

Nearest = Callable[[float, float], tuple[float, float]]
"""For an interval of a coordinate: how near the kernel's singularity comes, and where."""

MOST_PANELS = 400
_SMALLEST_ELLIPSE = 2.0
_GRADING = 0.2
_CHUNK = 1 << 21


class Box:
    """The points `offset + directions @ t` for t in a box, and their distance from the origin."""

    def __init__(self, offset: Array, directions: Array, half_sizes: Array) -> None:
        self.offset, self.directions, self.half_sizes = offset, directions, half_sizes
        # The nearest point is the free minimum of one of the box's faces.
        self._sides = np.array(list(itertools.product((-1, 0, 1), repeat=len(half_sizes))))
        self._inverses = np.linalg.pinv(directions * (self._sides == 0)[:, None, :], 1e-10)

    def nearest(self, low: Array, high: Array) -> tuple[float, Array]:
        """The least distance for t between two corners, and the t that has it."""
        fixed = np.where(self._sides < 0, low, np.where(self._sides > 0, high, 0))
        rest = self.offset + fixed @ self.directions.T
        places = (fixed - (self._inverses @ rest[..., None])[..., 0]).clip(low, high)
        distances = np.linalg.norm(self.offset + places @ self.directions.T, axis=1)
        return float(distances.min()), places[distances.argmin()]

    def distance(self, margin: float = 0.0) -> float:
        """The least distance, with `margin` taken off every side of the box."""
        half = (self.half_sizes - margin).clip(min=0)
        return self.nearest(-half, half)[0]

    def along(self, axis: int, least: float = 0.0) -> Nearest:
        """`Nearest` for one coordinate while the others range freely, and never below `least`."""

        def nearest(start: float, stop: float) -> tuple[float, float]:
            low, high = -self.half_sizes, self.half_sizes.copy()
            low[axis], high[axis] = start, stop
            distance, place = self.nearest(low, high)
            return max(distance, least), place[axis]

        return nearest


@dataclass(frozen=True)
class Panels:
    """Polynomial interpolation at `orders[i]` Gauss nodes between neighbouring cuts."""

    cuts: Array
    orders: list[int]

    @classmethod
    def fit(cls, half: float, nearest: Nearest, tolerance: float, scale: float = 0.0) -> "Panels":
        """Panels on [−half, half] that hold a kernel of unit wavenumber to `tolerance`.

        A positive `scale` says that the singularity is integrable against modes that vary on
        that scale, so narrower panels matter in proportion to their width.
        """
        orders: list[int] = []
        cuts, waiting = [-half], [(-half, half)]
        while half and waiting:
            start, stop = waiting.pop()
            width = stop - start
            distance, place = nearest(start, stop)
            left, right = nearest(start, start)[0], nearest(stop, stop)[0]
            # The kernel is analytic inside this Bernstein ellipse around the panel.
            major = max((left + right) / width, math.hypot(1, 2 * distance / width))
            ellipse = major + math.sqrt(major**2 - 1)
            allowed = tolerance * max(1, scale / width)
            if len(orders) + len(waiting) > MOST_PANELS:
                return cls(np.array([-half, half]), [10**9])
            if ellipse >= _SMALLEST_ELLIPSE or allowed > 0.1:
                cuts.append(stop)
                orders.append(_order(width / 2, ellipse, allowed))
                continue
            steep = [end > 2 * distance + width / 8 for end in (left, right)]
            fraction = {(True, False): 1 - _GRADING, (False, True): _GRADING}.get(
                (steep[0], steep[1]), 0.5
            )
            cut = place if all(steep) else start + fraction * width
            waiting += [(cut, stop), (start, cut)]
        return cls(np.array(cuts), orders) if half else cls(np.zeros(2), [1])

    @property
    def size(self) -> int:
        """The number of nodes."""
        return sum(self.orders)

    @cached_property
    def nodes(self) -> Array:
        """Where the kernel is sampled."""
        return composite_gauss(self.cuts, self.orders)[0]

    def weights(self, line: Line) -> Array:
        """∫ ℓᵢ(x) φ(x) dx of each cardinal polynomial and function, `(nodes, functions)`."""
        if not line.length:
            return np.ones((1, 1))
        nodes, weights = line.quadrature(max(self.orders), cuts=self.cuts)
        result = np.zeros((self.size, line.size))
        self._accumulate(result, nodes, weights[:, None] * line.values(nodes))
        return result

    def correlation(self, first: Line, second: Line, sign: int) -> Array:
        """∬ ℓᵢ(x − sign·x′) φ(x) ψ(x′) dx dx′, `(nodes, first's functions, second's)`."""
        pairs = [list(itertools.pairwise(line.breaks)) for line in (first, second)]
        result = np.zeros((self.size, len(pairs[0]), first.count, len(pairs[1]), second.count))
        known: dict[tuple[int, ...], Array] = {}
        unit = 1e-13 * (first.length + second.length)
        for (row, (a, b)), (column, (c, d)) in itertools.product(*map(enumerate, pairs)):
            placing = (b - a) / 2, (d - c) / 2, (a + b - sign * (c + d)) / 2
            key = tuple(round(value / unit) for value in placing)
            if key not in known:
                known[key] = self._element_pair(first, second, sign, *placing)
            result[:, row, :, column] = known[key]
        return result.reshape(self.size, first.size, second.size)

    def _element_pair(
        self, first: Line, second: Line, sign: int, one: float, other: float, shift: float
    ) -> Array:
        """`correlation` of two elements with these half-widths, whose centres are `shift` apart."""
        reach, degree = one + other, first.degree + second.degree + 1
        kinks = [-reach, one - other, other - one, reach]
        cuts = np.union1d(kinks, (self.cuts - shift).clip(-reach, reach))
        # On a short piece a polynomial looks like one of a much lower degree.
        seen = np.minimum(degree, 12 + 2 * degree * np.sqrt(np.diff(cuts) / reach))
        orders = np.array(self.orders)[self._panel(shift + (cuts[:-1] + cuts[1:]) / 2)]
        lags, weights = composite_gauss(cuts, [int(n) // 2 + 1 for n in seen + orders])
        inner, inner_weights = composite_gauss(np.array([0.0, 1.0]), [degree // 2 + 1])
        moments = np.zeros((self.size, first.count * second.count))
        step = max(1, _CHUNK // (len(inner) * max(first.count, second.count)))
        for start in range(0, len(lags), step):
            lag, weight = lags[start : start + step, None], weights[start : start + step, None]
            low, high = np.maximum(-one, lag - other), np.minimum(one, lag + other)
            x = low + (high - low) * inner
            weight = weight * (high - low) * inner_weights / (2 * math.sqrt(one * other))
            left = first.local(x / one) * weight[..., None]
            products = left.swapaxes(1, 2) @ second.local(sign * (x - lag) / other)
            self._accumulate(moments, lag[:, 0] + shift, products.reshape(len(lag), -1))
        return moments.reshape(-1, first.count, second.count)

    def _panel(self, x: Array) -> np.ndarray:
        return np.searchsorted(self.cuts[1:-1], x)

    def _accumulate(self, result: Array, x: Array, weighted: Array) -> None:
        panel, starts = self._panel(x), np.cumsum([0, *self.orders])
        for index in np.unique(panel):
            inside, order = panel == index, self.orders[index]
            low, high = self.cuts[index : index + 2]
            t = (2 * x[inside] - low - high) / (high - low)
            cardinal = legendre.legvander(t, order - 1) @ _to_cardinal(order)
            result[starts[index] : starts[index + 1]] += cardinal.T @ weighted[inside]


@cache
def _to_cardinal(order: int) -> Array:
    nodes, weights = legendre.leggauss(order)
    return (np.arange(order) + 0.5)[:, None] * legendre.legvander(nodes, order - 1).T * weights


def _order(half: float, ellipse: float, tolerance: float) -> int:
    """The nodes that a wave needs on a panel, from the best ellipse that is free to use."""
    if tolerance > 0.1:
        return 3
    radii = np.geomspace(1.05, min(ellipse, 1e4), 32)
    growth = half * (radii - 1 / radii) / 2
    return max(3, math.ceil(((growth - math.log(tolerance)) / np.log(radii)).min()))


@dataclass(frozen=True)
class Lattice:
    """Equally spaced nodes on two parallel lines, where correlations are products of FFTs."""

    step: float
    stencil: int

    @classmethod
    def fit(cls, distance: float, tolerance: float) -> "Lattice":
        """The lattice for a kernel whose singularity stays `distance` off the lines."""
        return cls(min(0.7, distance / 10), 2 * math.ceil(-math.log(tolerance) / 2) + 2)

    def reach(self, line: Line) -> int:
        """The number of nodes on each side of a line's centre."""
        return math.ceil(line.length / 2 / self.step) + self.stencil // 2

    def lags(self, first: Line, second: Line) -> Array:
        """The nodes of `correlation`."""
        reach = self.reach(first) + self.reach(second)
        return self.step * np.arange(-reach, reach + 1.0)

    def correlation(self, first: Line, second: Line, sign: int) -> Array:
        """The modes' correlation on the lattice's nodes; see `Panels.correlation`."""
        size = len(self.lags(first, second))
        length = fft.next_fast_len(size, real=True)
        one = fft.rfft(self._spread(first), length, axis=0)
        other = fft.rfft(self._spread(second)[::-sign], length, axis=0)
        return fft.irfft(one[:, :, None] * other[:, None, :], length, axis=0)[:size]

    def _spread(self, line: Line) -> Array:
        reach = self.reach(line)
        x, weights = line.quadrature(self.stencil, cuts=self.step * np.arange(-reach, reach + 1.0))
        cell = np.floor(x / self.step).astype(int)
        offsets = np.arange(self.stencil) + 1 - self.stencil // 2
        gaps = (x / self.step - cell)[:, None] - offsets
        cardinal = np.zeros((len(x), 2 * reach + 1))
        for index, offset in enumerate(offsets):
            others = np.delete(gaps, index, 1) / np.delete(offset - offsets, index)
            cardinal[np.arange(len(x)), cell + offset + reach] = others.prod(1)
        return cardinal.T @ (weights[:, None] * line.values(x))
