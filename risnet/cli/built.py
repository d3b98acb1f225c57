"""`--calibration` for the commands that take a design or a policy rather than settings."""

from argparse import Namespace
from typing import TypeVar

from risnet.api import Design, Policy

Subject = TypeVar("Subject", Design, Policy)


def as_built(subject: Subject, options: Namespace) -> Subject:
    """A design or a policy on the calibrated panel, if `--calibration` is given."""
    if options.calibration is None:
        return subject
    from risnet.calibrator import load_calibration

    return load_calibration(options.calibration).apply(subject)
