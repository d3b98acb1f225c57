"""Small plates that the tests of this folder share."""

import torch

from risnet.api import Design
from risnet.description.geometry import Resolution
from risnet.description.sheets import Cells
from risnet.kinds.panels import ModelledSurface
from risnet.models.plans import design_plan
from tests.helpers import FREQUENCY, random_complex


def plate(nx, ny, polarization="tm", cell_m=(0.025, 0.025), frequency_hz=FREQUENCY):
    size = nx * cell_m[0], ny * cell_m[1]
    return ModelledSurface(
        frequency_hz=frequency_hz, size_m=size, cells=(nx, ny), polarization=polarization
    )


def model_of(surface, patches=2, residual=1e-9):
    resolution = Resolution(patches=patches, residual=residual)
    return design_plan(surface.panel, surface.shape, resolution).build()


def random_cells(*shape, magnitude=0.9, seed=0):
    reflection = magnitude * random_complex(*shape, seed=seed).sgn()
    return Cells((1 + reflection) / (1 - reflection))


def design_of(surface, cells, incidence=(0.0, 0.0), target=(40.0, 20.0)):
    return Design(surface.panel, cells, incidence, target)


def radians(*directions):
    return torch.tensor(directions, dtype=torch.float64).deg2rad()
