"""`risnet design`."""

from argparse import Namespace

from risnet.api import evaluate
from risnet.cli.flags import aim, conditions
from risnet.cli.output import present, require_outputs
from risnet.cli.parser import settings
from risnet.designer import design
from risnet.files.designs.response import read_response


def run(options: Namespace) -> None:
    """Make one design by a named method."""
    require_outputs(options)
    made = design(
        options.method,
        settings=settings(options),
        response=None if options.response is None else read_response(options.response),
        band_hz=options.band,
        **aim(options),
        **conditions(options),
    )
    present(made, evaluate(made), options)
