"""The `Kind` of the ideal strip, and what every strip shares."""

from collections.abc import Sequence

from torch import Tensor

from risnet.description.design import DesignValue
from risnet.description.geometry import Panel, Resolution, Surface
from risnet.description.sheets import NonLocal
from risnet.kinds.strip import model, non_local
from risnet.kinds.strip.interference import interference
from risnet.models.kind import Kind, Shape
from risnet.models.model import Plan
from risnet.synthesis.sinusoid import highest_order

_BATCH = 4


class AnyStrip(Kind):
    """A surface that is uniform along y, whatever its cells are made of."""

    def interference_plan(self, panel: Panel, shape: Shape, resolution: Resolution) -> Plan:
        """The first of the finer models."""
        return self.check_plans(panel, shape, resolution)[0]

    def interference(self, designs: Sequence[DesignValue]) -> list[dict[str, float | None]]:
        first = designs[0]
        arguments = first.panel, first.sheet.shape, first.resolution or Resolution()
        model = self.interference_plan(*arguments).shared()
        # Each design has a whole pattern for each incidence, and small batches stay in the cache.
        batches = (designs[start : start + _BATCH] for start in range(0, len(designs), _BATCH))
        return [vars(found) for batch in batches for found in interference(model, batch)]


class IdealStrip(AnyStrip):
    """The paper's surface."""

    name = "strip"
    takes_harmonics = True
    design_plan = staticmethod(model.design_plan)
    check_plans = staticmethod(model.check_plans)
    sharper = staticmethod(model.sharper)
    search_resolution = staticmethod(model.search_resolution)

    def caveat(self, panel: Panel) -> str:
        return "These cells are ideal. For a real board, which differs, use surface=printed_strip."

    def non_local(
        self,
        request: DesignValue,
        surface: Surface,
        response: Tensor | None,
        *,
        passive: bool,
        power_ratio: float,
    ) -> NonLocal:
        highest, goal = highest_order(surface, "a non-local sheet"), request.goal
        count = 2 * highest + 1 if response is None else len(response) // 2
        strip = model.design_plan(request.panel, (count, 1), surface.resolution).shared()
        assert isinstance(strip, model.StripModel)
        if passive:
            response = non_local.passive_response(strip.strip, goal, highest)
        elif response is None:
            response = non_local.one_element(strip, goal, highest, power_ratio)
        return non_local.realise(strip.strip, response)


KIND = IdealStrip()
