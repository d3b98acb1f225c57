"""The transfer function between a plane of harmonic currents and a plane of observation."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from risnet.em import fourier
from risnet.em.constants import IMPEDANCE
from risnet.em.space import waves
from risnet.scene import arguments
from risnet.scene.arguments import Values


@dataclass(frozen=True, eq=False)
class Transfer:
    """∫ E exp(jκ·ρ) dρ on the observed plane for the current â exp(−jκ̄·ρ) A/m on the other.

    The last two axes are the components (x, y, z) of E and of â.

    Attributes:
        scattered: what the objects send, `(P, K, 3, 3)`, in Ω·m².
        direct: the path through free space, `(K, 3, 3)` in Ω, as the factor of (2π)² δ(κ − κ̄).
        detuning: κ − κ̄, `(P, K, 2)`, in rad/m.
    """

    scattered: Tensor
    direct: Tensor
    detuning: Tensor

    @classmethod
    def of(
        cls, scattered: Tensor, outgoing: Tensor, incoming: Tensor, rise: float, wavenumber: float
    ) -> "Transfer":
        """Add the direct path to a plane that lies an electrical `rise` above the source."""
        currents = waves.unit_electric_currents(len(incoming))
        sides = [math.copysign(1, rise)] if rise else [-1.0, 1.0]
        fields = torch.stack([waves.sheet_wave(incoming, side, currents)[:, 0] for side in sides])
        delay = torch.exp(-1j * abs(rise) * waves.wave_vectors(incoming, 1.0)[:, 2])
        direct = IMPEDANCE * fields.mean(0) * delay[:, None, None]
        return cls(scattered, direct, wavenumber * (outgoing[:, None] - incoming))

    def total(self, window_m: Values) -> Tensor:
        """Both paths, `(P, K, 3, 3)`, with the direct wave taken over a centred window (Lx, Ly).

        Over the whole plane the direct wave is a delta function, which has no value to add.
        """
        window = self.detuning.new_tensor(arguments.positive(window_m, "window_m", (2,)))
        overlap = (window * fourier.sinc(self.detuning * window / (2 * math.pi))).prod(-1)
        return self.scattered + overlap[..., None, None] * self.direct
