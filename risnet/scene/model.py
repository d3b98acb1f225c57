"""A scene: objects, the couplings between them, and the graph that they form."""

import copy
import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import torch
from torch import Tensor

from risnet.em.constants import IMPEDANCE, SPEED_OF_LIGHT
from risnet.em.space import couplings, waves
from risnet.em.space.bodies import KINDS, Body, channel
from risnet.em.space.couplings import Link
from risnet.errors import InputError, RisnetWarning, SolveError
from risnet.graph import elimination, linear
from risnet.graph import feedback as graph
from risnet.graph.constitutive import ELECTRIC
from risnet.graph.operators import BlockMatrix
from risnet.graph.properties import Properties, properties
from risnet.graph.waves import WAVE
from risnet.memory import require_memory
from risnet.scene import arguments
from risnet.scene.arguments import Values, naming
from risnet.scene.check import COARSER, pattern_changes, relative_change, warn_if_moving
from risnet.scene.designs import Modelled
from risnet.scene.devices import CPU, moved, usable
from risnet.scene.footprint import count_unknowns, require_room
from risnet.scene.horn import Horn
from risnet.scene.layout import Layout
from risnet.scene.neighbours import gaps_to, settled, slowest_wave, warn_of_steep_waves
from risnet.scene.objects import FEED, Finite, SceneObject, Wire
from risnet.scene.solution import Solution
from risnet.scene.sources import Wave
from risnet.scene.transfer import Transfer

MOST_OBJECTS = 200
_Pair = tuple[str, str]
_PROBE = ""


@dataclass(frozen=True)
class Edge:
    """How one pair of objects is coupled; `between` names one object twice for its own coupling.

    Attributes:
        error: the relative error that the method was held to or, for `far_field`, its bound.
            None if it is not known.
        strength: the size of the coupling relative to the objects' own, which `prune` acts on.
    """

    between: tuple[str, str]
    method: str
    error: float | None
    strength: float | None
    pruned: bool


class Scene:
    """Objects in free space at one frequency, with all multiple scattering between them.

    The couplings are computed here, once; `replace` keeps those that still hold.

    Args:
        frequency_hz: the scene's one frequency.
        objects: sources and scatterers, each with a name of its own.
        resolution: scales the number of modes of every wire and surface.
        tolerance: the relative error allowed in each coupling and in fields at points.
        methods: overrides the automatic choice: `{(a, b): "integral" | "fft" | "far_field"}`,
            and `{(a, a): "exact" | "diagonal"}` for a surface in harmonics.
        prune: drops the coupling of two scatterers whose `Edge.strength` is below this.
        points_m: where fields will be wanted, so that surfaces near them get enough modes.
        check: solve each time in a coarser model too, and warn if the result moves. Results
            that carry gradients are not checked, so an optimiser's steps stay fast.
    """

    def __init__(
        self,
        frequency_hz: float,
        objects: Sequence[SceneObject],
        *,
        resolution: float = 1.0,
        tolerance: float = 1e-7,
        methods: Mapping[tuple[str, str], str] | None = None,
        prune: float = 0.0,
        points_m: Values = None,
        check: bool = True,
    ) -> None:
        (self.frequency_hz,) = arguments.positive(frequency_hz, "frequency_hz")
        (self.resolution,) = arguments.positive(resolution, "resolution")
        (self.tolerance,) = arguments.positive(tolerance, "tolerance")
        (self.prune,) = arguments.constants(prune, "prune")
        if not 1e-12 <= self.tolerance <= 0.1:
            raise InputError(f"tolerance must be from 1e-12 to 0.1, got {tolerance}")
        if self.prune < 0:
            raise InputError(f"prune must not be negative, got {prune}")
        self._points = torch.zeros(0, 3, dtype=torch.float64)
        if points_m is not None:
            self._points = arguments.reals(points_m, "points_m", (3,), (None, 3)).reshape(-1, 3)
        self._methods = dict(methods or {})
        self.check = check
        self._coarse: Scene | None = None
        self._slowest = 0.0
        self.device = CPU
        self._bodies: dict[str, Body] = {}
        self._links: dict[_Pair, Link] = {}
        self._build(objects)

    @property
    def wavelength_m(self) -> float:
        """The wavelength in metres."""
        return SPEED_OF_LIGHT / self.frequency_hz

    @property
    def unknowns(self) -> dict[str, int]:
        """The number of induced modes of each object that scatters."""
        own = {name: node.unknowns for name, node in self.layout.nodes.items()}
        return count_unknowns(self._bodies, self._finite) | own

    @property
    def edges(self) -> list[Edge]:
        """Each coupling with the method that was chosen for it."""
        return [
            Edge(pair, link.method, link.error, self._strength(pair), self._pruned(pair))
            for pair, link in self._links.items()
        ]

    def to(self, device: torch.device | str) -> Self:
        """Solve on a device from now on, and give results there."""
        self.device = usable(device)
        return self

    def replace(self, name: str, /, **changes: Any) -> "Scene":
        """This scene with some of one object's arguments changed, such as its `material`."""
        old = self.layout.find(name)
        known = [field.name for field in dataclasses.fields(old)]
        for key in changes:
            with naming(name):
                arguments.one_of(key, "an argument to replace", known)
        new = dataclasses.replace(old, **changes)
        return self._rebuilt([new if thing is old else thing for thing in self.objects.values()])

    def refined(self, factor: float) -> "Scene":
        """This scene with its resolution times `factor`, to see how far results move."""
        return self._rebuilt(resolution=self.resolution * arguments.positive(factor, "factor")[0])

    def coarser(self) -> "Scene | None":
        """The scene that results are checked in; None if no object has modes to drop."""
        with warnings.catch_warnings(action="ignore", category=RisnetWarning):
            # The last one passes on its couplings, and the same geometry has been warned of.
            self._coarse = coarse = (self._coarse or self)._rebuilt(
                list(self.objects.values()),
                resolution=COARSER * self.resolution,
                device=self.device,
                check=False,
                _slowest=self._slowest,
                _coarse=None,
            )
        return coarse if coarse.unknowns != self.unknowns or self.layout.nodes else None

    def properties(self, name: str) -> Properties:
        """Whether an object's D is passive, lossless and reciprocal."""
        self.layout.find(name)
        law = self._laws.get(name)
        if isinstance(thing := self._finite.get(name), Modelled):
            with naming(name):
                law = thing.material_law(self.layout.wavenumber)
        return Properties(True, True, True) if law is None else properties(law)

    def solve(self, *, plain: bool = False) -> Solution:
        """The currents that the scene's sources induce.

        Args:
            plain: solve one dense system, which is slower and is the reference for the default.
        """
        solved = self._driven(plain)

        def changes(coarse: Scene) -> dict[str, float]:
            again = coarse.layout, coarse._driven(False).induced
            return pattern_changes((self.layout, solved.induced), again)

        self._check(changes, *solved.induced.values())
        return Solution(self.layout, solved, self._graph_edges(pruned=True), self.device)

    def _driven(self, plain: bool) -> graph.Solution:
        impressed = {name: dict(channels) for name, channels in self._impressed.items() if channels}
        incident = {}
        for source, wave in self.layout.waves.items():
            impressed[source] = {WAVE: torch.ones(1, 1, dtype=torch.complex128)}
            for name in self._bodies:
                incident[name, source] = _from_waves(self._incident[name, wave.name])
        if not impressed:
            raise InputError(
                "the scene has no source. Add a plane wave, or give a dipole a moment_am, a "
                "horn a power_dbm or a wire a voltage_v"
            )
        return self._solve(impressed, incident, plain)

    def impedance_matrix(self) -> Tensor:
        """Z in ohms between the ports of all wires, in the scene's order, without their loads."""
        wires = {name: thing for name, thing in self._finite.items() if isinstance(thing, Wire)}
        if not wires:
            raise InputError("the scene has no wire, so it has no ports")
        unit = torch.eye(len(wires), dtype=torch.complex128)
        solved = self._solve({name: {FEED: unit[[i]]} for i, name in enumerate(wires)}, {})
        admittance = torch.cat([self.layout.port_current(solved, name) for name in wires])
        loads = [arguments.numbers(wire.load_ohm, "load_ohm", ()) for wire in wires.values()]
        impedance = IMPEDANCE * linear.solve(admittance, unit) - torch.stack(loads).diag()

        def changes(coarse: Scene) -> dict[str, float]:
            again = coarse.impedance_matrix().cpu()
            return {"the impedance matrix": relative_change(impedance, again)}

        self._check(changes, impedance)
        return impedance.to(self.device)

    def transfer_function(
        self, outgoing: Values, incoming: Values, *, source_z_m: float, observed_z_m: float
    ) -> Transfer:
        """H(κ, κ̄; z_s, z_o) between harmonic currents and plane waves; sources are off.

        Args:
            outgoing: the observed κ/k, `(P, 2)`.
            incoming: the source's κ̄/k, `(K, 2)`.
        """
        outgoing = arguments.reals(outgoing, "outgoing", (2,), (None, 2)).reshape(-1, 2)
        incoming = arguments.reals(incoming, "incoming", (2,), (None, 2)).reshape(-1, 2)
        planes = {"source_z_m": source_z_m, "observed_z_m": observed_z_m}
        slowest = float(incoming.detach().norm(dim=1).max())
        if self.layout.nodes and slowest > max(1, self._slowest):
            return self._rebuilt(_slowest=slowest).transfer_function(outgoing, incoming, **planes)
        wavenumber = self.layout.wavenumber
        source = wavenumber * arguments.constants(source_z_m, "source_z_m")[0]
        observed = wavenumber * arguments.constants(observed_z_m, "observed_z_m")[0]
        columns = 3 * len(incoming)
        require_memory(
            16 * columns * (12 * len(outgoing) + 12 * sum(self.unknowns.values()) + columns),
            "this transfer function",
            "Ask for fewer wave vectors at a time.",
        )
        currents = waves.unit_electric_currents(len(incoming)).movedim(-1, 1).flatten(0, 1)
        incident = {}
        for name in self.unknowns:
            with naming(name):
                fields = waves.from_harmonic_currents(
                    self._bodies[name], incoming.repeat_interleave(3, 0), currents, source
                )
            incident[name, _PROBE] = _from_waves(fields)
        solved = self._solve({_PROBE: {WAVE: torch.eye(columns, dtype=currents.dtype)}}, incident)
        spectrum = self.layout.spectrum(solved.induced, outgoing, observed, columns)[:, 0]
        scattered = IMPEDANCE * spectrum.unflatten(-1, (-1, 3)).movedim(2, 1)

        def changes(coarse: Scene) -> dict[str, float]:
            again = coarse.transfer_function(outgoing, incoming, **planes).scattered.cpu()
            return {"the transfer function": relative_change(scattered, again)}

        self._check(changes, scattered)
        transfer = Transfer.of(scattered, outgoing, incoming, observed - source, wavenumber)
        return moved(transfer, self.device)

    def _solve(
        self, impressed: Mapping[str, graph.Channels], incident: graph.Edges, plain: bool = False
    ) -> graph.Solution:
        require_room(self._bodies, self._finite, plain=plain, built=True)
        nodes = dict.fromkeys([*self.objects, *impressed]) | self._laws
        edges = {**self._graph_edges(pruned=False), **incident}
        solved = elimination.solve(
            moved(nodes, self.device),
            moved(edges, self.device),
            moved(impressed, self.device),
            plain=plain,
            closed=self.layout.responses(self.device),
        )
        return graph.Solution(moved(solved.impressed, CPU), moved(solved.induced, CPU), edges)

    def _check(self, changes: Callable[["Scene"], Mapping[str, float]], *results: Tensor) -> None:
        if not self.check or any(result.requires_grad for result in results):
            return
        try:
            found = changes(coarse) if (coarse := self.coarser()) else {}
        except (InputError, SolveError) as error:
            message = f"this result is unchecked, since the coarser model failed: {error}"
            warnings.warn(message, RisnetWarning, stacklevel=3)
        else:
            warn_if_moving(found, self.resolution)

    def _rebuilt(self, objects: Sequence[SceneObject] = (), **changes: Any) -> "Scene":
        scene = copy.copy(self)
        vars(scene).update(changes)
        scene._build(objects or list(self.objects.values()))
        return scene

    def _build(self, objects: Sequence[SceneObject]) -> None:
        self.objects = _by_name(objects)
        wavenumber = 2 * math.pi / self.wavelength_m
        self._finite = {name: o for name, o in self.objects.items() if isinstance(o, Finite)}
        methods = self._checked_methods()
        old_bodies, old_links = self._bodies, self._links
        self._bodies, self._links, self._laws, self._impressed = {}, {}, {}, {}
        slowest = max(self._slowest, slowest_wave(self.objects))
        self._finite, alone = settled(
            self._finite, wavenumber * self._points, slowest, methods, wavenumber, self.resolution
        )
        for name, thing in self._finite.items():
            with naming(name):
                gaps = gaps_to(alone[name], alone, wavenumber * self._points)
                body = thing.among(alone[name], gaps, wavenumber, self.resolution)
                body = _modelled(body, methods.get((name, name)))
            same = name in old_bodies and body.matches(old_bodies[name])
            self._bodies[name] = old_bodies[name] if same else body
        require_room(self._bodies, self._finite, plain=False, built=False)
        nodes = {}
        for name, thing in self._finite.items():
            with naming(name):
                if isinstance(thing, Modelled):
                    nodes[name] = thing.node(self._bodies[name].basis, self.resolution)
                self._impressed[name] = thing.impressed(self._bodies[name].basis, wavenumber)
                if (law := thing.law(self._bodies[name].basis, wavenumber)) is not None:
                    self._laws[name] = law
        self.layout = Layout(self.objects, self._bodies, wavenumber, self.tolerance, nodes)
        warn_of_steep_waves(self._finite, self.layout)
        self._incident = {}
        for (name, body), wave in itertools.product(
            self._bodies.items(), self.layout.waves.values()
        ):
            with naming(wave.name, name):
                self._incident[name, wave.name] = wave.on_body(body, wavenumber)

        kept = {name for name, body in self._bodies.items() if body is old_bodies.get(name)}
        self._connect(
            {pair: link for pair, link in old_links.items() if set(pair) <= kept}, methods
        )

    def _connect(self, known: Mapping[_Pair, Link], methods: Mapping[_Pair, str]) -> None:
        every = itertools.combinations_with_replacement(self._bodies, 2)
        pairs = [(a, b) for a, b in every if a != b or a not in self.layout.nodes]
        for a, b in pairs:
            points = not (self._bodies[a].diameter or self._bodies[b].diameter)
            if a != b and (points or (a, b) not in known):
                sources = a not in self._laws and b not in self._laws
                bodies = self._bodies[a], self._bodies[b]
                couplings.require_apart(f"{a!r} and {b!r}", *bodies, sources=sources)
        for pair in pairs:
            self._links[pair] = known.get(pair) or self._link(*pair, methods.get(pair))

    def _link(self, a: str, b: str, method: str | None) -> Link:
        if a != b:
            bodies = self._bodies[a], self._bodies[b]
            return couplings.mutual_link(f"{a!r} and {b!r}", *bodies, method, self.tolerance)
        with naming(a):
            return couplings.self_link(self._bodies[a], method or "exact", self.tolerance)

    def _checked_methods(self) -> dict[_Pair, str]:
        methods = {}
        for pair, method in self._methods.items():
            if not (isinstance(pair, tuple) and len(pair) == 2 and set(pair) <= set(self._finite)):
                raise InputError(
                    f"a coupling method is given for {pair!r:.80}, which is not a pair of the "
                    f"objects {', '.join(self._finite)}"
                )
            choices = couplings.SELF_METHODS if pair[0] == pair[1] else couplings.MUTUAL_METHODS
            arguments.one_of(method, f"the method between {pair[0]!r} and {pair[1]!r}", choices)
            methods[pair] = methods[pair[1], pair[0]] = method
        return methods

    def _strength(self, pair: _Pair) -> float | None:
        bases = (self._bodies[name].basis for name in pair)
        return None if pair[0] == pair[1] else self._links[pair].strength(*bases)

    def _pruned(self, pair: _Pair) -> bool:
        if not self.prune or not set(pair) <= set(self._laws):
            return False
        return (strength := self._strength(pair)) is not None and strength < self.prune

    def _graph_edges(self, *, pruned: bool) -> dict[_Pair, BlockMatrix]:
        carried = {
            name: tuple(
                kind
                for kind in KINDS
                if kind in thing.kinds or any(key.startswith(kind) for key in self._impressed[name])
            )
            for name, thing in self._finite.items()
        }
        # The flux through a surface needs both fields, whichever currents it carries.
        felt = carried | {n: KINDS for n, body in self._bodies.items() if body.basis.dimension == 2}
        felt |= {n: (ELECTRIC,) for n, thing in self._finite.items() if isinstance(thing, Horn)}
        edges = {}
        for (a, b), link in self._links.items():
            if self._pruned((a, b)) != pruned:
                continue
            feed = {}
            if a != b:
                edges[b, a] = BlockMatrix(link.blocks(felt[b], carried[a], backward=True))
            elif isinstance(wire := self.objects[a], Wire):
                port = wire.port(self._bodies[a].basis, self.layout.wavenumber)
                feed[channel(ELECTRIC, 0), FEED] = port
            edges[a, b] = BlockMatrix({**link.blocks(felt[a], carried[b]), **feed})
        return edges


def _by_name(objects: Sequence[SceneObject]) -> dict[str, SceneObject]:
    if not 0 < len(objects) <= MOST_OBJECTS:
        raise InputError(f"a scene holds from 1 to {MOST_OBJECTS} objects, got {len(objects)}")
    named: dict[str, SceneObject] = {}
    for thing in objects:
        if not isinstance(thing, Finite | Wave):
            raise InputError(f"expected an object such as a Dipole or a Surface, got {thing!r:.60}")
        if not isinstance(thing.name, str) or not thing.name:
            raise InputError(f"every object needs a name, got {thing.name!r:.60}")
        if thing.name in named:
            raise InputError(f"two objects are named {thing.name!r}. Rename one")
        named[thing.name] = thing
    return named


def _modelled(body: Body, method: str | None) -> Body:
    """The body with the modes that its self-coupling needs."""
    basis = body.basis
    if method == "diagonal":
        if not all(line.harmonic for line in basis.lines):
            raise InputError("the diagonal self-coupling needs a surface with modes: [Nx, Ny]")
        return Body(dataclasses.replace(basis, ends="open"), body.position, body.frame)
    if not basis.components:
        raise InputError("a current that vanishes at the edges needs at least 3 modes along a side")
    return body


def _from_waves(fields: Mapping[str, Tensor]) -> BlockMatrix:
    return BlockMatrix({(name, WAVE): values for name, values in fields.items()})
