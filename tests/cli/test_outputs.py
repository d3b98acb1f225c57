import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from tests.helpers import DATA
from tests.kinds.network.dipoles import GRID, Dipoles

GRADIENT = "--method phase-gradient"
NETWORK = "surface=network surface.network.path=panel.npz"
TABLE = "--cell-table t.csv surface.size_m=0.2 surface.cells=8"


@pytest.fixture
def inputs(cli):
    np.savez("panel.npz", **Dipoles(GRID).arrays())
    shutil.copy(DATA / "cell_table.csv", "t.csv")
    shutil.copy(DATA / "policy_v1.safetensors", "policy.safetensors")
    Path("alias.csv").symlink_to("t.csv")
    assert cli(*f"design {GRADIENT} --target 30 {NETWORK} --out panel.json".split()).code == 0


@pytest.mark.parametrize(
    "words",
    [
        "export panel.json --to npz",
        "export panel.json --to csv --out panel.json",
        "pattern panel.json --out panel.npz",
        "link panel.npz --from 1 --to 2 cell=pin --out panel.npz",
        "network panel.npz --out ./panel.npz",
        f"codebook {GRADIENT} --targets 20,30 {NETWORK} --out panel.npz",
        f"codebook {GRADIENT} --targets 20,30 {TABLE} --out t.csv",
        f"design {GRADIENT} --target 30 {TABLE} --out alias.csv",
        "infer --policy policy.safetensors --target 65 --out policy.safetensors",
        "export policy.safetensors --to onnx --out policy.safetensors",
    ],
)
def test_no_command_writes_over_its_own_input(cli, inputs, words):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = cli(*words.split())
    assert (result.code, "own inputs" in result.err) == (2, True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_earlier_output_can_be_replaced(cli, inputs):
    for _ in range(2):
        assert cli("export", "panel.json", "--to", "mat").code == 0


@pytest.mark.parametrize(("name", "load"), [("p.mat", loadmat), ("p.npz", np.load)])
def test_a_pattern_without_a_finer_model_loads_as_plain_arrays(cli, inputs, name, load):
    shown = cli("pattern", "panel.json", "--theta", "0:60:30", "--out", name, "--json").json
    with Path(name).open("rb") as file:
        arrays = dict(load(file))
    assert shown["converged"] is None
    assert "converged" not in arrays
    assert arrays["density"].ravel().tolist() == shown["density"]
