import datetime
import sys
import zipfile

import openpyxl
import pytest

import jaxmoea as jm
from jaxmoea.tables import csv_table

ROWS = [
    ["Motors"],
    [],
    ["part", "cost", "efficiency", "tested", "code"],
    [None, "€", None],
    [398, 1.125, 0.915, datetime.datetime(2024, 3, 1), "007"],
    [399, "2,5", 0.93, datetime.datetime(2024, 3, 2, 9, 30), "008"],
    [400, "#N/A", 0.99],
]


def saved(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for row in sheet.iter_rows(min_row=5):
            row[0].number_format, row[2].number_format = "0000", "0.0%"
    book.save(path)
    return path


def read(path, **options):
    return jm.Front.from_table(path, ["cost", "efficiency"], ["efficiency"], **options)


def test_the_sheet_that_has_the_names_with_its_formats_and_numbers_stored_as_text(tmp_path):
    front = read(path := saved(tmp_path / "motors.xlsx", offers=ROWS))
    assert (front.f.tolist(), front.source_rows.tolist()) == ([[1.125, 0.915], [2.5, 0.93]], [5, 6])
    assert {name: column.tolist() for name, column in front.extras.items()} == {
        "part": ["0398", "0399"],
        "tested": ["2024-03-01", "2024-03-02 09:30:00"],
        "code": ["007", "008"],
    }
    saved(path, start=[["width", "steel"], [1.125, "S235"], [2, 2.5]])
    assert csv_table.read(path, ["width", "steel"], (), -1, ["steel"]).tolist() == [[1.125, "S235"], [2, 2.5]]


def test_two_sheets_with_the_names_need_the_option(tmp_path):
    path = saved(tmp_path / "motors.xlsx", old=ROWS, new=ROWS[:5])
    with pytest.raises(ValueError, match=r"in the sheets 'old', 'new'; choose one with sheet="):
        read(path)
    assert [len(read(path, sheet=title)) for title in ("old", "NEW")] == [2, 1]
    with pytest.raises(ValueError, match="no sheet 'newer'; its sheets are 'Sheet', 'old', 'new'"):
        read(path, sheet="newer")


def test_a_formula_without_its_value_is_no_empty_cell(tmp_path):
    with pytest.raises(ValueError, match=r"row 8: '=B5\*2' under 'cost'.*formula that lacks its value"):
        read(saved(tmp_path / "motors.xlsx", offers=[*ROWS, [401, "=B5*2", 0.95]]))


def test_damage_another_kind_of_workbook_and_a_missing_package(tmp_path, monkeypatch):
    whole, other = saved(tmp_path / "motors.xlsx", offers=ROWS), tmp_path / "other.xlsx"
    for content in (whole.read_bytes()[:-300], bytes.fromhex("d0cf11e0a1b11ae1") + bytes(500)):
        other.write_bytes(content)
        with pytest.raises(ValueError, match="is whole and has no password"):
            read(other)
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(other, "w") as torn:
        for name in source.namelist():
            torn.writestr(name, source.read(name)[: -200 if "sheet2" in name else None])
    with pytest.raises(ValueError, match="is a damaged workbook"):
        read(other)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"jaxmoea\[excel\]"):
        read(whole)
