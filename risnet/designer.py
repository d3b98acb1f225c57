"""One design by a named method, with the settings that `conf/` composes."""

from collections.abc import Mapping, Sequence
from typing import Any

from risnet.api import Design, Place, with_conditions
from risnet.config.composition import compose
from risnet.config.run import RunConfig
from risnet.files.designs.response import join_blocks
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
    config = compose([settings] if isinstance(settings, str) else settings)
    request = with_conditions(
        gradient_request(config, target_deg, incidence_deg), nulls_deg, interferers_deg, stuck, dead
    )
    return answer(method, request, config, response)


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
