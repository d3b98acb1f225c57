"""Workbooks and MATLAB files."""

import struct
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from risnet import InputError
from tests.files.cells.samples import GAMMA, PHASES, SIZES, STATES, assert_reflects, biases, read

BIAS = [1, 2.5, 10]
SWEPT = np.outer(GAMMA, [0.9, 1.1])
"""At 4 and 6 GHz, so that 5 GHz has GAMMA."""


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_a_title_and_other_sheets(tmp_path):
    table = [["Cell 7"], [], [None, "Bias [V]", "Mag", "Phase"], *([None, *s] for s in STATES)]
    path = workbook(tmp_path / "t.xlsx", About=[["Measured in May"]], Data=table)
    assert_reflects(read(path, warns="no cell table: About"))
    assert biases(read(path, select={"sheet": "Data"})) == BIAS


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    rows = [[bias, f, size, phase] for bias, size, phase in STATES for f in (4, 6)]
    path = workbook(
        tmp_path / "t.xlsx", Data=[["Phase of cell 7"], ["V", "f [GHz]", "mag", "phase"], *rows]
    )
    book = openpyxl.load_workbook(path)
    for cells in ("A1:D1", "A3:A4", "A5:A6", "A7:A8"):
        book["Data"].merge_cells(cells)
    book.save(path)
    assert biases(read(path)) == BIAS


def test_a_formula_without_a_stored_value_is_named(tmp_path):
    rows = [["V", "mag", "phase"], *map(list, STATES)]
    rows[2][2] = "=C2+90"
    with pytest.raises(InputError, match="row 3, column 'phase': holds a formula without"):
        read(workbook(tmp_path / "t.xlsx", Data=rows))


def test_a_matlab_file_of_version_4(tmp_path):
    savemat(
        path := tmp_path / "t.mat", {"bias": np.array(BIAS), "gamma": np.array(GAMMA)}, format="4"
    )
    assert_reflects(read(path))
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="ends too soon"):
        read(path)


def test_a_sheet_for_each_state(tmp_path):
    sheets = {f"{x}V": [["f [GHz]", "mag", "phase"], [5, m, p]] for x, m, p in STATES}
    cell = read(workbook(tmp_path / "t.xlsx", **sheets))
    assert_reflects(cell)
    assert biases(cell) == BIAS


@pytest.mark.parametrize(
    ("variables", "columns"),
    [
        ({"bias": BIAS, "gamma": GAMMA, "f": 5e9, "author": "me"}, None),
        ({"V": BIAS, "S11": SWEPT, "freq_GHz": [4, 6]}, None),
        ({"cell": {"freq": [4e9, 6e9], "R": SWEPT.T, "L": BIAS}}, None),
        ({"L": BIAS, "amp": SIZES, "p": PHASES}, {"p": "phase_deg"}),
        ({"data": STATES}, ["L", "mag", "phase_deg"]),
        ({"s": np.array(STATES, "f8,f8,f8")}, {"f0": "L", "f1": "mag", "f2": "phase"}),
        ({"V": BIAS, "f": [4e9, 5e9, 6e9], "g": np.outer([0.9, 1, 1.1], GAMMA)}, ["f", "V", "g"]),
    ],
)
@pytest.mark.parametrize("packed", [False, True])
def test_matlab_layouts(tmp_path, variables, columns, packed):
    savemat(tmp_path / "t.mat", variables, do_compression=packed)
    cell = read(tmp_path / "t.mat", columns=columns)
    assert_reflects(cell)
    assert biases(cell) == BIAS


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"V": [0, 1], "f": [4e9, 6e9], "gamma": SWEPT[:2]}, "more than one axis.*cell.columns"),
        ({"data": STATES}, r"variables \(data\).*cell.columns"),
        ({"V": BIAS, "f": [4e9, 6e9], "gamma": GAMMA}, "'f' has the shape"),
    ],
)
def test_ambiguous_matlab_files_are_refused(tmp_path, variables, message):
    savemat(tmp_path / "t.mat", variables)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "t.mat")


def test_files_that_unpack_too_far_are_refused(tmp_path):
    zeros = bytes(65 * 2**20)
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr("xl/sharedStrings.xml", zeros)
    header, packed = b"MATLAB 5.0".ljust(124) + b"\0\1IM", zlib.compress(zeros, 1)
    (tmp_path / "packed.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    cells = struct.pack("<12I", 14, 40, 6, 8, 1, 0, 5, 8, 50_000, 50_000, 0x10001, ord("c"))
    (tmp_path / "stated.mat").write_bytes(header + cells)
    for name in ("t.xlsx", "packed.mat", "stated.mat"):
        with pytest.raises(InputError, match="limit of 64 MiB"):
            read(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.xlsx", b"a,b", "not an Excel workbook"),
        ("t.xls", b"a,b", "Save it as .xlsx"),
        ("t.mat", b"a,b", "not a MATLAB file"),
        ("t.mat", b"MATLAB 7.3 MAT-file", "7.3.*-v7"),
    ],
)
def test_other_files_are_named_for_what_they_are(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name)


def test_an_array_that_lacks_its_imaginary_part_is_refused(tmp_path):
    savemat(tmp_path / "t.mat", {"bias": BIAS, "gamma": GAMMA})
    data = bytearray((tmp_path / "t.mat").read_bytes())
    data[145] |= 8  # The first array's flag for complex numbers.
    (tmp_path / "t.mat").write_bytes(data)
    with pytest.raises(InputError, match="lacks its data"):
        read(tmp_path / "t.mat")
