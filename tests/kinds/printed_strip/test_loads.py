import math

import numpy as np
import pytest
import torch

import risnet
from risnet import InputError, RisnetWarning
from risnet.config.composition import compose
from tests.kinds.printed_strip.boards import BOARDS, SMALL, reference_metrics

BOARD = SMALL["tm"]
OMEGA = 2 * math.pi * 3.5e9
QUICK = ["optimize.starts=4", "optimize.steps=80", "optimize.polish_steps=60", "optimize.moves=60"]


def series(farads, ohms=1.0):
    return ohms + 1j * (OMEGA * 0.45e-9 - 1 / (OMEGA * np.asarray(farads)))


def gradient(*settings, **conditions):
    return risnet.design("phase-gradient", 40, settings=[*BOARD, *settings], **conditions)


def test_the_capacitances_are_those_of_the_loads_and_in_range():
    design = gradient()
    farads = design.bias["capacitance_f"].numpy()
    assert 0.15e-12 <= farads.min() < farads.max() <= 1.1e-12
    np.testing.assert_allclose(design.load_ohm, series(farads), rtol=1e-9)
    assert design.surface_impedance_ohm is None


def test_the_coefficients_are_those_of_the_loads_admittance():
    design = risnet.design("phase-gradient", 40, settings=SMALL["te"])
    found = design.coefficients
    mean = (10 / 20 / design.load_ohm).mean() * math.sqrt(0.18)
    torch.testing.assert_close(found.JE[len(found.JE) // 2], mean)
    assert not found.MH.any()


@pytest.mark.parametrize(
    ("law", "farads"),
    [
        (
            "{zero_bias_f:2pF,potential_v:1.5,grading:0.8,parallel_f:0.05pF}",
            lambda volts: 0.05e-12 + 2e-12 / (1 + volts / 1.5) ** 0.8,
        ),
        (
            "{voltage_v:[0,4,20],capacitance_f:[1.2pF,0.4pF,0.1pF]}",
            lambda volts: np.exp(np.interp(volts, [0, 4, 20], np.log([1.2e-12, 0.4e-12, 0.1e-12]))),
        ),
    ],
)
def test_a_law_gives_the_volts_of_each_capacitance(law, farads):
    bias = gradient(f"cell.law={law}").bias
    np.testing.assert_allclose(farads(bias["voltage_v"].numpy()), bias["capacitance_f"], rtol=1e-9)


@pytest.mark.parametrize(
    ("settings", "phases"),
    [
        (["cell=two_bit"], [106, 16, -74, -164]),
        (["cell=one_bit"], [61, -119]),
        (["cell=one_bit", "cell.phases_deg=[90,270]"], [90, -90]),
    ],
)
def test_few_states_have_their_phases(settings, phases):
    config = compose([*BOARD, *settings])
    assert np.angle(config.cell.reflections(config.surface), deg=True) == pytest.approx(
        phases, abs=0.6
    )


def test_a_pin_diode_and_a_list_give_their_own_impedances():
    for settings, ohms in (
        (["cell=pin"], np.array([series(0.3e-12, 2.0), series(math.inf)])),
        (
            ["cell=impedances", "cell.impedance_ohm=[2-200j,[3,-90],5]"],
            np.array([2 - 200j, 3 - 90j, 5]),
        ),
    ):
        design = gradient(*settings)
        assert len(design.states.unique()) > 1
        np.testing.assert_allclose(design.load_ohm, ohms[design.states])


def table(path, rows):
    path.write_text(
        "state,magnitude,phase (deg)\n" + "".join(f"{i},{m},{p}\n" for i, (m, p) in enumerate(rows))
    )
    return "cell=table", f"cell.path={path}"


def test_a_tables_reflections_give_back_the_loads(tmp_path):
    """The rows are a Floquet series' reflections of the default board at 0.3, 0.4 and 0.5 pF."""
    design = gradient(*table(tmp_path / "t.csv", [(0.918, 6.2), (0.938, -85.1), (0.966, -125.4)]))
    expected = series([0.3e-12, 0.4e-12, 0.5e-12])[design.states]
    np.testing.assert_allclose(design.load_ohm, expected, atol=0.1)


def test_a_table_that_needs_gain_is_made_passive_with_a_warning(tmp_path):
    with pytest.warns(RisnetWarning, match="no passive load"):
        design = gradient(*table(tmp_path / "t.csv", [(1, 0), (1, 180)]))
    assert design.load_ohm.real.min() == 0


def test_faulty_cells_keep_their_loads():
    made = risnet.design("optimize", 40, settings=[*BOARD, *QUICK], stuck={2: 0.7e-12}, dead=[5])
    assert complex(made.load_ohm[2]) == pytest.approx(series(0.7e-12))
    assert made.sheet.reflection[5].abs() < 1e-9


@pytest.mark.parametrize(
    ("name", "cell", "least"),
    [
        ("default", "varactor", 0.8),
        ("default", "two_bit", 0.74),
        ("default", "one_bit", 0.4),
        ("trace, TE", "varactor", 0.92),
    ],
)
def test_optimize_as_the_independent_solver_sees_it(name, cell, least):
    settings = [*BOARDS[name], f"cell={cell}", *QUICK]
    start, best = (
        reference_metrics(risnet.design(m, 35, settings=settings))
        for m in ("phase-gradient", "optimize")
    )
    assert best["efficiency"] > max(least, 1.04 * start["efficiency"])
    assert cell != "varactor" or best["floquet_db"] < -30


def test_low_lobes_do_not_cost_more_than_the_gain_over_the_phase_gradient():
    settings = [
        *BOARDS["ceramic, TE, 5.8 GHz"],
        "surface.cells=20",
        *QUICK,
        "objective.floquet_weight=30",
    ]

    def efficiency(method, *more):
        return risnet.evaluate(risnet.design(method, 22, settings=[*settings, *more])).efficiency

    assert (
        efficiency("optimize", "optimize.least_gain=null")
        < efficiency("phase-gradient")
        < efficiency("optimize")
    )


def test_the_power_that_a_rim_adds_is_not_held_against_a_design():
    settings = [*BOARDS["trace, TE"], "surface.cells=16", "surface.board.rim_m=40mm", *QUICK]
    start, best = (
        risnet.evaluate(risnet.design(method, 35, settings=settings))
        for method in ("phase-gradient", "optimize")
    )
    assert best.efficiency > start.efficiency > 1
    assert best.power_ratio < 1.01 * (320 + 80) / 320


def test_a_null_and_an_interferer():
    protected = {"nulls_deg": [-20], "interferers_deg": [25]}
    found = risnet.evaluate(
        risnet.design("optimize", 35, settings=[*BOARDS["default"], *QUICK], **protected)
    )
    assert max(found.null_db, found.interferer_db) < -35
    assert found.efficiency > 0.8


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["surface.board.feature_m=20mm"], "narrower than its cell"),
        (["surface.board.permittivity=0.9"], "permittivity.*greater than or equal to 1"),
        (["surface.board.loss_tangent=-0.01"], "loss_tangent"),
        (["surface.board.rim_m=-1mm"], "rim_m"),
        (["surface.board.height_m=1.524"], "too thick"),
        (["surface.board.feature_m=1e-9"], "feature_m is .* wavelengths"),
        (["surface.cells=100000"], "too large"),
        (["surface.cells=100000", "cell=two_bit"], "too large"),
        (["surface.cells=[4,4]"], "size_m|cells"),
        (["+surface.size_m=0.2"], "follows from its cells"),
        (["+surface.modes=25"], "ideal surface's settings"),
        (["cell.resistance_ohm=-1"], "resistance_ohm"),
        (["cell.capacitance_f=[0.15,1.1]"], "capacitance_f"),
        (["cell=impedances", "cell.impedance_ohm=[-1-50j,3]"], "must not be negative"),
        (["cell=one_bit", "cell.phases_deg=[0,150]"], "reaches -168° to 110°"),
        (["cell.law={zero_bias_f:1pF,potential_v:1,grading:0.5}"], "does not cover"),
        (["cell.law={voltage_v:[0,1,2],capacitance_f:[2pF,0.1pF,1pF]}"], "must fall"),
        (["policy=harmonic"], "ideal strip"),
        (["optimize.variables=coefficients"], "no cells"),
    ],
)
def test_a_bad_board_is_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        risnet.design("optimize", 30, settings=[*BOARD, *settings])


def test_a_load_needs_a_board():
    for settings in (["cell=pin"], ["tolerance.load=0.03"]):
        with pytest.raises(InputError, match="surface=printed_strip"):
            compose(settings)


def test_wide_cells_and_loads_that_cannot_steer_are_warned_of():
    with pytest.warns(RisnetWarning, match="2.3 wavelengths wide"):
        compose(["surface.frequency_hz=28GHz"])
    compose(["surface.cells=20", "surface.size_m=1"])
    with pytest.warns(RisnetWarning, match="span only 42°"):
        compose([*BOARD, "cell.capacitance_f=[0.5pF,1.1pF]"])
