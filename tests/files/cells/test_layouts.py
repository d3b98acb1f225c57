"""Tables of phases, of several parameters, without headers, and over several files."""

import cmath
import math

import pytest

from risnet import InputError
from risnet.files.text.table import format_table
from tests.files.cells.samples import (
    GAMMA,
    STATES,
    assert_reflects,
    biases,
    network,
    read,
    write,
)

UNIT = [value / abs(value) for value in GAMMA]


def test_phases_alone_take_a_magnitude_of_one_or_the_settings(tmp_path):
    path = write(tmp_path / "t.csv", "Phase (deg),L [mm]", *((p, x) for x, _, p in STATES))
    cell = read(path, warns="no magnitudes.*cell.magnitude")
    assert_reflects(cell, UNIT)
    assert (cell.bias_name, biases(cell)) == ("l_mm", [1, 2.5, 10])
    assert_reflects(read(path, warns="0.7 was", magnitude=0.7), [0.7 * value for value in UNIT])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Longitud;Fase [grados];Módulo", lambda x, m, p: f"{x};{p};{m}"),
        ("L,Return loss (dB),PhaseDeg", lambda x, m, p: (x, -20 * math.log10(m), p)),
        ("L,Gamma", lambda x, m, p: (x, cmath.rect(m, math.radians(p)))),
        ("L,S11,phase", lambda x, m, p: (x, m, p)),
        ("Run ID,s,mag,phase", lambda x, m, p: (int(20 - x), x, m, p)),
        ("% L (mm) mag (linear) phase (deg)", lambda x, m, p: f"{x} {m} {p}"),
    ],
)
def test_headers_as_people_write_them(tmp_path, header, row):
    cell = read(write(tmp_path / "t.csv", header, *(row(*state) for state in STATES)))
    assert_reflects(cell)
    assert biases(cell) == [1, 2.5, 10]


def test_each_state_may_have_its_own_columns(tmp_path):
    header = ["f (GHz)", *(f"{part} {x}V" for x, _, _ in STATES for part in ("Mag", "Phase"))]
    values = [value for state in STATES for value in state[1:]]
    cell = read(write(tmp_path / "t.csv", header, [4, *values], [6, *values]))
    assert_reflects(cell)
    assert (cell.bias_name, biases(cell)) == ("bias_v", [1, 2.5, 10])
    traces = write(tmp_path / "t.csv", "re Trc1,im Trc1,re Trc2,im Trc2", (0, 1, 1, 0))
    read(traces, warns="trc1, trc2 were taken as states")


def test_hfss_puts_the_frequency_in_the_header_of_a_size_sweep(tmp_path):
    title = "\"ang_deg(S(P:1,P:1)) [deg] - Freq='{}GHz' h='1mm'\""
    header = ['"$L [mm]"', title.format(4), title.format(6)]
    path = write(tmp_path / "t.csv", header, *((x, p + 9, p - 9) for x, _, p in STATES))
    assert_reflects(read(path, warns="no magnitudes"), UNIT)


def test_several_parameters_combine_or_are_held(tmp_path):
    rows = [(h, x, m, p + 10 * (h - 1)) for x, m, p in STATES for h in (2, 1)]
    path = write(tmp_path / "t.csv", "h [mm],L,mag,phase", *rows)
    cell = read(path, warns="each combination.*cell.select")
    assert [state.name for state in cell.table][2:4] == ["h=1 L=10", "h=2 L=1"]
    assert_reflects(read(path, select={"h": 1}))
    assert_reflects(read(path, select={"h": "1mm", "L": [1, 10]}), GAMMA[::2])
    with pytest.raises(InputError, match="'n/a' is not a finite"):
        read(write(tmp_path / "bad.csv", "h,L,mag,phase", *rows, "n/a,1,1,0"))
    with pytest.raises(InputError, match=r"h = 3.*has 1, 2"):
        read(path, select={"h": 3})
    with pytest.raises(InputError, match=r"several values of 'h.*cell.select=\{h:2\}"):
        read(path, columns={"L": "state"})


@pytest.mark.parametrize("top", [[], ["# real and imaginary part of the load"], ["a,b,c,d"]])
def test_columns_without_a_useful_header_are_named_by_a_setting(tmp_path, top):
    path = write(tmp_path / "t.csv", *top, *((x, x * x, m, p) for x, m, p in STATES))
    with pytest.raises(InputError, match=r"no header row.*cell.columns"):
        read(path)
    assert_reflects(read(path, columns=["L", "_", "magnitude", "phase_deg"]))
    with pytest.raises(InputError, match=r"2 column names.*4 columns"):
        read(path, columns=["L", "phase_deg"])
    write(path, *top, "#REF!,0,1,0", *((x, x * x, m, p) for x, m, p in STATES))
    with pytest.raises(InputError, match="'#REF!' is not a finite"):
        read(path, columns=["L", "_", "magnitude", "phase_deg"])


def test_a_result_table_with_an_unsolved_run(tmp_path):
    rows = [(run, x, p) for run, (x, _, p) in enumerate(STATES, 2)]
    path = write(tmp_path / "t.csv", '"3D Run ID","arm","Tables\\0D Results\\y"', "1,7,", *rows)
    assert_reflects(read(path, warns="row 2: passed over", columns={3: "phase_deg"}), UNIT)


@pytest.mark.parametrize(
    "head",
    [
        '#Parameters = {{amp=3; L={x}}}\n#"Frequency / GHz"\t"S1,1 (1) [{new}]"\n#-------',
        "   Frequency / GHz     SZmax(1),Zmax(1) (L={x})/{old}\n" + "-" * 40,
    ],
)
def test_cst_magnitudes_and_phases_in_two_files(tmp_path, head):
    for new, old, place in (("Magnitude", "abs,linear", 1), ("Phase", "arg,degrees", 2)):
        blocks = [(head.format(x=s[0], new=new, old=old), f"5\t{s[place]}") for s in STATES]
        write(tmp_path / f"plot{place}.txt", *(line for block in blocks for line in block))
    cell = read(tmp_path)
    assert_reflects(cell)
    assert biases(cell) == [1, 2.5, 10]
    with pytest.raises(InputError, match="has no phase"):
        read(tmp_path / "plot1.txt")


def test_each_states_parts_pair_by_their_names(tmp_path):
    for x, size, phase in STATES:
        write(tmp_path / f"mag_{x}V.txt", f"5 {size}")
        write(tmp_path / f"phase_{x}V.txt", f"5 {phase}")
    cell = read(tmp_path, columns=["freq_ghz", "value"])
    assert_reflects(cell)
    assert biases(cell) == [1, 2.5, 10]
    (tmp_path / "phase_1V.txt").unlink()
    with pytest.raises(InputError, match="two magnitude values"):
        read(tmp_path, columns=["freq_ghz", "value"])


def test_states_in_files_of_different_formats(tmp_path):
    network(tmp_path / "s1.s1p", GAMMA[:1])
    header = "!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S11(REAL),S11(IMAG)"
    write(tmp_path / "s2.csv", header, (5e9, GAMMA[1].real, GAMMA[1].imag), "END")
    write(tmp_path / "s10.txt", "f [GHz],mag,phase", (5, *STATES[2][1:]))
    write(tmp_path / "README.txt", "Three states")
    assert_reflects(read(tmp_path))
    assert_reflects(read(tmp_path / "*"))


def test_files_add_frequencies_but_never_replace_values(tmp_path):
    for name, frequency, turn in (("low", 4, 9), ("high", 6, -9), ("again", 6, 0)):
        rows = ((x, frequency, m, p + turn) for x, m, p in STATES)
        write(tmp_path / f"{name}.csv", "bias,f [GHz],mag,phase", *rows)
    assert_reflects(read([str(tmp_path / "low.csv"), str(tmp_path / "high.csv")]))
    with pytest.raises(InputError, match=r"high.csv.*another value.*again.csv"):
        read(tmp_path)


def test_files_of_one_name_in_a_folder_each(tmp_path):
    for (x, _, _), value in zip(STATES, GAMMA, strict=True):
        network(tmp_path / f"run{x}" / "cell.s1p", [value])
    assert_reflects(read(tmp_path / "*" / "cell.s1p"))


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("lab;=1+1", "lab;'=1+1"),
        ("a; @b\t-c", "a;' @b\t'-c"),
        ('a;"+b', '"a;\'""+b"'),
        ("a\n=b", '"a\n\'=b"'),
        ("=a", "'=a"),
        ("a-b;c=d", "a-b;c=d"),
    ],
)
def test_no_part_of_a_written_text_is_a_formula(text, written):
    assert format_table(["x", "y"], [[text, -1.5]]) == f"x,y\r\n{written},-1.5\r\n"
