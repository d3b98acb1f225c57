"""Design from a printed board's table alone, and put the states on that board.

python -m scripts.quality.table_only [--states N] [--oblique] [--boards NAME ...] [--reference]
"""

import argparse
import cmath
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

import risnet
from risnet.config.composition import compose
from risnet.config.run import RunConfig
from risnet.description.goal import in_plane
from risnet.description.sheets import Cells, cells_of
from risnet.evaluation.metrics import verify
from tests.kinds.printed_strip.boards import BOARDS, TE, board, reference_metrics

GOALS = ((0, 22), (0, 35), (0, 50), (0, 65), (20, -30), (-25, 10))
"""Incidence and target, in degrees."""
OBLIQUE_DEG = (30, 50)
HELD_OUT = {
    "held out: TM, 5.8 GHz": board(
        "surface.frequency_hz=5.8GHz", "surface.cells=36", "cell.capacitance_f=[0.08pF,0.8pF]",
        "cell.inductance_h=0.3nH", pitch_m="[14mm,12mm]", feature_m="1.5mm", height_m="1.6mm",
        permittivity=2.65, loss_tangent=0.002, rim_m="4mm",
    ),
    "held out: TM, 10 GHz": board(
        "surface.frequency_hz=10GHz", "surface.cells=40", "cell.capacitance_f=[0.03pF,0.4pF]",
        "cell.inductance_h=0.15nH", pitch_m="[6.8mm,6.8mm]", feature_m="1.2mm", height_m="0.762mm",
        permittivity=3.38, loss_tangent=0.0027, rim_m="2mm",
    ),
    "held out: TE, 2.6 GHz": board(
        TE, "surface.frequency_hz=2.6GHz", "surface.cells=28", "cell.capacitance_f=[0.15pF,1.5pF]",
        pitch_m="[36mm,14mm]", feature_m="5mm", height_m="4mm", permittivity=4.3, loss_tangent=0.01,
    ),
}  # fmt: skip
"""Boards that had no part in the choice of the family."""
PLATES = {
    "plate": ["surface=printed_plate"],
    "plate, 12 × 12 on 1.5 mm": [
        "surface=printed_plate", "surface.cells=[12,12]", "surface.board.height_m=1.524mm"
    ],
}  # fmt: skip


@dataclass(frozen=True)
class Outcome:
    """One design's efficiency as it is reported and as it is built."""

    reported: float
    low: float
    high: float
    built: float


def state_loads(config: RunConfig, count: int) -> Cells:
    """The varactor at settings that are spread over its range, as a column of loads."""
    spread = (torch.arange(count, dtype=torch.float64) + 0.5) / count
    return config.cell.sheet(spread[:, None, None], config.surface)


def write_table(path: Path, config: RunConfig, loads: Cells, angles_deg: tuple[int, ...]) -> None:
    """The infinite array's reflections, as a unit-cell simulation would give them."""
    panel = config.surface.panel
    waves = in_plane(torch.tensor(angles_deg, dtype=torch.float64).deg2rad())
    lines = ["state,theta_deg,magnitude,phase_deg"]
    for theta, unit in zip(angles_deg, panel.kind.unit_cells(panel, waves), strict=True):
        for state, load in enumerate(loads.impedance.flatten().tolist()):
            size, phase = cmath.polar(unit.reflection(load))
            lines.append(f"{state},{theta},{min(size, 1):.6f},{math.degrees(phase):.4f}")
    path.write_text("\n".join(lines) + "\n")


def outcomes(
    drawing: list[str], states: int, *, oblique: bool, independent: bool, goals: tuple = GOALS
) -> dict[str, list[Outcome]]:
    """For each method, a design for each goal."""
    config = compose(drawing)
    surface, loads = config.surface, state_loads(config, states)
    found: dict[str, list[Outcome]] = {"phase-gradient": [], "optimize": []}
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "table.csv")
        write_table(table, config, loads, (0, *OBLIQUE_DEG * oblique))
        shape = "surface=strip" if surface.is_strip else "surface=plate"
        settings = [shape, "cell=table", f"cell.path={table}"] + [
            f"surface.{key}={value}"
            for key, value in (
                ("frequency_hz", surface.frequency_hz),
                ("size_m", list(surface.size_m)),
                ("cells", list(surface.cells)),
                ("polarization", surface.polarization),
            )
        ]
        for method, results in found.items():
            for incidence, target in goals:
                design = risnet.design(method, target, incidence, settings=settings)
                metrics = verify(design)
                sheet = cells_of(loads.impedance[design.states].reshape(surface.shape), surface)
                real = risnet.Design(surface.panel, sheet, design.incidence_deg, design.target_deg)
                built = (
                    reference_metrics(real)["efficiency"]
                    if independent
                    else verify(real).efficiency
                )
                results.append(Outcome(metrics.efficiency, *metrics.efficiency_range, built))
    return found


def row(name: str, found: dict[str, list[Outcome]]) -> str:
    gradient, best = (np.mean([one.built for one in results]) for results in found.values())
    every = [one for results in found.values() for one in results]
    widths = [one.high - one.low for one in every]
    inside = (sum(one.low <= one.built <= one.high for one in part) for part in found.values())
    return (
        f"| {name} | {gradient:.3f} | {best:.3f} | {best - gradient:+.3f} | "
        f"{np.mean([one.reported for one in found['optimize']]):.3f} | "
        f"{' and '.join(map(str, inside))} of {len(every) // 2} | "
        f"{np.mean(widths):.2f} | {max(widths):.2f} |"
    )


def main() -> None:
    boards = BOARDS | HELD_OUT | PLATES
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=16)
    parser.add_argument("--oblique", action="store_true", help="add rows at 30° and 50°")
    parser.add_argument("--boards", nargs="+", choices=list(boards), default=list(boards))
    parser.add_argument(
        "--reference", action="store_true", help="use the tests' independent solver"
    )
    options = parser.parse_args()
    print("| board | gradient | optimize | gain | reported | in range | mean width | widest |")
    print("| --- " * 8 + "|")
    total: dict[str, list[Outcome]] = {}
    for name in options.boards:
        found = outcomes(
            boards[name],
            options.states,
            oblique=options.oblique,
            independent=options.reference,
        )
        print(row(name, found), flush=True)
        total = {method: total.get(method, []) + results for method, results in found.items()}
    print(row("all", total))


if __name__ == "__main__":
    main()
