"""Workbooks in their three containers, and the formats that we do not read.

LibreOffice saved the files in tests/cases/workbooks/; the three named plan are one workbook.
"""

import bz2
import gzip
import io
import lzma
import pickle
import struct
import tarfile
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io
from openpyxl.worksheet.cell_range import CellRange

from sts_models import read
from sts_models.formats.source import open_source
from sts_models.formats.workbooks.number_formats import Quantity, parse_format
from sts_models.formats.workbooks.reading import is_workbook, read_workbook
from sts_models.support.errors import InputError, UnknownFormatError

CASES = Path(__file__).parents[2] / "cases"
WORKBOOKS = CASES / "workbooks"
each_container = pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])


def sheets_of(path, most_rows=None):
    with open_source(path) as source:
        assert is_workbook(source)
        return read_workbook(source, most_rows)


@pytest.fixture
def xlsx(tmp_path):
    """Makes a sheet. Cells under its merged ranges keep their values."""

    def make(rows, merged=(), state="visible"):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active.merged_cells.ranges = [CellRange(each) for each in merged]
        book.create_sheet("other").sheet_state = state
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return make


@pytest.fixture
def ods(tmp_path):
    """Makes a copy of plan.ods with one sheet, of the given XML."""

    def make(table):
        path = tmp_path / "book.ods"
        with zipfile.ZipFile(WORKBOOKS / "plan.ods") as old, zipfile.ZipFile(path, "w") as new:
            for name in ("mimetype", "META-INF/manifest.xml", "styles.xml"):
                new.writestr(name, old.read(name))
            start = old.read("content.xml").decode().partition("<table:table ")[0]
            end = "</office:spreadsheet></office:body></office:document-content>"
            sheet = f'<table:table table:name="sites">{table}</table:table>'
            new.writestr("content.xml", start + sheet + end)
        return path

    return make


def ods_row(cells, repeats=1, visibility="visible"):
    attributes = f'table:number-rows-repeated="{repeats}" table:visibility="{visibility}"'
    return f"<table:table-row {attributes}>{cells}</table:table-row>"


def ods_cell(attributes="", repeats=1, text=None):
    content = "" if text is None else f"<text:p>{text}</text:p>"
    attributes += f' table:number-columns-repeated="{repeats}"'
    return f"<table:table-cell {attributes}>{content}</table:table-cell>"


ONE = 'office:value-type="float" office:value="1"'
TEXT = 'office:value-type="string"'


@each_container
def test_the_same_sheet_gives_the_same_rows_in_every_container(suffix):
    expected = [
        (2, [None, "Planned sites"]),
        (4, [None, "id", "required", "cost", "length", "built", "note"]),
        (
            5,
            [None, "007", True, Quantity(1200), Quantity(2.5), datetime(2024, 3, 1), "two  spaces"],
        ),
        (6, [None, "Köln", True, Quantity(900.5), 3, datetime(2024, 3, 1, 12, 30), "two\nlines"]),
        (7, [None, "filtered", False, 5, 5, "#N/A", "#DIV/0!"]),
        (9, [None, "tall", None, 4, 4, time(6, 30), timedelta(hours=36)]),
        (11, [None, "grouped", None, 6, 0.25, -3, True]),
        (12, [None, "Total", None, Quantity(-40)]),
    ]
    rows = sheets_of(WORKBOOKS / f"plan.{suffix}")[0].rows
    if suffix == "ods":  # it has one type for times of day and for durations
        expected[5][1][5] = timedelta(hours=6.5)
    assert rows == expected
    for (_, row), (_, expected_row) in zip(rows, expected):
        assert list(map(type, row)) == list(map(type, expected_row))


@each_container
def test_a_number_keeps_the_unit_that_its_format_shows(suffix):
    sites, old, _ = sheets_of(WORKBOOKS / f"plan.{suffix}")
    quantities = [cell for _, row in sites.rows for cell in row if isinstance(cell, Quantity)]
    assert [quantity.unit for quantity in quantities] == ["€", "km", "$", "€"]
    assert [cell.unit for _, row in old.rows for cell in row] == ["m"] * 6


@each_container
def test_hidden_sheets_rows_and_columns_are_listed_if_they_have_content(suffix):
    sheets = sheets_of(WORKBOOKS / f"plan.{suffix}")
    assert [(sheet.name, sheet.is_hidden) for sheet in sheets] == [
        ("sites", False),
        ("old", True),
        ("empty", False),
    ]
    assert sheets[0].hidden_rows == {7, 11}  # row 8 is hidden too, but empty
    assert sheets[0].hidden_columns == {5, 6}


def test_a_very_hidden_sheet_is_hidden(xlsx):
    assert sheets_of(xlsx([[1]], state="veryHidden"))[1].is_hidden


@pytest.mark.parametrize(
    ("code", "unit"),
    [
        ("[$€-407]#,##0.00", "€"),
        ("#,##0\\ [$CHF]", "CHF"),
        ("£#,##0;[Red]-£#,##0", "£"),
        ('_("$"* #,##0.00_);_("$"* \\(#,##0.00\\)', "$"),
        ("0.0\\ \\k\\m", "km"),
        ('General" m"', "m"),
        ('0.00" €/km"', "€/km"),
        ("General", ""),
        ("[$-409]0.00", ""),
        ("[Red]0.00E+00", ""),
        ("0%", ""),
        ("#,##0_€", ""),
        ("000\\-00", ""),
        ('0;-0;"none"', ""),
        ('"yes";;"no"', ""),
        ('0.0," km"', ""),  # it shows metres as km
    ],
)
def test_only_a_currency_or_a_word_beside_the_digits_is_a_unit(code, unit):
    assert parse_format(code).unit == unit


@pytest.mark.parametrize(
    ("rows", "merged", "expected"),
    [
        pytest.param(
            [["a", 1, None], ["b", None, None], ["c", 2, 3]],
            ["B1:C2"],
            [["a", 1, 1], ["b", 1, 1], ["c", 2, 3]],
            id="a value fills its range",
        ),
        pytest.param(
            [["a", 1], ["a", 1], ["b", 2]],
            ["A1:A2", "B1:B2"],
            [["a", 1], ["b", 2]],
            id="a site two rows high counts once, whatever lies under it",
        ),
        pytest.param(
            [["North", None, 1], [None, None, 2]],
            ["A1:B2"],
            [["North", None, 1], ["North", None, 2]],
            id="a caption is filled downwards only",
        ),
        pytest.param(
            [["1,5", None, 1]],
            ["A1:B1"],
            [["1,5", "1,5", 1]],
            id="a number typed as text is no caption",
        ),
        pytest.param(
            [["North", "a", "b", 1], [None, "yes", None, 2]],
            ["A1:A2", "B2:C2"],
            [["North", "a", "b", 1], ["North", "yes", "yes", 2]],
            id="text beside a range from above is no caption",
        ),
        pytest.param(
            [["id", "x", "y"], ["a", 1], ["b"]],
            ["B2:XFD9"],
            [["id", "x", "y"], ["a", 1, 1], ["b", 1, 1]],
            id="a range ends with the sheet's content",
        ),
    ],
)
def test_merged_cells(xlsx, rows, merged, expected):
    """Each sheet with merged cells is read as the rows beside it."""
    assert [row for _, row in sheets_of(xlsx(rows, merged))[0].rows] == expected


def test_thousands_of_overlapping_ranges_are_refused(xlsx):
    merged = [f"A1:B{5000 + extra}" for extra in range(2000)]
    with pytest.raises(InputError, match="merged cells"):
        sheets_of(xlsx([[1, 2]] * 5000, merged))


def test_a_million_empty_filtered_rows_are_not_listed(ods):
    filled = ods_row(ods_cell(ONE, repeats=2), repeats=2, visibility="filter")
    empty = ods_row(ods_cell(repeats=16_384), repeats=1_048_000, visibility="filter")
    (sheet,) = sheets_of(ods(ods_row(ods_cell(), repeats=3) + filled + empty))
    assert sheet.rows == [(4, [1, 1]), (5, [1, 1])]
    assert sheet.hidden_rows == {4, 5}


def test_ods_cells_of_other_programs_never_pass_for_empty_or_zero(ods):
    cells = [
        ods_cell(
            'table:formula="of:=NA()" office:value-type="float" office:value="0"', text="#N/A"
        ),
        ods_cell('table:formula="of:=2*3"'),
        ods_cell(text="untyped"),
        ods_cell('office:value-type="currency" office:currency="EUR" office:value="5"'),
    ]
    (sheet,) = sheets_of(ods(ods_row("".join(cells))))
    row = sheet.rows[0][1]
    assert row == ["#N/A", "=2*3 (a formula without a saved value)", "untyped", 5]
    assert row[3].unit == "EUR"


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (ods_row(ods_cell(ONE, repeats=16_000), repeats=1_000_000), "too many cells"),
        (ods_row(ods_cell(ONE, repeats=10**12)), "too many cells"),
        (ods_row(ods_cell(), repeats=10**12) + ods_row(ods_cell(ONE)), "too many cells"),
        (ods_row(ods_cell(TEXT, text='<text:s text:c="2000000000"/>')), "text expands"),
        (ods_row(ods_cell(ONE), repeats=-1), "repeated -1 times"),
        ("<table:table-row>", "not a readable ODS workbook"),
    ],
    ids=range(6),
)
def test_an_ods_file_is_refused_before_its_repeats_are_made(ods, table, cause):
    with pytest.raises(InputError, match=cause):
        sheets_of(ods(table))


@each_container
def test_the_limit_on_rows_holds_for_each_sheet(suffix):
    assert sheets_of(WORKBOOKS / f"plan.{suffix}", most_rows=8)
    with pytest.raises(InputError, match="more than 2 rows"):
        sheets_of(WORKBOOKS / f"plan.{suffix}", most_rows=2)


@each_container
def test_an_encrypted_workbook_is_named(suffix):
    with pytest.raises(InputError, match=r"encrypted.*; save it without a password"):
        sheets_of(WORKBOOKS / f"encrypted.{suffix}")


@each_container
def test_a_workbook_that_is_cut_off_gives_one_line_and_prints_nothing(suffix, tmp_path, capfd):
    (tmp_path / "cut").write_bytes((WORKBOOKS / f"plan.{suffix}").read_bytes()[:3001])
    with pytest.raises(InputError, match=r"(not a readable XLS workbook|is damaged)[^\n]+$"):
        sheets_of(tmp_path / "cut")
    assert capfd.readouterr() == ("", "")


def test_a_small_xls_file_whose_sectors_run_in_a_circle_is_refused(tmp_path):
    content = bytearray((WORKBOOKS / "small.xls").read_bytes())
    (table_sector,) = struct.unpack_from("<i", content, 60)
    struct.pack_into("<i", content, 512 * (table_sector + 1), 0)  # after sector 0 comes sector 0
    (tmp_path / "circle.xls").write_bytes(content)
    with pytest.raises(InputError, match="circle"):
        sheets_of(tmp_path / "circle.xls")


@pytest.mark.parametrize("name", ["hubs.csv", "customers.kmz", "folder.zip", "two_layers.gpkg"])
def test_other_files_and_zips_are_no_workbooks(name):
    with open_source(CASES / "files" / name) as source:
        assert not is_workbook(source)


def saved(save, content):
    stream = io.BytesIO()
    save(stream, content)
    return stream.getvalue()


def zipped(*names):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name in names:
            archive.writestr(name, b"\1\0\2")
    return stream.getvalue()


FOREIGN = {
    "gzip": gzip.compress(b"id,x,y"),
    "bzip2": bz2.compress(b"id,x,y"),
    "xz": lzma.compress(b"id,x,y"),
    "tar": tarfile.TarInfo("sites.csv").tobuf() + b"id,type,x,y,cost\n",
    "pickle": pickle.dumps([1]),
    "NumPy": saved(np.save, np.eye(2)),
    "MATLAB": saved(scipy.io.savemat, {"costs": np.eye(2)}),
    "PDF": b"%PDF-1.7\n",
    "HTML": "<table border=1>\r\n<tr>".encode("utf-16"),
    "GML": b'<?xml version="1.0"?><ogr:FeatureCollection><gml:boundedBy>',
    "TSPLIB": b"NAME : a5\nTYPE : TSP\nDIMENSION: 5\nNODE_COORD_SECTION\n1 0 0\n",
    "TopoJSON": b'{"type": "Topology", "objects": {}}',
    "OSRM": (CASES / "files" / "osrm.json").read_bytes(),
    "OLE": (WORKBOOKS / "small.xls")
    .read_bytes()
    .replace("Workbook".encode("utf-16-le"), b"W\0" * 8),
    "xlsb": zipped("xl/workbook.bin"),
    "Word": zipped("word/document.xml"),
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_the_error_for_a_foreign_file_says_what_we_read(kind, tmp_path):
    (tmp_path / "file").write_bytes(FOREIGN[kind])
    with pytest.raises(UnknownFormatError, match=r"file: .*we read CSV, xlsx"):
        read(tmp_path / "file")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_no_first_heading_makes_a_table_foreign(encoding, tmp_path):
    headings = "PAR1 BZh9 BM II* MM GIF89a RIFF ARROW1 FEA1 AC1015 fgb Rar! 7z $FL2 %PDF ID3 MZ €"
    for heading in headings.split():
        text = f"{heading},id,type,x,y,cost\n,A,hub,0,0,5\n,p,target,3,4,\n"
        (tmp_path / "sites.csv").write_text(text, encoding)
        assert read(tmp_path / "sites.csv").access_costs.tolist() == [[5]], heading
