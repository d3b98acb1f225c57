"""The flags that several commands share, and what they mean. Nothing heavy is imported here."""

import argparse
from typing import Any

from risnet.cli import values
from risnet.errors import InputError

BETWEEN_PATHS = "\0"


class Parser(argparse.ArgumentParser):
    """Refuses a second value for a flag that takes one, where argparse would keep the last."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.register("action", None, _Once)


class _Once(argparse.Action):
    given: Any = None

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, value: Any, option_string: Any = None
    ) -> None:
        if self.given is namespace and getattr(namespace, self.dest) != value:
            raise argparse.ArgumentError(self, "is given twice, but takes one value. Remove one")
        self.given = namespace
        setattr(namespace, self.dest, value)


def conditions(options: argparse.Namespace) -> dict[str, Any]:
    """The nulls, the interferers and the faults, as keyword arguments."""
    stuck = dict(options.stuck)
    if len(stuck) < len(options.stuck):
        raise InputError("--stuck lists a cell twice")
    return {
        "nulls_deg": options.null,
        "interferers_deg": options.interferer,
        "stuck": stuck,
        "dead": options.dead,
    }


def feed(options: argparse.Namespace) -> Any:
    """The settings of a `Feed`, or None."""
    horn = {
        "gain_dbi": options.feed_gain,
        "exponent": options.feed_exponent,
        "power_dbm": options.feed_power,
    }
    given = {key: value for key, value in horn.items() if value is not None}
    if options.feed is None:
        if given:
            raise InputError("--feed-gain, --feed-exponent and --feed-power need --feed X,Y,Z")
        return None
    if options.incidence is not None:
        raise InputError("--feed stands in for --incidence. Give one or the other")
    return {"position_m": options.feed} | given


def aim(options: argparse.Namespace) -> dict[str, Any]:
    """The source and the targets of one design, as keyword arguments."""
    return {
        "incidence_deg": options.incidence,
        "feed": feed(options),
        "targets_deg": options.target,
        "weights": options.weights,
        "focus_m": options.focus,
    }


def add_policy(parser: argparse.ArgumentParser, choice: argparse._ActionsContainer) -> None:
    choice.add_argument(
        "--policy",
        default="strip",
        metavar="FILE_OR_NAME",
        help="a policy file, a run folder, or a shipped policy: printed_strip, printed_plate, "
        "or the ideal strip (the default) or plate",
    )
    parser.add_argument(
        "--cells",
        type=values.cell_counts,
        metavar="NXxNY",
        help="run the policy on another number of the same cells, such as 32x32 or 86",
    )
    parser.add_argument("--refine", action="store_true", help="polish on the full-wave model")


def add_targets(parser: argparse.ArgumentParser) -> argparse._ActionsContainer:
    """The result is the group of which exactly one flag must be given."""
    parser.add_argument(
        "--weights",
        type=values.weights,
        default=(),
        metavar="W1,W2",
        help="the ratios of several beams' efficiencies (default: equal)",
    )
    wanted = parser.add_mutually_exclusive_group(required=True)
    wanted.add_argument(
        "--target",
        type=values.angle,
        action="append",
        default=[],
        metavar="ANGLE",
        help="THETA or THETA,PHI in degrees; equal to the incidence for a mirror. "
        "Repeat it for several beams",
    )
    wanted.add_argument(
        "--focus", type=values.point, metavar="X,Y,Z", help="a point in metres, as the target"
    )
    return wanted


def add_goal(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--incidence", type=values.angle, metavar="ANGLE", help="(default: 0)")
    for flag, parse, name, summary in (
        ("--feed", values.point, "X,Y,Z", "a horn at a point in metres, as the incidence"),
        ("--feed-gain", values.decibels("dBi"), "DBI", "its gain (default: 10)"),
        ("--feed-exponent", values.number, "Q", "or the q of its power pattern cos^q"),
        ("--feed-power", values.decibels("dBm"), "DBM", "what it sends, for the power at a focus"),
        ("--band", values.band, "LOW:HIGH", "serve the worst frequency in it, as in 3.4GHz:3.6GHz"),
    ):
        parser.add_argument(flag, type=parse, metavar=name, help=summary)
    for flag, kind, name, summary in (
        ("--null", values.angle, "ANGLE", "a direction that the incident wave must not reach"),
        ("--interferer", values.angle, "ANGLE", "another incidence that must not reach the target"),
        (
            "--stuck",
            values.stuck_cells,
            "CELL=VALUE",
            "a cell (7 or 7x3) with its state, capacitance or phase",
        ),
        ("--dead", values.dead_cells, "CELL", "a cell that reflects nothing"),
    ):
        action = "append" if kind is values.angle else "extend"
        parser.add_argument(
            flag, type=kind, action=action, default=[], metavar=name, help=f"{summary}; repeatable"
        )


def add_board(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--board", metavar="FILE", help="a printed plate's drawing, in YAML or JSON"
    )


def add_calibration(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--calibration", metavar="FILE", help="the panel as built, from `calibrate`"
    )


def add_hardware(parser: argparse.ArgumentParser, *, built: bool = True) -> None:
    add_board(parser)
    if built:
        add_calibration(parser)
    parser.add_argument(
        "--cell-table",
        action="append",
        type=lambda paths: paths.split(BETWEEN_PATHS),
        metavar="PATH",
        help="your cell: one or more tables (text, .xlsx, .mat), Touchstone files or folders; "
        "repeatable",
    )


def add_table_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="FILE", help="write a .csv, .npz or .mat file")
    add_display(parser)


def add_display(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="PICTURE", help="draw to a .png, .svg or .pdf file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
