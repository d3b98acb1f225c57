"""Sources of infinite extent: a plane wave and the paper's harmonic current."""

from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor

from risnet.em.constants import IMPEDANCE
from risnet.em.space import waves
from risnet.em.space.bodies import Body
from risnet.errors import InputError
from risnet.scene import arguments
from risnet.scene.arguments import Rotation, Values
from risnet.scene.objects import SceneObject


@dataclass(frozen=True, eq=False)
class Wave(SceneObject):
    """A source whose field is known everywhere and which nothing acts back on."""

    def on_body(self, body: Body, wavenumber: float) -> dict[str, Tensor]:
        """The wave's field on a body's modes by channel, `(modes, 1)`."""
        raise NotImplementedError

    def at_points(self, points: Tensor, wavenumber: float) -> Tensor:
        """The wave's E and ηH, `(P, 2, 3)`, at electrical positions `(P, 3)`."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaneWave(Wave):
    """A wave from z > 0 that travels along (sin θ cos φ, sin θ sin φ, −cos θ).

    Attributes:
        incidence_deg: θ or (θ, φ), as for a design. Beyond 90° the wave comes from below.
        polarization: at θ = φ = 0, E is along x for `tm` and along y for `te`.
        amplitude_v_per_m: E at the origin.
        rotation_deg: turns the whole wave about the origin.
    """

    incidence_deg: Values = 0.0
    polarization: Literal["tm", "te"] = "tm"
    amplitude_v_per_m: Values = 1.0
    rotation_deg: Rotation | None = None

    def on_body(self, body: Body, wavenumber: float) -> dict[str, Tensor]:
        return body.receive(*self.wave())

    def at_points(self, points: Tensor, wavenumber: float) -> Tensor:
        fields, vectors = self.wave()
        return fields * torch.exp(-1j * (points + 0j) @ vectors[0])[:, None, None]

    def wave(self) -> tuple[Tensor, Tensor]:
        """E and ηH at the origin, `(1, 2, 3)`, and the direction of travel, `(1, 3)`."""
        arguments.one_of(self.polarization, "polarization", ("tm", "te"))
        given = arguments.reals(self.incidence_deg, "incidence_deg", (), (1,), (2,)).flatten()
        mirrored = arguments.unit_vectors(torch.cat([given, given.new_zeros(1)])[:2])
        turned = (
            mirrored * given.new_tensor([1, 1, -1]) @ arguments.rotation_matrix(self.rotation_deg).T
        )
        travel, electric = turned[0], turned[1 if self.polarization == "tm" else 2]
        amplitude = arguments.numbers(self.amplitude_v_per_m, "amplitude_v_per_m", ())
        fields = amplitude * torch.stack([electric, torch.linalg.cross(travel, electric)])
        return fields[None], travel[None] + 0j


@dataclass(frozen=True, eq=False, kw_only=True)
class HarmonicCurrent(Wave):
    """An infinite impressed sheet J exp(−jκ·ρ) in the plane z = `z_m`.

    Attributes:
        wave_vector: κ/k, so (sin θ cos φ, sin θ sin φ); beyond 1 its field is evanescent.
        current_a_per_m: (Jx, Jy).
        magnetic_current_v_per_m: (Mx, My).
    """

    z_m: float
    wave_vector: Values = (0.0, 0.0)
    current_a_per_m: Values = (0.0, 0.0)
    magnetic_current_v_per_m: Values = (0.0, 0.0)

    def on_body(self, body: Body, wavenumber: float) -> dict[str, Tensor]:
        return waves.from_harmonic_currents(body, *self._sheet(wavenumber))

    def at_points(self, points: Tensor, wavenumber: float) -> Tensor:
        tangential, currents, height = self._sheet(wavenumber)
        points = points - points.new_tensor([0, 0, height])
        side = points[:, 2].detach().sign()
        if not side.all():
            raise InputError(
                f"point {int(side.abs().argmin()) + 1} lies in its plane, where the field jumps. "
                "Move the point"
            )
        tangential = tangential.expand(len(points), 2)
        fields = waves.sheet_wave(tangential, side, currents[..., None].expand(len(side), 2, 3, 1))
        phase = (waves.wave_vectors(tangential, side) * points).sum(-1)
        return fields[..., 0] * torch.exp(-1j * phase)[:, None, None]

    def _sheet(self, wavenumber: float) -> tuple[Tensor, Tensor, float]:
        electric = IMPEDANCE * arguments.numbers(self.current_a_per_m, "current_a_per_m", (2,))
        magnetic = arguments.numbers(
            self.magnetic_current_v_per_m, "magnetic_current_v_per_m", (2,)
        )
        return (
            arguments.reals(self.wave_vector, "wave_vector", (2,))[None],
            torch.nn.functional.pad(torch.stack([electric, magnetic]), (0, 1))[None],
            wavenumber * arguments.constants(self.z_m, "z_m")[0],
        )
