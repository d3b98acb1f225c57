"""The design methods by name."""

from torch import Tensor

from risnet.description.design import AnyDesign, Origin
from risnet.description.geometry import Surface
from risnet.errors import InputError
from risnet.models.kind import kind_of
from risnet.synthesis.objective import Objective
from risnet.synthesis.optimize import OptimizeSettings, optimize
from risnet.synthesis.sinusoid import highest_order, sinusoid

METHODS = ("phase-gradient", "sinusoid", "optimize", "nonlocal", "passive-nonlocal")


def apply_method(
    method: str,
    request: AnyDesign,
    surface: Surface,
    objective: Objective,
    settings: OptimizeSettings,
    response: Tensor | None = None,
) -> AnyDesign:
    """Answer a request, which comes as the phase gradient's design.

    `response` is a user's own T for `nonlocal`, laid out as `NonLocal`'s matrix.
    """
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}. Choose one of: {', '.join(METHODS)}")
    if response is not None and method != "nonlocal":
        raise InputError(f"a response matrix is for the method nonlocal, not {method}")
    if method != "optimize" and (request.nulls_deg or request.interferers_deg):
        raise InputError(f"{method} takes no nulls or interferers. Use the method optimize")
    if method == "phase-gradient":
        return request
    if method == "optimize":
        return optimize(request, surface, objective, settings)

    highest_order(surface, method)
    if further := request.further_goals():
        raise InputError(
            f"{method} takes no {' and no '.join(further)}. Use phase-gradient or optimize"
        )
    if request.faults or (request.cell and request.cell.kind != "continuous"):
        raise InputError(f"{method} has no cells, so it takes no cell model and no faults")
    if method == "sinusoid":
        return request.with_sheet(sinusoid(surface, request.goal), Origin(method=method))
    passive, budget = method == "passive-nonlocal", objective.power_budget
    sheet = kind_of(surface).non_local(
        request, surface, response, passive=passive, power_ratio=budget
    )
    return request.with_sheet(sheet, Origin(method=method, resolution=surface.resolution))
