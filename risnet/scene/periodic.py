"""An infinite periodic surface under a plane wave, where the diagonal self-coupling is exact."""

import math
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor

from risnet.em import fourier
from risnet.em.constants import SPEED_OF_LIGHT
from risnet.em.space import waves
from risnet.em.space.bodies import Basis, apply_along
from risnet.em.space.couplings import channel_blocks
from risnet.em.space.lines import Line
from risnet.errors import InputError
from risnet.graph.feedback import FeedbackGraph
from risnet.graph.operators import BlockMatrix
from risnet.graph.waves import WAVE
from risnet.memory import require_memory
from risnet.scene import arguments
from risnet.scene.arguments import Values
from risnet.scene.materials import Material
from risnet.scene.sources import PlaneWave


@dataclass(frozen=True, eq=False)
class FloquetOrders:
    """The waves that leave a periodic surface lit by 1 V/m. Order m has κ = κi + 2πm/L.

    Attributes:
        orders: (mx, my), `(N, 2)`.
        wave_vectors: κ/k, `(N, 2)`.
        reflected: E of each order just above the origin, `(N, 3)`.
        transmitted: the same just below it, with the incident wave included.
        reflectance: the share of the incident power in each reflected order, `(N,)`.
        transmittance: the same for the transmitted orders.
    """

    orders: Tensor
    wave_vectors: Tensor
    reflected: Tensor
    transmitted: Tensor
    reflectance: Tensor
    transmittance: Tensor


def floquet_orders(
    frequency_hz: float,
    material: Material,
    period_m: Values,
    modes: tuple[int, int],
    incidence_deg: Values = 0.0,
    polarization: Literal["tm", "te"] = "tm",
) -> FloquetOrders:
    """Solve the plane z = 0 tiled with a rectangle `period_m` of a material, in Nx × Ny orders."""
    wavenumber = 2 * math.pi * arguments.positive(frequency_hz, "frequency_hz")[0] / SPEED_OF_LIGHT
    periods = [wavenumber * side for side in arguments.positive(period_m, "period_m", (2,))]
    counts = arguments.counts(modes, "modes", (2,), odd=True)
    require_memory(16 * 80 * math.prod(counts) ** 2, f"a period of {modes} modes", "Use fewer.")
    x, y = map(Line.harmonics, periods, counts)
    basis = Basis((x, y), (0, 1))
    incident, travel = PlaneWave("", incidence_deg=incidence_deg, polarization=polarization).wave()
    if travel[0, 2].real >= 0:
        raise InputError(f"incidence_deg must have θ between -90 and 90, got {incidence_deg!r:.60}")
    shift = travel[0, :2].real

    # The modes describe the currents with the incident wave's phase taken out.
    norm = math.sqrt(math.prod(periods))
    uniform = apply_along(
        norm * incident[0, :, :, None, None, None], x.from_harmonics(1), y.from_harmonics(1)
    )
    edges = {
        ("sheet", "sheet"): BlockMatrix(channel_blocks(waves.diagonal_coupling(basis, shift))),
        ("sheet", "wave"): BlockMatrix(
            {(key, WAVE): f for key, f in basis.project(uniform).items()}
        ),
    }
    graph = FeedbackGraph({"wave": None, "sheet": material.law(basis, wavenumber)}, edges)
    solved = graph({"wave": {WAVE: incident.new_ones(1, 1)}})
    to_harmonics = (line.from_harmonics(line.count).mH for line in basis.lines)
    currents = apply_along(basis.expand(solved.currents("sheet")), *to_harmonics) / norm

    # Harmonic n travels as order −n.
    currents = currents.flatten(2, 3).movedim(2, 0).flip(0)
    tangential = waves.floquet_vectors(basis, shift).flip(0)
    orders = torch.cartesian_prod(*(fourier.orders(n // 2, shift) for n in counts)).long()
    above, below = (waves.sheet_wave(tangential, side, currents)[:, 0, :, 0] for side in (1, -1))
    below = below + (orders == 0).all(1, keepdim=True) * incident[0, 0]
    share = waves.wave_vectors(tangential, 1.0)[:, 2].real / -travel[0, 2].real
    powers = (share * torch.view_as_real(e).square().sum((1, 2)) for e in (above, below))
    return FloquetOrders(orders, tangential, above, below, *powers)
