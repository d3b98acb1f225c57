"""The structural scattering of the boards under the elements, in physical optics."""

from dataclasses import dataclass, field

import torch
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.em.far_field.physical_optics import mirror_field

_DIRECTIONS, _REMEMBERED = 1024, 4


@dataclass(frozen=True)
class IncidentWaves:
    """Incident waves (θ, φ), `(..., K, 2)`, and each board's structural Γ₀, `(..., M, K)`.

    `part` is 0 for TM and 1 for TE.
    """

    angles: Tensor
    structural: Tensor
    part: int = 0

    def reflected(self, panel: Panel, angles: Tensor, structural: Tensor) -> Tensor:
        """The field `(..., M, P, 2, K)` toward (θ, φ), where the boards' Γ₀ is `structural`."""
        mean = (structural[..., None] + self.structural[..., None, None, :]) / 2
        return mean * self.mirrored(panel, angles)[..., None, :, :, :]

    def mirrored(self, panel: Panel, angles: Tensor) -> Tensor:
        """A panel with Γ = 1, `(..., P, 2, K)`."""
        return mirror_field(panel.wavelengths, self.angles, angles, self.part)


@dataclass(frozen=True)
class Sums:
    """W sums of such waves, with the TM and TE amplitudes `(K, 2, W)`."""

    parts: list[IncidentWaves]
    amplitudes: Tensor
    _recent: list[tuple[Tensor, Tensor]] = field(default_factory=list)

    def reflected(self, panel: Panel, angles: Tensor, structural: Tensor) -> Tensor:
        """`IncidentWaves.reflected`, cached, as a search repeats its directions at every step."""
        for known, found in self._recent:
            if known.equal(angles):
                return found
        pieces = zip(angles.split(_DIRECTIONS, -2), structural.split(_DIRECTIONS, -2), strict=True)
        found = torch.cat([self._summed(panel, *piece) for piece in pieces], -3)
        self._recent[:] = [(angles, found), *self._recent[: _REMEMBERED - 1]]
        return found

    def _summed(self, panel: Panel, angles: Tensor, structural: Tensor) -> Tensor:
        fields = []
        for waves in self.parts:
            mirrored, amplitudes = (
                waves.mirrored(panel, angles) + 0j,
                self.amplitudes[:, waves.part],
            )
            leaving = structural[..., None] * (mirrored @ amplitudes)[..., None, :, :, :]
            weighted = waves.structural[..., None] * amplitudes
            fields.append(leaving + torch.einsum("...pak,mkw->...mpaw", mirrored, weighted))
        return torch.stack(fields).sum(0) / 2
