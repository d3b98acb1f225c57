"""The public face of the package: designs and policies that know their files."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError, RisnetWarning
from risnet.files.design_file import read_design, write_design
from risnet.files.disk import PathLike
from risnet.files.policy_file import find_policy, read_policy, write_policy
from risnet.policy.spec import PolicySpec
from risnet.surface.design import DesignValue, Origin
from risnet.surface.goal import Angle, Direction, Goal, as_direction
from risnet.surface.metrics import Metrics, verify
from risnet.surface.sheets import Cells, Coefficients
from risnet.synthesis.refine import refine

_CELLS_PER_BATCH = 16_384


class Design(DesignValue):
    """One state of one surface, made for an `incidence_deg` and a `target_deg`."""

    @property
    def surface_impedance_ohm(self) -> Tensor | None:
        """Zs of the cells, `(nx,)` or `(nx, ny)`; None for a surface without opaque cells."""
        if not isinstance(self.sheet, Cells):
            return None
        ohms = IMPEDANCE * self.sheet.impedance
        return ohms[:, 0] if self.panel.is_strip else ohms

    @property
    def coefficients(self) -> Coefficients:
        """The paper's X_j, as `JE` and `MH` in SI units."""
        return Coefficients.of(self.sheet, self.panel)

    def save(self, path: PathLike) -> None:
        """Write the design file, with the metrics of the finer model."""
        write_design(path, self, verify(self))


class Policy(nn.Module):
    """A trained network with the surface that it drives. `load_policy` makes one."""

    def __init__(self, spec: PolicySpec, network: nn.Module) -> None:
        super().__init__()
        self.spec = spec
        self.network = network

    def forward(self, incidence_deg: Any, target_deg: Any) -> Coefficients:
        """The X_j for batches of directions, differentiably.

        The angles broadcast. They are θ, `(...)`, for a strip and (θ, φ), `(..., 2)`, for a plate.
        """
        device = next(self.parameters()).device
        angles = (torch.as_tensor(a, dtype=torch.float64) for a in (incidence_deg, target_deg))
        pair = torch.broadcast_tensors(*(angle.to(device).deg2rad() for angle in angles))
        if self.spec.surface.is_strip:
            pair = [torch.stack([theta, torch.zeros_like(theta)], -1) for theta in pair]
        return Coefficients.of(self.network(Goal(*pair)), self.spec.surface)

    def design(self, target_deg: Angle, incidence_deg: Angle = 0.0) -> Design:
        """Run the network, and no solver, for one pair of angles: θ or (θ, φ) in degrees."""
        return next(self.designs([target_deg], [incidence_deg]))

    def designs(
        self, targets_deg: Sequence[Angle], incidences_deg: Sequence[Angle] | None = None
    ) -> Iterator[Design]:
        """One design for each target, run in batches. The incidences default to 0."""
        surface = self.spec.surface
        incidences_deg = [0.0] * len(targets_deg) if incidences_deg is None else incidences_deg
        if len(incidences_deg) != len(targets_deg):
            raise InputError(
                f"expected one incidence for each of {len(targets_deg)} targets, "
                f"got {len(incidences_deg)}"
            )
        incidences = [as_direction(angle, "the incidence", surface) for angle in incidences_deg]
        targets = [as_direction(angle, "the target", surface) for angle in targets_deg]
        self._warn_outside(incidences, targets)
        return self._run(incidences, targets)

    def refine(self, design: Design) -> Design:
        """Polish a design by gradient steps. The finer model never finds the result worse."""
        if design.panel != self.spec.surface.panel:
            raise InputError(
                f"the design is for {design.panel}, but the policy is for {self.spec.surface.panel}"
            )
        variables = self.spec.policy.variables(self.spec.surface, self.spec.cell)
        return refine(design, variables, self.spec.objective)

    def resized(self, cells: int | Sequence[int]) -> "Policy":
        """The same weights on a panel with another number of the same cells: nx or (nx, ny)."""
        spec = self.spec.resized(cells)
        with torch.device("meta"):
            network = spec.build()
        network.load_state_dict(self.network.state_dict(), assign=True)
        return Policy(spec, network).train(self.training)

    def save(self, path: PathLike) -> None:
        """Write the policy file."""
        write_policy(path, self.spec, self.network)

    def _run(self, incidences: list[Direction], targets: list[Direction]) -> Iterator[Design]:
        surface = self.spec.surface
        panel, origin = surface.panel, Origin(method="policy", resolution=surface.resolution)
        device = next(self.parameters()).device
        size = max(1, _CELLS_PER_BATCH // (surface.shape[0] * surface.shape[1]))
        for start in range(0, len(targets), size):
            batch = incidences[start : start + size], targets[start : start + size]
            with torch.no_grad():
                sheets = self.network(Goal.from_degrees(*batch).to(device)).detached()
            for index, (incidence, target) in enumerate(zip(*batch, strict=True)):
                yield Design(panel, sheets[index], incidence, target, origin)

    def _warn_outside(self, incidences: list[Direction], targets: list[Direction]) -> None:
        angles, surface = self.spec.angles, self.spec.surface
        found = [angles.outside(surface, *pair) for pair in zip(incidences, targets, strict=True)]
        if outside := [sentences for sentences in found if sentences]:
            others = f", as are {len(outside) - 1} more requests" if len(outside) > 1 else ""
            message = f"{'; '.join(outside[0])}{others}. Check the metrics, or refine the design"
            warnings.warn(message, RisnetWarning, stacklevel=4)


def load_policy(name_or_path: PathLike = "strip") -> Policy:
    """Load a shipped policy by name, a policy file, or the policy of a run folder."""
    return Policy(*read_policy(find_policy(name_or_path))).eval()


def load_design(path: PathLike) -> Design:
    """Read a design file."""
    return Design(**vars(read_design(path)))


def evaluate(design: Design) -> Metrics:
    """A design's metrics, from a finer model than the one that made it.

    If refining that model still moves them, `converged` is False.
    """
    if not isinstance(design, Design):
        raise InputError(f"expected a Design, such as load_design returns, got {design!r:.60}")
    return verify(design)
