"""`risnet design`."""

import warnings
from argparse import Namespace

from risnet.api import evaluate
from risnet.cli.flags import aim, conditions
from risnet.cli.output import present, require_outputs
from risnet.cli.parser import settings
from risnet.config.composition import compose
from risnet.designer import design
from risnet.errors import RisnetWarning
from risnet.files.designs.response import read_response
from risnet.synthesis.phase_gradient import gradient_for


def run(options: Namespace) -> None:
    """Make one design by a named method."""
    require_outputs(options)
    words = settings(options)
    goal = {"settings": words, "band_hz": options.band} | aim(options) | conditions(options)
    response = None if options.response is None else read_response(options.response)
    made, baseline = design(options.method, response=response, **goal), None
    if made.origin and made.origin.method != "phase-gradient":
        # The settings have given their warnings already.
        with warnings.catch_warnings(action="ignore", category=RisnetWarning):
            config = compose(words)
        baseline = gradient_for(made, config.surface, config.cell)
    present(made, evaluate(made), options, baseline)
