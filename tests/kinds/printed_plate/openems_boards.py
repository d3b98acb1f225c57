"""The finite boards that openEMS solved with vias, lines and two loads, and its results."""

import json
import tempfile
from pathlib import Path

import risnet
from tests.helpers import DATA

DESIGN_KEYS = [
    "frequency_hz",
    "size_m",
    "polarization",
    "board",
    "incidence_deg",
    "target_deg",
    "load_ohm",
]


def stored_results() -> dict[str, dict]:
    """Each run under the name BOARD_METHOD."""
    return json.loads((DATA / "openems_boards.json").read_text(encoding="utf-8"))["designs"]


def reported_efficiency(result: dict) -> float:
    """risnet's figure for a run's board and loads, read as a design file that a user wrote."""
    document = {"format": "risnet-design", "version": 2} | {k: result[k] for k in DESIGN_KEYS}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "design.json"
        path.write_text(json.dumps(document), encoding="utf-8")
        return risnet.evaluate(risnet.load_design(path)).efficiency
