"""Panels that another solver, or a closed form, builds and measures."""

import json

import numpy as np
import pytest
import torch

import risnet
from risnet import RisnetWarning
from risnet.calibration.links import Links
from risnet.calibration.slopes import BoardSlopes
from tests.calibration import strip_bench as bench
from tests.kinds.network.dipoles import GRID, Dipoles
from tests.kinds.printed_strip.boards import board
from tests.reference.finite_board import board_for

STRIP = board("surface.cells=16")
LOADS_ONLY = [*STRIP, *bench.BOARD_HELD]
QUICK = ["optimize.starts=3", "optimize.steps=60", "optimize.polish_steps=40"]
GOALS = ((0, 35), (15, -50))


def calibrated(folder, panel, count=120, phase=True, change=None, **bench_options):
    plan = folder / "plan.csv"
    risnet.plan(plan, count, settings=panel.settings)
    links = panel.measure(plan, **bench_options)
    if change:
        change(links)
    readings = bench.write_readings(folder / "readings.csv", links, phase)
    found = risnet.calibrate(readings, plan, settings=panel.settings)
    found.save(folder / "built.json")
    return found.report


def stuck_cells(report):
    return {one.cell[0] for one in report.suspects if one.stuck}


def test_power_alone_gives_designs_as_good_as_if_the_board_were_known(tmp_path):
    panel = bench.BuiltStrip(STRIP, bench.ORDINARY)
    report = calibrated(tmp_path, panel, phase=False)
    assert report.error_after_db < -22 < -10 < report.error_before_db
    assert stuck_cells(report) == set(panel.stuck)

    built, known = tmp_path / "built.json", tmp_path / "known.json"
    known.write_text(json.dumps(panel.known(json.loads(built.read_text("utf-8")))))
    own, best = (panel.designs([f"calibration={path}", *QUICK], GOALS) for path in (built, known))
    assert own[0].mean() > 0.97 * best[0].mean()
    assert own[2] == pytest.approx(own[0], abs=0.03)


@pytest.mark.slow
def test_a_board_far_from_its_drawing_is_found(tmp_path):
    panel = bench.BuiltStrip([*board("surface.cells=8"), "priors.loss_tangent=0"], bench.FAR_OFF)
    report = calibrated(tmp_path, panel)
    assert report.error_after_db < -27
    assert report.fitted["height_m"].value == pytest.approx(2.6e-3, rel=0.15)


def test_a_board_that_equals_its_drawing_keeps_it(tmp_path):
    panel = bench.BuiltStrip(STRIP, {}, bench.AS_MODELLED)
    report = calibrated(tmp_path, panel)
    assert report.suspects == ()
    own, drawn = (
        panel.designs([*settings, *QUICK], GOALS)[0]
        for settings in ([f"calibration={tmp_path / 'built.json'}"], STRIP)
    )
    assert own.mean() > drawn.mean() - 0.01


def test_several_frequencies_find_the_truth_within_the_uncertainties(tmp_path):
    panel = bench.BuiltStrip(board("surface.cells=8"), bench.ORDINARY)
    report = calibrated(tmp_path, panel, 60, frequencies=(3.4e9, 3.6e9))
    assert report.frequencies_hz == (3.4e9, 3.6e9)
    truth = {"resistance_ohm": 2.0, "inductance_h": 0.6e-9, "capacitance_scale": 1.1}
    for name, value in (truth | {"permittivity": 3.78}).items():
        assert abs(report.fitted[name].value - value) < 3 * report.fitted[name].uncertainty, name
    assert report.fitted["resistance_ohm"].uncertainty < 0.3


def test_wild_readings_are_named_and_do_not_spoil_the_fit(tmp_path):
    def spoil(links):
        links[0][1][[3, 40]] *= 30
        links[2][1][7] /= -20

    report = calibrated(tmp_path, bench.BuiltStrip(LOADS_ONLY), change=spoil)
    assert report.error_after_db < -26
    assert [name.rpartition(" ")[2] for name in report.outliers] == ["5", "42", "249"]


def test_cells_in_reverse_order_are_told(tmp_path):
    def mirror(links):
        for columns, _ in links:
            columns["toward_deg"] *= -1

    with pytest.warns(RisnetWarning, match="fit far better if the cells are reversed along x"):
        calibrated(tmp_path, bench.BuiltStrip(LOADS_ONLY), change=mirror)


@pytest.mark.filterwarnings("ignore:the model leaves")
def test_too_few_readings_are_told(tmp_path):
    with pytest.warns(RisnetWarning, match=r"too few .* Measure about \d+ configurations"):
        calibrated(tmp_path, bench.BuiltStrip(LOADS_ONLY), 12, receivers=(20,))


def test_a_panel_known_by_its_table_alone(tmp_path):
    panel = bench.BuiltStrip([*STRIP, "cell=two_bit"], bench.ORDINARY, bench.Diodes(stuck=0))
    plan, table, built = (tmp_path / name for name in ("plan.csv", "table.csv", "built.json"))
    drawn = panel.cell.in_states(torch.arange(4)[:, None], panel.surface).reflection[:, 0].numpy()
    rows = (f"{i},{abs(one)},{np.angle(one, deg=True)}" for i, one in enumerate(drawn))
    table.write_text("\n".join(["state,magnitude,phase_deg", *rows]))
    settings = ["cell=table", f"cell.path={table}", "surface.frequency_hz=3.5GHz"]
    settings += [f"surface.size_m={panel.surface.size_m[0]}", "surface.cells=16"]
    risnet.plan(plan, 120, settings=settings)
    readings = bench.write_readings(tmp_path / "readings.csv", panel.measure(plan))
    found = risnet.calibrate(readings, plan, settings=settings)
    found.save(built)
    assert found.report.error_after_db < found.report.error_before_db - 8

    def as_built(own):
        states = risnet.design("optimize", 35, settings=own).states.flatten().numpy()
        loads = panel.loads(np.take(panel.cell.states_f, states))
        return board_for(panel.document).metrics(loads, 0, 35)["efficiency"]

    assert as_built([f"calibration={built}"]) > as_built(settings) + 0.1
    assert "less sure than the designs" in found.report.notes[-1]


@pytest.mark.filterwarnings("ignore:.*(energy balance|aperture allows)")
@pytest.mark.parametrize("distance_m", [None, 0.3])
def test_a_networks_loads_from_the_far_and_the_near_field(tmp_path, distance_m):
    dipoles, diodes = Dipoles(GRID - GRID.mean(0)), bench.Diodes(stuck=0)
    np.savez(tmp_path / "panel.npz", **dipoles.arrays())
    settings = ["surface=network", f"surface.network.path={tmp_path / 'panel.npz'}"]
    settings += ["cell.inductance_h=3nH", "cell.capacitance_f=[0.4pF,2pF]"]
    risnet.plan(plan := tmp_path / "plan.csv", 80, settings=settings)
    ports = risnet.design("phase-gradient", 30, settings=settings).ports.flatten() - 1
    diodes.inductance_h, random = 3.15e-9, np.random.default_rng(0)
    loads = diodes.impedances(bench.commands_in(plan, None), *diodes.drawn(6, 0), 3.5e9)
    currents = np.array([dipoles.driven(one[ports.argsort()], 0) for one in loads])
    links = []
    for toward in ((25, 30), (45, 150), (50, 270)):
        columns = dict(zip(("toward_deg", "toward_phi_deg"), toward, strict=True))
        columns |= {"incidence_deg": 0} | ({"toward_distance_m": distance_m} if distance_m else {})
        signal = currents @ dipoles.received(*toward, distance_m or 1e3)
        links.append((columns, bench.received(signal, random, -35)))
    readings = bench.write_readings(tmp_path / "readings.csv", links)
    report = risnet.calibrate(readings, plan, settings=settings).report
    assert report.error_after_db < -28
    assert report.error_before_db > -10
    assert report.fitted["resistance_ohm"].value == pytest.approx(2, abs=0.3)


def test_slopes_hold_across_the_resonance_of_an_open_port():
    """A parallel resonance behind a series reactance, as a patch is behind its via."""

    def links(detuning):
        tank = torch.tensor([[1 / (1 + 20j * detuning)]], dtype=torch.cdouble)
        return Links(tank + 0.2j, tank, tank, 1 - tank)

    def signal(one):
        return complex(one.structural + one.receiving * one.sending / (one.impedance + 0.1 - 1j))

    slopes = BoardSlopes.of(links(0), [links(0.01)], 0.01)
    moved, truth = slopes.moved(links(0), np.array([-0.04])), signal(links(-0.04))
    straight = links(0).plus(links(0.01).plus(links(0), -1), -4)
    assert abs(signal(moved) - truth) < abs(signal(straight) - truth) / 4
