import json
from pathlib import Path

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import risnet
from risnet.description.goal import tangential
from risnet.kinds.pictures import design_figure
from tests.helpers import FREQUENCY
from tests.reference.rooftop_plate import reference_metrics

SMALL = ["surface=plate", "surface.cells=[6,4]", "surface.size_m=[0.15,0.1]"]


def test_infer_on_other_cells_saves_what_evaluate_reads(cli):
    arguments = "--target", "-40,20", "--incidence", "10,90", "--cells", "8x5", "--out", "d.json"
    inferred = cli("infer", "--policy", "plate", *arguments, "--json").json
    stored = json.loads(Path("d.json").read_text())
    assert stored["size_m"] == pytest.approx([0.2, 0.125])
    assert np.shape(stored["surface_impedance_ohm"]["real"]) == (8, 5)
    evaluated = cli("evaluate", "d.json", "--plot", "d.png", "--json").json
    assert evaluated["efficiency"] == pytest.approx(inferred["efficiency"], abs=1e-3)
    assert Path("d.png").read_bytes().startswith(b"\x89PNG")


def test_optimize_beats_the_phase_gradient_as_the_independent_solver_sees_it(cli):
    quick = "optimize.starts=1", "optimize.steps=25", "optimize.polish_steps=4"
    truth = {}
    for method in ("phase-gradient", "optimize"):
        arguments = "--method", method, "--target", "60,30", "--out", "d.json", "--json"
        reported = cli("design", *arguments, *SMALL, *quick).json["efficiency"]
        truth[method] = reference_metrics(risnet.load_design("d.json"), 5)["efficiency"]
        assert reported == pytest.approx(truth[method], abs=0.03)
    assert truth["optimize"] > 1.15 * truth["phase-gradient"]


def test_a_panel_that_is_too_large_is_refused(cli):
    result = cli("infer", "--policy", "plate", "--target", "30", "--cells", "1000x1000")
    assert result.code == 2
    assert "too large" in result.err


def test_a_users_file_of_an_absorber_scatters_little(cli):
    stored = {
        "format": "risnet-design",
        "version": 1,
        "frequency_hz": FREQUENCY,
        "size_m": [0.3, 0.2],
        "polarization": "te",
        "incidence_deg": [0, 0],
        "target_deg": [0, 0],
        "surface_impedance_ohm": {"real": [[376.73]], "imag": [[0]]},
    }
    Path("d.json").write_text(json.dumps(stored))
    assert cli("evaluate", "d.json", "--json").json["efficiency"] < 1e-3


def test_the_pictures_show_the_beam_at_the_target_and_x_to_the_right():
    design = risnet.load_policy("plate").resized((12, 8)).design((50, 110))
    figure = design_figure(design, risnet.evaluate(design))
    panels = {axes.get_label(): axes for axes in figure.axes}
    (pattern,) = panels["pattern"].collections
    peak = pattern.get_coordinates().reshape(-1, 2)[pattern.get_array().argmax()]
    assert list(peak) == pytest.approx(tangential(design.goal.target).tolist(), abs=0.1)
    assert panels["cell_phases"].images[0].get_array().shape == (8, 12)


@pytest.mark.slow
def test_training_writes_a_policy_and_its_pictures(cli):
    short = "trainer.max_steps=2", "trainer.validation_grid=[1,1]", "trainer.report_pairs=1"
    narrow = "policy.channels=8", "angles.target_deg=[60,65]", "trainer.batch_size=2"
    assert cli("train", *SMALL, *short, *narrow, "hydra.run.dir=run").code == 0
    assert risnet.load_policy("run").design((62, 10)).surface_impedance_ohm.shape == (6, 4)
    images = EventAccumulator("run/tensorboard/policy").Reload().Tags()["images"]
    assert {"pattern", "cell_phases"} <= {tag.split("/")[0] for tag in images}
