import pytest

import risnet
from risnet.files.text import table
from risnet.files.text.angles import read_angles
from tests.helpers import strip

PLAIN = "target_deg,incidence_deg\n35.5,0\n-20,10\n"


def read(tmp_path, content):
    path = tmp_path / "angles.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [(row.target_deg[0], row.incidence_deg[0]) for row in read_angles(path, strip())]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace("-", "−"),
        PLAIN.replace("35.5", '"35,5"'),
        PLAIN.replace("\n", ",,\r\n,,,\r\n"),
        "sep=;\nTarget (°);Incidence [deg]\n35,5;0\n-20;10",
        "Beams, by target_deg\n\n INCIDENCE_DEG , Target_Deg \n0 , 35.5\n# near\n10, -20 \n",
        *(PLAIN.replace("0\n", "0°\n").encode(page) for page in ("cp1252", "cp850", "mac_roman")),
    ],
)
def test_every_way_of_saving_reads_the_same(tmp_path, content):
    assert read(tmp_path, content) == [(35.5, 0), (-20, 10)]


def test_commas_in_a_lone_column_are_decimal_and_say_so(tmp_path):
    with pytest.warns(risnet.RisnetWarning, match="decimal commas"):
        assert read(tmp_path, "target_deg\n35,5\n-20\n") == [(35.5, 0), (-20, 0)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("angle\n3\n", "no header row.*target_deg"),
        ("target_deg\n", "no rows"),
        ("target_deg\n10\nnan\n", "row 3, column 'target_deg'.*not a finite number"),
        ("target_deg,incidence_deg\n10,95\n", "row 2, column 'incidence_deg'.*90°"),
        ("target_deg,incidence_deg\n,5\n", "row 2, column 'target_deg'.*empty"),
        ("target_deg,target_phi_deg\n10,20\n", "row 2, column 'target_phi_deg'.*azimuth"),
        ("target_deg,incidence_deg\n35,5,10\n", "row 2, column 3.*semicolons"),
        ("target_deg,incidnce_deg\n10,5\n", "unknown column 'incidnce_deg'"),
        ("target_deg,incidence_rad\n10,0.1\n", "unknown column 'incidence_rad'"),
        ("target_deg,Target\n10,5\n", "twice"),
    ],
)
def test_a_bad_table_is_explained(tmp_path, content, message):
    with pytest.raises(risnet.InputError, match=message):
        read(tmp_path, content)


def test_too_many_rows_are_refused(tmp_path):
    with pytest.raises(risnet.InputError, match="limit of 200,000 rows"):
        read(tmp_path, "target_deg\n" + "1\n" * (table.MOST_ROWS + 1))
