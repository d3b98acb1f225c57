"""The paper's Method 3: the D that realises a wanted response T, from currents b = T f_incident.

Matrices are laid out as `NonLocal`'s: the harmonics −J … J, electric and then magnetic.
"""

import torch
from torch import Tensor

from risnet.description.goal import Goal, tangential
from risnet.description.sheets import NonLocal, reversed_in_time
from risnet.em import fourier
from risnet.errors import InputError, SolveError
from risnet.evaluation.response import respond
from risnet.graph import linear
from risnet.graph.constitutive import ELECTRIC, MAGNETIC
from risnet.graph.waves import WAVE
from risnet.kinds.strip.currents import Strip
from risnet.kinds.strip.model import StripModel

_CHANNELS = (ELECTRIC, MAGNETIC)
_OHMIC_LOSS = 1e-3
"""A resistance in units of η that keeps weakly radiating currents from growing without bound."""
_TAPER = 1.0
"""The weight of the response to other incidences, against efficiency."""


def modal_coupling(strip: Strip, highest: int) -> Tensor:
    """G₂₂ between the harmonics −J … J."""
    blocks = []
    for channel in _CHANNELS:
        coupling = strip.self_coupling(channel).dense()
        modes = strip.harmonics(channel, highest, coupling)
        blocks.append(modes.mH @ coupling @ modes)
    return torch.block_diag(*blocks)


def realise(strip: Strip, response: Tensor) -> NonLocal:
    """D = (I + T G)⁻¹ T."""
    loop = response @ modal_coupling(strip, response.shape[-1] // 4)
    loop.diagonal().add_(1)
    try:
        return NonLocal(linear.solve(loop, response))
    except SolveError:
        raise InputError("no surface realises this response: I + T G is singular") from None


def one_element(model: StripModel, goal: Goal, highest: int, power_ratio: float) -> Tensor:
    """The paper's T: the harmonic nearest the incidence drives the one nearest the target.

    The paper leaves its size open. Here it radiates `power_ratio` into z > 0, and as much behind.
    """
    width, count = model.panel.wavelengths[0], 2 * highest + 1
    row, column = (
        int((-tangential(direction)[0] * width).round().clamp(-highest, highest)) + highest
        for direction in (goal.target, goal.incidence)
    )
    response = torch.zeros(2 * count, 2 * count, dtype=torch.complex128)
    response[row, column] = 1
    radiated = respond(model, realise(model.strip, response), goal).power_ratio
    return response * (power_ratio / radiated).sqrt()


def passive_response(strip: Strip, goal: Goal, highest: int) -> Tensor:
    """A passive, reciprocal T that serves the goal and absorbs what it can of all else.

    With R the currents' radiation resistance, T = R^(−1/2) (I − S) R^(−1/2) / 2 is passive exactly
    when the scattering matrix S has no singular value above 1. S = 0 absorbs every wave. This S
    passes the served wave to the target and, as reciprocity demands, the reverse wave back.
    """
    coupling = modal_coupling(strip, highest)
    allowed = _vanishing_at_edges(strip, highest)
    resistance = -allowed @ (coupling + coupling.mH) @ allowed / 2
    values, vectors = torch.linalg.eigh(resistance)
    whiten = allowed @ (vectors * (values + _OHMIC_LOSS).rsqrt()) @ vectors.mH

    def waves(sines: Tensor) -> Tensor:
        blocks = dict(strip.source_coupling(sines.asin()).items())
        fields = [
            strip.harmonics(channel, highest, coupling).mH @ blocks[channel, WAVE].dense()
            for channel in _CHANNELS
        ]
        return whiten @ torch.cat(fields)

    def beam(sine: Tensor) -> Tensor:
        """The unit wave that best receives one incidence and rejects the others."""
        width = strip.wavenumber * strip.length / (2 * torch.pi)
        grid = 2 * fourier.centres(16 * (2 * highest + 1), sine)
        others = waves(grid[(grid - sine).abs() * width >= 1])
        leakage = others @ others.mH
        leakage = _TAPER * leakage / (torch.linalg.matrix_norm(leakage, 2) + 1e-30)
        leakage.diagonal().add_(1)
        best = linear.solve(leakage, waves(sine))
        return best / best.norm()

    served = beam(tangential(goal.incidence)[:1])
    reverse = beam(-tangential(goal.target)[:1])
    # The wave sent to the target is the time reverse of the one that comes from there.
    outgoing = reverse.conj().reshape(2, -1).flip(-1) * reverse.new_tensor([[1], [-1]])
    forward = outgoing.reshape(-1, 1) @ served.mH
    left, gains, right = torch.linalg.svd(forward + reversed_in_time(forward.mT))
    scattering = (left * gains.clamp(max=1)) @ right
    return whiten @ (allowed - scattering) @ whiten.mH / 2


def _vanishing_at_edges(strip: Strip, highest: int) -> Tensor:
    """The projector onto currents whose crossing part is zero on the edges."""
    count = 2 * highest + 1
    edge = (-1.0) ** torch.arange(count, dtype=torch.float64) + 0j
    blocks = [
        torch.eye(count, dtype=edge.dtype) - (channel == strip.across) * edge.outer(edge) / count
        for channel in _CHANNELS
    ]
    return torch.block_diag(*blocks)
