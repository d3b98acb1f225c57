"""The model of a strip's ports, whose waves are the harmonics exp(jmα) of the direction α."""

import math

import torch
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.description.goal import tangential
from risnet.em import fourier
from risnet.graph.operators import RealDense
from risnet.models.far_field_grid import polarized, strip_angles, strip_grid
from risnet.models.model import squared
from risnet.models.ports import PortMatrices, PortModel


def harmonic_count(radius: float) -> int:
    """The odd number of harmonics that hold the waves of sources within an electrical radius."""
    return 2 * math.ceil(radius + 4 * radius ** (1 / 3) + 3) + 1


class CircleModel(PortModel):
    """The patterns are in volts, as the ideal strip's F is, and span `extent` wavelengths."""

    def __init__(self, panel: Panel, ports: PortMatrices, samples: int, extent: float) -> None:
        angles, far_grid, boundary = strip_grid(panel, samples, extent)
        super().__init__(panel, ports, samples, far_grid, boundary)
        self.highest = len(ports.structural) // 2
        self.grid_probe = RealDense(self._standing(angles))

    def harmonics(self, angles: Tensor) -> Tensor:
        """`(..., P, M)` for angles `(..., P)` off the normal; beyond ±π/2 is behind the board."""
        phase = angles[..., None] * fourier.orders(self.highest, angles)
        return torch.complex(phase.cos(), phase.sin())

    def arriving(self, incidence: Tensor) -> Tensor:
        return self.harmonics(-strip_angles(tangential(incidence))).mT

    def leaving(self, waves: Tensor, directions: Tensor) -> Tensor:
        probe = RealDense(self._standing(strip_angles(directions)))
        return polarized(probe(self._paired(waves)), self.panel)

    def grid_density(self, waves: Tensor) -> Tensor:
        return squared(self.grid_probe(self._paired(waves)))

    def _standing(self, angles: Tensor) -> Tensor:
        """cos mα and sin mα for m ≥ 0, over the length. Being real, they halve the work."""
        phase = angles[..., None] * fourier.orders(self.highest, angles)[self.highest :]
        return torch.cat([phase.cos(), phase.sin()], -1) / self.panel.size_m[0]

    def _paired(self, waves: Tensor) -> Tensor:
        """The amplitudes of `_standing`."""
        ahead = waves[..., self.highest :, :]
        back = torch.nn.functional.pad(waves[..., : self.highest, :].flip(-2), (0, 0, 1, 0))
        return torch.cat([ahead + back, 1j * (ahead - back)], -2)
