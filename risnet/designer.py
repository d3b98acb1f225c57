"""What is made from the settings that `conf/` composes: a design, a link, a board's ports."""

from collections.abc import Mapping, Sequence
from typing import Any

from risnet.api import Design, Network, Place, load_network, with_conditions
from risnet.config.composition import compose, compose_loads, compose_surface
from risnet.config.run import RunConfig
from risnet.files.designs.response import join_blocks
from risnet.files.disk import PathLike
from risnet.kinds.network.link import Link, LinkModel, best_link
from risnet.kinds.network.sampling import sampled
from risnet.surface.design import Origin
from risnet.surface.goal import Angle, Goal, as_direction
from risnet.surface.plans import surface_plan
from risnet.synthesis.methods import apply_method
from risnet.synthesis.phase_gradient import phase_gradient


def design(
    method: str,
    target_deg: Angle,
    incidence_deg: Angle = 0.0,
    *,
    settings: Sequence[str] = (),
    nulls_deg: Sequence[Angle] = (),
    interferers_deg: Sequence[Angle] = (),
    stuck: Mapping[Place, float] | None = None,
    dead: Sequence[Place] = (),
    response: Any = None,
) -> Design:
    """Make one design without a policy, as `risnet design` does.

    Args:
        method: `phase-gradient`, `sinusoid`, `optimize`, `nonlocal` or `passive-nonlocal`.
        settings: Hydra overrides, such as `["cell=two_bit", "surface.frequency_hz=28GHz"]`.
        nulls_deg, interferers_deg, stuck, dead: as for `Policy.refine`.
        response: for `nonlocal`, your own T in SI: the block JE, or a mapping of blocks.
    """
    config = compose(_listed(settings))
    request = with_conditions(
        gradient_request(config, target_deg, incidence_deg), nulls_deg, interferers_deg, stuck, dead
    )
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
        sender, receiver: each a port's name, or its number from 1.
        matched: further antennas, which keep their reference impedance. All other ports get loads.
        frequency_hz: one of the network's; the default is its middle one.
        settings: Hydra overrides of the load and the search, such as `["cell=pin"]`.
    """
    network = network if isinstance(network, Network) else load_network(network)
    antennas = [network.port_index(port) for port in (sender, receiver, *_listed(matched))]
    model = LinkModel(network, network.index_of(frequency_hz), antennas)
    config = compose_loads(_listed(settings), model.panel)
    return best_link(model, config.cell, config.optimize, config.seed)


def board_network(
    settings: Sequence[str], frequencies_hz: Sequence[float] | None = None
) -> Network:
    """The ports of a printed board, such as `["surface=printed_plate"]`, from its finer model."""
    surface = compose_surface(_listed(settings))
    frequencies = [surface.frequency_hz] if frequencies_hz is None else list(frequencies_hz)
    return Network(**vars(sampled(surface, frequencies)))


def _listed(values: Any) -> list[Any]:
    return [values] if isinstance(values, str | int) else list(values)


def answer(method: str, request: Design, config: RunConfig, response: Any = None) -> Design:
    """Apply a method, with a config's settings."""
    matrix = None if response is None else join_blocks(response, "the response")
    return apply_method(method, request, config.surface, config.objective, config.optimize, matrix)


def gradient_request(config: RunConfig, target_deg: Angle, incidence_deg: Angle) -> Design:
    """The phase gradient's design, which every method starts from."""
    surface = config.surface
    incidence = as_direction(incidence_deg, "the incidence", surface)
    target = as_direction(target_deg, "the target", surface)
    surface_plan(surface)
    sheet = phase_gradient(surface, config.cell, Goal.from_degrees(incidence, target))
    origin = Origin(method="phase-gradient")
    return Design(surface.panel, sheet, incidence, target, origin, cell=config.cell)
