import csv
import io
import json
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch

import risnet
from risnet import InputError
from risnet.config.composition import compose
from tests.helpers import DATA, TINY_RUN
from tests.kinds.printed_plate.plates import SMALL, TWO_LOADS, plate

QUICK = ["optimize.starts=3", "optimize.steps=40", "optimize.polish_steps=20", "optimize.moves=30"]
PATCHES = "surface.board.metal_m=[[-9mm,-7mm,-1mm,7mm],[1mm,-7mm,9mm,7mm]{}]"


def loads(*boxes):
    return (
        f"surface.board.loads=[{','.join(f'{{box_m:[{box}],axis:{axis}}}' for box, axis in boxes)}]"
    )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ([PATCHES.format(",[8mm,0,31mm,2mm]")], r"metal_m\[2\].*beyond the next cell"),
        ([PATCHES.format(",[3mm,0,2mm,2mm]")], "x0 < x1"),
        ([loads(("-1mm,-1mm,0.5mm,1mm", "x"))], r"loads\[0\].*joins nothing.*\+x"),
        ([loads(("-0.5mm,-1mm,0.5mm,1mm", "y"))], r"loads\[0\].*joins nothing"),
        ([loads(("-2mm,-1mm,1mm,1mm", "x"))], r"loads\[0\].*metal_m\[0\], which would short it"),
        (
            [loads(("-1mm,-1mm,1mm,1mm", "x"), ("-1mm,0,1mm,2mm", "x"))],
            r"loads\[0\] and loads\[1\] overlap",
        ),
        (["surface.cells=[200,100]"], "too large"),
        (["surface.cells=9"], "size_m"),
        (["surface.board.height_m=3"], "too thick"),
        (["surface.board.permittivity=0.5"], "permittivity"),
        (["policy.kind=convolution", "~policy.offsets"], "policy.kind=choosing"),
    ],
)
def test_a_bad_drawing_is_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        compose([*SMALL, *settings])


def test_only_a_printed_plate_takes_a_slant_wave():
    with pytest.raises(InputError, match="one of tm, te, got slant"):
        compose(["surface=printed_strip", "surface.polarization=slant"])


@pytest.mark.parametrize("cell", ["varactor", "two_bit", "one_bit"])
def test_optimize_beats_the_gradient(cell):
    start, best = (
        risnet.evaluate(risnet.design(method, (45, 30), settings=[*SMALL, *QUICK, f"cell={cell}"]))
        for method in ("phase-gradient", "optimize")
    )
    assert best.efficiency > 1.05 * start.efficiency


def test_a_wave_across_the_loads_is_warned_of(cli):
    command = (
        "design",
        "--method",
        "phase-gradient",
        "--target",
        30,
        *SMALL,
        "surface.polarization=te",
    )
    assert "arrive in the plane φ = 90°" in cli(*command).err
    assert "arrive" not in cli(*command, "--incidence", "0,90").err


@pytest.mark.slow
def test_two_loads_a_cell_through_files_and_exports(cli):
    command = "design", "--method", "optimize", "--target", "30,20", *TWO_LOADS, *QUICK
    made = cli(*command, "--stuck", "2x1=1pF", "--out", "d.json", "--plot", "d.png")
    assert "of load 1, seen from the front" in made.out, made.err
    stored = json.loads(Path("d.json").read_text())
    farads = np.array(stored["bias"]["capacitance_f"])
    assert farads.shape == np.shape(stored["load_ohm"]["real"]) == (3, 2, 2)
    assert farads[2, 1] == pytest.approx([1e-12] * 2, rel=1e-6, abs=0)
    found = cli("evaluate", "d.json", "--json").json
    assert found["efficiency"] == pytest.approx(stored["metrics"]["efficiency"])
    rows = list(csv.DictReader(io.StringIO(cli("export", "d.json", "--to", "csv").out)))
    for row in rows:
        place = int(row["ix"]), int(row["iy"]), int(row["load"])
        assert float(row["capacitance_f"]) == pytest.approx(farads[place], rel=1e-9, abs=0)
        assert float(row["y_m"]) == pytest.approx(0.02 * place[1] - 0.01)
    assert len(rows) == 12
    assert cli("export", "d.json", "--to", "npz").code == 0
    with np.load("d.npz") as arrays:
        assert arrays["board_load_axis"].tolist() == ["x", "y"]
    stored["load_ohm"] = {
        key: np.array(part)[..., 0].tolist() for key, part in stored["load_ohm"].items()
    }
    Path("d.json").write_text(json.dumps(stored))
    assert "[ix][iy][load]" in cli("evaluate", "d.json").err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*LeafSpec")
def test_training_on_two_sizes_and_onnx(cli):
    result = cli("train", *SMALL, *TINY_RUN[2:], "trainer.other_cells=[[2,3]]", "--out", "run")
    assert result.code == 0, result.err
    assert cli("export", "run", "--to", "onnx").code == 0
    angles = {"incidence_deg": np.float32([[11, 180]]), "target_deg": np.float32([[63, 250]])}
    (found,) = onnxruntime.InferenceSession("policy.onnx").run(None, angles)
    expected = risnet.load_policy("run").design((63, 250), (11, 180)).bias["capacitance_f"]
    np.testing.assert_allclose(found[0], expected, rtol=1e-3)


@pytest.mark.slow
def test_the_shipped_policy_on_eight_by_eight_cells(cli):
    policy = risnet.load_policy("printed_plate").resized((8, 8))
    targets = [(theta, phi) for theta in (25, 55) for phi in (0, 130, 270)]
    ours = [risnet.evaluate(design).efficiency for design in policy.designs(targets)]
    gradient = [
        risnet.evaluate(risnet.design("phase-gradient", target, settings=plate(8))).efficiency
        for target in targets
    ]
    assert np.mean(ours) > 1.1 * np.mean(gradient)
    left, right = (policy.design((40, phi)).load_ohm for phi in (150, 30))
    torch.testing.assert_close(left, right.flip(0))
    assert (
        "outside the trained plane"
        in cli(
            "infer",
            "--policy",
            "printed_plate",
            "--cells",
            "8x8",
            "--target",
            30,
            "--incidence",
            "10,30",
        ).err
    )


@pytest.mark.slow
def test_the_module_counts_one_handedness_as_evaluate_does():
    panel = risnet.panel([*TWO_LOADS, "surface.polarization=rhcp"])
    controls = torch.rand(panel.shape, generator=torch.Generator().manual_seed(0))
    found = risnet.evaluate(panel.design(controls, (30, 20)))
    own = found.efficiency - found.design_model_change.efficiency
    assert float(panel.efficiency(controls, (30, 20))) == pytest.approx(own, rel=1e-5)
    assert panel(controls, (30, 20)).abs().square().sum() > 1.02 * own * np.cos(np.radians(30))


@pytest.mark.parametrize("name", ["plate", "goals"])
def test_stored_designs_and_policies_of_version_2_open(name):
    design = risnet.load_design(DATA / f"design_v2_{name}.json")
    stored = json.loads((DATA / f"design_v2_{name}.json").read_text())["metrics"]
    assert risnet.evaluate(design).efficiency == pytest.approx(stored["efficiency"], abs=0.01)
    policy = risnet.load_policy(DATA / f"policy_v2_{name}.safetensors")
    wanted = {"plate": {"target_deg": (40, 200)}, "goals": {"targets_deg": [-30, 40]}}[name]
    again = policy.design(**wanted).sheet.reflection
    torch.testing.assert_close(again, design.sheet.reflection, atol=0.01, rtol=0)
