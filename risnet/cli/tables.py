"""What the commands that give a table of numbers share: their files and their layout."""

from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from risnet.cli.output import require_outputs
from risnet.files.columns import columns_format


def require_table_outputs(options: Namespace) -> None:
    """Check `--out` and `--plot` once the inputs are read, and before the work starts."""
    require_outputs(options)
    if options.out is not None:
        columns_format(options.out)


def write_outputs(
    options: Namespace, name: str, write: Callable[[str], None], draw: Callable[[], Any]
) -> dict[str, str]:
    """Write `--out` and `--plot`, and return their paths by what they hold."""
    written = {}
    figure = None if options.plot is None else draw()
    if options.out is not None:
        write(options.out)
        written[name] = options.out
    if figure is not None:
        from risnet.plots.canvas import save_figure

        save_figure(figure, options.plot)
        written["plot"] = options.plot
    return written


def aligned(columns: Mapping[str, Sequence[str]]) -> str:
    """Columns of text under their titles, flush right."""
    titled = [[title, *cells] for title, cells in columns.items()]
    widths = [2 + max(map(len, column)) for column in titled]
    return "\n".join("".join(map(str.rjust, row, widths)) for row in zip(*titled, strict=True))
