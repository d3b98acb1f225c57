"""What follows from a solved scene: fields, currents and power, in SI units."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from risnet.em.constants import IMPEDANCE
from risnet.em.space.bodies import Basis, Body, apply_along, channel
from risnet.em.space.couplings import TOUCHING
from risnet.em.space.horns import RESISTANCE, HornBody
from risnet.em.space.integrals import between
from risnet.em.space.lines import Line, composite_gauss, wave_degree
from risnet.em.space.points import point_fields
from risnet.em.space.rules import Panels
from risnet.errors import InputError
from risnet.graph import feedback as graph
from risnet.graph.constitutive import ELECTRIC
from risnet.graph.system import Signals, add_signals
from risnet.memory import require_memory
from risnet.scene import arguments
from risnet.scene.arguments import Rotation, Values, naming
from risnet.scene.devices import Delivering, delivered
from risnet.scene.horn import Horn
from risnet.scene.layout import Layout, owned
from risnet.scene.mesh_node import MeshNode
from risnet.scene.objects import FEED, Wire

Part = Literal["total", "scattered", "incident"]
"""The field of all currents, of the induced ones, or of the impressed ones and the waves."""

_MOST_DIRECTIONS = 2e7
_PORT = channel(ELECTRIC, 0)


@dataclass(frozen=True, eq=False)
class Fields:
    """E in V/m and H in A/m, `(..., 3)`."""

    E: Tensor
    H: Tensor


@dataclass(frozen=True, eq=False)
class Currents:
    """Electric and magnetic currents: A/m and V/m on a surface, A and V on a line, and A·m and
    V·m at a dipole."""

    electric: Tensor
    magnetic: Tensor


class Solution(Delivering):
    """The currents of a scene. Every result is a tensor that gradients flow through."""

    def __init__(
        self, layout: Layout, solved: graph.Solution, omitted: graph.Edges, device: torch.device
    ) -> None:
        self.device = device
        self._layout, self._solved, self._omitted = layout, solved, omitted

    @delivered
    def fields(
        self, points_m: Values, part: Part = "total", *, tolerance: float | None = None
    ) -> Fields:
        """E and H at points `(..., 3)`, to the scene's tolerance unless another is given."""
        shapes = (3,), (None, 3), (None, None, 3)
        given = arguments.reals(points_m, "points_m", *shapes)
        layout = self._layout
        points = layout.wavenumber * given.reshape(-1, 3)
        # A pure source has no part in the scattered field, which is therefore finite on it.
        silent = [name for name in layout.bodies if not self._solved.currents(name)]
        layout.require_clear(points, but=silent if part == "scattered" else ())
        if part != "incident":
            layout.require_beyond_reach(points)
        total = torch.zeros(len(points), 2, 3, dtype=torch.complex128)
        for _, body, currents in layout.expanded(self._currents(part)):
            total = total + point_fields(body, currents, points, tolerance or layout.tolerance)
        for name, wave in ({} if part == "scattered" else layout.waves).items():
            with naming(name):
                total = total + wave.at_points(points, layout.wavenumber)
        electric, magnetic = (values.reshape(given.shape) for values in total.unbind(1))
        return Fields(electric, magnetic / IMPEDANCE)

    @delivered
    def far_field(self, directions_deg: Values, part: Part = "total") -> Tensor:
        """r exp(jkr) (E_θ, E_φ) in volts toward (θ, φ), both `(..., 2)`. Waves are left out."""
        angles = arguments.reals(directions_deg, "directions_deg", (2,), (None, 2), (None, None, 2))
        vectors = arguments.unit_vectors(angles.reshape(-1, 2))
        fields = self._layout.far_field(self._currents(part), vectors[:, 0])
        return (vectors[:, 1:] * fields[:, None]).sum(-1).reshape(angles.shape)

    @delivered
    def spectrum(self, wave_vectors: Values, z_m: float, part: Part = "total") -> Fields:
        """The plane-wave probe: ∫ E exp(jκ·ρ) dρ and the same of H over the plane z = `z_m`.

        `wave_vectors` is κ/k, `(P, 2)`. Waves are left out, as their spectra are delta functions.
        """
        tangential = arguments.reals(wave_vectors, "wave_vectors", (2,), (None, 2)).reshape(-1, 2)
        height = self._layout.wavenumber * arguments.constants(z_m, "z_m")[0]
        spectra = self._layout.spectrum(self._currents(part), tangential, height, 1)[..., 0]
        return Fields(spectra[:, 0], spectra[:, 1] / IMPEDANCE)

    @delivered
    def currents(self, name: str, at_m: Values = (0.0, 0.0), part: Part = "total") -> Currents:
        """An object's currents `(..., 3)` along the scene's axes.

        `at_m` is `(..., 2)`: (x, y) from a surface's centre along its own axes, or (s, 0) along
        a line.
        """
        body, expanded = self._layout.resolved(name, owned(self._currents(part), name))
        given = arguments.reals(at_m, "at_m", (2,), (None, 2), (None, None, 2))
        places = self._layout.wavenumber * given.detach().reshape(-1, 2).numpy()
        if (np.abs(places) > body.basis.half_sizes + TOUCHING).any():
            raise InputError(f"object {name!r}: at_m reaches beyond it. Measure from its centre")
        x, y = (torch.from_numpy(v + 0j) for v in map(Line.values, body.basis.lines, places.T))
        values = torch.einsum("pm,sdmn,pn->spd", x, expanded[..., 0], y) @ (body.frame.T + 0j)
        values = values.reshape(2, *given.shape[:-1], 3)
        electric, magnetic = values / self._layout.wavenumber ** (2 - body.basis.dimension)
        return Currents(electric / IMPEDANCE, magnetic)

    @delivered
    def harmonics(self, name: str, modes: tuple[int, int], part: Part = "total") -> Currents:
        """The paper's coefficients of an object's currents, `(3, Nx, Ny)` along its own axes."""
        body, expanded = self._layout.resolved(name, owned(self._currents(part), name))
        basis = body.basis
        counts = arguments.counts(modes, "modes", (2,), odd=True)
        x, y = (line.from_harmonics(n).mH for line, n in zip(basis.lines, counts, strict=True))
        values = apply_along(expanded, x, y)[..., 0]
        electric, magnetic = values / self._layout.wavenumber ** (2 - basis.dimension / 2)
        return Currents(electric / IMPEDANCE, magnetic)

    @delivered
    def port_current(self, name: str) -> Tensor:
        """The current through a wire's port, in amperes along its axis."""
        current = self._layout.port_current(self._solved, name)[0, 0]
        return current / (IMPEDANCE * self._layout.wavenumber)

    @delivered
    def supplied_power(self, name: str) -> Tensor:
        """The watts that an object's generator or impressed currents give, or that a wave loses."""
        self._layout.find(name)
        if name in self._layout.waves:
            illuminated = [
                (to, edge) for (to, sender), edge in self._solved.edges.items() if sender == name
            ]
            return self._watts(
                [
                    _reaction(
                        self._solved.observe({name: edge}), owned(self._currents("total"), to)
                    )
                    for to, edge in illuminated
                ]
            )
        impressed = owned(self._solved.impressed, name)
        if isinstance(self._layout.objects[name], Horn):
            return self._watts([RESISTANCE * _reaction(impressed, impressed)])
        if FEED in impressed:
            current = self._layout.port_current(self._solved, name)
            return self._watts([(impressed[FEED] * current.conj()).sum()])
        return self._watts([-_reaction(self._solved.field(name), impressed)] if impressed else [])

    @delivered
    def absorbed_power(self, name: str) -> Tensor:
        """The watts that an object's material or load takes; negative if it is active."""
        self._layout.find(name)
        induced, node = self._solved.currents(name), self._layout.nodes.get(name)
        if isinstance(node, MeshNode):
            return self._watts([(node.fields(induced) * node.currents(induced).conj()).sum()])
        taken = self._watts([_reaction(self._solved.field(name), induced)] if induced else [])
        # The field on a closed node leaves out its own, which carries what it radiates.
        return taken if node is None else taken - self._radiated([name])

    @delivered
    def received_power_dbm(self, name: str, part: Part = "total") -> Tensor:
        """What a horn or a wire's load takes. A horn can take one `part` of the field alone."""
        thing, signals = self._layout.find(name), self._currents(part)
        if isinstance(thing, Horn):
            edges = {by: g for (to, by), g in self._solved.edges.items() if to == name != by}
            felt = graph.Solution(signals, {}, {}).observe(edges)
            watts = self._watts([_reaction(felt, {k: v for k, v in felt.items() if k == _PORT})])
            watts = watts / (4 * RESISTANCE)
        elif isinstance(thing, Wire) and part == "total":
            load = arguments.numbers(thing.load_ohm, "load_ohm", ()).real
            if load <= 0:
                raise InputError(f"the wire {name!r} needs a load_ohm with resistance to receive")
            watts = load * torch.view_as_real(self.port_current(name)).square().sum() / 2
        else:
            raise InputError(
                f"a horn receives any part of the field and a wire the total, got {name!r} and "
                f"{part!r}"
            )
        return 10 * watts.log10() + 30

    @delivered
    def path_gain_db(self, name: str, part: Part = "total") -> Tensor:
        """`received_power_dbm` over the power that all sources supply."""
        if self._layout.waves:
            raise InputError(
                "a path gain needs sources of finite power, and "
                f"{next(iter(self._layout.waves))!r} is an infinite wave. Use received_power_dbm"
            )
        sent = torch.stack([self.supplied_power(source) for source in self._layout.bodies]).sum()
        return self.received_power_dbm(name, part) - 30 - 10 * sent.log10()

    @delivered
    def radiated_power(self) -> Tensor:
        """The watts in `far_field`, over all directions."""
        return self._radiated(list(self._layout.bodies))

    def _radiated(self, names: list[str]) -> Tensor:
        bodies = [self._layout.bodies[name] for name in names]
        corners = np.concatenate([np.zeros((0, 3)), *map(Body.corners, bodies)])
        span = float(np.linalg.norm(np.ptp(corners, axis=0))) if len(corners) else 0.0
        gains = [body.gain for body in bodies if isinstance(body, HornBody)]
        count = (
            wave_degree(span) // 2 + 2 + math.ceil(max((20 + 3 * g**0.5 for g in gains), default=0))
        )
        if 2 * count**2 > _MOST_DIRECTIONS:
            raise InputError(
                f"the scene spans {span / (2 * math.pi):.3g} wavelengths, too many to integrate "
                "its far field. Use the supplied power minus the absorbed power"
            )
        require_memory(2000 * count**2, "the far field of this scene", "Use the supplied power.")
        cosines, weights = map(torch.from_numpy, composite_gauss(np.array([-1.0, 1.0]), [count]))
        azimuths = torch.arange(2 * count, dtype=torch.float64) * 180 / count
        angles = torch.cartesian_prod(cosines.acos().rad2deg(), azimuths)
        currents = {port: b for port, b in self._currents("total").items() if port[0] in names}
        fields = self._layout.far_field(currents, arguments.unit_vectors(angles)[:, 0])
        density = torch.view_as_real(fields).square().reshape(count, -1).sum(1)
        return density @ weights * math.pi / count / (2 * IMPEDANCE)

    @delivered
    def flux(self, name: str, side: int = 1) -> Tensor:
        """½ ∫ E × H* · n̂ in watts on the side n̂ (+1) or −n̂ (−1) of a surface with a material.

        n̂ is the surface's own z axis on both sides, so the flux on side −1 minus that on side +1
        is what the surface takes.
        """
        basis = self._layout.body(name).basis
        if basis.dimension != 2 or not self._layout.objects[name].kinds or side not in (1, -1):  # type: ignore[attr-defined]
            raise InputError(
                f"flux needs a surface with a material and the side 1 or -1, got {name!r} and "
                f"{side!r}. For any other rectangle use flux_through"
            )
        currents, node = owned(self._currents("total"), name), self._layout.nodes.get(name)
        if isinstance(node, MeshNode):
            electric, magnetic = node.fields(currents)[:, :2]
        else:
            electric, magnetic = basis.expand(self._solved.field(name))[:, :2]
        along, across = self._layout.resolved(name, currents)[1][:, :2]
        # The fields jump by ẑ × M and −ẑ × J across the surface.
        electric = electric + side / 2 * torch.stack([-across[1], across[0]])
        magnetic = magnetic - side / 2 * torch.stack([-along[1], along[0]])
        crossed = electric[0] * magnetic[1].conj() - electric[1] * magnetic[0].conj()
        return crossed.sum() / (2 * IMPEDANCE * self._layout.wavenumber**2)

    @delivered
    def flux_through(
        self,
        size_m: Values,
        position_m: Values,
        rotation_deg: Rotation | None = None,
        part: Part = "total",
    ) -> Tensor:
        """½ ∫ E × H* · n̂ in watts through an empty rectangle, placed as a `Surface` is."""
        wavenumber = self._layout.wavenumber
        x, y = (
            Line.harmonics(wavenumber * s, 1) for s in arguments.positive(size_m, "size_m", (2,))
        )
        position = wavenumber * arguments.reals(position_m, "position_m", (3,))
        window = Body(Basis((x, y), (0, 1)), position, arguments.rotation_matrix(rotation_deg))
        rules = [
            composite_gauss(panels.cuts, panels.orders) for panels in self._window_panels(window)
        ]
        (x_nodes, x_weights), (y_nodes, y_weights) = (map(torch.from_numpy, rule) for rule in rules)
        points = position + torch.cartesian_prod(x_nodes, y_nodes) @ window.frame[:, :2].T
        fields = self.fields(points / wavenumber, part)
        density = torch.linalg.cross(fields.E, fields.H.conj()) @ (window.frame[:, 2] + 0j)
        return (density * torch.outer(x_weights, y_weights).flatten()).sum() / (2 * wavenumber**2)

    @property
    def pruning_error(self) -> float:
        """The largest share of the field arriving on an object that pruned edges left out."""
        worst = 0.0
        for name in {receiver for receiver, _ in self._omitted}:
            lost = {sender: edge for (to, sender), edge in self._omitted.items() if to == name}
            kept = {
                sender: edge
                for (to, sender), edge in self._solved.edges.items()
                if to == name != sender
            }
            missing, whole = (_norm(self._solved.observe(edges)) for edges in (lost, kept | lost))
            worst = max(worst, missing / whole if whole else 0.0)
        return worst

    def _window_panels(self, window: Body) -> list[Panels]:
        boxes = []
        for name, body in self._layout.bodies.items():
            boxes.append(between(window, body))
            if boxes[-1].distance() <= body.basis.radius + TOUCHING:
                raise InputError(f"the rectangle meets the object {name!r}. Move it off")
        rules = []
        for axis, half in enumerate(window.basis.half_sizes):

            def nearest(start: float, stop: float, axis: int = axis) -> tuple[float, float]:
                return min((box.along(axis)(start, stop) for box in boxes), default=(1e9, 0.0))

            # Gauss nodes integrate twice the degree that they interpolate, as E × H* needs.
            rules.append(Panels.fit(half, nearest, math.sqrt(self._layout.tolerance)))
        if rules[0].size * rules[1].size > 1e6:
            raise InputError("the rectangle is too large for how close it is to an object")
        return rules

    def _currents(self, part: Part) -> Signals:
        arguments.one_of(part, "part", ("total", "scattered", "incident"))
        impressed = {} if part == "scattered" else self._solved.impressed
        return add_signals(impressed, {} if part == "incident" else self._solved.induced)

    def _watts(self, reactions: list[Tensor]) -> Tensor:
        total = sum(reactions, torch.zeros((), dtype=torch.complex128))
        return total.real / (2 * IMPEDANCE * self._layout.wavenumber**2)


def _reaction(fields: graph.Channels, currents: graph.Channels) -> Tensor:
    terms = ((fields[key] * value.conj()).sum() for key, value in currents.items() if key in fields)
    return sum(terms, torch.zeros((), dtype=torch.complex128))


def _norm(fields: graph.Channels) -> float:
    return math.hypot(*(float(values.detach().norm()) for values in fields.values()))
