"""A panel whose model knows only plane waves, as a node of a scene's graph.

Its front scatters as the model says. It casts a shadow, and its back is metal, both by physical
optics.
"""

import math
from collections.abc import Callable
from functools import lru_cache, singledispatch

import torch
from torch import Tensor

from risnet.description.goal import in_plane
from risnet.description.sheets import Sheet
from risnet.em import fourier
from risnet.em.constants import FIELD_PARTS
from risnet.em.space.bodies import Basis
from risnet.em.space.lines import Line
from risnet.graph.feedback import Channels
from risnet.kinds.elements.model import ElementModel
from risnet.memory import require_memory
from risnet.models.far_field_grid import plate_angles
from risnet.models.model import SurfaceModel
from risnet.models.ports import PortRadiation
from risnet.models.prolate_waves import ProlateModel
from risnet.scene.aperture import BACK, FRONT, Aperture

Scattering = Callable[[Tensor], Tensor]
"""A map from the waves that arrive on the front to those that leave; see `Aperture`."""

_METAL, _SHADOW = -1, 0


class WaveNode:
    """A node that maps all other objects' field to the panel's equivalent currents."""

    def __init__(self, model: SurfaceModel, sheet: Sheet, basis: Basis) -> None:
        self.basis, columns = basis, model.panel.sides == 1
        self.unknowns = model.unknowns
        self.aperture = _aperture(basis.lines, columns)
        self.board = self.aperture.over(tuple(line.length for line in basis.lines))
        self.front = (_extruded if columns else _scattering)(model, sheet, self.aperture)

    def __call__(self, fields: Channels) -> dict[str, Tensor]:
        columns = next(iter(fields.values())).shape[-1]
        aperture = self.aperture
        waves = aperture.arriving(self.basis.expand(fields, columns)[:, :2].flatten(0, 1))
        own = {
            FRONT: self.front(waves[FRONT]),
            BACK: aperture.optics(self.board, waves[BACK], BACK, _METAL),
        }
        leaving = {s: own[s] + aperture.optics(self.board, waves[-s], -s, _SHADOW) for s in own}
        return self.basis.project(aperture.currents(leaving).unflatten(0, (2, 2)))


_aperture: Callable[[tuple[Line, Line], bool], Aperture] = lru_cache(maxsize=2)(Aperture)


def _sides(model: SurfaceModel) -> tuple[float, ...]:
    return tuple(model.panel.wavenumber * side for side in model.panel.size_m)


def _extruded(model: SurfaceModel, sheet: Sheet, aperture: Aperture) -> Scattering:
    """Each height of a strip scatters as an infinite strip, and is metal to the other wave."""
    board = aperture.over(tuple(line.length for line in aperture.lines))
    served = FIELD_PARTS.index(model.panel.polarization)
    u = aperture.directions[:, 0, 0]
    field = model(sheet, in_plane(-u.asin())).field(torch.stack([u, 0 * u], -1))
    matrix = -2 * _sides(model)[0] * field[:, served]
    other = torch.tensor([[served], [1 - served]])

    def scatter(waves: Tensor) -> Tensor:
        heights = torch.einsum("abn,abk->ank", board.y, waves[:, :, served])
        sent = torch.einsum("abn,ank->abk", board.y, torch.tensordot(matrix, heights, 1))
        metal = aperture.optics(board, other * waves, FRONT, _METAL)
        return other * metal + (1 - other) * sent[:, :, None]

    return scatter


@singledispatch
def _scattering(model: SurfaceModel, sheet: Sheet, aperture: Aperture) -> Scattering:
    raise TypeError(f"a scene has no node for a {type(model).__name__}")


@_scattering.register
def _ports(model: ProlateModel, sheet: Sheet, aperture: Aperture) -> Scattering:
    directions = aperture.directions[..., :2].flatten(0, 1)
    incidence = plate_angles(directions) * directions.new_tensor([-1, 1])
    waves = model.wave_count
    require_memory(500 * waves * len(directions), "this panel's waves", "Use a smaller panel.")
    sent = [model.in_polarization(wave)(sheet, incidence).waves for wave in FIELD_PARTS]
    matrix = -2 * math.prod(_sides(model)) * torch.stack(sent, -1).flatten(1)

    def scatter(waves: Tensor) -> Tensor:
        radiation = PortRadiation(model, matrix @ waves.flatten(0, 2))
        return radiation.field(directions).reshape(waves.shape)

    return scatter


@_scattering.register
def _elements(model: ElementModel, sheet: Sheet, aperture: Aperture) -> Scattering:
    shape, sides = model.lattice.shape, _sides(model)
    patterns, structural = (
        part[0] for part in model.patterns(plate_angles(aperture.directions[..., :2]).flatten(0, 1))
    )
    patterns = patterns.unflatten(0, aperture.directions.shape[:2])
    structural = structural.reshape(*aperture.directions.shape[:2], 2, 1)
    board = aperture.over(sides)
    pitch = model.lattice.pitch
    cells = aperture.at(*(p * fourier.offsets(n) for p, n in zip(pitch, shape, strict=True)))

    def scatter(waves: Tensor) -> Tensor:
        drive = 2 * cells.gather(patterns.mT @ waves).flatten(0, 2)
        currents = model.currents(sheet, drive[None])[0]
        sent = patterns @ cells.spread(currents.unflatten(0, (-1, *shape)))
        mirrored = structural * aperture.optics(board, waves, FRONT, 1)
        mirrored = mirrored + aperture.optics(board, structural * waves, FRONT, 1)
        return mirrored / 2 - 2 * math.prod(pitch) * sent

    return scatter
