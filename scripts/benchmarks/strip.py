"""Measure risnet's speed as ratios within one run: `python -m scripts.benchmarks.strip`.

Rows that compare with other tools need them installed:
pip install torcwa grcwa meent metasurface-py
"""

import argparse
import json
import platform
import resource
import subprocess
import sys
from unittest import mock

import torch

import risnet
from risnet.config.composition import compose
from risnet.description.goal import in_plane, tangential
from risnet.description.sheets import Cells
from risnet.em import fourier
from risnet.evaluation.response import respond
from risnet.graph import linear
from risnet.graph.constitutive import ELECTRIC, MAGNETIC
from risnet.graph.waves import WAVE
from risnet.models.plans import surface_plan
from risnet.synthesis.objective import Lagrangian
from risnet.synthesis.phase_gradient import phase_gradient
from scripts.benchmarks import peers
from scripts.benchmarks.timing import Row, seconds


class Problem:
    """A training batch of phase gradients on a strip, in single precision."""

    def __init__(self, device: str, batch: int, settings: tuple[str, ...] = ()) -> None:
        config = compose(settings)
        self.model = surface_plan(config.surface).build().to(device, torch.float32)
        self.goals = config.draw(batch, torch.Generator().manual_seed(0)).to(device, torch.float32)
        self.impedance = phase_gradient(config.surface, config.cell, self.goals).impedance
        self.loss = Lagrangian(config.objective).to(device)

    def step(self) -> None:
        """All the metrics, the loss, and its gradient with respect to the cells."""
        cells = Cells(self.impedance.clone().requires_grad_())
        self.loss(respond(self.model, cells, self.goals)).sum().backward()

    @torch.no_grad()
    def solve(self, angles: torch.Tensor | None = None) -> torch.Tensor:
        """The first design's far field, toward its target or between all pairs of `angles`."""
        goal = self.goals[:1]
        incidence, observed = (goal.incidence, goal.target) if angles is None else (angles, angles)
        return self.model(Cells(self.impedance[0]), incidence).toward(tangential(observed))

    def beam(self, impedance: torch.Tensor) -> torch.Tensor:
        """F toward each target, through the graph."""
        strip, goals = self.model.strip, self.goals
        return strip(strip.opaque(impedance[..., 0]), goals.incidence[:, :1], goals.target[:, :1])

    def literal_beam(self, impedance: torch.Tensor) -> torch.Tensor:
        """The same as G₃₂ D (I − G₂₂ D)⁻¹ G₂₁ in the paper's layout, with an explicit inverse.

        D is 4N × 8N: two currents in two polarisations, from their fields on two faces.
        """
        strip, goals = self.model.strip, self.goals
        size = strip.modes
        series = fourier.cell_series(impedance[..., 0], size - 1)
        index = torch.arange(size, device=series.device)
        toeplitz = series[:, index[:, None] - index + size - 1]
        edge = ((-1.0) ** index).to(series)[:, None] / size**0.5
        free = torch.eye(size).to(series) - edge @ edge.T
        across = free @ torch.linalg.inv(free @ toeplitz @ free / 2 + edge @ edge.T) @ free
        laws = {ELECTRIC: across, MAGNETIC: 2 * toeplitz}
        source = dict(strip.source_coupling(goals.incidence[:, :1]).items())
        probe = dict(strip.probe_coupling(goals.target[:, :1]).items())
        d = series.new_zeros(len(series), 4, size, 8, size)
        g22, g21 = series.new_zeros(8, size, 4, size), series.new_zeros(len(series), 8, size, 1)
        g32 = series.new_zeros(len(series), 1, 4, size)
        for current, channel in ((0, ELECTRIC), (3, MAGNETIC)):
            g32[:, :, current] = probe[WAVE, channel].dense()
            for face in (2 * current, 2 * current + 1):
                d[:, current, :, face] = laws[channel] / 2
                g22[face, :, current] = strip.self_coupling(channel).dense()
                g21[:, face] = source[channel, WAVE].dense()
        d, g22 = d.reshape(-1, 4 * size, 8 * size), g22.reshape(8 * size, 4 * size)
        feedback = torch.linalg.inv(torch.eye(8 * size).to(series) - g22 @ d)
        return g32.flatten(2) @ d @ feedback @ g21.flatten(1, 2)


def physics_rows(device: str) -> list[Row]:
    problem, matrices = Problem(device, 24), []

    def record(matrix, *arguments, solve=linear.solve):
        matrices.append(matrix.clone())
        return solve(matrix, *arguments)

    with mock.patch.object(linear, "solve", record):
        problem.step()
    step = seconds(problem.step)
    bare = seconds(lambda: [torch.linalg.lu_factor_ex(matrix) for matrix in matrices])

    def gradient(beam, impedance: torch.Tensor) -> torch.Tensor:
        impedance = impedance.clone().requires_grad_()
        return torch.autograd.grad(beam(impedance).abs().square().sum(), impedance)[0]

    transfer = seconds(lambda: gradient(problem.beam, problem.impedance))
    literal = seconds(lambda: gradient(problem.literal_beam, problem.impedance), repeats=1)
    # Its explicit inverses spoil the dense formula's gradient in single precision.
    problem.model.double()
    problem.goals = problem.goals[:1].to(torch.float64)
    ours, theirs = (
        gradient(beam, problem.impedance[:1].cdouble())
        for beam in (problem.beam, problem.literal_beam)
    )
    error = (theirs - ours).norm() / ours.norm()
    name, lu = "forward and backward, batch of 24", "its bare LU factorisations"
    return [
        Row(f"the transfer function, {name}", lu, transfer, bare),
        Row("the same with all the metrics and the loss", lu, step, bare),
        Row("the same", f"the paper's dense formula (agrees to {error:.0e})", step, literal),
    ]


def query_rows(device: str) -> list[Row]:
    policy, problem = risnet.load_policy().to(device), Problem(device, 1)
    solve = seconds(problem.solve)
    targets = torch.linspace(-70, 70, 1000).tolist()
    sines = 2 * fourier.centres(200, problem.impedance)
    queries = seconds(lambda: list(policy.designs(targets)), repeats=3) / len(targets)

    # The fewest steps from one start with which `optimize` is as efficient as the policy.
    angles = (22, 35, 50, 60)
    wanted = sum(risnet.evaluate(policy.design(angle)).efficiency for angle in angles) / 4
    for steps in (10, 20, 40, 80, 160, 320):
        settings = ["optimize.starts=1", f"optimize.steps={steps}", "optimize.polish_steps=0"]
        optimise = peers.optimiser(settings)
        reached = sum(risnet.evaluate(optimise(angle)).efficiency for angle in angles) / 4
        if reached >= wanted:
            break
    search = seconds(lambda: [optimise(angle) for angle in angles], repeats=3) / 4
    rival = f"optimize on the CPU, {steps} steps (efficiency {reached:.3f}; policy {wanted:.3f})"
    return [
        Row("one policy query", "one solve", seconds(lambda: policy.design(35)), solve),
        Row("1,000 queries in a batch, per design", rival, queries, search),
        Row(
            "a transfer map of 200 × 200 angles",
            "one solve",
            seconds(lambda: problem.solve(in_plane(sines.asin()))),
            solve,
        ),
    ]


def width_rows(device: str) -> list[Row]:
    """Each width runs in a process of its own, so that its peak memory can be read."""
    command = [sys.executable, "-m", "scripts.benchmarks.strip", "--device", device, "--width"]
    wide, narrow = (json.loads(subprocess.check_output([*command, w])) for w in ("10", "1"))
    name = "a strip ten times as wide, one design, "
    return [
        Row(name + "forward and backward", "the default strip", wide[0], narrow[0]),
        Row(name + "its bare LU factorisations", "the default strip", wide[1], narrow[1]),
        Row(name + "peak memory added", "the default strip", wide[2], narrow[2], "MB"),
    ]


def measure_width(device: str, factor: int) -> list[float]:
    def peak() -> float:
        if device != "cpu":
            return torch.cuda.max_memory_allocated() / 1e6
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            1e6 if sys.platform == "darwin" else 1e3
        )

    Problem(device, 1, ("surface.size_m=0.1", "surface.cells=4")).step()
    before = peak()
    problem = Problem(
        device, 1, (f"surface.size_m={1.06 * factor}", f"surface.cells={43 * factor}")
    )
    step, memory = seconds(problem.step, repeats=5), peak() - before
    matrix = torch.randn(2 * (problem.model.unknowns,), dtype=torch.complex64, device=device)
    return [step, 2 * seconds(lambda: torch.linalg.lu_factor_ex(matrix), repeats=5), memory]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu", choices=("cpu", "cuda"))
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--width", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.device == "cuda" and not torch.cuda.is_available():
        parser.error("PyTorch finds no CUDA device here")
    if options.width:
        print(json.dumps(measure_width(options.device, options.width)))
        return
    # A new process inherits its parent's peak memory, so the widths go first.
    widths = width_rows(options.device)
    rows = (
        physics_rows(options.device) + peers.periodic_rows() + query_rows(options.device) + widths
    )
    quality = peers.quality_rows()
    threads = torch.get_num_threads()
    machine = f"{platform.machine()}, {options.device}, threads: {threads}, {torch.__version__}"
    if options.json:
        listed = [vars(row) | {"ratio": row.ours / row.theirs} for row in rows]
        print(json.dumps({"machine": machine, "speed": listed, "quality": quality}))
        return
    print(f"{machine}\n\n| measure | against | risnet | other | ratio |\n{'| --- ' * 5}|")
    print(*(row.markdown() for row in rows), sep="\n")
    print(f"\n| tool | mean efficiency | worst floquet_db | ms per design |\n{'| --- ' * 4}|")
    for name, (efficiency, floquet, time) in quality.items():
        print(f"| {name} | {efficiency:.3f} | {floquet:.1f} | {1e3 * time:.1f} |")


if __name__ == "__main__":
    main()
