"""The mesh of a printed board for openEMS: its unit cell, and the finite board in free space.

Lengths are in millimetres. A metal edge lies a third of a step beyond a mesh line, which cancels
the leading error of the edge's singular field. openEMS has electric walls on mesh lines and
magnetic ones halfway between two, so symmetric cells meet on a line along x and between lines
along y. Vias and loads are rows of mesh edges, whose thickness is the mesh's.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from openems_drawing import Drawing, Load
from openems_model import LIGHT, Enclosure, Model, PlaneWave, widths

# Counted in steps from the board: the plane wave's box and the far field's.
SOURCE = 2
RECORDER = 4
# A thinner absorber is unstable beside an electric wall.
ABSORBER = 8
GROWTH = 1.4
LARGEST = 5.0
# The length of the unit cell's waveguide in pitches, over which its higher modes die out.
GUIDE = 1.5
ALONG_X = PlaneWave()


def fill(start: float, stop: float, step: float) -> np.ndarray:
    return np.linspace(start, stop, int(np.ceil((stop - start) / step - 1e-6)) + 1)


def nearest(lines: np.ndarray, place: float) -> float:
    return lines[np.abs(lines - place).argmin()]


def periodic_lines(
    pitch: float, edges: list[tuple[float, int]], marks: list[float], parity: dict, step: float
) -> np.ndarray:
    """The lines of one cell, for the edges of `Drawing.edges`, with a line on each mark.

    A stretch whose middle is a key of `parity` gets an even (0) or odd (1) number of steps.
    """

    def count(start: float, stop: float, least: float) -> int:
        steps = int(np.ceil(least - 1e-6))
        return steps + (steps % 2 != parity.get(round((start + stop) / 2, 6) % pitch, steps % 2))

    edges = [(place + n * pitch, side) for n in range(-2, 3) for place, side in edges]
    stretches = []
    for (before, earlier), (place, side), (after, later) in zip(
        edges, edges[1:], edges[2:], strict=False
    ):
        if place in (before, after):
            # Metal lies on both sides of this place, in different rows.
            stretches.append([place])
        elif side > 0 > later:
            steps = count(place, after, max(2, (after - place) / step + 2 / 3))
            size = (after - place) / (steps - 2 / 3)
            stretches.append(place + size * (np.arange(steps + 1) - 1 / 3))
        elif not earlier > 0 > side:
            size = min(step, 1.5 * (place - before), 1.5 * (after - place))
            stretches.append(np.sort(place + side * size * np.array([-1 / 3, 2 / 3])))
    marks = [mark + n * pitch for n in range(-2, 3) for mark in (marks if edges else [0, *marks])]
    free = [m for m in marks if not any(lines[0] < m < lines[-1] for lines in stretches)]
    fixed = np.sort(np.concatenate([free, *stretches]))
    # Lines that nearly coincide would set the time step, so they become one.
    groups = np.split(fixed, np.flatnonzero(np.diff(fixed) > step / 5) + 1)
    if max(map(np.ptp, groups)) > step / 4:
        raise ValueError(f"the drawing is too fine for steps of {step} mm")
    fixed = [group.mean() for group in groups]
    lines = [
        np.linspace(a, b, count(a, b, (b - a) / step) + 1) for a, b in itertools.pairwise(fixed)
    ]
    lines = np.unique(np.round(np.concatenate(lines), 6)) + 0.0
    return lines[np.abs(lines) <= pitch / 2]


@dataclass(frozen=True)
class Board:
    """A drawing, and the mesh that it is solved on."""

    drawing: Drawing
    frequency: float
    step: float
    periods: int
    air: int = 6

    @cached_property
    def cell_lines(self) -> list[np.ndarray]:
        drawing, result = self.drawing, []
        for axis, pitch in enumerate(drawing.pitch):
            marks = [via.at[axis] for via in drawing.vias]
            marks += [load.centre[axis] for load in drawing.loads if load.axis != axis]
            parity = {0: 0, pitch / 2: axis} if drawing.symmetric(axis) else {}
            result.append(periodic_lines(pitch, drawing.edges(axis), marks, parity, self.step))
        return result

    @cached_property
    def layer_lines(self) -> np.ndarray:
        """Near the step across the narrowest gap, since the rule of thirds assumes squares."""
        depths = self.drawing.depths[::-1]
        step = min(np.diff(self.cell_lines[0]).min(), -depths[0] / 2)
        inner = (
            np.linspace(low, high, max(1, round((high - low) / step)), endpoint=False)
            for low, high in itertools.pairwise(depths)
        )
        return np.concatenate([*inner, [0]])

    @property
    def dz(self) -> float:
        """The step in the top layer, and in the air beside the board."""
        return -self.layer_lines[-2]

    def _model(self, lines: list, walls: list) -> Model:
        """An empty model, with the time step of Courant's limit."""
        smallest = np.array([np.diff(axis).min() for axis in lines])
        steps = int(np.ceil(1.01e3 * LIGHT / self.frequency * np.linalg.norm(1 / smallest)))
        return Model(lines, walls, self.frequency, steps, self.periods)

    def centres(self, cells: tuple[int, int]) -> list[np.ndarray]:
        pitch = self.drawing.pitch
        return [(np.arange(n) - (n - 1) / 2) * p for n, p in zip(cells, pitch, strict=True)]

    def _repeated(self, axis: int, centres: np.ndarray) -> np.ndarray:
        return np.unique(np.round(np.add.outer(centres, self.cell_lines[axis]), 6))

    def _around(self, axis: int) -> np.ndarray:
        """The lines of a cell and of its neighbours."""
        return self._repeated(axis, self.drawing.pitch[axis] * np.arange(-2, 3))

    def _outside(self, step: float, uniform: int) -> np.ndarray:
        """The distances of the lines in the air and the absorber."""
        growth = GROWTH ** np.clip(np.arange(self.air + ABSORBER) + 1 - uniform, 0, None)
        growth[self.air :] = growth[self.air]
        return np.cumsum(np.minimum(step * growth, LARGEST))

    def _z_lines(self) -> np.ndarray:
        outside, inside = self._outside(self.dz, SOURCE + 1), self.layer_lines
        return np.concatenate([inside[0] - outside[::-1], inside, outside])

    def _half_lines(self, axis: int, side: int, cells: tuple[int, int], rim: float) -> np.ndarray:
        """The lines from the board's centre to the absorber's end on one side, as distances."""
        lines = np.sort(side * self._repeated(axis, self.centres(cells)[axis]))
        border = cells[axis] * self.drawing.pitch[axis] / 2
        if self.drawing.reaches_border(axis, side):
            # Metal ends with the cells, and that edge too lies a third of a step beyond a line.
            lines = lines[:-1]
            lines = np.concatenate([lines, lines[-1] + (border - lines[-1]) * np.array([3, 6]) / 4])
        edge, step = border + rim, self.step
        smallest = np.diff(self.cell_lines[axis]).min()
        rest = fill(lines[-1], max(lines[-1], edge - step / 3), step)
        if len(rest) > 1 and rest[1] - rest[0] >= smallest:
            lines = np.concatenate([lines, rest])
        else:
            step = np.clip(3 * (edge - lines[-1]), smallest, LARGEST)
        lines = np.concatenate([lines, lines[-1] + self._outside(step, 2)])
        return lines[lines > -1e-9]

    def finite(
        self,
        cells: tuple[int, int],
        rim: float,
        mirrors: tuple[bool, bool],
        wave: PlaneWave | None = ALONG_X,
    ) -> tuple[Model, Enclosure]:
        """Free space meshed for the board, with the plane wave; `build` adds the board."""
        halves = ([s * self._half_lines(n, s, cells, rim) for s in (-1, 1)] for n in range(2))
        lines = [*(np.unique(np.concatenate(h).round(6)) + 0.0 for h in halves), self._z_lines()]
        margin = self.air + ABSORBER
        source, recorder = (
            np.array([(axis[margin - n], axis[n - margin - 1]) for axis in lines]).T
            for n in (SOURCE, RECORDER)
        )
        walls = [f"PML_{ABSORBER}"] * 6
        for axis, wall in enumerate(("PEC", "PMC")):
            if mirrors[axis]:
                first = np.searchsorted(lines[axis], 0)
                recorder[0, axis] = lines[axis][first]
                lines[axis] = lines[axis][first - axis :]
                source[0, axis] = lines[axis][0]
                walls[2 * axis] = wall
        model = self._model(lines, walls)
        if wave:
            model.plane_wave(source, wave)
        return model, Enclosure(model, recorder, mirrors)

    def _draw(self, model: Model, window: np.ndarray, rim: float, shift: np.ndarray) -> None:
        """The array's part in a window on a slab with a rim, moved by `shift`, without loads."""
        drawing, depths = self.drawing, self.drawing.depths
        low, high = window + shift + [[-rim], [rim]]
        model.metal([[(*low, depths[-1]), (*high, depths[-1])]])
        for n, layer in enumerate(drawing.layers):
            box = [(*low, depths[n + 1]), (*high, depths[n])]
            model.substrate(box, layer.permittivity, layer.loss_tangent)
            metal = drawing.metal(n, window) + shift
            model.metal([[(*corner, depths[n]) for corner in corners] for corners in metal])
        loaded = [load.box[:2] for load in drawing.loads if load.axis == 2]
        for at, via in drawing.vias_in(window):
            at = np.array([nearest(model.lines[n], at[n] + shift[n]) for n in range(2)])
            foot, half = depths[via.lower - (via.at in loaded)], 0.42 * via.diameter
            if foot < depths[via.upper]:
                model.metal([[(*(at - half), foot), (*(at + half), depths[via.upper])]])

    def build(self, model: Model, cells: tuple[int, int], rim: float) -> None:
        window = np.array([[-0.5, -0.5], np.subtract(cells, 0.5)]) * self.drawing.pitch
        self._draw(model, window, rim, -window.mean(0))

    def connect(self, model: Model, load: Load, centre: tuple, admittance: complex) -> None:
        """Add a load to the cell at `centre`, on the row of mesh edges along its middle."""
        depths = self.drawing.depths
        middle = [nearest(self._around(n), load.centre[n]) for n in range(2)]
        ends = np.array([[*middle, depths[load.layer]]] * 2)
        if load.axis == 2:
            ends[0, 2] = depths[-1]
        else:
            lines = self._around(load.axis)
            start, stop = load.box[load.axis :: 2]
            ends[:, load.axis] = lines[lines <= start][-1], lines[lines >= stop][0]
        model.load(ends + np.array([*centre, 0]), load.axis, admittance)

    def window(self, load: Load | None, axis: int) -> np.ndarray:
        """A cell's worth of the array about a load, with walls that suit E along `axis`."""
        centre = load.centre if load and load.axis < 2 else np.zeros(2)
        corner = []
        for n, pitch in enumerate(self.drawing.pitch):
            lines = self._around(n)
            walls = lines if n == axis else (lines[1:] + lines[:-1]) / 2
            corner.append(nearest(walls, centre[n] - pitch / 2))
        return np.array([corner, np.add(corner, self.drawing.pitch)])

    def _waves(self, load: Load | None, axis: int, admittance: complex = 0) -> np.ndarray:
        """The falling and the rising wave at z = 0 in a waveguide; it is empty without a load."""
        window, lines, walls = self.window(load, axis), [], []
        for n, (low, high) in enumerate(window.T):
            around, extra = self._around(n), int(n != axis)
            first, last = np.searchsorted(around, [low - 1e-5, high + 1e-5])
            lines.append(around[first - extra : last + extra])
            walls += 2 * ["PMC" if extra else "PEC"]
        above = self.dz * np.arange(1, GUIDE * max(self.drawing.pitch) / self.dz)
        below = self.layer_lines[0] - self.dz * np.arange(SOURCE + 2 + ABSORBER, 0, -1)
        z = np.concatenate([below, self.layer_lines, above, above[-1] + above[:ABSORBER]])
        model = self._model([*lines, z], walls + 2 * [f"PML_{ABSORBER}"])
        ends = np.array([(row[0], row[-1]) for row in lines]).T
        box = [(*ends[0], below[-SOURCE]), (*ends[1], above[SOURCE - 1])]
        model.plane_wave(box, PlaneWave(phi=90 * axis))
        if load:
            self._draw(model, ends, self.step, np.zeros(2))
            self.connect(model, load, (0, 0), admittance)
        model.dump("E", [(*ends[0], 0), (*ends[1], self.dz)], "E", on_nodes=False)
        with model.run() as folder:
            _, field = model.read(folder / "E.h5")
        # The mean over the cell holds the plane waves alone, however near the metal it is taken.
        field = np.moveaxis(field[axis], axis, 0)[:-1, 1:-1]
        mean = np.einsum("ijk,i,j->k", field, np.diff(lines[axis]), widths(lines[1 - axis])[1:-1])
        half = self.dz / (1e3 * LIGHT * model.dt) * np.sin(np.pi * self.frequency * model.dt)
        turn = np.exp(2j * np.arcsin(half))
        return np.linalg.solve([[1, 1], [turn, 1 / turn]], mean / np.prod(self.drawing.pitch))

    @cached_property
    def _emitted(self) -> complex:
        """The plane wave's E where it enters its box."""
        delay = 2e-3 * np.pi * self.frequency / LIGHT * SOURCE * self.dz
        return self._waves(None, 0)[0] * np.exp(1j * delay)

    def incident(self, model: Model) -> complex:
        """The E of a model's plane wave at the origin."""
        return self._emitted * np.exp(-1j * model.k * model.path_to_origin)

    def reflection(self, load: Load, axis: int, admittance: complex) -> complex:
        """Γ at the top of `window`, whose walls make it a mirrored array. Other loads are open."""
        falling, rising = self._waves(load, axis, admittance)
        return rising / falling

    def describe(self, model: Model) -> dict:
        return {
            "step_m": round(1e-3 * self.step, 9),
            "cell_lines_m": [np.round(1e-3 * axis, 9).tolist() for axis in self.cell_lines],
            "substrate_layers": len(self.layer_lines) - 1,
            "air_layers": self.air,
            "absorber_layers": ABSORBER,
            "steps_per_period": round(1 / (self.frequency * model.dt)),
            "periods": self.periods,
            "lines": list(map(len, model.lines)),
        }
