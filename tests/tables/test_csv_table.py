import numpy as np
import pytest

from jaxmoea.tables import csv_table

VARIABLES, OBJECTIVES = ("Höhe", "=width"), ("coût",)
OWN = '"coût","Höhe","\'=width"\r\n1234.5,0.125,-7.0\r\n2e-05,1.5,8.0\r\n'
GERMAN = OWN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, variables=VARIABLES):
    (tmp_path / "front.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return csv_table.read(tmp_path / "front.csv", variables, OBJECTIVES, -1)


@pytest.mark.parametrize(
    "content",
    [
        OWN,
        *(OWN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")),
        OWN.upper(),
        OWN.replace("'", "").replace("\r\n", "\r"),
        OWN.replace(",", "\t"),
        OWN.replace(",", " , ").replace("-7", "\N{MINUS SIGN}7"),
        OWN.replace("1234.5", '"1,234.5"'),
        GERMAN,
        GERMAN.replace("1234", "1.234"),
        GERMAN.replace('width"\r\n', 'width"\r\n€;mm;[m]\r\n').replace("1234,5", "1.234,50 €"),
        ";Höhe;=width;coût\na;12,5%;-7;#NV\nb;150%;8;#DIV/0!\nSumme;162,5%;1;\n",
        "sep=;\nMy front;;\n\n" + GERMAN.replace("\r\n", ";\n") + ";;;\n",
        ',=width,Höhe\n0,-7,"0,125"\n1,8,"1,5"',
    ],
)
def test_what_spreadsheets_make_of_a_front(tmp_path, content):
    assert read(tmp_path, content).tolist() == [[0.125, -7], [1.5, 8]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Höhe;=width\n1.250;7\n", r"line 2: '1.250' under 'Höhe' could be 1.25 or 1250"),
        ('Höhe,=width\n"1,250",7\n', "could be 1250 or 1.25"),
        ("Höhe;=width\n1,5;7\n2.5;7\n", "line 2: '1,5'.* decimal comma, but .*line 3: '2.5'"),
        ("Höhe,=width\n1,5,7\n", "line 2 has 3 cells under 2 names"),
        (OWN[:-9], "line 3 has 2 cells under 3 names"),
        ("Höhe,=width\n1,7 mm\n", "line 2: '7 mm' under '=width' is not a number"),
        ("Höhe,depth\n1,7\n", "unknown 'depth' and lacks '=width'"),
        ("Höhe,=width,HÖHE\n1,7,2\n", "'Höhe' 2 times"),
        ("Höhe,=width\n", "no rows"),
        ("1,7\n", "no row of names"),
        (b"PK\x03\x04\x00\xff\xfe", "must be a CSV file"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_names_that_differ_only_in_case_or_are_shared_with_an_objective(tmp_path):
    assert read(tmp_path, "D,d\n1.125,2\n", ("d", "D")).tolist() == [[2, 1.125]]
    with pytest.raises(ValueError, match="could be 'dx' or 'Dx'"):
        read(tmp_path, "DX,DX\n1,2\n", ("dx", "Dx"))
    np.testing.assert_array_equal(read(tmp_path, "coût,coût,d\n1,2,\n", ("coût", "d")), [[2, np.nan]])


def test_a_first_choice_that_is_text_is_no_unit(tmp_path):
    (path := tmp_path / "start.csv").write_text("depth\nauto\n3\n")
    assert csv_table.read(path, ["depth"], (), -1, ["depth"]).tolist() == [["auto"], [3]]


def test_a_grid_of_points_keeps_the_last_that_is_the_sum_of_the_others(tmp_path):
    assert len(read(tmp_path, "Höhe,=width\n0,0\n0,1\n1,0\n1,1\n")) == 4


@pytest.mark.parametrize(
    ("content", "speeds"),
    [
        ("d;speed;part\n0,5;1.500;007\n1;750;S2\n", [1500, 750]),
        ("d;speed;part\n0.5;1.125;'007\n1;2;S2\n", [1.125, 2]),
    ],
)
def test_choices_follow_the_number_format_of_their_file(tmp_path, content, speeds):
    (path := tmp_path / "start.csv").write_text(content)
    table = csv_table.read(path, ["d", "speed", "part"], (), -1, ["speed", "part"])
    assert table.T.tolist() == [[0.5, 1], speeds, ["007", "S2"]]
    sheet = csv_table.opened(path, ["d"])
    assert csv_table.texts_in(sheet, sheet.rows(), 1).tolist() == speeds
