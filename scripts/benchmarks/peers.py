"""The benchmark's comparisons with other tools. One that is not installed is left out."""

import importlib.util
import math
import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch

import risnet
from risnet.config.composition import compose
from risnet.description.sheets import Cells
from risnet.designer import answer, gradient_request
from risnet.em import fourier
from risnet.graph.constitutive import ELECTRIC
from risnet.kinds.strip.harmonics import LargeStrip
from scripts.benchmarks.timing import Row, seconds

# A TE sheet of constant cells, ηB each, at normal incidence; lengths are in wavelengths. The RCWA
# solvers see it as a slab with ε = 1 + ηB/kd. All four solve the same orders in double precision.
PERIOD = 3.7
SUSCEPTANCE = 2 * np.tan(np.linspace(-1.2, 1.2, 16))
ORDER_COUNTS = (21, 101, 201)
THICKNESS = 1e-6
SAMPLES = 512
"""Points per cell, for the solvers that transform a sampled profile."""
TARGETS = (10, 22, 35, 50, 60, 70)

Solver = Callable[[], tuple[float, np.ndarray]]
"""Gives the power reflected into the orders ±1 together, and its gradient over the cells."""


def _with_torch(reflected: Callable[[torch.Tensor], torch.Tensor]) -> Solver:
    def solve() -> tuple[float, np.ndarray]:
        cells = torch.tensor(SUSCEPTANCE, requires_grad=True)
        total = reflected(cells)
        total.backward()
        return total.item(), cells.grad.numpy()

    return solve


def _permittivity(cells):
    return 1 + cells / (2 * math.pi * THICKNESS)


def _risnet(orders: int) -> Solver:
    strip = LargeStrip(2 * math.pi, PERIOD, "te", orders)
    angles = (torch.arange(-3, 4, dtype=torch.float64) / PERIOD).asin()
    edges = {("strip", "source"): strip.source_coupling(angles[3:4])}
    probe, drive = strip.probe_coupling(angles), {"source": {"wave": torch.ones(1, 1).cdouble()}}

    def reflected(cells: torch.Tensor) -> torch.Tensor:
        sheet = strip.sheet({ELECTRIC: fourier.cell_series(1j * cells, orders - 1)})
        field = strip.far_field(strip.graph(drive, {"strip": sheet}, edges), probe)[:, 0]
        shares = field.abs().square() / (PERIOD**2 * angles.cos())
        return shares[2] + shares[4]

    return _with_torch(reflected)


def _meent(orders: int) -> Solver:
    import meent

    solver = meent.call_mee(
        backend=2,
        pol=0,
        theta=0.0,
        fto=[orders // 2, 0],
        period=[PERIOD, PERIOD],
        wavelength=1.0,
        thickness=[THICKNESS],
        fourier_type=1,
    )

    def reflected(cells: torch.Tensor) -> torch.Tensor:
        solver.ucell = (_permittivity(cells) + 0j).sqrt()[None, None]
        shares = solver.conv_solve().de_ri.flatten()
        return shares[orders // 2 - 1] + shares[orders // 2 + 1]

    return _with_torch(reflected)


def _torcwa(orders: int) -> Solver:
    import torcwa

    def reflected(cells: torch.Tensor) -> torch.Tensor:
        solver = torcwa.rcwa(
            1.0, [orders // 2, 0], [PERIOD, PERIOD], dtype=torch.complex128, device="cpu"
        )
        solver.add_input_layer()
        solver.set_incident_angle(0.0, 0.0)
        solver.add_layer(THICKNESS, _permittivity(cells).repeat_interleave(SAMPLES)[:, None])
        solver.solve_global_smatrix()
        waves = solver.S_parameters([[-1, 0], [1, 0]], port="reflection", polarization="yy")
        return waves.abs().square().sum()

    return _with_torch(reflected)


def _grcwa(orders: int) -> Solver:
    import autograd
    import grcwa

    grcwa.set_backend("autograd")

    def reflected(cells: np.ndarray) -> float:
        stack = grcwa.obj(orders + 1, [PERIOD, 0], [0, 1e-4], 1.0, 0.0, 0.0, verbose=0)
        stack.Add_LayerUniform(0.0, 1.0)
        stack.Add_LayerGrid(THICKNESS, SAMPLES * len(cells), 1)
        stack.Add_LayerUniform(0.0, 1.0)
        stack.Init_Setup()
        stack.MakeExcitationPlanewave(0, 0, 1, 0, order=0)
        stack.GridLayer_geteps(autograd.numpy.repeat(_permittivity(cells), SAMPLES))
        shares, _ = stack.RT_Solve(normalize=1, byorder=1)
        return autograd.numpy.sum(shares * (abs(stack.G[:, 0]) == 1))

    return lambda: autograd.value_and_grad(reflected)(SUSCEPTANCE)


def _installed(name: str) -> bool:
    found = importlib.util.find_spec(name) is not None
    if not found:
        print(f"{name} is not installed, so it is left out", file=sys.stderr)
    return found


def periodic_rows() -> list[Row]:
    """A row for each number of orders, against the fastest RCWA solver, on the CPU."""
    builders = {"meent": _meent, "torcwa": _torcwa, "grcwa": _grcwa}
    builders = {name: build for name, build in builders.items() if _installed(name)}
    rows = []
    for orders in ORDER_COUNTS if builders else ():
        ours, peers = _risnet(orders), {name: build(orders) for name, build in builders.items()}
        time, name = min((seconds(solve, repeats=5), name) for name, solve in peers.items())
        (value, gradient), (other, slope) = ours(), peers[name]()
        error = max(abs(other - value), np.abs(slope - gradient).max())
        measure = f"a periodic sheet's efficiencies and gradient, {orders} orders"
        rows.append(Row(measure, f"{name} (agrees to {error:.0e})", seconds(ours, 101), time))
    return rows


def optimiser(settings: list[str]) -> Callable[[float], risnet.Design]:
    """`risnet.design("optimize", …)` with its settings composed once."""
    config = compose(settings)
    return lambda target: answer("optimize", gradient_request(config, target, 0.0), config)


def _metasurface_py() -> Callable[[float], risnet.Design]:
    from metasurface_py.em import steering_phase
    from metasurface_py.geometry import RectangularLattice

    template = risnet.design("phase-gradient", 0)
    lattice = RectangularLattice(nx=43, ny=1, dx=1.06 / 43, dy=1.06 / 43)

    def design(target: float) -> risnet.Design:
        phase = steering_phase(lattice, np.radians(target), 0.0, template.panel.frequency_hz)
        # Its phases are free up to a constant, and its cells here get the same bounds as ours.
        cell, panel = template.cell, template.panel
        cells: Cells = cell.sheet(cell.follow(torch.tensor(phase)[:, None], panel), panel)
        return replace(template, sheet=cells, target_deg=(target, 0.0))

    return design


def quality_rows() -> dict[str, tuple[float, float, float]]:
    """Mean efficiency, worst Floquet level and seconds per design, over `TARGETS`."""
    tools = {"risnet, policy": risnet.load_policy().design, "risnet, optimize": optimiser([])}
    if _installed("metasurface_py"):
        tools["metasurface-py"] = _metasurface_py()
    rows = {}
    for name, tool in tools.items():
        metrics = [risnet.evaluate(tool(target)) for target in TARGETS]
        rows[name] = (
            float(np.mean([m.efficiency for m in metrics])),
            max(m.floquet_db for m in metrics),
            seconds(lambda tool=tool: tool(35), repeats=3),
        )
    return rows
