"""Draw and tabulate the paper's three methods, 0° to 22°: `python -m scripts.quality.paper`."""

import argparse
from pathlib import Path

import risnet
from risnet.config.composition import compose
from risnet.evaluation.metrics import Figures, check_models
from risnet.evaluation.response import respond
from risnet.kinds.strip import plots as strip
from risnet.kinds.strip.interference import interference
from risnet.models.plans import surface_plan
from risnet.plots.canvas import new_figure, save_figure

DESIGNS = {
    "Method 1: sinusoid": ("sinusoid", "paper"),
    "Method 2: optimised X_j": ("optimize", "paper"),
    "Method 3: one-element T": ("nonlocal", "paper"),
    "phase gradient": ("phase-gradient", "strip"),
    "optimised cells": ("optimize", "strip"),
    "passive non-local": ("passive-nonlocal", "strip"),
}
COLUMNS = {
    "efficiency": "#.3g",
    "power_ratio": ".3f",
    "floquet_db": ".1f",
    "interference_db": ".1f",
    "nonspecular_db": ".1f",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("outputs/paper"), help="a folder")
    folder = parser.parse_args().out
    paper = surface_plan(compose(["surface=paper"]).surface).build()
    designs = {
        name: risnet.design(method, 22, settings=[f"surface={surface}"])
        for name, (method, surface) in DESIGNS.items()
    }

    print("Each entry is: in the paper's model / in the finer model.\n")
    print(f"| design | {' | '.join(COLUMNS)} | passive | reciprocal |")
    print("| --- " * (len(COLUMNS) + 3) + "|")
    for name, design in designs.items():
        own = vars(Figures.of(respond(paper, design.sheet, design.goal)))
        own |= vars(interference(paper, [design])[0])
        fine = risnet.evaluate(design)
        cells = [
            f"{own[key]:{form}} / {getattr(fine, key):{form}}" for key, form in COLUMNS.items()
        ]
        cells += ["yes" if flag else "no" for flag in (fine.passive, fine.reciprocal)]
        print(f"| {name}{'' if fine.converged else ' (still moving)'} | {' | '.join(cells)} |")

    names = list(designs)
    for stem, shown in (("paper_methods", names[:3]), ("paper_alternatives", names[3:])):
        figure = new_figure(15, 11)
        for name, (own_map, fine_map, pattern) in zip(
            shown, figure.subplots(3, 3, width_ratios=(1, 1, 1.35)), strict=True
        ):
            design = designs[name]
            strip.draw_transfer_map(own_map, design, paper)
            strip.draw_transfer_map(fine_map, design, check_models(design)[1])
            strip.draw_level(pattern, design, paper, color="C1", label="paper's model")
            strip.draw_pattern(pattern, design, label="finer model")
            own_map.set_title(f"{name}\nthe paper's model")
            fine_map.set_title(f"{name}\nthe finer model")
            pattern.set_title(f"{name}\nradiation diagram, z > 0")
        save_figure(figure, folder / f"{stem}.png")
        print(f"\nWrote {folder / stem}.png")


if __name__ == "__main__":
    main()
