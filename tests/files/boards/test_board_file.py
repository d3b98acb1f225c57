import json
import math
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from risnet import InputError
from risnet.config.composition import compose_surface
from risnet.description.board import PlateBoard
from risnet.files.boards.file import format_board, read_board
from risnet.kinds.printed_plate.basis import cell_basis
from risnet.kinds.printed_plate.mesh import cell_mesh, mesh_at
from risnet.kinds.printed_plate.periodic import electrical_stack
from tests.helpers import DATA

EXAMPLES = sorted((Path(__file__).parents[3] / "examples" / "boards").glob("*.yaml"))
STORED = DATA / "board_v1.yaml"


def changed(path, value):
    values = json.loads(read_board(STORED).model_dump_json())
    *parents, last = (int(key) if key.isdecimal() else key for key in path.split("."))
    place = values
    for key in parents:
        place = place[key]
    place[last] = value
    return values


@pytest.mark.parametrize("path", [STORED, *EXAMPLES], ids=lambda path: path.name)
def test_a_board_reads_the_same_in_every_form(path, tmp_path):
    board = read_board(path)
    values = board.model_dump(mode="json")
    (tmp_path / "a.json").write_text(json.dumps(values, indent="\t"), encoding="utf-16")
    (tmp_path / "b, it's.yaml").write_text(format_board(values, ["a\nb: c"]), encoding="utf-8-sig")
    for other in tmp_path.iterdir():
        assert read_board(other) == compose_surface([f"surface.board={other}"]).board == board


def test_settings_change_a_board_file():
    words = [
        "surface.board.layers.1.permittivity=2",
        "surface.board.rim_m=1mm",
        f"surface.board={STORED}",
    ]
    board = compose_surface(words).board
    assert (board.layers[1].permittivity, board.rim_m, len(board.vias)) == (2, 0.001, 2)
    assert [
        layer["permittivity"] for layer in read_board(STORED).with_permittivity(2)["layers"]
    ] == [8.6, 1]


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("vias.0.at_m", ["0", "5mm"], r"vias\[0\].* meets no metal on layer 0"),
        ("vias.0.to", 1, r"vias\[0\].* meets no metal on layer 1"),
        ("vias.0.to", 2, r"vias\[0\].* must join two of the layers"),
        ("vias.0.at_m", ["9.9mm", "0"], r"vias\[0\].* leaves its cell"),
        ("vias.1.at_m", ["8.2mm", "0"], r"vias\[0\] and vias\[1\] overlap"),
        ("loads.1", {"via": 2}, r"loads\[1\] joins nothing"),
        ("loads.1", {"via": 1}, r"loads\[1\] and parts\[0\] are both at vias\[1\]"),
        ("loads.1", {"via": 0, "axis": "x"}, "via alone"),
        ("loads.0.layer", 1, r"loads\[0\].* joins nothing"),
        ("loads.0.layer", 5, r"loads\[0\].* is on layer 5"),
        (
            "loads.0.box_m",
            ["2mm", "-1mm", "3mm", "1mm"],
            r"layers\[0\].metal_m\[1\], which would short",
        ),
        (
            "layers.0.metal_m.1.polygon_m",
            [[0, 0], [0.002, 0.002], [0.002, 0], [0, 0.002]],
            r"metal_m\[1\] crosses itself near \[1, 1\] mm",
        ),
        (
            "layers.0.metal_m.1.polygon_m",
            [[0, 0], [0.001, 0], [0.002, 0]],
            r"metal_m\[1\].* has no area",
        ),
        ("layers.0.metal_m.2.radius_m", 1.5, r"metal_m\[2\].* Check the units"),
        (
            "layers.1.metal_m",
            [[0, 0, 0.001, 0.001]] * 10_000,
            r"layers\[1\].metal_m\[125\] is past the limit",
        ),
        ("layers", [{"height_m": 1e-4, "permittivity": 2}] * 9, "at most 8 items"),
        ("height_m", "1mm", "in each layer"),
        ("loads", [], "needs a load"),
        ("parts.0", {"via": 1}, "needs resistance_ohm"),
    ],
)
def test_a_bad_drawing_is_refused_by_name(path, value, cause):
    with pytest.raises(InputError, match=cause):
        PlateBoard.parse(changed(path, value), "")


def test_a_newer_board_file_is_refused(tmp_path):
    (tmp_path / "b.yaml").write_text(STORED.read_text().replace("version: 1", "version: 2"))
    with pytest.raises(InputError, match="newer"):
        read_board(tmp_path / "b.yaml")


def test_as_many_rectangles_as_the_limit_states_are_meshed():
    corners = (
        np.mgrid[-9.5:9:1.2, 0.5:6:0.7].reshape(2, -1).T[:125] + np.linspace(0, 0.1, 125)[:, None]
    )
    values = changed(
        "layers.1.metal_m", (1e-3 * np.hstack([corners, corners + np.array([0.9, 0.4])])).tolist()
    )
    assert cell_mesh(PlateBoard(**values), 73.0).unknowns <= 7000


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([2, 4]))
def test_any_drawing_is_meshed_whole_and_conserves_charge(seed, density):
    random = np.random.default_rng(seed)
    turns = np.sort(random.uniform(0, 1, 7) + np.arange(7)) * 2 * math.pi / 7
    star = (
        random.uniform(-8, 8, 2)
        + random.uniform(1, 7, (7, 1)) * np.c_[np.cos(turns), np.sin(turns)]
    )
    corner = random.integers(-12, 8, 2)
    shapes = [
        {"polygon_m": (1e-3 * star).tolist()},
        {
            "centre_m": random.uniform(-0.01, 0.01, 2).tolist(),
            "radius_m": random.uniform(2e-4, 5e-3),
        },
        (1e-3 * np.append(corner, corner + random.integers(1, 14, 2))).tolist(),
    ]
    board = PlateBoard(**changed("layers.1.metal_m", shapes))
    mesh = mesh_at(board, 73.0, density)
    for metal, elements in zip(board.artwork.metal, mesh.elements, strict=True):
        assert sum(shapely.Polygon(one).area for one in elements) == pytest.approx(
            metal.area, rel=1e-5
        )
    basis = cell_basis(mesh, *electrical_stack(board, 73.0), 73.0)
    assert basis.areas.min() > 0
    # Only the free edges are left without a current across them.
    sides = sum(shapely.Polygon(one).length for face in mesh.elements for one in face)
    crossed = np.linalg.norm(basis.directions[:, :2], axis=-1) * (basis.places[:, 2] % 1 == 0)
    halves = np.concatenate([one for pair in basis.crossing for one in pair])
    cell = shapely.box(*-board.artwork.halves * (1 + 1e-9), *board.artwork.halves * (1 - 1e-9))
    free = sum((board.artwork.tiled(metal).boundary & cell).length for metal in board.artwork.metal)
    assert sides - 2 * crossed.sum() + crossed[halves].sum() == pytest.approx(free, rel=1e-4)


def test_the_command_draws_a_board(cli):
    found = cli("board", STORED, "--json").json
    assert (found["layers"], found["vias"], found["loads"]) == (2, 2, 2)
    assert Path("board_v1.png").stat().st_size > 20_000
    assert "one board file" in cli("board").err
    assert "Leave out surface=strip" in cli("cell", "--board", STORED, "surface=strip").err
