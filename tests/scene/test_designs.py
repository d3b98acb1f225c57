import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

import risnet
from risnet import InputError, RisnetWarning
from risnet.evaluation.robustness import retuned
from risnet.graph import elimination
from risnet.graph.constitutive import Constitutive
from risnet.graph.feedback import FeedbackGraph
from risnet.graph.operators import BlockMatrix
from risnet.scene import (
    Dipole,
    HarmonicCurrent,
    Horn,
    Opaque,
    PlaneWave,
    Scene,
    Surface,
    Wire,
    design_surface,
)
from tests.helpers import gradient_design, random_complex, strip
from tests.scene import placed
from tests.scene.helpers import X, Y, Z, power_imbalance, relative, source

design_of = cache(placed.design_of)
SMALL = gradient_design(40, surface=strip(size_m=[0.1, 0.075], cells=[4, 3]), magnitude=0.8)


def around(design, *objects, **options):
    objects = [design_surface("ris", design), *objects]
    return Scene(design.panel.frequency_hz, objects, check=False, **options)


def wire(name, position, axis=X, **options):
    return Wire(name, position_m=position, axis=axis, length_m=0.047, radius_m=2e-4, **options)


def wall(impedance=0):
    pose = {"position_m": [0.05, 0, 0.16], "rotation_deg": {"y": 15}}
    return Surface("wall", size_m=[0.08, 0.06], material=Opaque(impedance), degree=(4, 4), **pose)


@pytest.mark.parametrize(
    ("kind", "limit"),
    [
        ("ideal plate", 1e-3),
        ("plate of elements", 0.01),
        ("strip of elements", 0.003),
        ("printed strip", 0.003),
        ("network", 0.03),
        ("non-local strip", 0.003),
    ],
)
def test_a_design_scatters_as_the_model_that_verifies_it(kind, limit):
    assert placed.pattern_error(design_of(kind)) < limit


def test_plane_waves_carry_the_field_from_a_wavelength_on():
    assert placed.near_error(SMALL, 1.0) < 0.03


def test_an_ideal_plate_among_neighbours_agrees_with_its_dense_modes():
    others = wire("tx", [-0.05, 0.01, 0.07], voltage_v=1), wall()
    scene = around(SMALL, *others, resolution=1.5)
    dense = Scene(scene.frequency_hz, [placed.plain(scene.objects["ris"]), *others], resolution=1.5)
    assert scene.layout.nodes
    found, expected = scene.solve(), dense.solve()
    for result in (
        lambda s: s.fields([[0.1, 0.05, 0.2], [0, 0.02, -0.1], [0.01, 0, 0.015]], "scattered").E,
        lambda s: s.currents("wall", [0.01, 0.01]).electric,
        lambda s: s.harmonics("ris", (3, 3)).magnetic,
        lambda s: s.absorbed_power("ris"),
        lambda s: s.flux("ris"),
    ):
        assert relative(result(found), result(expected)) < 0.05
    assert power_imbalance(scene, found) < 1e-3


def test_closed_nodes_give_the_plain_graph_and_its_gradient():
    gain = torch.tensor(0.7, dtype=torch.float64, requires_grad=True)
    laws = {name: 0.3 * random_complex(4, 4, seed=i) for i, name in enumerate("abc")}
    laws["c"] = gain * laws["c"]
    edges = {
        (to, by): BlockMatrix({("x", "x"): 0.3 * random_complex(4, 4, seed=7 * i + j)})
        for i, to in enumerate("abc", 1)
        for j, by in enumerate("abcs")
        if to != by
    }
    nodes = {name: Constitutive.explicit({("x", "x"): law}) for name, law in laws.items()}
    driven = {"s": {"x": random_complex(4, 2, seed=99)}}
    closed = {name: lambda f, law=laws[name]: {"x": law @ f["x"]} for name in "ab"}
    results = []
    for solved in (
        elimination.solve(dict.fromkeys("abs") | {"c": nodes["c"]}, edges, driven, closed=closed),
        FeedbackGraph(nodes | {"s": None}, edges)(driven, plain=True),
    ):
        currents = torch.cat([solved.currents(name)["x"] for name in "abc"])
        results.append((currents, *torch.autograd.grad(currents.norm(), gain, retain_graph=True)))
    for found, expected in zip(*results, strict=True):
        assert relative(found, expected) < 1e-3


def test_a_board_among_neighbours_is_reciprocal():
    pair = wire("a", [-0.1, 0.02, 0.2], X + Y), wire("b", [0.1, 0, -0.2])
    alone = Scene(3.5e9, [*pair, wall()]).impedance_matrix()
    found = around(design_of("printed strip"), *pair, wall()).impedance_matrix()
    assert relative(found[0, 1], found[1, 0]) < 1e-3
    assert relative(found[0, 1], alone[0, 1]) > 0.2


def test_a_link_through_a_board_has_a_gradient():
    def gain(x):
        horns = (
            Horn(name, position_m=at, facing=-Z, polarization=X, gain_dbi=9, power_dbm=power)
            for name, at, power in (("tx", 0.5 * Z, 0), ("rx", [x, 0, 0.4], None))
        )
        return around(design_of("printed strip"), *horns, wall()).solve().path_gain_db("rx")

    x = torch.tensor(0.2, dtype=torch.float64, requires_grad=True)
    gain(x).backward()
    assert float(x.grad) == pytest.approx(float(gain(0.2005) - gain(0.1995)) / 1e-3, rel=0.01)


def test_a_panel_casts_a_shadow_and_its_back_is_metal():
    design = design_of("strip of elements")
    mirror = 0.3**2 / design.panel.wavelength_m
    illuminated = around(design, PlaneWave("wave", polarization="te")).solve()
    assert relative(illuminated.far_field([180, 0]), [0, -1j * mirror]) < 0.02
    for wave, back in (PlaneWave("wave", incidence_deg=180), 180), (PlaneWave("wave"), 0):
        found = around(design, wave).solve().far_field([back, 0]).norm()
        assert float(found) == pytest.approx(mirror, rel=0.02)


def test_a_turned_board_at_another_frequency_is_the_retuned_one():
    design, turn = design_of("printed strip"), {"y": 90}
    wave = PlaneWave("wave", incidence_deg=10, rotation_deg=turn)
    ris = design_surface("ris", design, position_m=[1, 2, 3], rotation_deg=turn, height_m=0.1)
    field = Scene(3.6e9, [wave, ris]).solve().far_field([125, 0]).norm()
    ideal = (design.panel.size_m[0] * 0.1 * 3.6e9 / 299792458) ** 2
    ideal *= np.cos(np.radians([10, 35])).prod()
    expected = risnet.evaluate(retuned(design, 3.6e9, "")).efficiency
    assert float(field**2 / ideal) == pytest.approx(expected, abs=0.005)


def test_an_ideal_plate_takes_dense_modes_where_its_own_do_not_serve():
    scene = around(SMALL, source(0.2 * Z))
    for changed in (
        scene.replace("tx", position_m=0.03 * Z),
        scene.replace("ris", material=Opaque(0)),
        scene.replace("ris", modes=(5, 5)),
        around(SMALL, HarmonicCurrent("sheet", z_m=0.1, wave_vector=[3, 0])),
    ):
        assert not changed.layout.nodes
    dense = Scene(scene.frequency_hz, [placed.plain(scene.objects["ris"])], check=False)
    found, expected = (
        one.transfer_function([0.3, 0], [1.6, 0], source_z_m=0.01, observed_z_m=0.1).scattered
        for one in (scene, dense)
    )
    assert relative(found, expected) < 0.1


def test_what_a_ports_model_cannot_know_is_refused_or_warned_of():
    design = design_of("strip of elements")
    with pytest.raises(InputError, match=r"'tx' is 0\.3 wavelengths from 'ris'"):
        around(design, source(0.03 * Z))
    with pytest.warns(RisnetWarning, match=r"'tx' is 0\.7 wavelengths"):
        around(design, source(0.07 * Z))
    with pytest.warns(RisnetWarning, match="'tx' lies more than 15° off"):
        around(design, source(Y + Z))
    scene = around(design, Dipole("tx", position_m=Z, axis=Y, power_dbm=0))
    for cause, call in (
        ("point 1 is 0.2 wavelengths", lambda: scene.solve().fields(0.02 * Z)),
        ("only travelling waves", lambda: scene.solve().spectrum([1.2, 0], 2.0)),
        ("has its own model", lambda: scene.replace("ris", modes=(5, 5))),
        ("has no D", lambda: scene.properties("ris")),
        ("'ris': expected a design", lambda: design_surface("ris", 3)),
        ("'ris': .*no such file", lambda: design_surface("ris", "missing.json")),
    ):
        with pytest.raises(InputError, match=cause):
            call()


def test_simulate_checks_a_board_against_the_radar_equation(cli, tmp_path):
    design = replace(design_of("printed strip"), incidence_deg=(0.0, 0.0))
    design.save(tmp_path / "board.json")
    horn = {"kind": "horn", "polarization": "x", "gain_dbi": 10}
    away = [40 * np.sin(np.radians(35)), 0, 40 * np.cos(np.radians(35))]
    objects = [
        horn | {"name": "tx", "position_m": [0, 0, 30], "facing": "-z", "power_dbm": 0},
        horn | {"name": "rx", "position_m": away, "facing": [-x for x in away]},
        {"name": "ris", "kind": "surface", "design": "board.json"},
    ]
    (tmp_path / "s.yaml").write_text(json.dumps({"frequency_hz": 3.5e9, "objects": objects}))
    found = json.loads(cli("simulate", tmp_path / "s.yaml", "--json").out)
    share = risnet.evaluate(design).efficiency * np.cos(np.radians(35))
    expected = 10 * np.log10(100 * share * (design.panel.size_m[0] ** 2 / (4 * np.pi * 1200)) ** 2)
    assert found["objects"]["rx"]["scattered_power_dbm"] == pytest.approx(expected, abs=0.05)
    assert 0 < found["check"]["change"]["received"] < 0.01
