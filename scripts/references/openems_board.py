"""The mesh of a printed board for openEMS: its unit cell, and the finite board in free space.

Lengths are in millimetres. A metal edge lies a third of a step beyond a mesh line, which cancels
the leading error of the edge's singular field. openEMS has electric walls on mesh lines and
magnetic ones halfway between two, so cells meet on a line along x and between lines along y.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from openems_model import LIGHT, Enclosure, Model, widths

# Counted in steps from the board: the plane wave's box and the far field's.
SOURCE = 2
RECORDER = 4
# A thinner absorber is unstable beside an electric wall.
ABSORBER = 8
GROWTH = 1.4
LARGEST = 5.0


def fill(start: float, stop: float, step: float) -> np.ndarray:
    return np.linspace(start, stop, int(np.ceil((stop - start) / step - 1e-6)) + 1)


def gap_lines(gap: float, step: float, odd: bool) -> np.ndarray:
    """Equal steps across a gap about 0, which end a third of a step inside the metal."""
    count = max(2, int(np.ceil(gap / step + 2 / 3 - 1e-6)))
    count += count % 2 != odd
    return (np.arange(count + 1) - count / 2) * gap / (count - 2 / 3)


def half_cell(pitch: float, inner: float, outer: float, step: float, odd: bool) -> np.ndarray:
    """The lines from a cell's centre to its border, for metal from `inner` to `outer`."""
    first = gap_lines(2 * inner, step, False) if inner else np.zeros(1)
    last = pitch / 2 + gap_lines(pitch - 2 * outer, step, odd)
    middle = fill(first[-1], last[0], step)[1:-1]
    return np.concatenate([first[first >= 0], middle, last[last <= pitch / 2]])


def mirrored(half: np.ndarray) -> np.ndarray:
    return np.unique(np.round(np.concatenate([-half, half]), 6)) + 0.0


@dataclass(frozen=True)
class Board:
    """Cells with metal over inner ≤ |x| ≤ outer, |y| ≤ side, and the mesh they are solved on."""

    frequency: float
    pitch: tuple[float, float]
    height: float
    permittivity: float
    loss_tangent: float
    inner: float
    outer: float
    side: float
    step: float
    periods: int
    air: int = 6

    @cached_property
    def cell_lines(self) -> list[np.ndarray]:
        return [
            mirrored(half_cell(self.pitch[0], self.inner, self.outer, self.step, False)),
            mirrored(half_cell(self.pitch[1], 0, self.side, self.step, True)),
        ]

    @cached_property
    def dz(self) -> float:
        """Near the step across the narrowest gap, since the rule of thirds assumes squares."""
        return self.height / max(2, round(self.height / np.diff(self.cell_lines[0]).min()))

    @cached_property
    def steps(self) -> int:
        """Time steps in a period, by Courant's limit."""
        smallest = np.array([*(np.diff(axis).min() for axis in self.cell_lines), self.dz])
        return int(np.ceil(1.01e3 * LIGHT / self.frequency * np.linalg.norm(1 / smallest)))

    def centres(self, cells: tuple[int, int]) -> list[np.ndarray]:
        return [(np.arange(n) - (n - 1) / 2) * p for n, p in zip(cells, self.pitch, strict=True)]

    def patches(self, x: float, y: float) -> list:
        spans = [(-self.outer, -self.inner), (self.inner, self.outer)]
        spans = spans if self.inner else [(-self.outer, self.outer)]
        return [[(x + a, y - self.side, 0), (x + b, y + self.side, 0)] for a, b in spans]

    def _outside(self, step: float, uniform: int) -> np.ndarray:
        """The distances of the lines in the air and the absorber."""
        growth = GROWTH ** np.clip(np.arange(self.air + ABSORBER) + 1 - uniform, 0, None)
        growth[self.air :] = growth[self.air]
        return np.cumsum(np.minimum(step * growth, LARGEST))

    def _z_lines(self) -> np.ndarray:
        outside = self._outside(self.dz, SOURCE + 1)
        inside = fill(-self.height, 0, self.dz)
        return np.concatenate([-self.height - outside[::-1], inside, outside])

    def _lateral_lines(self, axis: int, cells: tuple[int, int], rim: float) -> np.ndarray:
        lines = np.add.outer(self.centres(cells)[axis], self.cell_lines[axis]).ravel()
        edge = cells[axis] * self.pitch[axis] / 2 + rim
        smallest = np.diff(self.cell_lines[axis]).min()
        step = self.step
        rest = fill(lines[-1], max(lines[-1], edge - step / 3), step)
        if len(rest) > 1 and rest[1] - rest[0] >= smallest:
            lines = np.concatenate([lines, rest])
        else:
            step = np.clip(3 * (edge - lines[-1]), smallest, LARGEST)
        lines = np.concatenate([lines, lines[-1] + self._outside(step, 2)])
        return mirrored(lines[lines > -1e-9])

    def _slab(self, model: Model, x: float, y: float) -> None:
        box = [(-x, -y, -self.height), (x, y, 0)]
        model.substrate(box, self.permittivity, self.loss_tangent)
        model.metal([[box[0], (x, y, -self.height)]])

    def finite(
        self, cells: tuple[int, int], rim: float, mirrors: tuple[bool, bool], lit: bool = True
    ) -> tuple[Model, Enclosure]:
        """Free space meshed for the board, with a plane wave if `lit`; `build` adds the board."""
        lines = [*(self._lateral_lines(n, cells, rim) for n in range(2)), self._z_lines()]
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
        model = Model(lines, walls, self.frequency, self.steps, self.periods)
        if lit:
            model.plane_wave(source)
        return model, Enclosure(model, recorder, mirrors)

    def build(self, model: Model, cells: tuple[int, int], rim: float) -> None:
        self._slab(model, *(np.multiply(cells, self.pitch) / 2 + rim))
        xs, ys = self.centres(cells)
        model.metal([box for x in xs for y in ys for box in self.patches(x, y)])

    def gap(self, x: float, y: float) -> list:
        """The mesh edges that join a cell's two patches along its middle."""
        reach = gap_lines(2 * self.inner, self.step, False)[-1]
        return [(x - reach, y, 0), (x + reach, y, 0)]

    def _waves(self, admittance: complex | None) -> np.ndarray:
        """The falling and the rising wave at z = 0 in a waveguide; it is empty without a load."""
        x, y = self.cell_lines
        y = np.concatenate([[-self.pitch[1] - y[0]], y, [self.pitch[1] - y[-1]]])
        count = int(np.ceil(25 / self.dz))
        z = self.dz * np.arange(-count, count + 1)
        walls = ["PEC", "PEC", "PMC", "PMC", "PML_8", "PML_8"]
        model = Model([x, y, z], walls, self.frequency, self.steps, self.periods)
        low, high = -self.height - SOURCE * self.dz, SOURCE * self.dz
        model.plane_wave([(x[0], y[0], low), (x[-1], y[-1], high)])
        if admittance is not None:
            self._slab(model, *self.pitch)
            model.metal(self.patches(0, 0))
            model.load(self.gap(0, 0), 0, admittance)
        model.dump("E", [(x[0], y[1], 0), (x[-1], y[-2], self.dz)], "E", on_nodes=False)
        with model.run() as folder:
            _, field = model.read(folder / "E.h5")
        # The mean over the cell holds the plane waves alone, however near the metal it is taken.
        mean = np.einsum("ijk,i,j->k", field[0, :-1], np.diff(x), widths(y)[1:-1])
        half = self.dz / (1e3 * LIGHT * model.dt) * np.sin(np.pi / self.steps)
        turn = np.exp(2j * np.arcsin(half))
        return np.linalg.solve([[1, 1], [turn, 1 / turn]], mean / np.prod(self.pitch))

    @cached_property
    def incident(self) -> complex:
        """The plane wave's E at z = 0."""
        return self._waves(None)[0]

    def reflection(self, admittance: complex) -> complex:
        """Γ of the infinite board at its top plane."""
        falling, rising = self._waves(admittance)
        return rising / falling

    def describe(self) -> dict:
        return {
            "step_m": round(1e-3 * self.step, 9),
            "cell_lines_m": [np.round(1e-3 * axis, 9).tolist() for axis in self.cell_lines],
            "substrate_layers": round(self.height / self.dz),
            "air_layers": self.air,
            "absorber_layers": ABSORBER,
            "steps_per_period": self.steps,
            "periods": self.periods,
        }
