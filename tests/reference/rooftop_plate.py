"""A reference solver of plates: a dense method of moments that shares no code with risnet.

It works in SI units with three-dimensional vectors. The static part of each potential integral is
taken in closed form and the rest by Gauss quadrature, patch against patch.
"""

from functools import lru_cache

import numpy as np
from scipy import constants, linalg

ETA = constants.mu_0 * constants.c


def _unit_rule(count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _potentials(k, a, b, x, y):
    """∫ G₀ and ∫ (x'/a) G₀ over the patch [0, a] × [0, b], seen from the points (x, y)."""
    flat = sloped = 0
    for p, q, sign in ((a - x, b - y, 1), (-x, b - y, -1), (a - x, -y, -1), (-x, -y, 1)):
        flat = flat + sign * (p * np.arcsinh(q / abs(p)) + q * np.arcsinh(p / abs(q)))
        sloped = sloped + sign * (q * np.hypot(p, q) + p**2 * np.arcsinh(q / abs(p))) / 2
    sloped = (sloped + x * flat) / a
    rule = list(zip(*_unit_rule(3), strict=True))
    for s, ws in rule:
        for t, wt in rule:
            distance = np.hypot(x - s * a, y - t * b)
            rest = ws * wt * a * b * np.expm1(-1j * k * distance) / distance
            flat, sloped = flat + rest, sloped + s * rest
    return flat / (4 * np.pi), sloped / (4 * np.pi)


@lru_cache(maxsize=4)
def _tables(k, a, b, nx, ny):
    """By offset from 1 − n to n − 1: patch against patch, and x rooftop against x rooftop."""
    nodes, weights = _unit_rule(8)
    x = a * (np.arange(1 - nx, nx)[:, None] + nodes)[:, None, :, None]
    y = b * (np.arange(1 - ny, ny)[:, None] + nodes)[None, :, None, :]
    flat, rising = _potentials(k, a, b, x, y)

    def test(potential, shape):
        return a * b * np.einsum("ijst,s,t->ij", potential, weights * shape, weights)

    falling = flat - rising
    roofs = test(rising, nodes) + test(falling, 1 - nodes)
    roofs[1:-1] += test(rising, 1 - nodes)[2:] + test(falling, nodes)[:-2]
    return test(flat, 1), roofs


def _frame(theta, phi, upward):
    """A travelling wave's direction, and its TM and TE unit vectors."""
    sine, cosine = np.sin(theta), np.cos(theta) * (1 if upward else -1)
    travel = np.array([sine * np.cos(phi), sine * np.sin(phi), cosine])
    te = np.array([-np.sin(phi), np.cos(phi), 0.0])
    return travel, np.cross(travel, te), te


class RooftopPlate:
    """Opaque cells `ohms[ix][iy]`, with `per_cell` (one count, or two) patches along each side."""

    def __init__(self, frequency, size, ohms, polarization, per_cell=3, dtype=np.complex128):
        self.k = 2 * np.pi * frequency / constants.c
        self.size, self.polarization, self.dtype = np.array(size), polarization, dtype
        self.ohms = np.kron(ohms, np.ones(np.broadcast_to(per_cell, 2)))
        nx, ny = self.ohms.shape
        self.step = self.size / (nx, ny)
        # A rooftop rises over its first patch and falls over the next along its axis.
        self.first = [np.indices(shape).reshape(2, -1) for shape in ((nx - 1, ny), (nx, ny - 1))]

    def _free_space(self):
        """The impedance matrix of the electric current, over η."""
        (a, b), (nx, ny), k = self.step, self.ohms.shape, self.k
        patches, along_x = _tables(k, a, b, nx, ny)
        roofs = along_x, _tables(k, b, a, ny, nx)[1].T

        def block(row, column):
            # np.roll wraps only into offsets that no pair of rooftops has.
            table = patches - np.roll(patches, 1, column)
            table = (table - np.roll(table, -1, row)) / (
                1j * k * self.step[row] * self.step[column]
            )
            table = table + (1j * k * roofs[row] if row == column else 0)
            i, j = self.first[row][:, :, None] - self.first[column][:, None, :]
            return table.astype(self.dtype)[i + nx - 1, j + ny - 1]

        return np.block([[block(row, column) for column in (0, 1)] for row in (0, 1)])

    def _loaded(self, matrix, load):
        """The matrix plus the overlaps of the rooftops, weighted by each patch's load."""
        matrix, start = matrix.copy(), 0
        for axis, (i, j) in enumerate(self.first):
            index = start + np.arange(len(i))
            second = self.step.prod() * load[i + 1 - axis, j + axis]
            matrix[index, index] += (self.step.prod() * load[i, j] + second) / 3
            inner = (i, j)[axis] < load.shape[axis] - 2
            here, ahead = index[inner], index[inner] + (1 if axis else load.shape[1])
            matrix[here, ahead] += second[inner] / 6
            matrix[ahead, here] += second[inner] / 6
            start += len(i)
        return matrix

    def _transforms(self, u, v):
        """For each axis, the factors along x and along y of ∫ rooftop · exp(jk(ux + vy))."""
        for axis in (0, 1):
            factors = []
            for side, (sine, count) in enumerate(zip((u, v), self.ohms.shape, strict=True)):
                roof, step = side == axis, self.step[side]
                centres = (np.arange(count - roof) + 0.5 + roof / 2) * step - self.size[side] / 2
                shape = step * np.sinc(self.k * sine * step / (2 * np.pi)) ** (1 + roof)
                factors.append(shape[:, None] * np.exp(1j * self.k * sine[:, None] * centres))
            yield factors

    def solve(self, incidence_deg):
        """J and M for a wave of 1 V/m."""
        travel, tm, te = _frame(*np.deg2rad(incidence_deg), upward=False)
        electric = tm if self.polarization == "tm" else te
        magnetic = np.cross(travel, electric) / ETA
        tested = [np.outer(x, y).ravel() for x, y in self._transforms(-travel[:1], -travel[1:2])]
        free, currents = self._free_space(), []
        ohms = np.where(self.ohms == 0, 1e-7, self.ohms)
        for field, load, unit in (
            (electric, ohms / (2 * ETA), 1 / ETA),
            (magnetic, ETA / (2 * ohms), ETA),
        ):
            right = np.concatenate([field[0] * tested[0], field[1] * tested[1]]).astype(self.dtype)
            factors = linalg.lu_factor(self._loaded(free, load).T, overwrite_a=True)
            currents.append(unit * linalg.lu_solve(factors, right, trans=1))
        return currents

    def cross_section(self, currents, u, v):
        """The RCS toward the directions (u, v) in z > 0."""
        nx, ny = self.ohms.shape
        moments = np.zeros((2, len(u), 3), complex)
        for axis, (x, y) in enumerate(self._transforms(u, v)):
            for moment, current in zip(moments, currents, strict=True):
                part = np.split(current, [(nx - 1) * ny])[axis].reshape(x.shape[1], y.shape[1])
                moment[:, axis] = (x @ part * y).sum(1)
        out = np.stack([u, v, np.sqrt(np.maximum(1 - u**2 - v**2, 0))], 1)
        field = np.cross(out, ETA * np.cross(out, moments[0]) + moments[1])
        return self.k**2 / (4 * np.pi) * (abs(field) ** 2).sum(1)

    def metrics(self, incidence_deg, target_deg):
        currents = self.solve(incidence_deg)
        source, target = (_frame(*np.deg2rad(d), True)[0] for d in (incidence_deg, target_deg))
        sides = self.size * self.k / (2 * np.pi)

        def pattern(points):
            return self.cross_section(currents, *points.T)

        def level(points, beamwidths):
            apart = np.linalg.norm((points - target[:2]) * sides, axis=1) >= beamwidths - 1e-9
            points = points[apart & (np.linalg.norm(points, axis=1) < 1)]
            return 10 * np.log10(pattern(points).max() / main) if len(points) else None

        main = pattern(target[None, :2])[0]
        nodes, weights = _unit_rule(int(14 * sides.max()) + 30)
        theta, phi = np.pi / 2 * nodes, np.linspace(0, 2 * np.pi, 4 * len(nodes), endpoint=False)
        circle = np.stack([np.cos(phi), np.sin(phi)], 1)
        far_grid = (np.sin(theta)[:, None, None] * circle).reshape(-1, 2)
        power = (
            pattern(far_grid).reshape(len(theta), -1).mean(1)
            @ (weights * np.sin(theta))
            * np.pi
            / 4
        )
        orders = source[:2] + np.arange(-200, 201)[:, None] * (target - source)[:2]
        area = self.size.prod()
        near = level(orders, 1)
        return {
            "efficiency": main / (4 * np.pi * area * sides.prod() * source[2] * target[2]),
            "power_ratio": power / (area * source[2]),
            "floquet_db": near if near is not None and near > -6 else level(orders, 2),
            "sidelobe_db": level(np.concatenate([far_grid, target[:2] + circle / sides]), 1),
        }


def reference_metrics(design, per_cell=3, dtype=np.complex128):
    """The metrics of a risnet design of cells, from its public values alone."""
    panel, ohms = design.panel, ETA * design.sheet.impedance.numpy()
    plate = RooftopPlate(
        panel.frequency_hz, panel.size_m, ohms, panel.polarization, per_cell, dtype
    )
    return plate.metrics(design.incidence_deg, design.target_deg)
