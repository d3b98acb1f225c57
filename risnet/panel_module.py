"""A panel as a PyTorch module, from the cells' controls to the scattered far field."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from risnet.api import Design
from risnet.config.composition import compose
from risnet.description.design import Origin
from risnet.description.goal import Angle, angle_shape, as_direction, with_azimuth
from risnet.description.sheets import Cells, Coefficients, panel_axes
from risnet.errors import InputError
from risnet.models import matrices
from risnet.models.controls import real_tensor
from risnet.models.kind import kind_of
from risnet.models.model import squared
from risnet.models.physics import PanelPhysics


def panel(settings: Sequence[str] = ()) -> "PanelModule":
    """Make the differentiable module of a panel. It starts on the CPU in double precision.

    Args:
        settings: Hydra overrides, such as `["surface=printed_strip"]` or
            `["calibration=built.json"]`.
    """
    words = [settings] if isinstance(settings, str) else settings
    if not (isinstance(words, Sequence) and all(isinstance(word, str) for word in words)):
        raise InputError(
            f'the settings must be a list such as ["surface=printed_strip"], got {settings!r:.60}'
        )
    config = compose(words)
    return PanelModule(PanelPhysics(config.surface, config.cell))


class PanelModule(nn.Module):
    """A panel in the model that policies are trained in. `panel` makes one.

    It has no parameters, and follows `.float()` and `.to(device)`. Its methods share these
    arguments, whose leading axes are batches that broadcast:

    - `controls`, `(..., *shape)`: each load's place in its range, from 0 to 1. The n states of a
      few-state load take equal parts of that range, in their listed order. Such a load is always
      exactly in a state, and gradients pass as if Γ ran straight from one state to the next.
    - A direction in degrees: θ on a strip. On a plate it is (θ, φ) along a last axis, or one number
      for φ = 0.

    Ranges are checked only for values on the CPU.
    """

    def __init__(self, physics: PanelPhysics) -> None:
        super().__init__()
        self.physics = physics

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one design's controls: `(nx,)`, `(nx, ny)` or `(nx, ny, loads)`.

        A cell whose |Γ| is free too adds a last axis of 2.
        """
        return self.physics.controls.shape

    @property
    def frequency_hz(self) -> float:
        """The one frequency that the panel is solved at."""
        return self.physics.surface.frequency_hz

    @property
    def size_m(self) -> tuple[float, ...]:
        """The size of the cells together in metres: (Lx,) for a strip and (Lx, Ly) for a plate."""
        return self.physics.surface.size_m

    @property
    def positions_m(self) -> Tensor:
        """(x, y) of each cell's centre in metres, along a last axis after those of the cells."""
        surface = self.physics.surface
        centres = surface.cell_centres(self.physics.model.wavelengths) * surface.wavelength_m
        return panel_axes(centres.movedim(-1, 0), surface).movedim(0, -1)

    def forward(self, controls: Any, toward_deg: Any, incidence_deg: Any = 0.0) -> Tensor:
        """The far field's TM and TE parts, `(..., P, 2)`, toward a list of P directions.

        Each design has one incident wave, in the panel's polarisation. The scale and the signs
        are those of `risnet.pattern`.
        """
        incidence = self._directions(incidence_deg, "incidence_deg")[..., None, :]
        toward = self._listed(toward_deg, "toward_deg", grazing=True)
        cells = self._cells(controls, incidence_deg=incidence, toward_deg=toward)
        return self.physics(cells, incidence, toward)[..., 0]

    def scattering(self, controls: Any, toward_deg: Any, incidence_deg: Any = 0.0) -> Tensor:
        """The far field for a list of K incident waves in both polarisations, `(..., P, K, 2, 2)`.

        The rows are the scattered TM and TE parts, and the columns the incident ones. A strip
        has a model for its own polarisation only, and the other column is zero.
        """
        incidence = self._listed(incidence_deg, "incidence_deg")
        toward = self._listed(toward_deg, "toward_deg", grazing=True)
        cells = self._cells(controls, incidence_deg=incidence, toward_deg=toward)
        return self.physics.illuminated(cells, incidence)(toward)

    def efficiency(self, controls: Any, target_deg: Any, incidence_deg: Any = 0.0) -> Tensor:
        """The power density toward the target over that of an ideal aperture, `(...)`.

        For circular polarisation, only the handedness opposite to the incident one counts.
        """
        incidence = self._directions(incidence_deg, "incidence_deg")[..., None, :]
        target = self._directions(target_deg, "target_deg")[..., None, :]
        cells = self._cells(controls, incidence_deg=incidence, target_deg=target)
        field, surface = self.physics(cells, incidence, target), self.physics.surface
        if surface.circular:
            field = (field * field.new_tensor(surface.jones).conj()[:, None]).sum(-2, keepdim=True)
        density = squared(field).sum((-3, -2, -1))
        return density / (incidence[..., 0, 0].cos() * target[..., 0, 0].cos())

    def design(self, controls: Any, target_deg: Angle, incidence_deg: Angle = 0.0) -> Design:
        """One set of controls as a `Design`, which `evaluate` and `Design.save` verify."""
        surface, values = self.physics.surface, self.physics.controls.checked(controls)
        if values.shape != self.shape:
            raise InputError(
                f"a design takes one set of controls, {list(self.shape)}, got the batch "
                f"{list(values.shape)}. Pick one, as in controls[0]"
            )
        return Design(
            surface.panel,
            self.physics.controls.exact(values),
            as_direction(_plain(incidence_deg), "the incidence", surface),
            as_direction(_plain(target_deg), "the target", surface),
            Origin(method="panel", resolution=surface.resolution),
            cell=self.physics.cell,
        )

    def reflection(self, controls: Any) -> Tensor:
        """Each cell's Γ in an infinite array of like cells at normal incidence, `(..., *shape)`."""
        return panel_axes(self.physics.cells(controls).reflection, self.physics.surface)

    def coefficients(self, controls: Any) -> Coefficients:
        """The admittance coefficients X_j in SI units, as `JE` and `MH`, each `(..., orders)`."""
        return Coefficients.of(self.physics.cells(controls), self.physics.surface)

    def self_coupling(self) -> Tensor:
        """G₂₂ without units, `(n, n)`.

        Between loads it is −Z/η, in the order of the flattened controls. On ideal cells it acts on
        the model's electric and then its magnetic basis functions.
        """
        return matrices.self_coupling(self.physics.model)

    def constitutive(self, controls: Any) -> Tensor:
        """D, `(..., n, n)`: a field f induces the currents (I − D G₂₂)⁻¹ D f."""
        return matrices.constitutive(self.physics.model, self.physics.cells(controls))

    def __repr__(self) -> str:
        name = kind_of(self.physics.surface).name
        return f"PanelModule({name}, shape={self.shape}, {self.frequency_hz / 1e9:.6g} GHz)"

    def _cells(self, controls: Any, **lists: Tensor) -> Cells:
        cells = self.physics.cells(controls)
        require_batches(controls=cells.impedance, **lists)
        return cells

    def _listed(self, degrees: Any, name: str, *, grazing: bool = False) -> Tensor:
        return torch.atleast_2d(self._directions(degrees, name, grazing=grazing))

    def _directions(self, degrees: Any, name: str, *, grazing: bool = False) -> Tensor:
        """(θ, φ) in radians, `(..., 2)`."""
        surface, angles = self.physics.surface, real_tensor(degrees, name)
        if angle_shape(surface) and not angles.ndim:
            angles = torch.stack([angles, torch.zeros_like(angles)])
        if angle_shape(surface) and angles.shape[-1:] != angle_shape(surface):
            raise InputError(
                f"{name} on a plate is one θ, or has (θ, φ) along its last axis, got the shape "
                f"{list(angles.shape)}"
            )
        angles = with_azimuth(angles, surface)
        if angles.is_cpu:
            if not angles.isfinite().all():
                raise InputError(f"{name} must be finite angles in degrees, got {degrees!r:.60}")
            steepest = angles[..., 0].abs().max().item()
            if steepest > 90 or (steepest == 90 and not grazing):
                raise InputError(
                    f"{name} must lie between -90° and 90° from the normal, got |θ| = {steepest:g}°"
                )
        return self.physics.model.cast(angles).deg2rad()


def require_batches(**arrays: Tensor) -> None:
    """Raise `InputError` unless the axes before each array's last two broadcast."""
    shapes = {name: array.shape[:-2] for name, array in arrays.items()}
    try:
        torch.broadcast_shapes(*shapes.values())
    except RuntimeError:
        listed = ", ".join(f"{name} {list(shape)}" for name, shape in shapes.items())
        raise InputError(f"the batch axes do not broadcast: {listed}") from None


def _plain(angle: Any) -> Any:
    return angle.tolist() if isinstance(angle, Tensor) else angle
