"""`risnet evaluate`."""

from argparse import Namespace

from risnet.api import load_design
from risnet.cli.output import present, require_outputs


def run(options: Namespace) -> None:
    """Recompute and show a design file's metrics."""
    require_outputs(options)
    present(load_design(options.design), options)
