"""`risnet board`."""

import math
import textwrap
from argparse import Namespace
from typing import Any

from risnet.cli.output import print_json
from risnet.description.board import PlateDrawing
from risnet.em.constants import SPEED_OF_LIGHT
from risnet.errors import InputError
from risnet.files.boards.file import board_values, format_board
from risnet.files.boards.tracing import DrillSource, LayerSource, Tracing
from risnet.files.disk import as_path, require_writable, write_text
from risnet.kinds.printed_plate.mesh import cell_mesh
from risnet.plots.board import board_figure
from risnet.plots.canvas import picture_format, save_figure

_TRACING_FLAGS = "window", "layer", "drill", "blind", "mirror", "drop", "tolerance", "out"
_USUAL_CELL = 0.35
"""A typical cell's size in wavelengths. It sets the mesh when no frequency is given."""


def run(options: Namespace) -> None:
    """Draw a board file with its mesh, after tracing it from Gerber files if they are given."""
    sources = [path for path in (options.source, options.board) if path is not None]
    tracing = [flag for flag in _TRACING_FLAGS if getattr(options, flag)]
    if len(sources) + bool(tracing) != 1:
        raise InputError("give one board file, or else --window, --layer and --out to trace one")
    if missing := [flag for flag in ("window", "layer", "out") if tracing and flag not in tracing]:
        raise InputError(f"tracing a board from Gerber files needs --{missing[0]}")
    path = sources[0] if sources else options.out
    picture = options.plot or as_path(path).with_suffix(".png").name
    picture_format(picture)
    notes = _trace(options) if tracing else []
    if not options.json:
        for note in notes:
            print(textwrap.fill(f"- {note}", 100, subsequent_indent="  ", break_long_words=False))
        print(f"Wrote the board to {path}\n" * bool(tracing), end="")
    board = PlateDrawing.parse(board_values(path), str(path))
    frequency = options.frequency or _USUAL_CELL * SPEED_OF_LIGHT / max(board.pitch_m)
    if frequency <= 0:
        raise InputError(f"--frequency must be positive, got {frequency:g} Hz")
    mesh = cell_mesh(board, 2 * math.pi * frequency / SPEED_OF_LIGHT)
    counts = {
        "layers": len(board.stack),
        "shapes": sum(len(layer.metal_m) for layer in board.stack),
        "vias": len(board.vias),
        "loads": len(board.loads),
        "parts": len(board.parts),
        "elements": sum(map(len, mesh.elements)),
    }
    name, (x, y) = as_path(path).name, board.pitch_m
    title = f"{name}: {1e3 * x:g} × {1e3 * y:g} mm, meshed for {frequency / 1e9:.3g} GHz"
    save_figure(board_figure(board.artwork, mesh.elements, title), picture)
    if options.json:
        files: dict[str, Any] = {"plot": str(picture)} | ({"board": path} if tracing else {})
        print_json(counts | {"unknowns": mesh.unknowns, "notes": notes, "files": files})
        return
    listed = ", ".join(f"{n:,} {what[: -1 if n == 1 else None]}" for what, n in counts.items() if n)
    print(f"{title}\n{listed}; about {mesh.unknowns:,} unknowns\nWrote the plot to {picture}")
    if not board.loads:
        print(f"Next, list the loads in {path}, and draw it again.")


def _trace(options: Namespace) -> list[str]:
    require_writable(options.out)
    tracing = Tracing(options.window, options.mirror, options.drop, options.tolerance)
    drills = [*map(DrillSource, options.drill), *(DrillSource(*one) for one in options.blind)]
    values = tracing.board([LayerSource(*layer) for layer in options.layer], drills)
    hint = "Add the loads, as in {box_m: [-1mm, -1mm, 1mm, 1mm], axis: x} or {via: 0}."
    write_text(
        options.out, format_board(values, ["Traced from Gerber files.", *tracing.notes, hint])
    )
    return tracing.notes
