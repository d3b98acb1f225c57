"""Every command's arguments. Nothing heavy is imported here."""

import argparse
import re
from importlib.metadata import version

from risnet.cli import values
from risnet.cli.flags import (
    Parser,
    add_board,
    add_calibration,
    add_display,
    add_goal,
    add_hardware,
    add_policy,
    add_table_output,
    add_targets,
)
from risnet.units import LENGTH_UNITS, parse_number, parse_quantity

_METHODS = "phase-gradient, sinusoid, optimize, nonlocal or passive-nonlocal"
_TRAIN_EPILOG = """\
Everything else goes to Hydra, for example:
  risnet train surface=printed_strip surface.board.height_m=2mm
  risnet train surface.polarization=te trainer.max_steps=1000 seed=1
  risnet train policy=harmonic
  risnet train --cfg job        print every setting and stop
"""
_CELL_EPILOG = """\
Settings are overridden as for design. At most 201 frequencies and 181 angles are accepted.
  risnet cell surface.board.height_m=2mm --incidence 0,50 --plot cell.png
  risnet cell --board board.yaml --frequency 3.5GHz --load-ohm 1-20j --load-ohm 1-60j
  risnet cell cell=two_bit --frequency 3.3GHz:3.7GHz:0.1GHz
  risnet cell --cell-table cell.csv              the table as it was read, with no board
  risnet cell surface=strip cell=varactor        an ideal cell
"""
_BOARD_EPILOG = """\
  risnet board examples/boards/openris.yaml --frequency 3.5GHz --plot openris.png
  risnet board --window 0,0,20mm,13mm --layer 1.5mm,4.4,0.02,top.gtl --drill holes.drl --out my.yaml
"""
_NETWORK_EPILOG = """\
  risnet network panel.s16p --ports ports.csv --patterns patterns/ --out panel.npz
  risnet design --method optimize --target 30 surface=network surface.network.path=panel.npz
  risnet network surface=printed_strip --out board.s43p        a board's own ports
"""


def build_parser() -> argparse.ArgumentParser:
    """A new parser, with a subparser for each command."""
    parser = Parser(
        prog="risnet",
        description="Learned, full-wave-verified designs for reconfigurable intelligent surfaces.",
        epilog="Start with: risnet infer --policy printed_strip --target 35",
    )
    parser.add_argument("--version", action="version", version=f"risnet {version('risnet')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=epilog,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )

    train = command("train", "train a policy against the exact transfer function", _TRAIN_EPILOG)
    where = train.add_mutually_exclusive_group()
    where.add_argument("--out", metavar="FOLDER", help="the run folder (default: under outputs/)")
    where.add_argument("--resume", metavar="FOLDER", help="go on with an interrupted run")
    train.add_argument("--from", dest="start", metavar="POLICY", help="start from a trained policy")
    add_hardware(train)

    infer = command("infer", "get verified designs from a policy")
    add_policy(infer, infer)
    add_calibration(infer)
    wanted = add_targets(infer)
    wanted.add_argument("--angles", metavar="TABLE", help="a CSV table with a target_deg column")
    add_goal(infer)
    infer.add_argument("--out", metavar="PATH", help="the design file; with --angles, a folder")
    add_display(infer)

    design = command(
        "design",
        "make one design without a policy",
        "Settings are overridden as for train, for example surface.cells=64 cell.magnitude=0.9",
    )
    design.add_argument("--method", required=True, metavar="NAME", help=_METHODS)
    design.add_argument("--response", metavar="FILE", help="your own T for nonlocal")
    add_hardware(design)
    add_targets(design)
    add_goal(design)
    design.add_argument("--out", metavar="FILE", help="write the design file")
    add_display(design)

    evaluate = command("evaluate", "recompute a design file's metrics in the finer model")
    evaluate.add_argument("design", metavar="FILE", help="a design file")
    evaluate.add_argument(
        "--sweep",
        type=values.frequency_range,
        metavar="FIRST:LAST:STEP",
        help="show the band and the beam's squint, such as 2.8GHz:3.2GHz:50MHz",
    )
    evaluate.add_argument(
        "--phase-error",
        type=values.deviation,
        metavar="DEGREES",
        help="show the spread under random errors of this rms size in each cell's phase",
    )
    for name, what in (("load", "each capacitance or load"), ("permittivity", "the permittivity")):
        evaluate.add_argument(
            f"--{name}-tolerance",
            type=values.tolerance,
            default=0.0,
            metavar="SHARE",
            help=f"on a board, likewise for {what}, such as 3%% or 0.03",
        )
    evaluate.add_argument(
        "--trials", type=values.whole_number(1, 100_000), default=100, help="(default: 100)"
    )
    evaluate.add_argument(
        "--seed", type=values.whole_number(0, 2**32), default=0, help="of the errors"
    )
    add_calibration(evaluate)
    add_display(evaluate)

    pattern = command(
        "pattern",
        "compute a design's far field in the finer model",
        "Every θ is taken at every φ, up to 500,000 directions.",
    )
    pattern.add_argument("design", metavar="FILE", help="a design file")
    pattern.add_argument(
        "--theta",
        type=values.angle_range,
        default="-90:90:0.5",
        metavar="ANGLES",
        help="FIRST:LAST:STEP or a list of signed θ (default: -90:90:0.5)",
    )
    pattern.add_argument(
        "--phi", type=values.angle_range, metavar="ANGLES", help="(default: the target's azimuth)"
    )
    pattern.add_argument(
        "--incidence", type=values.angle, metavar="ANGLE", help="(default: the design's)"
    )
    pattern.add_argument(
        "--frequency",
        type=values.frequency,
        metavar="F",
        help="another frequency, such as 3.6GHz, with each cell's state or bias held",
    )
    add_calibration(pattern)
    add_table_output(pattern)

    _add_board(command("board", "draw a board file, or trace one from Gerber files", _BOARD_EPILOG))

    cell = command("cell", "show how an infinite array of one cell reflects", _CELL_EPILOG)
    add_hardware(cell)
    cell.add_argument(
        "--frequency",
        type=values.frequency_range,
        metavar="F",
        help="one, a list or FIRST:LAST:STEP (default: the surface's, or a table's own)",
    )
    cell.add_argument(
        "--incidence",
        type=values.angle_range,
        default=[0.0],
        metavar="ANGLES",
        help="FIRST:LAST:STEP or a list of θ (default: 0)",
    )
    cell.add_argument(
        "--phi",
        type=values.azimuth,
        default=0.0,
        metavar="DEGREES",
        help="the azimuth of the incidence on a plate (default: 0)",
    )
    cell.add_argument(
        "--capacitance",
        type=values.capacitance_range,
        metavar="VALUES",
        help="a varactor's, such as 0.15pF,0.3pF (default: a dozen across its range)",
    )
    cell.add_argument(
        "--load-ohm",
        type=values.impedances,
        action="append",
        metavar="Z1,Z2",
        help="one state, as an impedance for each load, such as 10-201.1j; repeatable",
    )
    add_table_output(cell)

    export = command("export", "write a design for a controller, a spreadsheet, NumPy or MATLAB")
    export.add_argument("design", metavar="FILE", help="a design file; for onnx, a policy")
    export.add_argument(
        "--to",
        required=True,
        type=str.lower,
        choices=("csv", "npz", "mat", "opensourceris", "onnx"),
    )
    export.add_argument(
        "--out", metavar="FILE", help="(default: text is printed, and arrays go beside the design)"
    )

    codebook = command(
        "codebook",
        "write the cell states of many beams to one file",
        "With --method, settings are overridden as for design.",
    )
    codebook.add_argument(
        "--targets",
        required=True,
        type=values.angle_range,
        metavar="FIRST:LAST:STEP",
        help="the beams' θ, such as -60:60:5",
    )
    codebook.add_argument(
        "--azimuths",
        type=values.angle_range,
        default=[0.0],
        metavar="FIRST:LAST:STEP",
        help="a plate's φ for each θ (default: 0)",
    )
    source = codebook.add_mutually_exclusive_group()
    source.add_argument("--method", metavar="NAME", help="phase-gradient or optimize")
    add_policy(codebook, source)
    add_hardware(codebook)
    add_goal(codebook)
    codebook.add_argument(
        "--out", required=True, metavar="FILE", help="a .csv, .json, .npz or .mat file"
    )
    codebook.add_argument("--json", action="store_true", help="print one JSON object")

    drawn = "Settings are those of the panel as it is drawn, as for design."
    plan = command("plan", "write the configurations to measure for a calibration", drawn)
    plan.add_argument(
        "--count", type=values.whole_number(1, 10_000), default=200, help="(default: 200)"
    )
    plan.add_argument("--seed", type=values.whole_number(0, 2**32), default=0, help="another set")
    plan.add_argument("--out", required=True, metavar="FILE", help="a codebook, such as plan.csv")
    plan.add_argument("--json", action="store_true", help="print one JSON object")
    add_hardware(plan, built=False)

    calibrate = command("calibrate", "fit a panel's model to its measurements", drawn)
    calibrate.add_argument(
        "readings", metavar="READINGS", help="a table, or a folder of .s2p files"
    )
    calibrate.add_argument(
        "--configurations", required=True, metavar="FILE", help="the codebook that was played"
    )
    calibrate.add_argument("--out", required=True, metavar="FILE", help="the calibration to write")
    add_hardware(calibrate, built=False)
    add_display(calibrate)

    _add_network(command("network", "import, check or export a panel's ports", _NETWORK_EPILOG))
    _add_link(
        command(
            "link",
            "find the loads for the transmission between two ports of a network",
            "The load is set as for design, for example cell=pin or cell.capacitance_f=[0.2pF,1pF]",
        )
    )

    simulate = command("simulate", "solve a scene of antennas, surfaces and walls")
    simulate.add_argument("scene", metavar="FILE", help="a scene file in YAML")
    add_calibration(simulate)
    add_display(simulate)
    return parser


def _add_board(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", nargs="?", metavar="FILE", help="a board file")
    add_board(parser)
    parser.add_argument(
        "--frequency", type=values.frequency, metavar="F", help="that the mesh is for"
    )
    add_display(parser)
    group = parser.add_argument_group("tracing a board from Gerber files")
    box = "X0,Y0,X1,Y1"
    group.add_argument("--window", type=values.box, metavar=box, help="one cell in the files")
    for flag, parse, name, summary in (
        (
            "--layer",
            values.layer,
            "H,EPS,TAND[,GERBER]",
            "each dielectric from the front, with the copper on it",
        ),
        ("--drill", str, "FILE", "holes that go down to the ground"),
        ("--blind", values.blind, "FROM,TO,FILE", "holes that join two layers"),
        ("--drop", values.box, box, "leave out this part of the cell, measured from its centre"),
    ):
        group.add_argument(
            flag,
            type=parse,
            action="append",
            default=[],
            metavar=name,
            help=f"{summary}; repeatable",
        )
    group.add_argument("--mirror", action="store_true", help="the front is the files' underside")
    group.add_argument(
        "--tolerance",
        type=values.length,
        metavar="LENGTH",
        help="how far outlines may move (default: a thousandth of the cell)",
    )
    group.add_argument("--out", metavar="FILE", help="the board file to write, in YAML")


def _add_network(parser: argparse.ArgumentParser) -> None:
    def length(text: str) -> float:
        return parse_quantity(text, LENGTH_UNITS)

    def lengths(text: str) -> list[float]:
        return [length(part) for part in re.split("[,x×]", text)]

    def watts(text: str) -> float:
        return parse_number(text.rstrip("W"))

    add = parser.add_argument
    add(
        "source",
        nargs="?",
        metavar="SOURCE",
        help="a Touchstone file, an .npz, or a board's settings",
    )
    add_board(parser)
    add_calibration(parser)
    add("--ports", metavar="TABLE", help="a CSV table with the columns port, x_m and y_m")
    add(
        "--patterns",
        nargs="+",
        action="extend",
        metavar="PATH",
        help="a folder, or one far-field file a port",
    )
    add("--scattering", metavar="TABLE", help="a CSV table of incident waves and their far fields")
    add("--size", type=lengths, metavar="LX,LY", help="of the cells (default: from the ports)")
    add("--rim", type=length, metavar="LENGTH", help="the board around them (default: 0)")
    add(
        "--frequency",
        type=values.frequency_range,
        metavar="F",
        help="one, a list or FIRST:LAST:STEP (default: all that have patterns, or the board's)",
    )
    add(
        "--incident-power",
        type=watts,
        metavar="WATTS",
        help="what the patterns are for (default: 1 in an .ffd, and 0.5 in CST's E-field export)",
    )
    add("--origin", choices=("common", "port"), help="of the patterns' phases (default: found)")
    add("--out", metavar="FILE", help="an .npz, or a Touchstone file with the rest beside it")
    add("--pattern-format", choices=("ffd", "ffs"), help="beside Touchstone (default: ffd)")
    add("--json", action="store_true", help="print one JSON object")


def _add_link(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("network", metavar="FILE", help="a Touchstone file or an .npz")
    for flag, name in (("--from", "sender"), ("--to", "receiver")):
        add(flag, dest=name, required=True, metavar="PORT", help=f"the {name}: a name or a number")
    add(
        "--matched",
        action="append",
        default=[],
        metavar="PORT",
        help="another antenna, which gets no load; repeatable",
    )
    add("--frequency", type=values.frequency, metavar="F", help="(default: the middle one)")
    add("--out", metavar="FILE", help="write the loads to a .csv, .npz or .mat file")
    add("--json", action="store_true", help="print one JSON object")
