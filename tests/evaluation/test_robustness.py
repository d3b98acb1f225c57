import json
import math
from pathlib import Path

import numpy as np
import pytest

import risnet
from tests.helpers import DATA, FREQUENCY, gradient_design, strip
from tests.reference.spatial_strip import SpatialStrip


def test_a_sweep_shows_the_squint_and_the_band_of_a_grating(cli, policy):
    policy.design(35).save("d.json")
    found = cli(
        "evaluate", "d.json", "--sweep", "2.7GHz:3.3GHz:100MHz", "--json", "--plot", "s.png"
    ).json
    sine = math.sin(math.radians(35))
    for point in found["sweep"]:
        expected = math.degrees(math.asin(sine * FREQUENCY / point["frequency_hz"]))
        assert point["beam_deg"] == pytest.approx([expected, 0], abs=0.4)
    low, high = found["band_3db_hz"]
    assert (high - low) / FREQUENCY == pytest.approx(0.886 / (10.6 * sine), rel=0.1)
    assert not found["cell_dispersion"]


def test_a_sweep_follows_the_varactors_own_dispersion(cli):
    risnet.design("phase-gradient", -35, settings=["cell=varactor", "surface.model=sheet"]).save(
        "d.json"
    )
    (point,) = cli("evaluate", "d.json", "--sweep", "2.9GHz", "--json").json["sweep"]
    farads = np.array(json.loads(Path("d.json").read_text())["bias"]["capacitance_f"])
    s = 2j * np.pi * 2.9e9
    ohms = 1 / (1 / (s * 2.5e-9) + 1 / (s * 0.7e-9 + 1 / (s * farads) + 1))
    expected = SpatialStrip(2.9e9, 1.06, ohms, "tm").metrics(0, -35)
    assert point["efficiency"] == pytest.approx(expected["efficiency"], abs=0.01)
    assert point["beam_deg"][0] < -30


def test_a_sweep_beyond_the_table_is_refused(cli):
    result = cli("evaluate", DATA / "design_v1_table.json", "--sweep", "3GHz:4GHz:0.5GHz")
    assert result.code == 2
    assert "2.8 to 3.2 GHz" in result.err


def test_phase_errors_cost_what_ruzes_formula_says(cli):
    gradient_design(0, 0, strip(size_m=0.8, cells=10)).save("d.json")
    command = ("evaluate", "d.json", "--phase-error", "20°", "--trials", 30)
    found = cli(*command, "--json", "--plot", "e.png").json
    spread, loss = found["phase_error"]["efficiency"], math.exp(-(math.radians(20) ** 2))
    assert spread["median"] / found["efficiency"] == pytest.approx(
        loss + (1 - loss) / 10, abs=0.035
    )
    assert spread["p5"] < spread["median"] < spread["p95"]
    assert f"{spread['median']:.3f}" in cli(*command).out
