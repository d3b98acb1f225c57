"""Judge printed strips with the tests' independent solver.

python -m scripts.quality.printed_strip policy [--policy RUN] [--pairs N]
python -m scripts.quality.printed_strip optimize|boards|ideal
"""

import argparse

import numpy as np
import torch

import risnet
from risnet.config.composition import compose
from risnet.evaluation.metrics import Figures
from risnet.training import summary
from scripts.quality.strip import policy_table
from tests.kinds.printed_strip.boards import BOARDS, reference_metrics

ANGLES = (22, 35, 50, 65)


def row(name: str, settings: list[str]) -> None:
    cells = []
    for method in ("phase-gradient", "optimize"):
        designs = [risnet.design(method, angle, settings=settings) for angle in ANGLES]
        verified = [reference_metrics(design) for design in designs]
        truth = np.array([one["efficiency"] for one in verified])
        error = np.abs(truth - [risnet.evaluate(design).efficiency for design in designs]).max()
        cells.append((truth, np.median([one["floquet_db"] for one in verified]), error))
    (gradient, _, first), (best, floquet, second) = cells
    print(
        f"| {name} | {gradient.mean():.3f} | {best.mean():.3f} | {(best - gradient).min():+.3f} | "
        f"{floquet:.1f} | {max(first, second):.4f} |",
        flush=True,
    )


def ideal(pairs: int) -> None:
    """The shipped ideal policy's phases, set on the default board as well as its varactor can."""
    config, policy = compose(BOARDS["default"]), risnet.load_policy()
    board, cell = config.surface, config.cell
    # The same weights on ideal cells of the board's size and frequency.
    surface = policy.spec.surface.changed("", frequency_hz=board.frequency_hz, size_m=board.size_m)
    spec = policy.spec.model_copy(update={"surface": surface})
    network = spec.build()
    network.load_state_dict(policy.network.state_dict())
    goals = summary.unseen_goals(config, pairs, seed=1)
    designs = summary.policy_designs(spec, network, goals)
    built = summary.baseline_designs(config, goals)
    moved = [
        one.with_sheet(
            cell.sheet(cell.follow(design.sheet.reflection.angle() + torch.pi, board), board), None
        )
        for one, design in zip(built, designs, strict=True)
    ]
    print(f"on ideal cells: {summary.summarize(designs)['efficiency, mean']:.3f}")
    for name, made in (("on the board", moved), ("the phase gradient on the board", built)):
        figures = [Figures(**reference_metrics(one)) for one in made]
        print(f"{name}: {summary.STATISTICS[0].of(figures):.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("policy", "optimize", "boards", "ideal"))
    parser.add_argument("--policy", default="printed_strip")
    parser.add_argument("--pairs", type=int, default=300)
    options = parser.parse_args()
    if options.table == "policy":
        print(policy_table(options.policy, options.pairs, reference_metrics))
    elif options.table == "ideal":
        ideal(options.pairs)
    else:
        print("| | gradient | optimize | least gain | floquet_db | largest error |")
        print("| --- " * 6 + "|")
        cells = ("varactor", "two_bit", "one_bit", "pin")
        loads = {cell: [*BOARDS["default"], f"cell={cell}"] for cell in cells}
        for name, settings in (loads if options.table == "optimize" else BOARDS).items():
            row(name, settings)


if __name__ == "__main__":
    main()
