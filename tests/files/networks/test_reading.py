import json
from pathlib import Path

import numpy as np
import pytest
import skrf
from scipy.io import savemat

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


def ludwig3(field, port):
    cos, sin = np.cos(ANGLES[1]), np.sin(ANGLES[1])
    parts = np.array([field[0] * cos - field[1] * sin, field[0] * sin + field[1] * cos])
    head, body = export("E", "V/m")(parts, port).split("\n", 1)
    return head.replace("(Theta)", "(Cross)").replace("(Phi  )", "(Copol)") + f"\n{body}"


def ffe(field, port):
    head = (
        "##File Type: Far field\n** a remark\n\n#Request Name: A\n#Frequency: 3.5E+09\n"
        "#Origin: (0.01, -0.02, 0)\n#No. of Phi Samples: 36\n#No. of Header Lines: 1\n"
        '#  "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Total)"\n'
    )
    field = about([0.01, -0.02], field)
    return head + rows(field, lambda t, p, a, b: f"{t} {p} {parts(a, b)} 3", True)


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
        (ffe, {}),
        (ludwig3, {"frequencies_hz": [3.5e9]}),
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


def write_fields(names, write):
    for name, (port, field) in zip(names, enumerate(PANEL.patterns), strict=True):
        Path(name).write_text(write(field, port))
    Path("ports.csv").write_text("x_m,y_m\n" + "".join(f"{x},{y}\n" for x, y in GRID))
    return names


@pytest.mark.parametrize("label", ["3.5", "3.5e+3", "3500", "3.5GHz"])
def test_cst_names_its_frequency_in_any_unit_and_between_samples(tmp_path, monkeypatch, label):
    monkeypatch.chdir(tmp_path)
    files = write_fields([f"far (f={label}) [{n}].txt" for n in range(6)], export("E", "V/m"))
    matrices, frequencies = [PANEL.s / 2, PANEL.s + 0.001, PANEL.s - 0.003], [3e9, 3.499e9, 3.503e9]
    path = touchstone(Path("panel.s6p"), matrices, frequencies)
    network = risnet.load_network(path, ports="ports.csv", patterns=files)
    assert network.frequency_hz.tolist() == [3.5e9]
    assert np.allclose(network.s[0], PANEL.s)
    for wanted, cause in ((3e9, "no pattern at 3 GHz"), (3.2e9, "no data at 3.2 GHz")):
        with pytest.raises(InputError, match=cause):
            risnet.load_network(path, ports="ports.csv", patterns=files, frequencies_hz=[wanted])


@pytest.mark.parametrize("form", ["xml", "json"])
def test_hfss_metadata_gives_places_files_and_power(tmp_path, monkeypatch, form):
    monkeypatch.chdir(tmp_path)
    files = write_fields([f"e{n}.ffd" for n in range(6)], lambda f, n: ffd(f, n, 0.01 * (n + 1)))
    order = [(n, f"A[{n},1]:T", [*GRID[n].tolist(), 0]) for n in (3, 0, 5, 1, 4, 2)]
    sources = "".join(
        f"<Source name='{name}'><Filename>{files[n]} </Filename><ReferenceLocation>"
        f"{','.join(map(str, at))} </ReferenceLocation><PowerInfo><Power Freq='3.5GHz'>"
        f"<IncidentPower>{0.01 * (n + 1)}</IncidentPower></Power></PowerInfo></Source>"
        for n, name, at in order
    )
    entries = {
        name: {"file_name": files[n], "location": at, "incident_power": {3.5e9: 0.01 * (n + 1)}}
        for n, name, at in order
    }
    texts = {
        "xml": f"<Metadata>{sources}</Metadata>",
        "json": json.dumps({"element_pattern": entries}),
    }
    Path("metadata").write_text(texts[form])
    names = "".join(f"! Port[{n + 1}] = A[{n},1]_T\n" for n in range(6))
    path = touchstone(Path("panel.s6p"), [PANEL.s], options=f"{names}# Hz S RI R 50")
    network = risnet.load_network(path, ports="metadata")
    assert np.allclose(network.positions_m[:, :2], GRID)
    assert np.allclose(network.patterns[0], PANEL.patterns, atol=1e-4)


def test_cst_labels_name_the_ports_and_a_table_of_other_names_is_refused(tmp_path):
    labels = ["", "", "", "", "Tx", "Rx"]
    head = "".join(
        f'! Touchstone port {n} = CST MWS port {n} ("{one}")\n' for n, one in enumerate(labels, 1)
    )
    path = touchstone(tmp_path / "a.s6p", [PANEL.s], options=f"{head}# Hz S RI R 50")
    assert [risnet.load_network(path).port_index(port) for port in ("rx", "Tx", 2)] == [5, 4, 1]
    (tmp_path / "ports.csv").write_text("name,x,y\n" + "".join(f"d{n},{n},0\n" for n in range(6)))
    with pytest.raises(InputError, match="needs one row for the port '1'"):
        risnet.load_network(path, ports=tmp_path / "ports.csv")


def test_a_matlab_file_gives_z_y_or_s(tmp_path):
    swept = np.stack([PANEL.s / 2, PANEL.s], -1)
    for variables in (
        {"Z": PANEL.impedance, "f": 3.5e9},
        {"Y": np.linalg.inv(PANEL.impedance), "freq_GHz": 3.5},
        {"S": swept, "freq": [3e9, 3.5e9], "z0": 50},
    ):
        savemat(tmp_path / "a.mat", variables)
        network = risnet.load_network(tmp_path / "a.mat")
        assert np.allclose(network.s[network.index_of(3.5e9)], PANEL.s)
    savemat(tmp_path / "a.mat", {"Z": PANEL.impedance, "f": 3.5})
    with pytest.raises(InputError, match="not in hertz"):
        risnet.load_network(tmp_path / "a.mat")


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
