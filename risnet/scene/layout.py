"""The objects of a scene with their modes, and what their currents radiate together."""

import math
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import torch
from torch import Tensor

from risnet.em.space import waves
from risnet.em.space.bodies import Body, channel
from risnet.em.space.couplings import TOUCHING
from risnet.errors import InputError
from risnet.graph import feedback as graph
from risnet.graph.constitutive import ELECTRIC
from risnet.graph.elimination import Response
from risnet.graph.system import Signals
from risnet.scene.arguments import naming
from risnet.scene.designs import TRAVELLING_ONLY, require_distance
from risnet.scene.devices import CPU, moved
from risnet.scene.mesh_node import MeshNode
from risnet.scene.objects import SceneObject, Wire
from risnet.scene.sources import Wave
from risnet.scene.wave_node import WaveNode

_CHUNK = 1 << 22


@dataclass(frozen=True)
class Layout:
    """Every object by name, the bodies of the finite ones, and the nodes of placed designs."""

    objects: Mapping[str, SceneObject]
    bodies: Mapping[str, Body]
    wavenumber: float
    tolerance: float
    nodes: Mapping[str, MeshNode | WaveNode]

    @property
    def waves(self) -> dict[str, Wave]:
        """The sources of infinite extent."""
        return {name: thing for name, thing in self.objects.items() if isinstance(thing, Wave)}

    def find(self, name: str) -> SceneObject:
        """The object of that name."""
        if name not in self.objects:
            raise InputError(f"the scene has no object {name!r}; it has {', '.join(self.objects)}")
        return self.objects[name]

    def body(self, name: str) -> Body:
        """The body of the finite object of that name."""
        if isinstance(self.find(name), Wave):
            raise InputError(f"object {name!r} is a wave, which has no modes. Name another")
        return self.bodies[name]

    def require_clear(self, points: Tensor, but: Container[str] = ()) -> None:
        """Refuse electrical positions `(P, 3)` that lie on an object, `but` for those named."""
        for name, body in self.bodies.items():
            if name in but:
                continue
            distances = body.distances(points)
            if distances.min() <= body.basis.radius + TOUCHING:
                index = int(distances.argmin())
                place = ", ".join(f"{x:g}" for x in (points[index] / self.wavenumber).tolist())
                raise InputError(
                    f"point {index + 1}, ({place}) m, lies on the object {name!r}, where the field "
                    "is not defined. Move the point off it"
                )

    def expanded(self, currents: Signals, columns: int = 1) -> Iterator[tuple[str, Body, Tensor]]:
        """Each body that carries some of the currents, with `Basis.expand` of them."""
        for name in self.bodies:
            if channels := owned(currents, name):
                yield name, *self.resolved(name, channels, columns)

    def resolved(
        self, name: str, channels: graph.Channels, columns: int = 1
    ) -> tuple[Body, Tensor]:
        """An object's body in its finest modes, and `Basis.expand` of its currents in them."""
        body, node = self.body(name), self.nodes.get(name)
        if isinstance(node, MeshNode) and channels:
            return replace(body, basis=node.fine), node.currents(channels)
        return body, body.basis.expand(channels, columns)

    def responses(self, device: torch.device) -> dict[str, Response]:
        """The designs as closed nodes of a graph on a device. A mesh is solved there too."""

        def respond(node: MeshNode | WaveNode, fields: graph.Channels) -> dict[str, Tensor]:
            fields = moved(fields, CPU)
            return moved(
                node(fields, device) if isinstance(node, MeshNode) else node(fields), device
            )

        return {name: partial(respond, node) for name, node in self.nodes.items()}

    def require_beyond_reach(self, points: Tensor) -> None:
        """Refuse, or warn of, positions too near a panel whose model knows only plane waves."""
        for name, node in self.nodes.items():
            if isinstance(node, WaveNode):
                distances = self.bodies[name].distances(points)
                require_distance(name, f"point {distances.argmin() + 1}", distances.min())

    def port_current(self, solved: graph.Solution, name: str) -> Tensor:
        """ηkI at a wire's port, `(1, columns)`."""
        wire = self.find(name)
        if not isinstance(wire, Wire):
            raise InputError(f"object {name!r} is not a wire, so it has no port")
        port = wire.port(self.bodies[name].basis, self.wavenumber)
        currents = solved.currents(name).get(channel(ELECTRIC, 0), torch.zeros_like(port))
        return port.T @ currents

    def spectrum(
        self, currents: Signals, tangential: Tensor, height: float, columns: int
    ) -> Tensor:
        """`waves.to_plane_waves` of all bodies, in square metres."""
        total = torch.zeros(len(tangential), 2, 3, columns, dtype=torch.complex128)
        for name, body, expanded in self.expanded(currents, columns):
            with naming(name):
                if isinstance(self.nodes.get(name), WaveNode) and tangential.norm(dim=1).max() > 1:
                    raise InputError(TRAVELLING_ONLY)
                parts = tangential.split(_step(expanded))
                total = total + torch.cat(
                    [waves.to_plane_waves(body, expanded, part, height) for part in parts]
                )
        return total / self.wavenumber**2

    def far_field(self, currents: Signals, directions: Tensor) -> Tensor:
        """r exp(jkr) E in volts along unit vectors, both `(P, 3)`."""
        spectra = torch.zeros(len(directions), 2, 3, 1, dtype=torch.complex128)
        for _, body, expanded in self.expanded(currents):
            parts = (directions + 0j).split(_step(expanded))
            spectra = spectra + torch.cat([body.radiate(expanded, part) for part in parts])
        fields = waves.transverse(directions + 0j, spectra)[:, 0, :, 0]
        return -1j / (4 * math.pi * self.wavenumber) * fields


def owned(signals: Signals, name: str) -> dict[str, Tensor]:
    """One object's signals by channel."""
    return {key: values for (owner, key), values in signals.items() if owner == name}


def _step(expanded: Tensor) -> int:
    return max(1, _CHUNK // (expanded[:, :, 0].numel() + 8 * expanded.shape[2]))
