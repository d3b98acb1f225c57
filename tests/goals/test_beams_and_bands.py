"""Several beams, bands, circular waves, and lobes beside the beam."""

import math
from dataclasses import replace

import pytest
import torch

import risnet
from risnet import InputError
from risnet.description.request import checked_goal
from risnet.evaluation import robustness
from risnet.evaluation.metrics import check_models, verify
from risnet.evaluation.response import respond
from risnet.models.prolate_waves import ProlateModel

STRIP = ["surface=printed_strip", "surface.cells=16"]
QUICK = ["optimize.starts=4", "optimize.steps=60", "optimize.polish_steps=20"]
BAND = 3.36e9, 3.64e9


def test_each_beam_has_the_efficiency_that_it_has_as_the_only_target():
    made = risnet.design("phase-gradient", targets_deg=[-25, 40], settings=STRIP)
    alone = [replace(made, target_deg=one, targets_deg=(), weights=()) for one in made.targets_deg]
    metrics, expected = verify(made), [verify(one).efficiency for one in alone]
    assert metrics.efficiencies == pytest.approx(expected, abs=2e-3)
    assert metrics.efficiency == pytest.approx(sum(expected), abs=4e-3)


def test_two_equal_beams_by_phase_alone_get_the_shares_of_a_square_wave():
    wide = ["surface.model=elements", "surface.size_m=3", "surface.cells=120"]
    metrics = verify(risnet.design("phase-gradient", targets_deg=[4, 16], settings=wide))
    assert metrics.efficiency == pytest.approx(2 * 4 / math.pi**2, abs=0.02)
    assert metrics.floquet_db == pytest.approx(-9.54, abs=2)  # Its third harmonic.


@pytest.mark.parametrize(("cell", "error_db"), [([], 0.5), (["cell=two_bit"], 1.0)])
def test_optimised_beams_follow_their_weights(cell, error_db):
    settings = [*STRIP, *QUICK, *cell, "optimize.moves=20"]
    made = risnet.design("optimize", targets_deg=[-25, 40], weights=[2, 1], settings=settings)
    first, second = verify(made).efficiencies
    assert 10 * math.log10(first / second) == pytest.approx(3.01, abs=error_db)
    assert first + second > 0.55


@pytest.mark.parametrize("cell", [[], ["cell=two_bit", "optimize.moves=20"]])
def test_a_band_raises_the_worst_efficiency_of_a_sweep(cell):
    settings = [*STRIP, *QUICK, *cell]
    single = risnet.design("optimize", 35, settings=settings)
    wide = risnet.design("optimize", 35, band_hz=BAND, settings=settings)
    frequencies = torch.linspace(*BAND, 9, dtype=torch.float64).tolist()
    narrow, broad = (
        min(point.metrics.efficiency for point in robustness.sweep(one, frequencies))
        for one in (single, wide)
    )
    assert verify(wide).worst_efficiency == pytest.approx(broad, abs=3e-3)
    assert broad > narrow + 0.01


@pytest.mark.parametrize("frequency", ["2.99GHz", "2.998GHz", "3GHz"])
def test_a_twin_of_the_beam_is_reported_on_both_sides_of_two_beamwidths(frequency):
    settings = ["surface=plate", "surface.size_m=[0.2,0.2]", "surface.cells=[8,8]", "cell=one_bit"]
    made = risnet.design(
        "phase-gradient", 29.99, settings=[*settings, f"surface.frequency_hz={frequency}"]
    )
    # Two opposite states send as much to the mirrored angle as to the target.
    assert verify(made).floquet_db == pytest.approx(0, abs=1.5)


def test_a_circular_wave_counts_only_the_opposite_handedness(monkeypatch):
    made = risnet.design(
        "phase-gradient", 0.01, settings=["surface=printed_plate", "surface.cells=[4,4]"]
    )
    with pytest.raises(InputError, match="loads only along x"):
        made.panel.changed("the test", polarization="rhcp")
    # Head on, Γx and Γy give (Γx + Γy) / 2 in the mirror's hand, whatever the cell.
    model, goal = check_models(made)[0], made.goal
    assert isinstance(model, ProlateModel)
    toward, fields = torch.tensor([[math.sin(goal.target[0]), 0.0]]).double(), []
    for part, name in enumerate(("tm", "te")):
        monkeypatch.setattr(model, "panel", made.panel.model_copy(update={"polarization": name}))
        fields.append(model(made.sheet, goal.incidence[None]).field(toward)[0, part, 0])
    for name in ("rhcp", "lhcp"):
        monkeypatch.setattr(model, "panel", made.panel.model_copy(update={"polarization": name}))
        found = respond(model, made.sheet, goal).efficiency
        assert found == pytest.approx(float((sum(fields) / 2).abs() ** 2), rel=1e-3)
        assert found < 0.9 * sum(field.abs() ** 2 for field in fields) / 2


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ({}, "the target is missing"),
        ({"targets_deg": [20, 21]}, "lie in one beam"),
        ({"targets_deg": [20, -20], "weights": [1]}, "one weight for each"),
        ({"targets_deg": [20, -20], "weights": [1, 0]}, "greater than 0"),
        ({"target_deg": 20, "weights": [1]}, "several targets"),
        ({"target_deg": 20, "band_hz": [3.6e9, 3.4e9]}, "must rise"),
        ({"target_deg": 20, "band_hz": [3.4, 3.6]}, "must hold the surface's frequency"),
        ({"target_deg": 20, "feed": [0, 0, 0.05]}, "at least a wavelength"),
        ({"target_deg": 20, "feed": {"position_m": [0, 0, 0.1], "gain_dbi": 30}}, "make a spot"),
        ({"target_deg": 20, "feed": [0, 0.1, 1]}, "a line along y"),
        ({"target_deg": 20, "incidence_deg": 10, "feed": [0, 0, 1]}, "the feed sets"),
        ({"target_deg": 20, "focus_m": [0, 0, 1]}, "the focus sets"),
        ({"focus_m": [0, 1]}, r"must be \(x, y, z\)"),
        ({"focus_m": [0, 0, math.nan]}, "finite"),
    ],
)
def test_bad_goals_are_refused_by_their_cause(goal, cause):
    panel = risnet.design("phase-gradient", 20, settings=STRIP).panel
    with pytest.raises(InputError, match=cause):
        checked_goal(panel, **goal)
