"""A plate, finite along x and y, between a plane-wave source and a probe.

Both currents have x and y parts, on rooftops. All of those couple, but since the electric and the
magnetic current lie in one plane they do not couple to each other.
"""

import math
from collections.abc import Mapping

import torch
from torch import Tensor, nn

from risnet.description.geometry import Wave
from risnet.em import fourier
from risnet.errors import InputError
from risnet.graph.constitutive import ELECTRIC, MAGNETIC, Constitutive, reciprocal
from risnet.graph.feedback import FeedbackGraph, Solution
from risnet.graph.krylov import Convergence
from risnet.graph.operators import (
    BlockMatrix,
    ComplexModule,
    Identity,
    Operator,
    Steering,
    Tridiagonal,
)
from risnet.graph.waves import WAVE, solve_waves
from risnet.kinds.plate.coupling import Mesh, PlateCoupling

_WAVES = 32
"""How many are summed at a time, since each takes as much memory as a solution."""


class Plate(ComplexModule):
    """The graph source → plate ⟲ → probe.

    A direction is (θ, φ) in radians. It names the tangential wave vector of the travelling wave,
    so equal incidence and observation are the specular direction.

    Args:
        wavenumber: k, in rad/m.
        polarization: that of the incident waves. At θ = 0, φ still picks their plane.
    """

    def __init__(
        self, wavenumber: float, mesh: Mesh, polarization: Wave, convergence: Convergence
    ) -> None:
        super().__init__()
        self.wavenumber = wavenumber
        self.mesh = mesh
        self.polarization = polarization
        self.coupling = PlateCoupling(wavenumber, mesh, convergence)
        loops = BlockMatrix({(name, name): self.coupling for name in (ELECTRIC, MAGNETIC)})
        self.graph = FeedbackGraph(dict.fromkeys(("source", "plate")), {("plate", "plate"): loops})

    def opaque(self, impedance: Tensor) -> Constitutive:
        """D of equal opaque cells with impedances Zs/η, `(..., nx, ny)`, from −x and −y upward."""
        for axis, patches in zip((-2, -1), self.mesh.patches, strict=True):
            cells = impedance.shape[axis]
            if patches % cells:
                raise InputError(f"{patches} patches do not divide into {cells} equal cells")
            impedance = impedance.repeat_interleave(patches // cells, axis)
        return self._local({ELECTRIC: impedance / 2, MAGNETIC: reciprocal(impedance) / 2})

    def sheet(self, series: Mapping[str, Tensor]) -> Constitutive:
        """D of smooth admittances, from the Fourier series of η Y_JE and Y_MH / η by channel."""
        nx, ny = self.mesh.patches
        return self._local(
            {
                name: reciprocal(fourier.sample_series(fourier.sample_series(part, ny).mT, nx).mT)
                for name, part in series.items()
            }
        )

    def source_coupling(self, incidence: Tensor) -> BlockMatrix:
        """G₂₁ from plane waves of 1 V/m that arrive from the directions `(..., K, 2)`."""
        probes = self._probes(incidence[..., None, :], {ELECTRIC: 1.0, MAGNETIC: 1.0})
        first = 0 if self.polarization == "tm" else 1
        return BlockMatrix(
            {(name, WAVE): probe.dense()[..., first::2, :].mH for name, probe in probes.items()}
        )

    def summed_coupling(self, incidence: Tensor, amplitudes: Tensor) -> BlockMatrix:
        """G₂₁ from W sums of the waves `(K, 2)`, with the TM and TE amplitudes `(K, 2, W)`."""
        sums: dict[tuple[str, str], Tensor] = {}
        for some, theirs in zip(incidence.split(_WAVES), amplitudes.split(_WAVES), strict=True):
            for name, probe in self._probes(some[:, None], {ELECTRIC: 1.0, MAGNETIC: 1.0}).items():
                sums[name, WAVE] = probe.dense().mH @ theirs.flatten(0, 1) + sums.get(
                    (name, WAVE), 0
                )
        return BlockMatrix(sums)

    def probe_coupling(self, observation: Tensor) -> BlockMatrix:
        """G₃₂ to the far field F toward `(..., A, B, 2)`; each row of B shares sin θ cos φ.

        F is in volt metres: the RCS is 4π |F|² / λ², and a large mirror gives |F| = area · cos θ.
        Rows make a hemisphere cheap. For unrelated directions, take B = 1.
        """
        probes = self._probes(observation, {ELECTRIC: -0.5, MAGNETIC: 0.5})
        return BlockMatrix({(WAVE, name): probe for name, probe in probes.items()})

    def solve(self, surface: Constitutive, incidence: Tensor, *, plain: bool = False) -> Solution:
        """The currents for each of the incident waves `(..., K, 2)`."""
        source = self.source_coupling(incidence)
        return solve_waves(self.graph, "plate", surface, source, plain=plain)

    def far_field(self, solution: Solution, probe: BlockMatrix) -> Tensor:
        """The scattered F at a probe, `(..., A·B, 2, K)`: its θ (TM) part, then its φ (TE) one."""
        return solution.observe({"plate": probe})[WAVE].unflatten(-2, (-1, 2))

    def _local(self, impedances: Mapping[str, Tensor]) -> Constitutive:
        """Z b = f for each channel, from its sheet impedance on the patches `(..., Nx, Ny)`."""
        on_currents, on_fields, pad = {}, {}, nn.functional.pad
        for name, z in impedances.items():
            own = self.mesh.join(z[..., 1:, :] + z[..., :-1, :], z[..., 1:] + z[..., :-1])
            # The zeros part the last rooftop of one line from the first of the next.
            shared = self.mesh.join(pad(z[..., 1:-1, :], (0, 0, 0, 1)), pad(z[..., 1:-1], (0, 1)))
            on_currents[name, name] = Tridiagonal(own / 3, shared[..., :-1] / 6)
            on_fields[name, name] = Identity(self.mesh.unknowns, z)
        return Constitutive(on_currents, on_fields)

    def _probes(self, directions: Tensor, gains: Mapping[str, float]) -> dict[str, Operator]:
        theta, phi = directions.unbind(-1)
        radial = torch.stack([phi.cos(), phi.sin()], -1)
        azimuthal = torch.stack([-phi.sin(), phi.cos()], -1)
        tilted = theta.cos()[..., None] * radial
        parts = {ELECTRIC: (tilted, azimuthal), MAGNETIC: (-azimuthal, tilted)}

        (nx, ny), (width, height) = self.mesh.patches, self.mesh.steps
        u, v = (self.wavenumber * theta.sin()[..., None] * radial).unbind(-1)
        steps = torch.stack([u * width, v * height], -1)
        pulses = fourier.sinc(steps / (2 * math.pi))
        corner = (nx - 1) * steps[..., :1] + (ny - 1) * steps[..., 1:]
        # A rooftop is a patch smeared along its flow, and its centre lies half a patch on.
        shape = pulses.prod(-1, keepdim=True) * pulses * torch.exp(0.5j * (steps - corner))
        shape = math.sqrt(width * height) * shape[..., None, :]
        along_x, along_y = (
            Steering(torch.ones_like(step), step, count)
            for step, count in ((steps[..., 0, 0], nx), (steps[..., 1], ny))
        )
        return {
            name: _Probe(self.mesh, along_x, along_y, gain * shape * torch.stack(parts[name], -2))
            for name, gain in gains.items()
        }


class _Probe(Operator):
    """The spectrum of a current on A rows of B directions, summed along x and then along y.

    `weights`, `(..., A, B, 2, 2)`, takes its x and y parts to the two polarisations.
    """

    def __init__(self, mesh: Mesh, along_x: Steering, along_y: Steering, weights: Tensor) -> None:
        super().__init__(2 * along_x.rows * along_y.rows, mesh.unknowns)
        self.mesh = mesh
        self.along_x = along_x
        self.along_y = along_y
        self.store("weights", weights)

    def dense(self) -> Tensor:
        phases = self.along_x.dense()[..., None, :, None] * self.along_y.dense()[..., None, :]
        parts = self.stored("weights")[..., None, None] * phases[..., None, None, :, :]
        return self.mesh.join(parts[..., 0, :-1, :], parts[..., 1, :, :-1]).flatten(-4, -2)

    def forward(self, vectors: Tensor) -> Tensor:
        grid = self.mesh.spread(vectors.mT, self.mesh.patches).movedim((-3, -4), (-2, -1))
        rows = self.along_x(grid.flatten(-3)).unflatten(-1, (self.along_y.columns, -1))
        x, y = self.along_y(rows).unflatten(-1, (2, 1, -1)).unbind(-3)
        weights = self.stored("weights")
        return (weights[..., :1] * x + weights[..., 1:] * y).flatten(-4, -2)
