"""Designs are made over the whole family, and their figures are those of its nominal member."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from risnet.description.cells import Cell
from risnet.description.geometry import Panel
from risnet.graph.krylov import Convergence
from risnet.graph.lattice import LARGEST_DENSE
from risnet.kinds.elements.family import family_for
from risnet.kinds.elements.lattice import Element, Lattice
from risnet.kinds.elements.model import ElementModel, FarFieldGrid
from risnet.models.kind import Shape
from risnet.models.model import Plan

_ZONES, _FINER_ZONES = 4, 6
_CHECK_RESIDUAL, _SLOW_RESIDUAL = 1e-4, 3e-3
_LIVE_MATRICES = 4
_BYTES_PER_UNKNOWN = 2500
_BYTES_PER_DIRECTION = 400
_BATCH_BYTES = 1e8


@dataclass(frozen=True)
class Recipe:
    """An `ElementModel`'s arguments.

    Attributes:
        far_grid: makes the panel's far-field grid for a number of samples per beamwidth.
        whole: whether all the members are solved, rather than the first.
    """

    panel: Panel
    lattice: Lattice
    far_grid: Callable[[Panel, int], FarFieldGrid]
    samples: int
    residual: float
    whole: bool
    members: tuple[Element, ...]

    @property
    def solved(self) -> tuple[Element, ...]:
        """The members that the model holds."""
        return self.members if self.whole else self.members[:1]

    def build(self) -> ElementModel:
        """The model."""
        far_grid = self.far_grid(self.panel, self.samples)
        convergence = Convergence(self.residual, _SLOW_RESIDUAL)
        return ElementModel(
            self.panel, self.lattice, self.solved, far_grid, self.samples, convergence
        )

    def plan(self) -> "ElementPlan":
        """The model's plan."""
        (_, ny), boards = self.lattice.shape, len(self.solved)
        unknowns = math.prod(self.lattice.shape) * len(self.lattice.ports)
        width, height = (math.pi * self.samples * side + 1 for side in self.panel.wavelengths)
        directions = max(width, height) * height
        each = _LIVE_MATRICES * 16 * unknowns if unknowns <= LARGEST_DENSE else _BYTES_PER_UNKNOWN
        memory = boards * (each * unknowns + _BYTES_PER_DIRECTION * directions)
        memory += 16 * ny * directions
        batch = math.ceil(_BATCH_BYTES / (memory * len(self.members) / boards))
        return ElementPlan(Recipe.build, (self,), unknowns, memory, batch)


@dataclass(frozen=True)
class ElementPlan(Plan):
    """A plan whose one argument is a `Recipe`."""

    @property
    def recipe(self) -> Recipe:
        """The plan's one argument, which is its `Recipe`."""
        (recipe,) = self.arguments
        assert isinstance(recipe, Recipe)
        return recipe

    def given(self, cell: Cell | None) -> Plan:
        recipe = self.recipe
        lattice = replace(recipe.lattice, zones=_ZONES)
        return replace(recipe, members=family_for(recipe.panel, lattice, cell)).plan()

    def family(self) -> Plan:
        return replace(self.recipe, whole=True).plan()


def lattice_of(panel: Panel, shape: Shape, ports: tuple[int, ...]) -> Lattice:
    """A panel's lattice, at the resolution that designs are made at."""
    x, y = (math.tau * side / count for side, count in zip(panel.wavelengths, shape, strict=True))
    return Lattice(shape, (x, y), ports, _ZONES)


def design_recipe(
    panel: Panel,
    lattice: Lattice,
    far_grid: Callable[[Panel, int], FarFieldGrid],
    samples: int,
    residual: float,
) -> Recipe:
    """The recipe for the whole family of boards, before any cell has narrowed it."""
    members = family_for(panel, lattice, None)
    return Recipe(panel, lattice, far_grid, samples, residual, whole=True, members=members)


def checks_of(design: Recipe, samples: int) -> list[Plan]:
    """The nominal member as designs see it, and with finer integrals and more harmonics."""
    check = replace(design, samples=samples, residual=_CHECK_RESIDUAL, whole=False)
    finer = replace(check, lattice=replace(design.lattice, zones=_FINER_ZONES))
    return [check.plan(), finer.plan()]


def caveat_for(printed: str) -> str:
    """`Kind.caveat`, which names the surface that takes a board."""
    return (
        "A reflection does not fix how cells couple, so that range is an estimate. On simulated\n"
        "boards it held 89 of 108 designs on strips, and 20 of 24 on plates.\n"
        f"Giving the board, with surface={printed}, replaces it."
    )
