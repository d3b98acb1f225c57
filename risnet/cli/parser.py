"""From a command line to options and Hydra overrides. Nothing heavy is imported here."""

import argparse
import re
from collections.abc import Sequence
from os.path import lexists

from risnet.cli.commands import build_parser
from risnet.cli.flags import BETWEEN_PATHS
from risnet.errors import InputError

_SIGNED_FLAGS = (
    "--target",
    "--incidence",
    "--null",
    "--interferer",
    "--targets",
    "--azimuths",
    "--theta",
    "--phi",
    "--feed",
    "--feed-power",
    "--focus",
    "--load-ohm",
    "--window",
    "--drop",
)
_TAKE_SETTINGS = ("design", "codebook", "cell", "network", "link", "plan", "calibrate")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """The options of a command line; `overrides` holds what is left for Hydra."""
    parser = build_parser()
    options, overrides = parser.parse_known_args(_join_paths(_join_signs(arguments)))
    options.overrides = overrides
    stray = [
        word
        for word in options.overrides
        if options.command != "train"
        and (options.command not in _TAKE_SETTINGS or word.startswith("-"))
    ]
    if stray:
        parser.error(f"unknown arguments: {' '.join(stray)}. See risnet {options.command} --help")
    return options


def settings(options: argparse.Namespace) -> list[str]:
    """A command's Hydra overrides, with the flags that name files spelled out."""
    board = [] if options.board is None else [f"surface.board='{options.board}'"]
    if getattr(options, "calibration", None) is not None:
        board.append(f"calibration={options.calibration}")
    if not getattr(options, "cell_table", None):
        return [*board, *options.overrides]
    table = ["cell=table", f"cell.path={_path_setting(options.cell_table)}"]
    for word in options.overrides:
        if word.lstrip("+").startswith("cell.path=") and word not in table:
            raise InputError(
                f"{word} would replace --cell-table. Give all the files to one of them"
            )
    return [*board, *(word for word in table if word not in options.overrides), *options.overrides]


def _path_setting(groups: list[list[str]]) -> str:
    """The files after one flag make an inner list, which is read like a pattern's matches."""
    if len(groups) == len(groups[0]) == 1:
        return groups[0][0]
    from hydra.core.override_parser.types import Quote, QuotedString

    quoted = [[QuotedString(path, Quote.single).with_quotes() for path in g] for g in groups]
    return f"[{','.join(g[0] if len(g) == 1 else '[' + ','.join(g) + ']' for g in quoted)}]"


def _join_paths(arguments: Sequence[str]) -> list[str]:
    """The paths after `--cell-table` become one word. A setting or a flag ends them."""
    joined: list[str] = []
    for word in arguments:
        flag = joined[-2:-1] == ["--cell-table"] or "".join(joined[-1:]).startswith("--cell-table=")
        setting = ("=" in word or re.match(r"~[^/]*$", word)) and not lexists(word)
        if flag and not setting and not word.startswith("-"):
            joined[-1] += BETWEEN_PATHS + word
        else:
            joined.append(word)
    return joined


def _join_signs(arguments: Sequence[str]) -> list[str]:
    """`--target -35,20` becomes `--target=-35,20`, which argparse does not take for a flag."""
    joined: list[str] = []
    for word in arguments:
        if joined and joined[-1] in _SIGNED_FLAGS and re.match("-[^-]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
