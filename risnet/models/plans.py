"""The model that a surface is designed in."""

from risnet.description.geometry import Panel, Resolution, Surface
from risnet.models.kind import Shape, kind_of
from risnet.models.model import Plan


def design_plan(panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
    """See `Kind.design_plan`."""
    return kind_of(panel).design_plan(panel, shape, resolution)


def check_plans(panel: Panel, shape: Shape, resolution: Resolution) -> list[Plan]:
    """See `Kind.check_plans`."""
    return kind_of(panel).check_plans(panel, shape, resolution)


def sharper(panel: Panel, shape: Shape, resolution: Resolution) -> Resolution:
    """See `Kind.sharper`."""
    return kind_of(panel).sharper(panel, shape, resolution)


def surface_plan(surface: Surface, designs: int = 1) -> Plan:
    """A surface's design model, once it is clear that a batch and the finer check both fit."""
    arguments = surface.panel, surface.shape, surface.resolution
    plan = design_plan(*arguments)
    plan.require_memory(designs)
    check_plans(*arguments)[1].require_memory()
    return plan
