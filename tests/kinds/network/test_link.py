import itertools
from pathlib import Path

import numpy as np
import pytest

import risnet
from tests.kinds.network.dipoles import FREQUENCY, GRID, SCATTERED, Dipoles, touchstone

OMEGA = 2 * np.pi * FREQUENCY


def decibels(s, sender, receiver, ports, loads):
    reflection = np.diag((loads - 50) / (loads + 50))
    inner = np.linalg.inv(np.eye(len(ports)) - reflection @ s[np.ix_(ports, ports)])
    through = s[receiver, ports] @ inner @ reflection @ s[ports, sender]
    return 20 * np.log10(abs(s[receiver, sender] + through))


@pytest.mark.filterwarnings("ignore:.*not (reciprocal|passive)")
@pytest.mark.parametrize("twist", [0, 0.4])
def test_few_states_reach_the_best_of_all_settings(tmp_path, twist):
    s = Dipoles(np.concatenate([GRID, SCATTERED[1:] - 0.08]), 50.0).s
    s = s * np.exp(1j * twist * np.tri(10, k=-1))
    states, ports = np.array([1 - 90j, 1 - 70j, 2 + 10j]), np.array([1, 2, 3, 4, 5, 6, 7])
    found = risnet.link(
        touchstone(tmp_path / "room.s10p", [s]),
        1,
        10,
        matched=[9],
        settings=["cell=impedances", "cell.impedance_ohm=[1-90j,1-70j,2+10j]"],
    )
    every = (decibels(s, 0, 9, ports, np.array(one)) for one in itertools.product(states, repeat=7))
    assert found.transmission_db == pytest.approx(max(every))
    assert decibels(s, 0, 9, found.ports - 1, states[found.states]) == pytest.approx(
        found.transmission_db
    )


def test_uncoupled_varactors_add_up_in_phase(cli):
    rng, s = np.random.default_rng(1), np.zeros((6, 6), complex)
    s[:2, 2:] = 0.1 * rng.uniform(0.5, 1, (2, 4)) * np.exp(2j * np.pi * rng.random((2, 4)))
    s[0, 1] = 0.01j
    names = "! Port[1] = Tx\n! Port[2] = Rx\n" + "".join(
        f"! Port[{n}] = D{n}\n" for n in range(3, 7)
    )
    touchstone(Path("room.s6p"), [s + s.T], options=f"{names}# Hz S RI R 50")
    load = "cell.resistance_ohm=0", "cell.inductance_h=100nH", "cell.capacitance_f=[1fF,100pF]"
    found = cli("link", "room.s6p", "--from", "tx", "--to", "Rx", *load, "--json").json
    best = 20 * np.log10(0.01 + np.abs(s[0, 2:] * s[1, 2:]).sum())
    assert found["transmission_db"] == pytest.approx(best, abs=1e-3)
    assert (found["matched_db"], found["port_name"][0]) == (pytest.approx(-40), "D3")
    free = cli("link", "room.s6p", "--from", 1, "--to", 2, "cell=continuous", "--json").json
    assert free["transmission_db"] == pytest.approx(best, abs=1e-3)
    stiff = cli("link", "room.s6p", "--from", 1, "--to", 2, "cell.capacitance_f=[1pF,1.1pF]")
    assert "too little to steer" in stiff.err
    loads = 1j * OMEGA * 100e-9 + 1 / (1j * OMEGA * np.array(found["capacitance_f"]))
    assert decibels(s + s.T, 0, 1, np.arange(2, 6), loads) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--to", "7"], "there is no port '7'. Give 1 to 6"),
        (["--to", "1"], "two different ports"),
        (["--to", "2", "--frequency", "2GHz"], "no data at 2 GHz. It holds 3.5 GHz"),
        (["--to", "2", "surface=strip"], "'surface=strip' does not apply"),
    ],
)
def test_bad_links_are_refused(cli, words, cause):
    touchstone(Path("room.s6p"), [Dipoles(GRID).s])
    result = cli("link", "room.s6p", "--from", "1", *words)
    assert result.code == 2
    assert cause in result.err
