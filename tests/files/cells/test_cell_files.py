import cmath
import math
import pickle

import pytest

import risnet
from risnet.files.cells.source import CellSource, read_cell
from risnet.units import FREQUENCY_UNITS, LENGTH_UNITS, parse_quantity
from tests.helpers import DATA, strip
from tests.reference.spatial_strip import ETA

PLAIN = (DATA / "cell_table.csv").read_text()
ROWS = [tuple(map(float, line.split(","))) for line in PLAIN.splitlines()[1:]]
GAMMA = [cmath.rect(10 ** (db / 20), math.radians(phase)) for _, _, db, phase in ROWS]
BIASES = [0, 2.5, 10]


def read(path, content=None, **source):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_cell(CellSource(path=str(path), **source))


def assert_is_the_cell(cell):
    assert [state.bias for state in cell.table] == BIASES
    assert cell.reflections(strip(frequency_hz=2.8e9)) == pytest.approx(GAMMA[0::2], abs=1e-6)
    assert cell.reflections(strip(frequency_hz=3.2e9)) == pytest.approx(GAMMA[1::2], abs=1e-6)


def long_form(header, row):
    return "\n".join([header, *(row(*r, g) for r, g in zip(ROWS, GAMMA, strict=True))])


def hfss_wide():
    s = "S(FloquetPort1:1,FloquetPort1:1)"
    names = [f"dB({s}) []", f"ang_deg({s}) [deg]"]
    header = ['"Freq [GHz]"'] + [f"\"{n} - h='1.6mm' Vb='{b}V'\"" for n in names for b in BIASES]
    lines = [[ROWS[i][1]] + [row[c] for c in (2, 3) for row in ROWS[i::2]] for i in (0, 1)]
    return "\n".join(",".join(map(str, line)) for line in [header, *lines])


def cst(curves):
    blocks = []
    for titles, values in curves:
        for run, bias in enumerate(BIASES):
            names = "\t".join(f'"SZmax(1),Zmax(1) ({run + 1}) [{title}]"' for title in titles)
            blocks += [
                f"#Parameters = {{h=1.6; Vb={bias}}}",
                f'#"Frequency / GHz"\t{names}',
                "#" + "-" * 30,
            ]
            blocks += [
                "\t".join(map(str, (ROWS[i][1], *values(i)))) for i in (2 * run, 2 * run + 1)
            ]
    return "\n".join(blocks)


LAYOUTS = {
    "linear, radians, MHz": long_form(
        "Voltage (V),f (MHz),|S11|,arg S11 (rad)",
        lambda b, f, d, p, g: f"{b},{f * 1e3},{abs(g)},{math.radians(p)}",
    ),
    "real and imaginary": long_form(
        "frequency_hz,real,imag,bias_v", lambda b, f, d, p, g: f"{f * 1e9},{g.real},{g.imag},{b}"
    ),
    "units in the cells": long_form(
        "bias,frequency,S11 dB,phase", lambda b, f, d, p, g: f"{b} V,{f}GHz,{d} dB,{p}°"
    ),
    "a row of units": PLAIN.replace(
        "Bias [V],Freq [GHz],Magnitude [dB],Phase [deg]", "Bias,Freq,Mag,Phase\nV,GHz,dB,deg"
    ),
    "a state column too": long_form(
        "State,Bias,Freq/GHz,dB,Phase/deg",
        lambda b, f, d, p, g: f"{BIASES.index(b)},{b},{f},{d},{p}",
    ),
    "HFSS, long": long_form(
        '"$vb [V]","theta [deg]","Freq [GHz]",'
        '"mag(S(1,1)) []","cang_deg(S(1,1)) [deg]","dB(S(2,1)) []"',
        lambda b, f, d, p, g: f"{b},0,{f},{abs(g)},{p + 360},{-40 - b - f}",
    ),
    "HFSS, wide": hfss_wide(),
    "CST, complex": cst([(("Re", "Im"), lambda i: (GAMMA[i].real, GAMMA[i].imag))]),
    "CST, a plot each": cst(
        [(("Magnitude",), lambda i: ROWS[i][2:3]), (("Phase",), lambda i: ROWS[i][3:])]
    ),
    "rows in any order": "\n".join([PLAIN.splitlines()[0], *PLAIN.splitlines()[:0:-1]]),
}
SAVED = {
    "BOM": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "code page": PLAIN.replace("[deg]", "[°]").encode("cp1252"),
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "upper case": PLAIN.upper(),
    "spaces and blank rows": PLAIN.replace(",", " , ").replace("\n", "\r\n\r\n,,,\r\n"),
    "title": "Unit cell 7: magnitude and phase\n\n" + PLAIN,
    "one unit among dashes": PLAIN.replace("\n", "\nV,-,-,-\n", 1),
    "spaces, under a comment sign": "# " + PLAIN.replace(",", " "),
    "dashes for units": PLAIN.replace("\n", "\n-,-,-,-\n", 1),
    "degree signs": PLAIN.replace("170\n", "170°\n"),
    "Unicode minus": PLAIN.replace("-", "−"),
}


@pytest.mark.parametrize("name", LAYOUTS | SAVED)
def test_every_table_gives_the_same_cell(tmp_path, name):
    assert_is_the_cell(read(tmp_path / "cell.csv", (LAYOUTS | SAVED)[name]))


def test_the_phase_is_interpolated_the_short_way_round():
    found = read(DATA / "cell_table.csv").reflections(strip(frequency_hz="3GHz"))[0]
    assert found == pytest.approx(-(abs(GAMMA[0]) + abs(GAMMA[1])) / 2)


def test_named_states_without_frequencies(tmp_path):
    cell = read(tmp_path / "cell.csv", "state,magnitude,phase_deg\nON,0.8,180\nOFF,0.9,10\n")
    assert [state.name for state in cell.table] == ["OFF", "ON"]
    assert cell.reflections(strip())[1] == pytest.approx(-0.8)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("-2,", "2,"), "row 4, column 'Magnitude.*gain"),
        (PLAIN.replace("\n0,2.8", "\nNaN,2.8"), "row 2, column 'Bias.*not a finite"),
        (PLAIN.replace("-60", "n/a"), "row 4, column 'Phase.*not a finite"),
        (PLAIN.replace(" [GHz]", ""), "row 2, column 'Freq'.*unit"),
        (PLAIN.replace("[dB]", "[linear]"), "row 2.*negative"),
        (PLAIN.replace("2.5,3.2", "2.5,2.8"), "row 5.*another value"),
        (PLAIN.replace("2.5,3.2", ",3.2"), "row 5, column 'Bias.*empty"),
        ("state,mag,phase\n0,1,0\n1,1,3.1\n", "row 2, column 'phase'.*degrees or radians"),
        ("state,mag,phase\n0,1,90\n", "2 to 1024 states"),
        ("state,mag\n0,1\n1,1\n", "no header row"),
    ],
)
def test_a_bad_table_is_explained(tmp_path, content, message):
    with pytest.raises(risnet.InputError, match=message):
        read(tmp_path / "cell.csv", content)


def test_a_frequency_outside_the_table_is_refused(cli):
    result = cli(
        "design",
        "--method",
        "phase-gradient",
        "--target",
        30,
        "--cell-table",
        DATA / "cell_table.csv",
        "surface.frequency_hz=3.3GHz",
    )
    assert result.code == 2
    assert "3.3 GHz is outside the cell table" in result.err


def write_touchstone(folder, options="# GHz S RI R 50", save=str.encode, shift_m=0.0):
    for index, bias in enumerate(BIASES):
        lines = ["! 20 °C", options]
        for row, value in list(zip(ROWS, GAMMA, strict=True))[2 * index : 2 * index + 2]:
            value *= cmath.exp(-4j * math.pi * row[1] * 1e9 * shift_m / 299_792_458)
            ohms = ETA * (1 + value) / (1 - value)
            s = (ohms - 50) / (ohms + 50)
            parts = (
                (20 * math.log10(abs(s)), math.degrees(cmath.phase(s)))
                if "DB" in options.upper()
                else (s.real, s.imag)
            )
            lines.append(
                f"{row[1] * (1e3 if 'MHZ' in options.upper() else 1)} {parts[0]} {parts[1]}"
            )
        (folder / f"cell_{bias}V.s1p").write_bytes(save("\n".join(lines)))


@pytest.mark.parametrize(
    "written",
    [
        {},
        {"options": "# mhz s db r 50"},
        {"save": lambda text: text.encode("utf-16")},
        {"save": lambda text: text.replace("\n", "\r\n\r\n").replace(" ", "\t").encode("cp1252")},
        {"save": lambda text: text.replace(".", ",").replace(" -", " −").encode("utf-8-sig")},
    ],
)
def test_touchstone_files_are_referred_to_free_space(tmp_path, written):
    write_touchstone(tmp_path, **written)
    with pytest.warns(risnet.RisnetWarning, match="50 Ω is ambiguous.*cell.reference_ohm=376.73"):
        assert_is_the_cell(read(tmp_path))
    assert_is_the_cell(read(tmp_path / "*.s1p", reference_ohm=50))


def test_the_reference_impedance_and_plane_can_be_given(tmp_path):
    write_touchstone(tmp_path, "# GHz S RI R 75", shift_m=0.0153)
    assert_is_the_cell(read(tmp_path, reference_ohm=50, reference_shift_m="15.3mm"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# GHz S MA R 50\n!\n2.8 0.5 0\n3.2 1.2 0", "row 4.*gain"),
        ("# GHz S MA R 50\n2.8 x 0", "damaged"),
        (pickle.dumps(1, 0), "cell_0V"),
    ],
)
def test_a_bad_touchstone_file_is_explained(tmp_path, content, message):
    write_touchstone(tmp_path)
    (tmp_path / "cell_0V.s1p").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    with pytest.raises(risnet.InputError, match=message):
        read(tmp_path, reference_ohm=50)


def test_units():
    assert [parse_quantity(t, FREQUENCY_UNITS) for t in ("28GHz", "28000 mhz", "2,8e10")] == [
        28e9
    ] * 3
    assert [parse_quantity(t, LENGTH_UNITS) for t in ("5.3mm", "5300 µm", "0,53 cm")] == [
        0.0053
    ] * 3
    for text in ("5.3GHz", "mm", "1,060mm"):
        with pytest.raises(ValueError, match=r"units|thousands"):
            parse_quantity(text, LENGTH_UNITS)
