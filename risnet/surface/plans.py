"""Choose the models that a panel is designed and verified in."""

from risnet.errors import InputError
from risnet.surface import strip_model
from risnet.surface.geometry import Panel, Resolution, Surface
from risnet.surface.model import Plan


def design_plan(panel: Panel, shape: tuple[int, int], resolution: Resolution) -> Plan:
    """The model that training and optimisation run in, for a sheet of the given shape."""
    _require_strip(panel)
    return strip_model.design_plan(panel, shape, resolution)


def check_plans(panel: Panel, shape: tuple[int, int], resolution: Resolution) -> list[Plan]:
    """Two or more ever finer models, all finer than `design_plan`'s."""
    _require_strip(panel)
    return strip_model.check_plans(panel, shape, resolution)


def sharper(panel: Panel, shape: tuple[int, int], resolution: Resolution) -> Resolution:
    """A somewhat finer resolution, for work on a single design."""
    _require_strip(panel)
    return strip_model.sharper(panel, shape, resolution)


def surface_plan(surface: Surface, designs: int = 1) -> Plan:
    """A surface's design model, once it is clear that a batch and the finer check both fit."""
    arguments = surface.panel, surface.shape, surface.resolution
    plan = design_plan(*arguments)
    plan.require_memory(designs)
    check_plans(*arguments)[1].require_memory()
    return plan


def _require_strip(panel: Panel) -> None:
    if not panel.is_strip:
        raise InputError(f"size_m {list(panel.size_m)} is a plate; only strips, [Lx], are solved")
