"""Judge a strip policy with the tests' independent solver: `python -m scripts.quality.strip`."""

import argparse

import risnet
from risnet.surface.metrics import Figures, verify
from risnet.training import summary
from tests.reference.spatial_strip import judge


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", default="strip")
    parser.add_argument("--pairs", type=int, default=300)
    options = parser.parse_args()
    policy = risnet.load_policy(options.policy)
    goals = summary.unseen_goals(policy.spec, options.pairs, seed=1)
    columns = {}
    for name, designs in (
        ("policy", summary.policy_designs(policy.spec, policy.network, goals)),
        ("phase gradient", summary.baseline_designs(policy.spec, goals)),
    ):
        judged = [Figures(**judge(design)) for design in designs]
        columns[name] = {f"{s.metric}, {s.name}": s.of(judged) for s in summary.STATISTICS}
        columns[name]["error of the reported efficiency, maximum"] = max(
            abs(verify(design).efficiency - truth.efficiency)
            for design, truth in zip(designs, judged, strict=True)
        )
    print(summary.format_summary(columns))


if __name__ == "__main__":
    main()
