"""An independent solver for a finite printed strip. It imports nothing from risnet.

The field along y, u = E in TE and u = ηH in TM, obeys the Helmholtz equation inside and outside
the substrate's rectangle, and all metal lies on that rectangle. Green's identity for each region,

    outside:  u/2 − D u + S ∂u/∂n = incident          inside:  u/2 + D u − S ∂u/∂n = 0,

with Hankel kernels in the single and double layers S and D, is collocated at the Gauss nodes of
panels that shrink toward edges and corners. The outer equation has no spurious resonance while the
substrate is thinner than half a wavelength in air.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy import interpolate, linalg, special

from tests.reference.spatial_strip import ETA, C, strip_metrics

# What lies on a panel. A port is the gap in TM and the trace in TE.
OPEN, METAL, PORT, GROUND = range(4)
GROWTH = 4
# Six nodes a panel fall short only for lossless, narrow traces very close to the ground.
ORDER = 7


def _gauss(count):
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _outline(cells, tm, pitch, height, feature, rim):
    """Clockwise from the top left: the points x + jz, and what lies between each and the next."""
    half = cells * pitch / 2
    centres = (np.arange(cells) - (cells - 1) / 2) * pitch
    top = list(np.add.outer(centres, [-feature / 2, feature / 2]).ravel())
    between = METAL if tm else OPEN
    kinds = [between, PORT] * cells + [between]
    if tm and rim > 0:
        top, kinds = [-half, *top, half], [OPEN, *kinds, OPEN]
    end = half + rim
    points = [-end, *top, end, end - 1j * height, -end - 1j * height]
    return np.array(points), [*kinds, OPEN, GROUND]


def _cuts(length, first, longest):
    """Distances from a singular point at which panels meet."""
    cuts = [0.0, min(first, longest)]
    while cuts[-1] < length * (1 - 1e-9):
        cuts.append(min(GROWTH * cuts[-1], cuts[-1] + longest))
    return np.array(cuts) * length / cuts[-1]


class _Mesh:
    """The half x > 0 of the outline, as panels start + step · t^power for 0 ≤ t ≤ 1.

    At a metal edge the field is a series in the square root of the distance. With power 2 there,
    both u and the flux per unit t are smooth in t.
    """

    def __init__(self, points, kinds, height, wavelength, index, order):
        sides = np.abs(np.diff(points))
        first = np.minimum(np.minimum(np.r_[np.inf, sides], np.r_[sides, np.inf]), 2 * height)
        # A corner's exponent depends on the permittivity, so no change of variable removes it.
        first[-3:-1] /= GROWTH**3
        panels = []
        for i, kind in enumerate(kinds):
            longest = wavelength / 3 / (1 if kind == GROUND else index)
            tangent = points[i + 1] - points[i]
            tangent = np.sign(tangent.real) + 1j * np.sign(tangent.imag)
            for end, way in ((i, tangent), (i + 1, -tangent)):
                if points[end].real > 0:
                    panels += [
                        (points[end] + way * a, way * (b - a), 1j * tangent, 1 if a else 2, kind)
                        for a, b in pairwise(_cuts(sides[i] / 2, first[end], longest))
                    ]
        self.start, self.step, normal, self.power, kind = map(np.array, zip(*panels, strict=True))
        self.order = order
        self.normal, self.kind = np.repeat(normal, order), np.repeat(kind, order)
        t, weights = _gauss(order)
        step, power = self.step[:, None], self.power[:, None]
        self.nodes = (self.start[:, None] + step * t**power).ravel()
        self.weights = (np.abs(step) * power * t ** (power - 1) * weights).ravel()

    def layers(self, kernel, targets):
        """S, acting on each node's share of the flux ∫ ∂u/∂n ds, and D, acting on u."""
        offset = targets[:, None] - self.nodes
        single, double = kernel(np.abs(offset), (offset * self.normal.conj()).real)
        double *= self.weights

        # Near a panel its own nodes cannot integrate the kernel, so integrate their Lagrange
        # polynomials with a rule that crowds toward the closest point from both sides.
        length = np.abs(self.step)
        row, panel = np.nonzero(np.abs(targets[:, None] - self.start - self.step / 2) < 2 * length)
        offset, length, power = targets[row] - self.start[panel], length[panel], self.power[panel]
        along = (offset / self.step[panel]).real
        across = (offset * self.normal[panel * self.order].conj()).real
        along, across, length, power = (a[:, None] for a in (along, across, length, power))
        closest = np.clip(along, 0, 1) ** (1 / power)
        s, ds = _gauss(4 * self.order + 8)
        t = np.hstack([closest * (1 - s**4), closest + (1 - closest) * s**4])
        dt = np.hstack([closest * 4 * s**3 * ds, (1 - closest) * 4 * s**3 * ds])
        near_single, near_double = kernel(np.hypot(length * (along - t**power), across), across)
        near_double *= length * power * t ** (power - 1)

        nodes, weights = _gauss(self.order)
        to_lagrange = linalg.inv(legendre.legvander(2 * nodes - 1, self.order - 1))
        basis = legendre.legvander(2 * t - 1, self.order - 1) @ to_lagrange
        where = row[:, None], panel[:, None] * self.order + np.arange(self.order)
        single[where] = np.einsum("pq,pqn->pn", near_single * dt, basis) / weights
        double[where] = np.einsum("pq,pqn->pn", near_double * dt, basis)
        return np.array([single, double])


def _kernel(k, reach):
    """G = H₀⁽²⁾(kr)/4j and ∂G/∂n at the source, for a target `across` in front of its panel."""
    # Without their phase both are smooth in log r, and a spline is far faster than the functions.
    least = 1e-16 * reach
    r = np.geomspace(least, reach, 4000)
    table = np.stack([special.hankel2e(0, k * r), k * r * special.hankel2e(1, k * r)], axis=-1)
    spline = interpolate.CubicSpline(np.log(r), table / 4j)

    def kernel(distance, across):
        distance = np.maximum(distance, least)
        values, phase = spline(np.log(distance)), np.exp(-1j * k * distance)
        return values[..., 0] * phase, values[..., 1] * phase * (across / distance**2)

    return kernel


class FiniteBoard:
    """A board reduced to its ports. `order`, the nodes on a panel, sets the accuracy."""

    def __init__(
        self,
        frequency_hz,
        cells,
        polarization,
        pitch_m,
        height_m,
        permittivity,
        loss_tangent,
        feature_m,
        rim_m=0.0,
        order=ORDER,
    ):
        px, self.py = pitch_m
        if polarization not in ("tm", "te"):
            raise ValueError(f"unknown polarization {polarization!r}")
        if not 0 < feature_m < px:
            raise ValueError("the feature must be narrower than the pitch")
        self.k = k = 2 * np.pi * frequency_hz / C
        self.cells, self.length = cells, cells * px
        self.tm = polarization == "tm"
        eps = permittivity * (1 - 1j * loss_tangent)
        points, kinds = _outline(cells, self.tm, px, height_m, feature_m, rim_m)
        mesh = _Mesh(points, kinds, height_m, 2 * np.pi / k, abs(eps) ** 0.5, order)

        # A pattern holds few harmonics beyond k · radius, so these directions determine all others.
        radius = np.abs(points).max()
        self.degree = int(k * radius + 6 * (k * radius) ** (1 / 3) + 6)
        harmonics = np.arange(-self.degree, self.degree + 1)
        angles = 2 * np.pi * harmonics / len(harmonics)

        # Inside, an image stands in for the ground, which then needs no fine panels under the gaps.
        air, substrate = _kernel(k, 4 * radius), _kernel(k * np.sqrt(eps), 4 * radius)
        outside, inside = [], []
        for nodes in (mesh.nodes, -mesh.nodes.conj()):
            above = nodes[mesh.kind != GROUND]
            image = mesh.layers(substrate, above.conj() - 2j * height_m)
            inside.append(mesh.layers(substrate, above) + (image if self.tm else -image))
            outside.append(mesh.layers(air, nodes))

        # The board is symmetric in x: solve its even and odd fields on one half.
        ports = np.equal.outer(np.floor(mesh.nodes.real / px + cells / 2), np.arange(cells))
        ports = 1.0 * (ports & (mesh.kind == PORT)[:, None])
        identity = np.eye(cells + len(angles))
        mirror = linalg.block_diag(np.eye(cells)[::-1], np.eye(len(angles))[::-1])
        response = 0
        for parity in (1, -1):
            layers = outside[0] + parity * outside[1], inside[0] + parity * inside[1]
            half = self._solve(mesh, *layers, eps, ports, angles)
            extend = identity + parity * mirror
            response = response + extend @ half @ extend / 2

        to_harmonics = np.exp(-1j * np.outer(harmonics, angles)) / len(angles)
        change = linalg.block_diag(np.eye(cells), to_harmonics)
        self.response = change @ response @ change.T

    def _solve(self, mesh, outside, inside, eps, ports, angles):
        """The matrix from (port drives, plane waves) to (port responses, far fields).

        A gap is driven by ηK and responds with V; a trace is driven by E and responds with ηI.
        """
        # The ground's nodes come last, and have neither an equation nor an unknown inside.
        k, count, inner = self.k, len(mesh.nodes), np.count_nonzero(mesh.kind != GROUND)
        outer_flux, outer_u = outside[0], np.eye(count) / 2 - outside[1]
        inner_flux = -inside[0, :, :inner] * (eps if self.tm else 1)
        inner_u = np.eye(inner) / 2 + inside[1, :, :inner]

        # Metal fixes one of u and the flux and leaves the other free on each face. Elsewhere both
        # are unknown and shared by the two regions.
        if self.tm:
            shared = np.isin(mesh.kind[:inner], (OPEN, PORT))
            outer_free, outer_fixed = outer_u, outer_flux
            inner_free, inner_fixed = inner_u, inner_flux
            drive = np.vstack([np.zeros_like(ports), inner_u @ ports[:inner]])
        else:
            shared = mesh.kind[:inner] == OPEN
            outer_free, outer_fixed = outer_flux, outer_u
            inner_free, inner_fixed = inner_flux, inner_u
            drive = np.vstack([outer_u @ ports, inner_u @ ports[:inner]])
        system = np.zeros((count + inner, count + inner), dtype=complex, order="F")
        system[:count, :count] = outer_free
        system[:count, count:] = outer_fixed[:, :inner] * shared
        system[count:, :inner] = inner_free * shared
        system[count:, count:] = np.where(shared, inner_fixed, inner_free)

        toward = np.sin(angles) + 1j * np.cos(angles)
        incident = np.exp(-1j * k * np.outer(mesh.nodes, toward).real)
        sources = np.hstack([-drive, np.pad(incident, ((0, inner), (0, 0)))])
        solution = linalg.lu_solve(linalg.lu_factor(system, overwrite_a=True), sources)
        free, second = solution[:count], solution[count:]
        fixed = np.pad(second * shared[:, None], ((0, count - inner), (0, 0)))
        if self.tm:
            u, flux = free, fixed
            at_ports = 1j / k * ports.T @ flux
        else:
            u, flux = fixed + np.pad(ports, ((0, 0), (0, len(angles)))), free
            at_ports = ports[:inner].T @ (flux[:inner] - second) / (1j * k)

        outgoing = np.exp(1j * k * np.outer(toward.conj(), mesh.nodes).real)
        slant = np.outer(toward.conj(), mesh.normal).real * mesh.weights
        far = (outgoing * slant) @ u / 2 - outgoing @ flux / (2j * k)
        # H reflects with the opposite sign to E.
        return np.vstack([at_ports, -far if self.tm else far])

    def far_field(self, load_ohm, incidence, observation):
        """F in metres, for angles in radians; observation angles beyond ±π/2 are behind.

        The echo width is k|F|², and a wide mirror gives F = Γ L cos θ in the specular direction.
        """
        n, load = self.cells, np.broadcast_to(load_ohm, self.cells) / ETA
        wave = np.exp(1j * incidence * np.arange(-self.degree, self.degree + 1))
        unloaded, coupling = self.response[:, n:] @ wave, self.response[:n, :n]
        if self.tm:  # V = Z py K
            drive = np.linalg.solve(np.diag(load * self.py) - coupling, unloaded[:n])
        else:  # E = Z I / py
            load = load / self.py
            drive = np.linalg.solve(np.eye(n) - load[:, None] * coupling, load * unloaded[:n])
        series = unloaded[n:] + self.response[n:, :n] @ drive
        turn = np.exp(1j * np.asarray(observation))
        return polynomial.polyval(turn, series) / turn**self.degree

    def metrics(self, load_ohm, incidence_deg, target_deg):
        def echo_width(incidence, observation):
            return self.k * np.abs(self.far_field(load_ohm, incidence, observation)) ** 2

        return strip_metrics(echo_width, self.k, self.length, incidence_deg, target_deg)


_solved = lru_cache(maxsize=32)(FiniteBoard)


def board_for(document, order=ORDER):
    """The solved board of a design file's contents, shared by all designs on that board."""
    board = document["board"]
    return _solved(
        document["frequency_hz"],
        round(document["size_m"][0] / board["pitch_m"][0]),
        document["polarization"],
        tuple(board["pitch_m"]),
        *(board[key] for key in ("height_m", "permittivity", "loss_tangent", "feature_m", "rim_m")),
        order,
    )


def reference_metrics(document, order=ORDER):
    ohms = document["load_ohm"]
    loads = np.array(ohms["real"]) + 1j * np.array(ohms["imag"])
    incidence, target = document["incidence_deg"][0], document["target_deg"][0]
    return board_for(document, order).metrics(loads, incidence, target)
