from pathlib import Path

import numpy as np
import pytest
import skrf

import risnet
from risnet import InputError, RisnetWarning
from tests.kinds.network.dipoles import ETA, GRID, PHI, THETA, Dipoles, touchstone

PANEL = Dipoles(GRID)
ANGLES = np.radians(np.meshgrid(THETA, PHI, indexing="ij"))
SINES = np.sin(ANGLES[0]) * [np.cos(ANGLES[1]), np.sin(ANGLES[1])]


def about(place, field):
    return field * np.exp(-1j * PANEL.k * np.tensordot(place, SINES, 1))


def rows(field, form, phi_first):
    pairs = [(i, j) for i in range(len(THETA)) for j in range(len(PHI))]
    ordered = sorted(pairs, key=lambda pair: pair[::-1]) if phi_first else pairs
    return "\n".join(form(THETA[i], PHI[j], *field[:, i, j]) for i, j in ordered) + "\n"


def parts(*values):
    return " ".join(f"{one.real:.7e} {one.imag:.7e}" for one in values)


def ffd(field, port, watts=1.0, frequency=3.5e9):
    head = f"0 90 10\n0 350 36\nFrequencies 1\nFrequency {frequency:e}\n"
    return head + rows(field * (2 * watts) ** 0.5, lambda t, p, a, b: parts(a, b), False)


def ffs(field, port):
    head = (
        "// CST Farfield Source File\n// Version:\n3.0\n// Data Type\nFarfield\n// Count\n1\n"
        "// Position\n0.01 -0.02 0\n// zAxis\n0 0 1\n// xAxis\n1 0 0\n"
        "// Radiated/Accepted/Stimulated Power , Frequency\n0.1\n0.2\n2.0\n3.5e9\n36 10\n"
    )
    field = 2 * about([0.01, -0.02], field)
    return head + rows(field, lambda t, p, a, b: f"{p} {t} {parts(a, b)}", True)


def export(quantity, unit):
    def write(field, port):
        accepted = 1 - np.linalg.norm(PANEL.s[:, port]) ** 2 if quantity == "Gain" else 1

        def size(value):
            gain = 4 * np.pi * abs(value) ** 2 / ETA / accepted
            return abs(value) if unit == "V/m" else 10 * np.log10(gain + 1e-30)

        def form(theta, phi, *values):
            both = (f"{size(one):.6e} {np.angle(one, deg=True):.5f}" for one in values)
            return f"{theta} {phi} 0 {' '.join(both)} 40"

        head = (
            f"Theta [deg.]  Phi   [deg.]  Abs({quantity})[{unit}   ]  Abs(Theta)[{unit}   ]  "
            f"Phase(Theta)[deg.]  Abs(Phi  )[{unit}   ]  Phase(Phi  )[deg.]  Ax.Ratio[      ]\n"
        )
        return head + "-" * 80 + "\n" + rows(field, form, True)

    return write


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write the panel's files, and read them. The pattern files' numbers pass from 9 to 10."""
    monkeypatch.chdir(tmp_path)

    def run(write=ffd, table=None, count=6, encoding="utf-8", **options):
        Path("fields").mkdir()
        for port, field in enumerate(PANEL.patterns[:count]):
            Path(f"fields/e_{port + 7}.txt").write_text(write(field, port), encoding)
        lines = (f"{n + 1};{1e3 * x:g};{1e3 * y:g}\n" for n, (x, y) in enumerate(GRID))
        Path("ports.csv").write_text(table or "Port;X (mm);Y [mm]\n" + "".join([*lines][::-1]))
        path = touchstone(Path("panel.s6p"), [PANEL.s.T * 0.5, PANEL.s], [3.4e9, 3.5e9])
        return risnet.load_network(path, ports="ports.csv", patterns="fields", **options)

    return run


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (ffd, {}),
        (lambda field, port: ffd(field, port, 0.01), {"incident_power_w": 0.01}),
        (lambda field, port: ffd(about(GRID[port], field), port), {}),
        (lambda field, port: ffd(field, port).replace(".", ","), {"encoding": "utf-16"}),
        (ffs, {}),
        (export("E   ", "V/m"), {"frequencies_hz": [3.5e9]}),
        (export("Grlz", "dBi"), {"frequencies_hz": [3.5e9]}),
        (export("Gain", "dBi"), {"frequencies_hz": [3.5e9]}),
    ],
)
def test_every_format_gives_the_same_patterns(load, write, options):
    network = load(write, **options)
    assert network.frequency_hz.tolist() == [3.5e9]
    assert np.allclose(network.s[0], PANEL.s)
    assert np.allclose(network.positions_m[:, :2], GRID)
    assert np.allclose(network.patterns[0], PANEL.patterns, atol=1e-4)


def test_places_that_count_from_another_point_are_moved(load):
    listed = GRID + [0.1, -0.2]  # noqa: RUF005
    table = "Source Name   File Name   X   Y   Z\n" + "".join(
        f"A[{n},1]:1 fields/e_{n + 7}.txt {x} {y} 0\n" for n, (x, y) in enumerate(listed)
    )
    with pytest.warns(RisnetWarning, match="those were moved"):
        network = load(lambda field, port: ffd(about(listed[port], field), port), table)
    assert np.allclose(network.positions_m[:, :2], GRID, atol=2e-3)
    assert np.allclose(network.patterns[0], PANEL.patterns, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"table": "x_m\n" + "0\n" * 6}, "has no column 'y_m'"),
        ({"count": 5}, "panel.s6p has 6 ports, but there are 5 pattern files"),
        ({"table": "x_m,y_m\n0,0\n1,1\n"}, "ports.csv lists 2 ports, but panel.s6p has 6"),
        ({"table": "port,x,y\n" + "".join(f"{n},0,0\n" for n in range(6))}, "no row for port 6"),
        ({"write": lambda f, n: ffd(f, n, frequency=3e9)}, "3 GHz, but panel.s6p holds 3.4, 3.5"),
        ({"write": lambda f, n: ffd(f, n)[:-200]}, "need 360 rows of four numbers"),
        ({"write": export("Dir.", "dBi")}, "does not say how strongly"),
        ({"write": export("Grlz", "dBi")}, "which of the 2 frequencies"),
        ({"size_m": [0.05, 0.05]}, "the ports span 0.07 × 0.035 m"),
        ({"size_m": [100, 70]}, "at most 16 are accepted"),
        ({"size_m": [0.6, 0.6]}, "needs steps of at most"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(load, options, cause):
    with pytest.raises(InputError, match=cause):
        load(**options).report()


@pytest.mark.parametrize("ports", [6, 102])
def test_s_y_and_z_give_the_same_network(tmp_path, ports):
    dipoles = Dipoles(0.03 * np.array([(n // 3, n % 3) for n in range(ports)]), 75.0)
    z, path = dipoles.impedance, tmp_path / f"panel.s{ports}p"
    second = (
        "[Version] 2.0\n# Hz Z RI R 50\n"
        f"[Number of Ports] {ports}\n[Number of Frequencies] 1\n[Reference] {'75 ' * ports}\n"
        "[Network Data]"
    )
    forms = {"# Hz Z RI R 75": z / 75, "# RI Y Hz R 75": 75 * np.linalg.inv(z), second: z}
    for options, matrix in forms.items():
        network = risnet.load_network(touchstone(path, [matrix], options=options))
        assert np.allclose(network.s[0], dipoles.s)
        assert (network.reference_ohm == 75).all()


def test_unlike_references_reach_scikit_rf(tmp_path):
    np.savez(tmp_path / "a.npz", **Dipoles(GRID, np.arange(20.0, 80, 10)).arrays())
    risnet.load_network(tmp_path / "a.npz").save(tmp_path / "b.s6p")
    assert np.allclose(skrf.Network(tmp_path / "b.s6p").z[0], PANEL.impedance)


def test_hfss_names_the_references_that_it_did_not_renormalise_to(tmp_path):
    path = touchstone(tmp_path / "a.s6p", [PANEL.s], options="!Data is not renormalized\n# Hz S RI")
    path.write_text(path.read_text() + "! Port Impedance10 0 20 0 30 0 40 0\n!  50 0 60 -1\n")
    assert risnet.load_network(path).reference_ohm[0].tolist() == [10, 20, 30, 40, 50, 60 - 1j]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"s": np.array([{}], object)}, "not an .npz of plain arrays"),
        ({"patterns": PANEL.patterns[:5]}, r"'patterns' must have the shape \[1, 6, 2, 10, 36\]"),
        ({"frequency_hz": [3e9, 4e9]}, r"'s' must have the shape \[2, 6, 6\]"),
        ({"s": PANEL.s * np.nan}, "'s' holds a value that is not finite"),
        ({"version": 2}, "Upgrade risnet"),
    ],
)
def test_bad_arrays_are_refused_by_name(tmp_path, changes, cause):
    np.savez(tmp_path / "a.npz", **(PANEL.arrays() | changes))
    with pytest.raises(InputError, match=cause):
        risnet.load_network(tmp_path / "a.npz")
