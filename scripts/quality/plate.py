"""Judge plate designs with the tests' independent solver: `python -m scripts.quality.plate`."""

import argparse

import numpy as np
import torch

import risnet
from risnet.description.angles import AngleRanges
from risnet.description.geometry import Resolution
from risnet.description.goal import Goal
from risnet.evaluation.metrics import verify
from risnet.evaluation.response import respond
from risnet.models.plans import design_plan
from risnet.training import summary
from scripts.benchmarks.plate import surface_of
from tests.reference.rooftop_plate import reference_metrics


def steep_goals(count: int, seed: int) -> Goal:
    """Targets from 30° to 65° at random azimuths; every other one is illuminated obliquely."""
    angles = AngleRanges(incidence_deg=(0, 30))
    goals = angles.draw(surface_of(16, 16), count, torch.Generator().manual_seed(seed))
    goals.target[:, 0] = torch.linspace(30, 65, count, dtype=torch.float64).deg2rad()
    goals.incidence[::2] = 0
    return goals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", help="design files to check instead of a policy")
    parser.add_argument("--policy", default="plate")
    parser.add_argument("--pairs", type=int, default=16)
    parser.add_argument("--patches", type=int, default=3, help="along a cell's side")
    options = parser.parse_args()

    def verified(design: risnet.Design) -> float:
        return reference_metrics(design, options.patches, np.complex64)["efficiency"]

    if options.designs:
        print("| design | reported | reference | risnet at 12 patches |")
        for path in options.designs:
            design = risnet.load_design(path)
            plan = design_plan(design.panel, design.sheet.shape, Resolution(patches=12))
            finest = respond(plan.build().float(), design.sheet, design.goal).efficiency
            reported = risnet.evaluate(design).efficiency
            print(f"| {path} | {reported:.3f} | {verified(design):.3f} | {finest:.3f} |")
        return
    policy, goals = risnet.load_policy(options.policy), steep_goals(options.pairs, seed=1)
    print("| incidence to target | reported | reference | phase gradient, reference |")
    rows = []
    for design, baseline in zip(
        summary.policy_designs(policy.spec, policy.network, goals),
        summary.baseline_designs(policy.spec, goals),
        strict=True,
    ):
        rows.append((verify(design).efficiency, verified(design), verified(baseline)))
        print(f"| {design.describe()} | {' | '.join(f'{v:.3f}' for v in rows[-1])} |", flush=True)
    reported, ours, theirs = np.transpose(rows)
    print(
        f"mean {ours.mean():.3f} against {theirs.mean():.3f}: {ours.mean() / theirs.mean():.3f} ×"
    )
    print(f"least gain at one target: {min(ours - theirs):+.3f}")
    print(f"largest error of the reported efficiency: {max(abs(reported - ours)):.3f}")


if __name__ == "__main__":
    main()
