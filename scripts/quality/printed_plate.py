"""The printed plate's quality tables: `python -m scripts.quality.printed_plate TABLE`.

designs FOLDER   write the designs that scripts/references/openems_plate.py solves
openems          the stored verdicts beside risnet's own figures
boards           the same for boards with vias, with lines across the cells, and with two loads
states           continuous, two-bit and one-bit loads on the default plate
policy           the policy on unseen angles, at several sizes
large            the policy against `optimize` on 32 × 32 and 64 × 64 cells
edges BOARD ...  what the model for large boards loses on boards that both can solve
"""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np
import torch

import risnet
from risnet.config.composition import compose
from risnet.description.design import stacked
from risnet.description.goal import tangential
from risnet.evaluation.metrics import check_models, verify
from risnet.evaluation.response import respond
from risnet.kinds.printed_plate.model import array_error, array_model
from risnet.training import summary
from scripts.benchmarks.printed_plate import PANELS
from tests.kinds.printed_plate.openems_boards import reported_efficiency, stored_results
from tests.kinds.printed_plate.plates import openems_designs, plate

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
        for name, design, truth in openems_designs()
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


def large(name: str) -> None:
    print("| cells | target | phase gradient | policy | optimize | optimize's CPU s |")
    print("| --- " * 6 + "|")
    for cells, target in itertools.product((32, 64), ((45, 30), (35, 0), (50, 90))):
        designs = [made("phase-gradient", cells, target)]
        designs.append(risnet.load_policy(name).resized((cells, cells)).design(target))
        figures, start = [verify(one).efficiency for one in designs], time.process_time()
        figures.append(verify(made("optimize", cells, target)).efficiency)
        shown = " | ".join(f"{one:.3f}" for one in figures)
        print(f"| {cells} | {target} | {shown} | {time.process_time() - start:.0f} |", flush=True)


@torch.no_grad()
def edges(boards: list[str]) -> None:
    print(
        "| board | cells | efficiency: mean error | 90th percentile | model_error | covered | "
        "specular field: rms | its rms error |\n" + "| --- " * 8 + "|"
    )
    for name, _, size in (board.partition(":") for board in boards):
        config = compose([*PANELS[name], f"surface.cells=[{size.replace('x', ',')}]"])
        goals, panel = summary.unseen_goals(config, 40, seed=1), config.surface.panel
        designs = list(summary.baseline_designs(config, goals))
        if name == "ports":
            policy = risnet.load_policy("printed_plate").resized(config.surface.cells)
            designs += summary.policy_designs(policy.spec, policy.network, goals)
        sheets, goals = stacked(designs)
        found = [
            (
                respond(model, sheets, goals).efficiency,
                model(sheets, goals.incidence[:, None]).field(tangential(goals.incidence)[:, None]),
            )
            for model in (check_models(designs[0])[1], array_model(panel, 1, 2, 1e-4))
        ]
        error, bound = found[1][0] - found[0][0], array_error(panel)
        lobes = (one.flatten(1).norm(dim=-1) for one in (found[0][1], found[1][1] - found[0][1]))
        figures = error.mean(), error.abs().quantile(0.9), bound
        print(
            f"| {name} | {size} |",
            *(f"{one:.3f} |" for one in figures),
            f"{(error.abs() <= bound).sum()} of {len(error)} |",
            *(f"{one.square().mean().sqrt():.3f} |" for one in lobes),
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    plain = {"openems": openems, "boards": boards, "states": states}
    parser.add_argument("table", choices=("designs", "policy", "large", "edges", *plain))
    parser.add_argument("names", nargs="*", help="a folder, or boards such as ports:32x32")
    parser.add_argument("--policy", default="printed_plate")
    options = parser.parse_args()
    if options.table == "designs":
        designs(Path(*options.names or ["outputs/openems"]))
    elif options.table == "edges":
        edges(options.names or ["ports:12x12", "ports:20x20"])
    elif options.table in plain:
        plain[options.table]()
    else:
        {"policy": policy, "large": large}[options.table](options.policy)


if __name__ == "__main__":
    main()
