"""A board between two antennas: S21 = structural + receivingᵀ (Z + z)⁻¹ sending, up to a gain."""

import math
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from risnet.description.feed import Feed
from risnet.description.geometry import Panel, Surface
from risnet.description.goal import tangential
from risnet.graph import linear
from risnet.kinds.elements.model import ElementModel, ElementRadiation
from risnet.models.model import IncidentField, Radiation
from risnet.models.plans import surface_plan
from risnet.models.ports import PortMatrices, PortModel
from risnet.models.wave_fit import feed_illumination

Entry = Tensor | complex
"""An entry of the loads' two-ports: one number for all, or `(N,)`."""


@dataclass(frozen=True)
class Links:
    """One board at one frequency, with S senders, V receivers and N loads.

    Attributes:
        impedance: `(N, N)`. sending: `(N, S)`. receiving: `(N, V)`.
        structural: what the board scatters with its loads open, `(V, S)`; 0 to a near receiver.
    """

    impedance: Tensor
    sending: Tensor
    receiving: Tensor
    structural: Tensor

    def plus(self, other: Self, weight: float) -> Self:
        """These matrices plus `weight` times those of another board."""
        pairs = ((getattr(self, one.name), getattr(other, one.name)) for one in fields(self))
        return type(self)(*(own + weight * more for own, more in pairs))

    def behind(self, a: Entry, b: Entry, c: Entry, d: Entry) -> Self:
        """The links of loads z whose ports see (a z + b) / (c z + d)."""
        ones = self.impedance.new_ones(len(self.impedance))
        a, b, c, d = (one * ones for one in (a, b, c, d))
        inverse = linear.solve(self.impedance * c + a.diag(), ones.diag())
        impedance, sending = inverse @ (self.impedance * d + b.diag()), inverse @ self.sending
        receiving = (d.diag() - c[:, None] * impedance).mT @ self.receiving
        structural = self.structural + (self.receiving.mT * c) @ sending
        return type(self)(impedance, sending, receiving, structural)


@torch.no_grad()
def links_of(surface: Surface, senders: np.ndarray, receivers: np.ndarray) -> Links:
    """The design model between antennas that are listed as in `Readings`, all co-polar."""
    model: Any = surface_plan(surface).build()
    field = _field_direction(surface, senders[0])
    ports = model.matrices() if isinstance(model, PortModel) else None
    excite = partial(_ports, model, ports) if ports else partial(_elements, model)
    sent = [excite(_illumination(surface, antenna, field, 1)) for antenna in senders]
    sending = torch.cat([drive for drive, _ in sent], -1)
    toward = tangential(torch.tensor(receivers[:, :2]).deg2rad())

    def received(radiation: Radiation) -> Tensor:
        parts = radiation.field(toward)[..., 0]
        if surface.is_strip:
            return parts.sum(-1)
        return (parts * _parts(field, toward[:, 1].atan2(toward[:, 0])).conj()).sum(-1)

    count = len(sending)
    currents = torch.eye(count + 1, count, dtype=torch.complex128)[..., None]
    each = received(sent[0][1](currents))
    receiving = each[:-1] - each[-1]
    structural = torch.stack([received(radiate(currents[-1])) for _, radiate in sent], -1)
    for index in np.flatnonzero(receivers[:, 2]):
        near = _illumination(surface, receivers[index], field.conj(), -1)
        receiving[:, index], structural[index] = excite(near)[0][:, 0], 0
    if ports:
        return Links(ports.impedance, sending, receiving, structural)
    return _by_surface_impedance(
        model, Links(-model.coupling.dense()[0], sending, receiving, structural)
    )


def _ports(
    model: PortModel, ports: PortMatrices, illumination: IncidentField
) -> tuple[Tensor, Any]:
    """The open ports' voltages, and the radiation as a function of their currents."""
    waves, radiation = model.excitation(illumination)
    structural = ports.structural @ waves
    return ports.patterns.mT @ waves, lambda currents: radiation(
        structural + ports.patterns @ currents
    )


def _elements(model: ElementModel, illumination: IncidentField) -> tuple[Tensor, Any]:
    waves, drive = model.summed(illumination)
    return drive[0], lambda currents: ElementRadiation(model, waves, currents[..., None, :, :])


def _by_surface_impedance(model: ElementModel, own: Links) -> Links:
    """Refer an element's load, strength / (Γ − background) − 1, to the Zs/η that reflects Γ."""
    background, strength = (complex(model.stored(name)[0]) for name in ("background", "strength"))
    c, d = 1 - background, -1 - background
    return own.behind(strength - c, strength - d, c, d)


def _field_direction(panel: Panel, sender: np.ndarray) -> Tensor:
    """(x, y) of the first sender's E, which all the antennas share."""
    cos, sin = math.cos(math.radians(sender[1])), math.sin(math.radians(sender[1]))
    tm, te = panel.jones
    return torch.tensor([tm * cos - te * sin, tm * sin + te * cos], dtype=torch.complex128)


def _parts(field: Tensor, phi: Tensor) -> Tensor:
    """The TM and TE parts of E in the planes φ, `(..., 2)`, in Ludwig's third definition."""
    cos, sin = phi.cos(), phi.sin()
    return torch.stack([field[0] * cos + field[1] * sin, field[1] * cos - field[0] * sin], -1)


def _illumination(panel: Panel, antenna: np.ndarray, field: Tensor, sign: int) -> IncidentField:
    """What an antenna sends. A receiver, with the `sign` −1, lies along its own direction."""
    theta, phi, distance = math.radians(antenna[0]) * sign, math.radians(antenna[1]), antenna[2]
    if not distance:
        angles = torch.tensor([[theta, phi]], dtype=torch.float64)
        return IncidentField(angles, _parts(field, angles[:, 1])[..., None])
    ray = -math.sin(theta) * math.cos(phi), -math.sin(theta) * math.sin(phi), math.cos(theta)
    feed = Feed.parse([float(distance * part) for part in ray], "an antenna")
    feed.require_valid(panel, "an antenna")
    return feed_illumination(panel, feed)
