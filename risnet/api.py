"""The public face of the package: designs and policies that know their files."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from risnet.description.cells import Cell, Faults
from risnet.description.design import DesignValue, Origin, goal_batch
from risnet.description.feed import Feed
from risnet.description.geometry import Surface
from risnet.description.goal import Angle, Goal, null_directions
from risnet.description.request import checked_band, checked_goal, require_plane_wave
from risnet.description.sheets import Cells, Coefficients, Loads, NonLocal, panel_axes
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError, RisnetWarning
from risnet.evaluation.metrics import Metrics, full_metrics, warn_if_unconverged
from risnet.evaluation.pattern import PatternValue, far_field
from risnet.files.designs.export import export_design
from risnet.files.designs.file import read_design, write_design
from risnet.files.designs.pattern import write_pattern
from risnet.files.disk import PathLike, write_bytes
from risnet.files.networks.data import NetworkData
from risnet.files.networks.gathering import gather
from risnet.files.networks.writing import write_network
from risnet.files.policies.file import find_policy, read_policy, write_policy
from risnet.files.policies.onnx_model import write_onnx
from risnet.kinds.network.report import NetworkReport, report_of
from risnet.models.kind import kind_of
from risnet.policy.goals import Goals
from risnet.policy.spec import PolicySpec, load_weights
from risnet.synthesis.refine import refine
from risnet.synthesis.variables import CellVariables

Place = int | tuple[int, ...]
"""A cell: ix or (ix, iy), counted from 0 at −x and −y."""

_CELLS_PER_BATCH = 16_384


class Design(DesignValue):
    """One configuration of one panel, with the goal that it was made for.

    `design`, `Policy.design` and `load_design` make one. Its arrays over cells are `(nx,)` on a
    strip, `(nx, ny)` on a plate, and `(nx, ny, loads)` with several loads to a cell. They count
    from −x and −y.

    Attributes:
        incidence_deg, target_deg: (θ, φ) in degrees.
        nulls_deg, interferers_deg, targets_deg, weights, band_hz, feed, focus_m: any further goals,
            as given to `design`.
    """

    @property
    def surface_impedance_ohm(self) -> Tensor | None:
        """Each ideal cell's complex surface impedance in ohms; None on a board or a network."""
        if not isinstance(self.sheet, Cells) or self.panel.loaded:
            return None
        return IMPEDANCE * panel_axes(self.sheet.impedance, self.panel)

    @property
    def load_ohm(self) -> Tensor | None:
        """Each load's complex impedance in ohms, as commanded; None for ideal cells."""
        if not isinstance(self.sheet, Loads):
            return None
        return IMPEDANCE * panel_axes(self.sheet.impedance, self.panel)

    @property
    def ports(self) -> Tensor | None:
        """Each load's port number, from 1; None unless the panel is a network."""
        numbers = kind_of(self.panel).arrangement.ports(self.panel).get("port")
        return None if numbers is None else panel_axes(torch.tensor(numbers), self.panel)

    @property
    def bias(self) -> dict[str, Tensor]:
        """What the controller sets each load to, by names such as `capacitance_f`."""
        return {name: panel_axes(values, self.panel) for name, values in self.cell_biases().items()}

    @property
    def states(self) -> Tensor | None:
        """Each load's state index, from 0; None unless the loads have few states."""
        states = self.cell_states()
        return None if states is None else panel_axes(states, self.panel)

    @property
    def coefficients(self) -> Coefficients | None:
        """The X_j, as `JE` in S·m^½ and `MH` in Ω·m^½ on a strip; None if non-local."""
        return None if isinstance(self.sheet, NonLocal) else Coefficients.of(self.sheet, self.panel)

    def cell_bias(self) -> tuple[str, Tensor] | None:
        """The name and the values, `(nx, ny)`, of the first entry of `bias`; None without any."""
        return next(iter(self.cell_biases().items()), None)

    def export(self, path: PathLike, to: str) -> None:
        """Write the cells' settings for a controller or another tool, as `risnet export` does.

        Args:
            path: the file to write.
            to: `csv`, `npz`, `mat` or `opensourceris`.
        """
        write_bytes(path, export_design(self, to))

    def save(self, path: PathLike) -> None:
        """Verify the design, and write it with its metrics to the JSON file `path`."""
        write_design(path, self, full_metrics(self))


@dataclass(frozen=True, eq=False)
class Pattern(PatternValue):
    """A design's scattered far field toward P directions. `pattern` makes one.

    θ changes fastest. The field's parts lie along (cos θ cos φ, cos θ sin φ, −sin θ) and (−sin φ,
    cos φ, 0) with θ signed, so a cut is smooth through the normal. Phases refer to the origin, and
    a large uniform surface gives F = Γ cos θ in the specular direction. For an incident 1 V/m, the
    field at a distance r is j A F exp(−jkr) / (λr) from a plate of area A, and L F exp(−jkr) √(j /
    λr) from a strip of width L.

    Attributes:
        theta_deg, phi_deg: the directions in degrees, `(P,)`.
        field_theta, field_phi: the TM and TE parts of F, complex and without units, `(P,)`.
        density: the sum of their squares. An ideal aperture has cos θi cos θr at its target.
        frequency_hz, incidence_deg: those of the incident wave.
        converged: whether the design's figures have settled at this frequency; None for a network.
    """

    def save(self, path: PathLike) -> None:
        """Write a `.csv`, `.npz` or `.mat` file."""
        write_pattern(path, self)


class Network(NetworkData):
    """A panel's N ports at F frequencies. `load_network` and `board_network` make one.

    Attributes:
        frequency_hz: `(F,)`.
        s: the scattering matrix between power waves, `(F, N, N)`.
        reference_ohm: the ports' reference impedances, `(F, N)`.
        positions_m, port_names, size_m, rim_m, theta_deg, phi_deg, patterns, incidence_deg,
            scattering, unit_cell: the arrays of those names in a network's `.npz` file, or None.
    """

    def report(self, frequency_hz: float | None = None) -> NetworkReport:
        """Check the network's passivity, reciprocity, patterns and scattering.

        Args:
            frequency_hz: one of the network's frequencies. The default is the middle one.
        """
        return report_of(self, self.index_of(frequency_hz))

    def save(self, path: PathLike, pattern_format: str | None = None) -> list[Path]:
        """Write the network.

        Args:
            path: an `.npz`, which `surface=network` takes. A name such as `panel.s16p` gives a
                Touchstone file, with tables and far fields beside it.
            pattern_format: that of those far fields: `ffd`, the default, or `ffs`.

        Returns:
            The files that were written.
        """
        return write_network(path, self, pattern_format)


class Policy(nn.Module):
    """A trained neural net from angles to cells, with its surface. `load_policy` makes one."""

    def __init__(self, spec: PolicySpec, network: nn.Module) -> None:
        super().__init__()
        self.spec = spec
        self.network = network

    def forward(self, incidence_deg: Any, target_deg: Any, null_deg: Any = None) -> Coefficients:
        """The admittance coefficients X_j for batches of directions, differentiably.

        Args:
            incidence_deg, target_deg: θ, `(...)`, on a strip and (θ, φ), `(..., 2)`, on a plate.
                They broadcast.
            null_deg: a null's direction in the same form, for a policy that was trained with one.

        Returns:
            The X_j in SI units, as `JE` and `MH`, each `(..., orders)`.
        """
        self._require_null(null_deg is not None)
        if self.spec.goals:
            raise InputError(
                "this policy is for a feed, a focus or several beams. Use its design()"
            )
        device = next(self.parameters()).device
        given = [a for a in (incidence_deg, target_deg, null_deg) if a is not None]
        angles = (torch.as_tensor(angle, dtype=torch.float64).to(device) for angle in given)
        sheet = self.spec.run(self.network, Goal.from_tensors(self.spec.surface, *angles))
        assert not isinstance(sheet, NonLocal)
        return Coefficients.of(sheet, self.spec.surface)

    def design(
        self,
        target_deg: Angle | None = None,
        incidence_deg: Angle | None = None,
        null_deg: Angle | None = None,
        *,
        targets_deg: Sequence[Angle] = (),
        weights: Sequence[float] = (),
        feed: Feed | Sequence[float] | None = None,
        focus_m: Sequence[float] | None = None,
    ) -> Design:
        """Run the neural net, and no solver, for one goal.

        Args:
            target_deg, incidence_deg: θ or (θ, φ) in degrees. The incidence defaults to 0.
            null_deg: a null's direction, for a policy that was trained with one.
            targets_deg, weights, feed, focus_m: as for `risnet.design`, for a policy that was
                trained with them. A policy for a feed brings its own.

        Returns:
            The design, which `evaluate` and `Design.save` verify.
        """
        further = {"targets_deg": targets_deg, "weights": weights, "focus_m": focus_m}
        request = self._request(target_deg, incidence_deg, null_deg, feed, **further)
        self._warn_outside([request])
        return next(self._run([request]))

    def designs(
        self,
        targets_deg: Sequence[Angle],
        incidences_deg: Sequence[Angle | None] | None = None,
        nulls_deg: Sequence[Angle] | None = None,
        *,
        feed: Feed | Sequence[float] | None = None,
    ) -> Iterator[Design]:
        """Run the neural net for many goals, in batches.

        Args:
            targets_deg: each θ or (θ, φ) in degrees.
            incidences_deg, nulls_deg: one for each target. The incidences default to 0.
            feed: a horn in place of the incidences.

        Returns:
            One design for each target, in their order.
        """
        self._require_null(nulls_deg is not None)
        count = len(targets_deg)
        for name, angles in (("incidence", incidences_deg), ("null", nulls_deg)):
            if angles is not None and len(angles) != count:
                raise InputError(
                    f"expected one {name} for each of {count} targets, got {len(angles)}"
                )
        columns = ([None] * count if one is None else one for one in (incidences_deg, nulls_deg))
        rows: Iterator[tuple[Any, ...]] = zip(targets_deg, *columns, strict=True)
        requests = [self._request(row[0], row[1], row[2], feed) for row in rows]
        self._warn_outside(requests)
        return self._run(requests)

    def refine(
        self,
        design: Design,
        *,
        nulls_deg: Sequence[Angle] = (),
        interferers_deg: Sequence[Angle] = (),
        stuck: Mapping[Place, float] | None = None,
        dead: Sequence[Place] = (),
        band_hz: Sequence[float] | None = None,
    ) -> Design:
        """Polish a design on the full-wave model.

        Args:
            design: one for this policy's panel.
            nulls_deg: further directions in degrees that the incident wave must not reach.
            interferers_deg: other incidences in degrees that must not reach the target.
            stuck: for each stuck cell, ix or (ix, iy), its state, capacitance in farads or
                reflection phase in degrees.
            dead: cells that reflect nothing.
            band_hz: (low, high), to raise the efficiency at the worst frequency in it.

        Returns:
            The polished design, or the given one if the verifying model finds that no worse.
        """
        spec = self.spec
        if design.panel != spec.surface.panel:
            raise InputError(
                f"the design is for {design.panel}, but the policy is for {spec.surface.panel}"
            )
        variables = spec.policy.variables(spec.surface, spec.cell)
        if design.cell is None and isinstance(design.sheet, Cells):
            design = replace(design, cell=spec.cell)
        design = with_conditions(design, nulls_deg, interferers_deg, stuck, dead)
        if band_hz is not None:
            design = replace(design, band_hz=checked_band(band_hz, design.panel))
        if design.cell and isinstance(variables, CellVariables):
            variables = CellVariables(design.cell, design.panel, design.faults)
        return refine(design, variables, spec.objective)

    def resized(self, cells: int | Sequence[int]) -> "Policy":
        """A policy with these weights for another number of the same `cells`: nx or (nx, ny)."""
        return self._with(self.spec.resized(cells))

    def _on(self, surface: Surface, cell: Cell) -> "Policy":
        """This policy's weights on another surface and cell, which its neural net must fit."""
        return self._with(
            PolicySpec.parse(dict(self.spec) | {"surface": surface, "cell": cell}, "the policy")
        )

    def export(self, path: PathLike) -> None:
        """Write an ONNX model from angles to cells to `path`. It needs the `onnx` extra."""
        write_onnx(path, self.spec, self.network)

    def save(self, path: PathLike) -> None:
        """Write the weights and the settings to the `.safetensors` file `path`."""
        write_policy(path, self.spec, self.network)

    def _with(self, spec: PolicySpec) -> "Policy":
        with torch.device("meta"):
            net = spec.build()
        load_weights(net, self.network.state_dict(), assign=True)
        return Policy(spec, net).train(self.training)

    def _require_null(self, given: bool) -> None:
        if given and not self.spec.protected:
            raise InputError(
                "this policy has no null input. Refine its design with the null, or train one "
                "with experiment=null_steering"
            )
        if self.spec.protected and not given:
            raise InputError("this policy was trained with a null input, so it needs a null")

    def _request(
        self, target: Any, incidence: Any, null: Any, feed: Any, **further: Any
    ) -> dict[str, Any]:
        self._require_null(null is not None)
        surface, feed = self.spec.surface, (self.spec.goals or Goals()).feed_for(feed)
        request = checked_goal(surface, target, incidence, feed=feed, **further)
        nulls = [] if null is None else [null]
        return request | {
            "nulls_deg": null_directions(nulls, "null", request["target_deg"], surface)
        }

    def _run(self, requests: list[dict[str, Any]]) -> Iterator[Design]:
        surface = self.spec.surface
        panel, origin = surface.panel, Origin(method="policy", resolution=surface.resolution)
        device = next(self.parameters()).device
        size = max(
            1, _CELLS_PER_BATCH // (surface.shape[0] * surface.shape[1] * self.spec.candidates)
        )
        for start in range(0, len(requests), size):
            batch = requests[start : start + size]
            with torch.no_grad():
                sheets = self.spec.run(self.network, goal_batch(batch).to(device)).detached()
            cell = self.spec.cell if isinstance(sheets, Cells) else None
            for index, request in enumerate(batch):
                yield Design(panel, sheets[index], origin=origin, cell=cell, **request)

    def _warn_outside(self, requests: list[dict[str, Any]]) -> None:
        outside = [sentences for sentences in map(self.spec.outside, requests) if sentences]
        if outside:
            others = f", as are {len(outside) - 1} more requests" if len(outside) > 1 else ""
            message = f"{'; '.join(outside[0])}{others}. Check the metrics, or refine the design"
            warnings.warn(message, RisnetWarning, stacklevel=3)


def with_conditions(
    design: Design,
    nulls_deg: Sequence[Angle],
    interferers_deg: Sequence[Angle],
    stuck: Mapping[Place, float] | None,
    dead: Sequence[Place],
) -> Design:
    """The design with further nulls and interferers, and with further faults in its cells."""
    panel = design.panel
    for target in design.targets_deg or [design.target_deg]:
        nulls = null_directions(nulls_deg, "null", target, panel)
    others = null_directions(interferers_deg, "interferer", design.incidence_deg, panel)
    require_plane_wave(design.feed, others)
    if nulls or others:
        nulls, others = design.nulls_deg + nulls, design.interferers_deg + others
        design = replace(design, nulls_deg=nulls, interferers_deg=others)
    if not stuck and not len(dead):
        return design
    if design.cell is None or not isinstance(design.sheet, Cells):
        raise InputError("this surface has no cells, so none can be stuck or dead")
    listed = {
        "stuck": [*design.faults.stuck, *(stuck or {}).items()],
        "dead": [*design.faults.dead, *dead],
    }
    faults = Faults.parse(listed, "the faulty cells")
    sheet = faults.apply(design.sheet, design.cell, panel)
    return replace(design, sheet=sheet, faults=faults, given_states=None)


def load_policy(name_or_path: PathLike = "strip") -> Policy:
    """Load a policy. This needs neither Hydra nor Lightning.

    Args:
        name_or_path: a policy file, a run folder, or one of the shipped `printed_strip`,
            `printed_plate`, `strip` and `plate`.
    """
    return Policy(*read_policy(find_policy(name_or_path))).eval()


def load_design(path: PathLike) -> Design:
    """Read the design file `path`, of this or any earlier version."""
    return Design(**vars(read_design(path)))


def load_network(
    path: PathLike,
    *,
    ports: PathLike | None = None,
    patterns: PathLike | Sequence[PathLike] | None = None,
    scattering: PathLike | None = None,
    size_m: Sequence[float] | None = None,
    rim_m: float | None = None,
    frequencies_hz: Sequence[float] | None = None,
    incident_power_w: float | None = None,
    origin: str | None = None,
) -> Network:
    """Read a Touchstone file or an `.npz`, as `risnet network` does.

    Args:
        path: the file.
        ports: a table of the ports' places.
        patterns: their embedded patterns: a folder, or one file for each port in their order.
        scattering: a table of incident waves, with the file of the field that each scatters.
        size_m: that of the cells, (Lx, Ly), or (Lx,) for a strip. `rim_m` lies around them.
        frequencies_hz: those to keep. The default is all that have patterns.
        incident_power_w: what the patterns were exported for, if their files do not say.
        origin: what their phases refer to, `common` or `port`. The default is to find out.
    """
    given = {"size_m": size_m, "rim_m": rim_m}
    found = gather(
        path, ports, patterns, scattering, frequencies_hz, incident_power_w, origin, given
    )
    return Network(**vars(found))


def evaluate(design: Design) -> Metrics:
    """Verify a design: solve it in ever finer models until its metrics settle.

    If they still move, it warns and `converged` is False. An imported network has only the model
    that it came with, and there `converged` is None.
    """
    _require_design(design)
    metrics = full_metrics(design)
    warn_if_unconverged(metrics, stacklevel=2)
    return metrics


def pattern(
    design: Design,
    theta_deg: Any,
    phi_deg: Any = None,
    *,
    incidence_deg: Angle | None = None,
    frequency_hz: float | None = None,
) -> Pattern:
    """A design's far field in the verifying model, at every θ for every φ.

    Args:
        design: any design.
        theta_deg: one signed angle from −90 to 90, or a list, array or tensor of them.
        phi_deg: the azimuths, in the same forms. The default is the target's.
        incidence_deg: θ or (θ, φ) of a plane wave, in place of the design's own or its feed.
        frequency_hz: in place of the design's own. Each cell keeps its state or bias, and a sheet
            without cells its admittances.
    """
    _require_design(design)
    return Pattern(**vars(far_field(design, theta_deg, phi_deg, incidence_deg, frequency_hz)))


def _require_design(design: object) -> None:
    if not isinstance(design, Design):
        raise InputError(f"expected a Design, such as load_design returns, got {design!r:.60}")
