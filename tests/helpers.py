"""Small surfaces and runs that many tests share."""

from pathlib import Path

import torch

from risnet.api import Design
from risnet.description.cells import ContinuousCell
from risnet.description.goal import Goal
from risnet.description.sheets import Cells
from risnet.kinds.panels import ModelledSurface
from risnet.synthesis.phase_gradient import phase_gradient

DATA = Path(__file__).parent / "data"
FREQUENCY = 2.99792458e9

TINY_RUN = [
    "surface.size_m=0.3",
    "surface.cells=12",
    "policy.channels=8",
    "trainer.max_steps=6",
    "trainer.batch_size=4",
    "trainer.log_every=2",
    "trainer.checkpoint_every=2",
    "trainer.validation_grid=[1,2]",
    "trainer.report_pairs=2",
    "angles.target_deg=[60,70]",
]


def strip(**changes):
    values = {"frequency_hz": FREQUENCY, "size_m": 1.06, "cells": 43, "polarization": "tm"}
    return ModelledSurface(**values | changes)


def gradient_design(target, incidence=0.0, surface=None, **cell):
    surface = surface or strip()
    directions = (incidence, 0.0), (target, 0.0)
    sheet = phase_gradient(surface, ContinuousCell(**cell), Goal.from_degrees(*directions))
    return Design(surface.panel, sheet, *directions)


def cell_design(impedance, target, incidence=0.0, **surface):
    cells = Cells(torch.as_tensor(impedance, dtype=torch.complex128)[:, None])
    return Design(strip(**surface).panel, cells, (incidence, 0.0), (target, 0.0))


def random_complex(*shape, seed=0):
    generator = torch.Generator().manual_seed(seed)
    return torch.randn(*shape, dtype=torch.complex128, generator=generator)
