"""Choose the models that a panel is designed and verified in."""

from risnet.surface import plate_model, strip_model
from risnet.surface.geometry import Panel, Resolution, Surface
from risnet.surface.model import Plan


def design_plan(panel: Panel, shape: tuple[int, int], resolution: Resolution) -> Plan:
    """The model that training and optimisation run in, for a sheet of the given shape."""
    choose = strip_model.design_plan if panel.is_strip else plate_model.design_plan
    return choose(panel, shape, resolution)


def check_plans(panel: Panel, shape: tuple[int, int], resolution: Resolution) -> list[Plan]:
    """Two or more ever finer models. From the second on they are finer than `design_plan`'s."""
    choose = strip_model.check_plans if panel.is_strip else plate_model.check_plans
    return choose(panel, shape, resolution)


def sharper(panel: Panel, shape: tuple[int, int], resolution: Resolution) -> Resolution:
    """A somewhat finer resolution, for work on a single design."""
    choose = strip_model.sharper if panel.is_strip else plate_model.sharper
    return choose(panel, shape, resolution)


def surface_plan(surface: Surface, designs: int = 1) -> Plan:
    """A surface's design model, once it is clear that a batch and the finer check both fit."""
    arguments = surface.panel, surface.shape, surface.resolution
    plan = design_plan(*arguments)
    plan.require_memory(designs)
    check_plans(*arguments)[1].require_memory()
    return plan
