"""What is made from the settings that `conf/` composes: a design, a link, a board's ports."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from risnet.api import Design, Network, Place, load_network, with_conditions
from risnet.config.composition import compose, compose_loads, compose_surface
from risnet.config.run import RunConfig
from risnet.description.design import GOAL_KEYS, Origin, goal_batch
from risnet.description.feed import Feed
from risnet.description.goal import Angle
from risnet.description.request import checked_goal
from risnet.errors import InputError, RisnetWarning
from risnet.files.designs.response import join_blocks
from risnet.files.disk import PathLike
from risnet.kinds.network.link import FreeReactance, Link, LinkModel, best_link
from risnet.kinds.network.sampling import sampled
from risnet.models.plans import surface_plan
from risnet.models.reflection import warn_of_narrow_span
from risnet.synthesis.methods import apply_method
from risnet.synthesis.phase_gradient import phase_gradient

_MOST_CROSSED = 0.25
"""The share of the incident power that may have E along x before it is worth a warning."""


def design(
    method: str,
    target_deg: Angle | None = None,
    incidence_deg: Angle | None = None,
    *,
    settings: Sequence[str] = (),
    targets_deg: Sequence[Angle] = (),
    weights: Sequence[float] = (),
    band_hz: Sequence[float] | None = None,
    feed: Feed | Sequence[float] | None = None,
    focus_m: Sequence[float] | None = None,
    nulls_deg: Sequence[Angle] = (),
    interferers_deg: Sequence[Angle] = (),
    stuck: Mapping[Place, float] | None = None,
    dead: Sequence[Place] = (),
    response: Any = None,
) -> Design:
    """Make one design without a policy, as `risnet design` does.

    Args:
        method: `phase-gradient`, `sinusoid`, `optimize`, `nonlocal` or `passive-nonlocal`.
        target_deg, incidence_deg: θ or (θ, φ). The incidence defaults to 0.
        settings: Hydra overrides, such as `["cell=two_bit", "surface.frequency_hz=28GHz"]`.
        targets_deg: several beams, in place of `target_deg`.
        weights: the ratios that their efficiencies should have; equal by default.
        band_hz: (low, high), to design for the worst frequency in it.
        feed: a `Feed`, or its position (x, y, z) in metres, in place of the incidence.
        focus_m: a point, in place of the target.
        nulls_deg, interferers_deg, stuck, dead: as for `Policy.refine`.
        response: for `nonlocal`, your own T in SI: the block JE, or a mapping of blocks.

    Returns:
        The design, which `evaluate` and `Design.save` verify.
    """
    config = compose(_listed(settings))
    further = dict(zip(GOAL_KEYS, (targets_deg, weights, band_hz, feed, focus_m), strict=True))
    request = gradient_request(config, target_deg, incidence_deg, **further)
    request = with_conditions(request, nulls_deg, interferers_deg, stuck, dead)
    warn_of_crossed_field(_listed(settings), request)
    return answer(method, request, config, response)


def link(
    network: Network | PathLike,
    sender: int | str,
    receiver: int | str,
    *,
    matched: Sequence[int | str] = (),
    frequency_hz: float | None = None,
    settings: Sequence[str] = (),
) -> Link:
    """The loads that carry the most power between two ports, as `risnet link` finds them.

    Args:
        network: a network, or the path of its Touchstone or `.npz` file.
        sender, receiver: each a port's name, or its number from 1.
        matched: further antennas, which keep their reference impedance. All other ports get loads.
        frequency_hz: one of the network's; the default is its middle one.
        settings: Hydra overrides of the load and the search, such as `["cell=pin"]`.
    """
    network = network if isinstance(network, Network) else load_network(network)
    antennas = [network.port_index(port) for port in (sender, receiver, *_listed(matched))]
    model = LinkModel(network, network.index_of(frequency_hz), antennas)
    config = compose_loads(_listed(settings), model.panel)
    if "cell=continuous" in _listed(settings):
        if stray := [word for word in _listed(settings) if word.lstrip("+").startswith("cell.")]:
            raise InputError(f"cell=continuous is a free, lossless load. Leave out {stray[0]}")
        return best_link(model, FreeReactance(), config.optimize, config.seed)
    warn_of_narrow_span(config.cell, model.panel)
    return best_link(model, config.cell, config.optimize, config.seed)


def board_network(
    settings: Sequence[str], frequencies_hz: Sequence[float] | None = None
) -> Network:
    """Solve a printed board for its ports, as `risnet network` does.

    Args:
        settings: Hydra overrides, such as `["surface=printed_plate"]`.
        frequencies_hz: where to solve it. The default is the surface's own frequency.

    Returns:
        The ports of its verifying model, in the order (ix, iy, load).
    """
    surface = compose_surface(_listed(settings))
    frequencies = [surface.frequency_hz] if frequencies_hz is None else list(frequencies_hz)
    return Network(**vars(sampled(surface, frequencies)))


def _listed(values: Any) -> list[Any]:
    return [values] if isinstance(values, str | int) else list(values)


def answer(method: str, request: Design, config: RunConfig, response: Any = None) -> Design:
    """Apply a method, with a config's settings."""
    matrix = None if response is None else join_blocks(response, "the response")
    return apply_method(method, request, config.surface, config.objective, config.optimize, matrix)


def gradient_request(
    config: RunConfig, target_deg: Angle | None, incidence_deg: Angle | None, **further: Any
) -> Design:
    """The phase gradient's design for a `checked_goal`, which every method starts from."""
    surface = config.surface
    goal = checked_goal(surface.panel, target_deg, incidence_deg, **further)
    surface_plan(surface)
    sheet = phase_gradient(surface, config.cell, goal_batch([goal])[0])
    origin = Origin(method="phase-gradient")
    return Design(surface.panel, sheet, origin=origin, cell=config.cell, **goal)


def warn_of_crossed_field(settings: Sequence[str], request: Design) -> None:
    """The Open Source RIS tunes only E along y."""
    given = dict(word.lstrip("+").partition("=")[::2] for word in settings)
    if "open_source_ris" not in (given.get("experiment"), given.get("cell")):
        return
    phi, (tm, te) = math.radians(request.incidence_deg[1]), request.panel.jones
    if abs(tm * math.cos(phi) - te * math.sin(phi)) ** 2 > _MOST_CROSSED + 1e-9:
        warnings.warn(
            "the Open Source RIS works only with E along y, and much of this wave's E lies along "
            "x, so the panel will fall short of the design. Use surface.polarization=te for an "
            "incidence at φ = 0° or 180°, and tm at φ = ±90°",
            RisnetWarning,
            stacklevel=3,
        )
