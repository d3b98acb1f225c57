"""`risnet plan`."""

from argparse import Namespace

from risnet.calibrator import plan
from risnet.cli.output import print_json
from risnet.cli.parser import settings


def run(options: Namespace) -> None:
    """Write the configurations to measure, and say how."""
    lines = plan(options.out, options.count, settings=settings(options), seed=options.seed)
    if options.json:
        print_json({"configurations": options.count, "file": options.out, "instructions": lines})
    else:
        print(f"Wrote {options.count} configurations to {options.out}\n", *lines, sep="\n")
