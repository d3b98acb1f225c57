"""The printed plate's quality tables: `python -m scripts.quality.printed_plate TABLE`.

designs FOLDER   write the designs that scripts/references/openems_plate.py judges
openems          the stored verdicts beside risnet's own figures
boards           the same for boards with vias, with lines across the cells, and with two loads
states           continuous, two-bit and one-bit loads on the default plate
policy           the policy on unseen angles, at several sizes
edges            what the model for large boards loses on boards that both can solve
"""

import argparse
from pathlib import Path

import numpy as np
import torch

import risnet
from risnet.evaluation.metrics import verify
from risnet.evaluation.response import respond
from risnet.kinds.printed_plate.model import solver_of
from risnet.kinds.printed_plate.slab_model import SlabModel
from risnet.training import summary
from tests.kinds.printed_plate.openems_boards import reported_efficiency, stored_results
from tests.kinds.printed_plate.plates import judged_designs, plate

TARGETS = {"e": (35, 0), "h": (50, 90), "between": (45, 40)}
METHODS = ("phase-gradient", "optimize", "policy")
DRAWINGS = Path(__file__).parents[1] / "references" / "boards"


def drawn(name: str, capacitance: str) -> list[str]:
    """The settings of a board whose loads are R and C alone, as openEMS's are."""
    loads = ["cell.inductance_h=0", f"cell.capacitance_f=[{capacitance}]"]
    return plate(8, f"surface.board={DRAWINGS / name}.yaml", *loads)


# Each board's target, incidence and settings.
BOARDS = {
    "vias": ((-20, 0), (30, 0), drawn("vias", "0.15pF,4pF")),
    "lines": ((40, 30), (0, 0), drawn("lines", "0.1pF,1pF")),
    "two_loads": ((35, 45), (0, 0), ["experiment=dual_polarized", "surface.cells=[6,6]"]),
}


def made(method: str, cells: int, target: tuple[int, int], *settings: str) -> risnet.Design:
    if method == "policy":
        return risnet.load_policy("printed_plate").resized((cells, cells)).design(target)
    return risnet.design(method, target, settings=plate(cells, *settings))


def designs(folder: Path) -> None:
    for cells in (8, 12):
        for method in METHODS:
            for name, target in TARGETS.items():
                made(method, cells, target).save(folder / f"{cells}_{method}_{name}.json")
    for name, (target, incidence, settings) in BOARDS.items():
        for method in METHODS[:2]:
            design = risnet.design(method, target, incidence, settings=settings)
            design.save(folder / f"{name}_{method}.json")


def openems() -> None:
    found = {
        name: (risnet.evaluate(design).efficiency, truth)
        for name, design, truth in judged_designs()
    }
    print(
        f"| cells | method | {' | '.join(map(str, TARGETS.values()))} | mean | over the gradient |"
    )
    print("| --- " * 7 + "|")
    for cells in (8, 12):
        rows = {m: np.array([found[f"{cells}_{m}_{name}"] for name in TARGETS]) for m in METHODS}
        for method, row in rows.items():
            pairs = " | ".join(f"{ours:.3f} / {truth:.3f}" for ours, truth in (*row, row.mean(0)))
            gain = row[:, 1].mean() / rows[METHODS[0]][:, 1].mean()
            print(f"| {cells} × {cells} | {method} | {pairs} | {gain:.2f} × |")
    print(f"largest difference: {max(abs(ours - truth) for ours, truth in found.values()):.3f}")


def boards() -> None:
    results = stored_results()
    print("| board | incidence | target | phase gradient | optimize |\n" + "| --- " * 5 + "|")
    for name in BOARDS:
        runs = [results[f"{name}_{method}"] for method in METHODS[:2]]
        angles = ("({:g}°, {:g}°)".format(*runs[0][key]) for key in ("incidence_deg", "target_deg"))
        pairs = (f"{reported_efficiency(run):.3f} / {run['efficiency']:.3f}" for run in runs)
        print(f"| {' | '.join((name, *angles, *pairs))} |", flush=True)


def states() -> None:
    print("| load | gradient | optimize |\n" + "| --- " * 3 + "|")
    for cell in ("varactor", "two_bit", "one_bit"):
        means = (
            np.mean([verify(made(m, 16, t, f"cell={cell}")).efficiency for t in TARGETS.values()])
            for m in METHODS[:2]
        )
        print(f"| {cell} | {' | '.join(f'{mean:.3f}' for mean in means)} |", flush=True)


def policy(name: str) -> None:
    columns = {}
    for cells in (8, 12, 16):
        resized = risnet.load_policy(name).resized((cells, cells))
        goals = summary.unseen_goals(resized.spec, 100, seed=1)
        columns[f"gradient, {cells}"] = summary.summarize(
            summary.baseline_designs(resized.spec, goals)
        )
        columns[f"policy, {cells}"] = summary.summarize(
            summary.policy_designs(resized.spec, resized.network, goals)
        )
    print(summary.format_summary(columns))


@torch.no_grad()
def edges() -> None:
    print("| cells | side in λ | rms error | largest error |\n" + "| --- " * 4 + "|")
    for cells in (8, 12, 16):
        resized = risnet.load_policy("printed_plate").resized((cells, cells))
        spec, goals = resized.spec, summary.unseen_goals(resized.spec, 40, seed=1)
        panel, solver = spec.surface.panel, solver_of(spec.surface.panel, 1)
        ports = solver.ports(finite=False, area=np.prod(panel.size_m))
        slab = SlabModel(panel, ports, 2, solver.bases, (solver.stack, solver.halves))
        errors = np.array(
            [
                float(respond(slab, one.sheet, one.goal).efficiency) - verify(one).efficiency
                for one in summary.policy_designs(spec, resized.network, goals)
            ]
        )
        figures = panel.wavelengths[0], np.sqrt(np.mean(errors**2)), abs(errors).max()
        print(f"| {cells} × {cells} | {' | '.join(f'{value:.3f}' for value in figures)} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    plain = {"openems": openems, "boards": boards, "states": states, "edges": edges}
    parser.add_argument("table", choices=("designs", "policy", *plain))
    parser.add_argument("folder", nargs="?", type=Path, default=Path("outputs/judged"))
    parser.add_argument("--policy", default="printed_plate")
    options = parser.parse_args()
    if options.table == "designs":
        designs(options.folder)
    elif options.table == "policy":
        policy(options.policy)
    else:
        plain[options.table]()


if __name__ == "__main__":
    main()
