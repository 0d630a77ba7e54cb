"""Workbooks as openpyxl, xlwt and odfpy write them."""

import gzip
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

from rbk_cli.errors import InputError
from rbk_cli.files.matrix import read_matrix
from rbk_cli.files.rhs import read_rhs

SHEETS = {
    "Edges": [
        ["Calls"],
        [],
        ["from", "to", "weight"],
        ["#1; Zoë", 7, 0.1],
        [7, "a,b", 2],
        ["Total"],
    ],
    "Rates": [[], [None, None, "b", "a"], [None, "a", 1 / 3, None], [None, "b", None, -2]],
    "Start": [["node", "b"], ["b", 1e-20]],
    "Block": [[1, 5], [2, 25]],
}


@pytest.fixture(params=["xlsx", "xls", "ods"])
def book(request, tmp_path):
    path = tmp_path / f"book.{request.param}"
    if request.param == "xls":
        old = xlwt.Workbook()
        for name, rows in SHEETS.items():
            sheet = old.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell)
        old.save(path)
        return path
    with pd.ExcelWriter(path) as writer:
        for name, rows in SHEETS.items():
            frame = pd.DataFrame([dict(enumerate(row)) for row in rows])
            frame.to_excel(writer, sheet_name=name, header=False, index=False)
    return path


def test_the_first_sheet(book, edges, save):
    assert edges(book) == {("#1; Zoë", "7"): 0.1, ("7", "a,b"): 2}
    assert edges(save("packed", gzip.compress(book.read_bytes()))) == edges(book)


def test_a_named_sheet(book, rows):
    assert rows(f"{book}:Rates") == [[0, 1 / 3], [-2, 0]]
    with pytest.raises(InputError, match="Edges, Rates, Start"):
        read_matrix(f"{book}:Costs")


def test_right_hand_sides(book):
    assert read_rhs(f"{book}:Start", 2, ["a", "b"]).tolist() == [0, 1e-20]
    assert read_rhs(f"{book}:Block", 2).tolist() == SHEETS["Block"]


def test_a_refusal_names_the_other_sheets(book):
    with pytest.raises(InputError, match="Rates, Start"):
        read_rhs(book, 2, ["a", "b"])


def test_a_workbook_that_is_cut_short(book, save):
    with pytest.raises(InputError, match="cut short"):
        read_matrix(save(book.name, book.read_bytes()[:1500]))


@pytest.mark.parametrize("limit", ["MAX_CELLS", "MAX_WORKBOOK_BYTES"])
def test_limits_on_size(book, monkeypatch, limit):
    monkeypatch.setattr(f"rbk_cli.files.workbook.{limit}", 10)
    with pytest.raises(InputError, match="past the limit"):
        read_matrix(book)


def written(path, cells):
    book = openpyxl.Workbook()
    for place, value in cells.items():
        book.active[place] = value
    book.save(path)
    return path


def test_the_limit_on_unpacking(tmp_path, monkeypatch):
    monkeypatch.setattr("rbk_cli.files.unpack.FREE_UNPACKED_BYTES", 1000)
    path = written(tmp_path / "a.xlsx", {"A1": 1})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/large.xml", " " * 10**7)
    with pytest.raises(InputError, match=r"unpacks to .* past the limit"):
        read_matrix(path)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({}, "is empty"),
        ({"A1": 1, "XFD1048576": 1}, "limit"),
        ({"A3": 1.5, "B3": 2, "A4": "#DIV/0!", "B4": 4}, "line 4"),
    ],
)
def test_faults_name_the_cause(tmp_path, cells, message):
    with pytest.raises(InputError, match=message):
        read_matrix(written(tmp_path / "a.xlsx", cells))
