"""`risnet design`."""

from argparse import Namespace

from risnet.api import Design
from risnet.cli.config import compose
from risnet.cli.output import present, require_outputs
from risnet.surface.design import Origin
from risnet.surface.goal import Goal, as_direction
from risnet.surface.plans import surface_plan
from risnet.synthesis.phase_gradient import phase_gradient


def run(options: Namespace) -> None:
    """Make one design by a named method."""
    require_outputs(options)
    config = compose(options.overrides)
    surface = config.surface
    incidence = as_direction(options.incidence or 0.0, "the incidence", surface)
    target = as_direction(options.target, "the target", surface)
    surface_plan(surface)
    sheet = phase_gradient(surface, config.cell, Goal.from_degrees(incidence, target))
    present(Design(surface.panel, sheet, incidence, target, Origin(method=options.method)), options)
