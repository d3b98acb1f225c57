"""`risnet cell`."""

import re
import textwrap
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from risnet.cli.cell_rows import with_own_rows
from risnet.cli.output import print_json
from risnet.cli.parser import settings
from risnet.cli.tables import aligned, require_table_outputs, write_outputs
from risnet.config.cell_choice import CellChoice, choose_cell, covered_band
from risnet.description.cells import TableCell
from risnet.description.geometry import Panel
from risnet.description.goal import Direction, as_direction
from risnet.errors import InputError, RisnetWarning
from risnet.files.cells.reflections import reflection_columns
from risnet.files.columns import Columns, listed, write_columns
from risnet.models import reflection
from risnet.models.kind import kind_of
from risnet.models.reflection import Drives, Reflections
from risnet.progress import steps

MOST_FREQUENCIES = 201
MOST_ANGLES = 181
_TOLERANCE = 0.05
_DRAWN_BAND = 0.1
_SOLVED_FREQUENCIES, _SMOOTH_FREQUENCIES = 11, 161
_DRAWN_ANGLES, _FEW_ANGLES = range(0, 81, 5), 4
"""The picture's own angles, which it takes unless more than a few are asked for."""
_FORMS = {
    "frequency_hz": ("GHz", 1e-9, ".6g"),
    "incidence_deg": ("θ (°)", 1, "zg"),
    "incidence_phi_deg": ("φ (°)", 1, "zg"),
    "capacitance_f": ("C (pF)", 1e12, ".4g"),
    "voltage_v": ("bias (V)", 1, "z.4g"),
    "set_phase_deg": ("set (°)", 1, "z.1f"),
    "setting": ("setting", 1, ".2f"),
    "resistance_ohm": ("R (Ω)", 1, "z.1f"),
    "reactance_ohm": ("X (Ω)", 1, "z.1f"),
    "magnitude": ("|Γ|", 1, ".3f"),
    "phase_deg": ("phase (°)", 1, "z.1f"),
    "cross_magnitude": ("cross |Γ|", 1, ".3f"),
    "cross_phase_deg": ("cross phase (°)", 1, "z.1f"),
}
"""The title, the scale and the digits that a person sees a column with."""


def run(options: Namespace) -> None:
    """Show or write a cell's reflection against its load, the frequency and the incidence."""
    for name, values, most in (
        ("frequencies", options.frequency or (), MOST_FREQUENCIES),
        ("angles", options.incidence, MOST_ANGLES),
    ):
        if len(values) > most:
            raise InputError(f"{len(values):,} {name} are more than the limit of {most}")
    choice = choose_cell(settings(options), options.frequency, own_loads=bool(options.load_ohm))
    require_table_outputs(options)
    incidences = [
        as_direction((theta, options.phi), "the incidence", choice.panel)
        for theta in options.incidence
    ]
    centre = _centre(choice)
    if options.load_ohm:
        if options.capacitance:
            raise InputError("--load-ohm and --capacitance both set the loads. Give one")
        drives = whole_range = reflection.given_drives(options.load_ohm, centre)
    else:
        drives = reflection.listed_drives(choice.cell, centre, options.capacitance)
        whole_range = reflection.all_drives(choice.cell, centre)
    found = with_own_rows(choice, _tabulated(choice, incidences, drives))
    if choice.table_only:
        reflection.warn_of_narrow_span(choice.cell, centre)
    by_load = _at(centre, choice, whole_range, incidences, found)
    span = reflection.phase_span_deg(by_load.reflection[0, 0], by_load.drives)
    columns, heading = reflection_columns(found), _heading(choice, options.phi)
    constants: dict[str, Any] = {
        "polarization": centre.polarization,
        "reference_plane": "the top of the board" if centre.board else "the surface",
        "phase_span_deg": span,
    }
    verdict = _convergence(choice, centre, found)

    def draw() -> Any:
        from risnet.plots.cell import cell_figure

        angles = [(float(theta), options.phi) for theta in _DRAWN_ANGLES]
        drawn = incidences if len(incidences) > _FEW_ANGLES else angles
        solved = kind_of(centre).known_frequencies(centre) is None
        by_angle = _at(centre, choice, found.drives, drawn, found) if solved else None
        return cell_figure(by_load, _over_band(choice, centre, found), by_angle, heading)

    write = partial(write_columns, columns=columns, constants=constants | verdict)
    written = write_outputs(options, "table", write, draw)
    if options.json:
        gamma = found.reflection[~np.isnan(found.reflection)]
        extras = {"files": written} | ({} if choice.notes is None else {"notes": choice.notes})
        print_json(constants | verdict | listed(columns | {"reflection": gamma}) | extras)
        return
    notes = _notes(choice, by_load, constants["reference_plane"], span)
    if verdict:
        notes += (
            f"\n{'Converged' if verdict['converged'] else 'NOT converged'}: on another mesh, Γ "
            f"moves by at most {verdict['refinement_change']:.3f}."
        )
    print(heading, *([] if options.out else [_table(columns)]), notes, sep="\n\n")
    for kind, path in written.items():
        print(f"Wrote the {kind} to {path}")


def _convergence(choice: CellChoice, centre: Panel, found: Reflections) -> dict[str, Any]:
    """Solve a plate's cell on another mesh, at one frequency and the outermost angles."""
    if found.cross is None:
        return {}
    angles = sorted({min(found.incidence_deg), max(found.incidence_deg)})
    usual, other = (
        reflection.reflect(choice.cell, found.drives, [centre], angles, check=check)
        for check in (False, True)
    )
    both = np.array([[one.reflection, one.cross] for one in (usual, other)])
    if (change := float(abs(both[0] - both[1]).max())) > _TOLERANCE:
        message = (
            f"the cell has not converged: on another mesh, Γ moves by up to {change:.2f}. A sharp "
            "resonance does this, and a built board will be as sensitive"
        )
        warnings.warn(message, RisnetWarning, stacklevel=1)
    return {"converged": change <= _TOLERANCE, "refinement_change": change}


def _tabulated(choice: CellChoice, incidences: Sequence[Direction], drives: Drives) -> Reflections:
    if choice.frequencies_hz is None:
        assert isinstance(choice.cell, TableCell)
        return reflection.as_read(choice.cell, choice.panel, incidences)
    return _swept(choice, drives, choice.frequencies_hz, incidences)


def _swept(
    choice: CellChoice, drives: Drives, frequencies: Sequence[float], angles: Sequence[Direction]
) -> Reflections:
    """Every frequency is checked before any is solved."""
    reflection.require_few_values(len(frequencies), len(angles), len(next(iter(drives.values()))))
    panels = _centre(choice).swept(frequencies, "--frequency")
    if isinstance(choice.cell, TableCell):
        for frequency in (min(frequencies), max(frequencies)):
            for state in choice.cell.table:
                state.reflection(frequency)
    return reflection.reflect(choice.cell, drives, steps(panels, "solving the cell"), angles)


def _centre(choice: CellChoice) -> Panel:
    """The panel at the frequency that is nearest to its own among those asked for."""
    own = choice.panel.frequency_hz
    nearest = min(choice.frequencies_hz or [own], key=lambda frequency: abs(frequency - own))
    return choice.panel.changed("--frequency", frequency_hz=nearest)


def _at(
    panel: Panel, choice: CellChoice, drives: Drives, angles: Sequence[Direction], like: Reflections
) -> Reflections:
    """The reflections at one frequency, which is nameless if those of `like` are."""
    found = with_own_rows(choice, reflection.reflect(choice.cell, drives, [panel], angles))
    return replace(found, frequency_hz=None) if like.frequency_hz is None else found


def _over_band(choice: CellChoice, centre: Panel, found: Reflections) -> Reflections | None:
    """The cell over a table's own frequencies, or else over a band about its frequency."""
    if found.frequency_hz is None:
        return None
    if len(found.frequency_hz) > 1:
        return found
    lowest, highest = covered_band(choice.cell) or (0, np.inf)
    if known := kind_of(centre).known_frequencies(centre):
        band = [frequency for frequency in known if lowest <= frequency <= highest]
    else:
        low = max(lowest, centre.frequency_hz * (1 - _DRAWN_BAND))
        high = min(highest, centre.frequency_hz * (1 + _DRAWN_BAND))
        count = _SOLVED_FREQUENCIES if centre.board else _SMOOTH_FREQUENCIES
        band = np.linspace(low, high, count).tolist() if low < high else []
    if len(band) < 2:
        return None
    return with_own_rows(choice, _swept(choice, found.drives, band, found.incidence_deg[:1]))


def _heading(choice: CellChoice, phi: float) -> str:
    panel = choice.panel
    wave = panel.polarization.upper() + (f", φ = {phi:g}°" if phi else "")
    if choice.table_only:
        return f"The cell table as it was read, with no board, {wave}"
    if not panel.board:
        cells = f"the {kind_of(panel).name}'s mean cell" if panel.loaded else "ideal cells"
        return f"An infinite surface of {cells}, {wave}"
    board, (first, *others) = panel.board, panel.board.stack
    inside = (
        f"in {len(board.stack)} layers" if others else f"of permittivity {first.permittivity:g}"
    )
    return (
        f"The infinite {kind_of(panel).name}, {wave}: cells of {1e3 * board.pitch_m[0]:g} × "
        f"{1e3 * board.pitch_m[1]:g} mm on {1e3 * board.thickness_m:g} mm {inside}"
    )


def _table(columns: Columns) -> str:
    texts = {}
    for name, values in columns.items():
        load = re.match(
            r"load_(?:(\d+)_)?(?=(resistance_ohm|reactance_ohm|state|capacitance_f)$)", name
        )
        own = name[load.end() :] if load else name
        title, scale, digits = _FORMS.get(own, (own, 1, "" if values.dtype.kind == "U" else "g"))
        title = f"{title} [{load[1]}]" if load and load[1] else title
        texts[title] = [format(scale * value, digits) for value in values.tolist()]
    return aligned(texts)


def _notes(choice: CellChoice, by_load: Reflections, plane: object, span: float) -> str:
    name, values = next(iter(by_load.drives.items()))
    loads = {
        "state": f"the {len(values)} states span" if values[1:].size else "the one state spans",
        "capacitance_f": f"the loads from {1e12 * values[0]:g} to {1e12 * values[-1]:g} pF span",
    }.get(name, "the cell's range spans")
    where = f"θ = {by_load.incidence_deg[0][0]:g}°"
    if by_load.frequency_hz is not None:
        where = f"{by_load.frequency_hz[0] / 1e9:.6g} GHz and {where}"
    lines = [
        f"At {where}, {loads} {span:.0f}° of phase.",
        f"The reference plane is {plane}. Γ is that of the tangential electric field, with",
        "time as exp(+jωt), so a conductor in that plane has 180°.",
    ]
    if not choice.panel.board and any(theta for theta, _ in by_load.incidence_deg):
        lines.append("Off the normal, each cell is taken as a uniform surface impedance.")
        if (
            choice.table_only
            and isinstance(choice.cell, TableCell)
            and any(s.oblique for s in choice.cell.table)
        ):
            lines.append("Where the table has a row for the angle, that row is shown instead.")
    if choice.notes:
        lines.append("\nIn reading the table:")
        wrap = partial(textwrap.fill, width=100, break_long_words=False, break_on_hyphens=False)
        lines += [wrap(f"- {note}", subsequent_indent="  ") for note in choice.notes]
    return "\n".join(lines)
