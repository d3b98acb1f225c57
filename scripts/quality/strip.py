"""Judge a strip policy with the tests' independent solver: `python -m scripts.quality.strip`."""

import argparse
from collections.abc import Callable

import risnet
from risnet.evaluation.metrics import Figures, verify
from risnet.training import summary
from tests.reference.spatial_strip import reference_metrics


def policy_table(name: str, pairs: int, reference_metrics: Callable) -> str:
    """A policy beside the phase gradient on unseen angle pairs, as a reference solver sees them."""
    policy = risnet.load_policy(name)
    goals = summary.unseen_goals(policy.spec, pairs, seed=1)
    columns = {}
    for title, designs in (
        ("policy", summary.policy_designs(policy.spec, policy.network, goals)),
        ("phase gradient", summary.baseline_designs(policy.spec, goals)),
    ):
        verified = [Figures(**reference_metrics(design)) for design in designs]
        columns[title] = {f"{s.metric}, {s.name}": s.of(verified) for s in summary.STATISTICS}
        columns[title]["error of the reported efficiency, maximum"] = max(
            abs(verify(design).efficiency - truth.efficiency)
            for design, truth in zip(designs, verified, strict=True)
        )
    return summary.format_summary(columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", default="strip")
    parser.add_argument("--pairs", type=int, default=300)
    options = parser.parse_args()
    print(policy_table(options.policy, options.pairs, reference_metrics))


if __name__ == "__main__":
    main()
