"""`risnet design`."""

from argparse import Namespace

from risnet.api import evaluate, with_conditions
from risnet.cli.flags import aim, conditions
from risnet.cli.output import present, require_outputs
from risnet.cli.parser import settings
from risnet.config.composition import compose
from risnet.designer import answer, gradient_request, warn_of_crossed_field
from risnet.files.designs.response import read_response


def run(options: Namespace) -> None:
    """Make one design by a named method, and show it beside the phase gradient."""
    require_outputs(options)
    words, goal, extra = settings(options), aim(options), conditions(options)
    response = None if options.response is None else read_response(options.response)
    config = compose(words)
    gradient = gradient_request(config, None, band_hz=options.band, **goal)
    gradient = with_conditions(gradient, **extra)
    warn_of_crossed_field(words, gradient)
    made = answer(options.method, gradient, config, response)
    present(made, evaluate(made), options, None if made is gradient else gradient)
