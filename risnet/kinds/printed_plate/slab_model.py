"""A plate too large to solve with its edges: metal over infinite layers, and physical optics."""

import torch
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.description.goal import tangential
from risnet.description.sheets import Cells, Sheet
from risnet.em.far_field.prolates import Prolates
from risnet.em.layered import Stack
from risnet.kinds.printed_plate.solver import SLAB_PARTS
from risnet.models.model import Light
from risnet.models.ports import PortMatrices, PortRadiation, PortUpdates
from risnet.models.sky_waves import PARTS, SkyModel


class SlabModel(SkyModel):
    """The graph holds the metal's two parts, which radiate through the layers.

    The bare board adds the usual four: the infinite layers' fields, cut off at the board's edges.

    Args:
        halves: half the board's electrical size along x and y.
    """

    def __init__(
        self,
        panel: Panel,
        ports: PortMatrices,
        samples: int,
        bases: tuple[Prolates, Prolates],
        board: tuple[Stack, list[float]],
    ) -> None:
        self.stack, self.halves = board
        super().__init__(panel, ports, samples, bases)
        for axis, basis in zip("uv", bases, strict=True):
            self.register_buffer(f"points_{axis}", basis.fit[0], persistent=False)
            self.register_buffer(f"fit_{axis}", basis.fit[1], persistent=False)

    def parts(self, angles: Tensor) -> Tensor:
        usual = super().parts(angles)
        through = self.stack.plane_wave(angles[..., 0].cos())[1]
        return torch.cat([through[..., None] * usual[..., :SLAB_PARTS], usual], -1)

    def arriving(self, incidence: Tensor) -> Tensor:
        return _on_metal(super().arriving(incidence))

    def forward(self, sheet: Sheet, incidence: Tensor, *, plain: bool = False) -> PortRadiation:
        metal = super().forward(sheet, incidence, plain=plain)
        return self._joined(metal, self._bare(self.cast(incidence), self.panel.jones))

    def under(self, sheet: Sheet, light: Light) -> PortRadiation:
        waves, bare = self.drive(light)
        return self._joined(self._scattered(sheet, waves, False), bare)

    def summed(self, light: Light) -> tuple[Tensor, Tensor]:
        incidence, (tm, te) = self.cast(light.incidence), self.cast(light.amplitudes).unbind(1)
        bare = self._bare(incidence, (1.0, 0.0)) @ tm + self._bare(incidence, (0.0, 1.0)) @ te
        return _on_metal(super().summed(light)), bare

    def _joined(self, scattered: PortRadiation, bare: Tensor) -> PortRadiation:
        metal = scattered.waves.unflatten(-2, (-1, SLAB_PARTS))
        bare = bare.expand(*metal.shape[:-2], PARTS, -1)
        return PortRadiation(self, torch.cat([metal, bare], -2).flatten(-3, -2))

    def updates(self, cells: Cells, incidence: Tensor | Light) -> PortUpdates:
        if isinstance(incidence, Light):
            waves, bare = self.drive(incidence)
        else:
            waves, bare = self.arriving(incidence), self._bare(incidence, self.panel.jones)

        def radiation(metal: Tensor) -> PortRadiation:
            return self._joined(PortRadiation(self, metal), bare)

        return PortUpdates(self, cells.impedance.flatten(), waves, radiation)

    def _bare(self, incidence: Tensor, jones: tuple[complex, complex]) -> Tensor:
        """Its amplitudes, `(..., functions of u and v, PARTS, K)`."""
        theta, phi = incidence.unbind(-1)
        tm, te = self.stack.plane_wave(theta.cos())[0][..., None].unbind(-2)
        radial = torch.stack([phi.cos(), phi.sin()], -1) * jones[0]
        across = torch.stack([-phi.sin(), phi.cos()], -1) * jones[1]
        cosine = theta.cos()[..., None]
        current = (1 - tm) * radial + (1 - te) * cosine * across
        field = (1 + tm) * cosine * radial + (1 + te) * across
        u, v = (
            (half * (self.get_buffer(f"points_{axis}") - sine[..., None]) / torch.pi).sinc()
            @ self.get_buffer(f"fit_{axis}").mT
            for axis, half, sine in zip(
                "uv", self.halves, tangential(incidence).unbind(-1), strict=True
            )
        )
        x, y = self.panel.wavelengths
        scale = self.halves[0] * self.halves[1] / (2 * torch.pi**2 * x * y)
        spectrum = (u[..., None] * v[..., None, :]).flatten(-2)[..., None]
        return (scale * spectrum * torch.cat([-current, field], -1)[..., None, :]).movedim(-3, -1)


def _on_metal(waves: Tensor) -> Tensor:
    return waves.unflatten(-2, (-1, SLAB_PARTS + PARTS))[..., :SLAB_PARTS, :].flatten(-3, -2)
