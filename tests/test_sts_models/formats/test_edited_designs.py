"""A written design is read back, unless an edit has made its sheets disagree."""

import openpyxl
import pytest

from small_town import FILES, town, warnings_in
from sts_models import InputError, check, evaluate, read, read_design
from sts_models import write_design as write

pytestmark = pytest.mark.usefixtures("empty_folder")


@pytest.mark.parametrize("name", ["d.csv", "d.xlsx"])
def test_our_own_tables_are_read_without_a_warning(name, caplog):
    columns = {"hub": {"Total": "x"}, "type": {"Total": "shop"}, "capacity": {"Total": 3}}
    instance = town(target_columns=columns).replace(
        hub_ids=["A", "Total", "C"], target_ids=["Smith, J.", "007", "Total"]
    )
    write(design := evaluate(instance, [0, 1]), name)
    assert check(instance, read_design(instance, name)).design == design
    assert warnings_in(caplog) == []


def test_a_workbook_of_an_earlier_release_is_read_unless_its_sheets_disagree():
    instance = read(FILES / "sites.csv", access_rate=40, backbone_rate=60)
    cause = "sheets disagree: sheet 'links', row 6, links 's' to 'A', but sheet 'design', row 7, to"
    with pytest.raises(InputError, match=cause):
        read_design(instance, FILES / "edited_design.xlsx")
    book = openpyxl.load_workbook(FILES / "edited_design.xlsx")
    book["links"]["B6"] = "B"
    book.save("d.xlsx")
    verdict = check(instance, read_design(instance, "d.xlsx"))
    assert verdict.design.cost == pytest.approx(4641.051)


def edited_workbook(sheet, edit):
    """An edit is a row to delete, a row to add, or cells to set."""
    write(evaluate(town(), [0, 1]), "d.xlsx")
    book = openpyxl.load_workbook("d.xlsx")
    if isinstance(edit, int):
        book[sheet].delete_rows(edit)
    elif isinstance(edit, list):
        book[sheet].append(edit)
    else:
        for cell, value in edit.items():
            book[sheet][cell] = value
    book.save("d.xlsx")
    return "d.xlsx"


@pytest.mark.parametrize(
    ("sheet", "edit", "cause"),
    [
        ("links", {"B2": "C"}, "'links', row 2, links the hubs 'A' and 'C'"),
        ("links", 2, "'links' has no row for the link of 'A' and 'B', but sheet 'design', row 3"),
        ("links", 4, "'links' has no row for target 'q', but sheet 'design', row 5"),
        ("links", ["p", "B", "access"], "'links', row 6, links 'p' to 'B'"),
        ("links", ["p", "A", "access"], "'links', row 6, lists target 'p' a second time"),
        ("targets", {"B4": "A"}, "'targets', row 4, links 'r' to 'A'"),
        ("targets", {"B4": None}, "'targets', row 4, links 'r' to no hub"),
        ("targets", ["new", "A"], "'targets', row 5, links 'new' to 'A'"),
        ("targets", 2, "'targets' has no row for target 'p'"),
        ("hubs", ["C"], "'hubs', row 4, opens hub 'C'"),
        ("hubs", 3, "'hubs' has no row for hub 'B'"),
        ("hubs", {"G3": "r, q"}, "'hubs', row 3, gives hub 'B' the target 'q'"),
        ("hubs", {"G2": "p"}, "'hubs', row 2, does not give hub 'A' the target 'q'"),
        ("hubs", {"B2": 5}, "'hubs', row 2, gives hub 'A' 5 targets"),
        ("design", {"C4": "B"}, "'links', row 3, links 'p' to 'A', but sheet 'design', row 4"),
    ],
)
def test_an_edit_of_one_sheet_is_refused_with_its_place(sheet, edit, cause):
    with pytest.raises(InputError, match=f"its sheets disagree: sheet {cause}"):
        read_design(town(), edited_workbook(sheet, edit))


@pytest.mark.parametrize(
    ("sheet", "edit"),
    [
        ("links", {"A2": "B", "B2": "A"}),
        ("links", ["Total", None, None, 68]),
        ("hubs", ["Total", 3, 7]),
        ("hubs", {"G2": "q,p"}),
        ("design", {"H1": "comment", "H2": "ask the owner"}),
    ],
)
def test_an_edit_that_leaves_the_design_as_it_is_passes(sheet, edit, caplog):
    assert read_design(town(), edited_workbook(sheet, edit)).assignment == [0, 0, 1]
    assert warnings_in(caplog) == []


def test_a_list_of_targets_that_outgrows_its_cell_is_no_disagreement():
    instance = town().replace(target_ids=[letter * 15_000 for letter in "pqr"])
    write(evaluate(instance, [0]), "d.xlsx")
    assert read_design(instance, "d.xlsx").hubs == [0]


@pytest.mark.parametrize(
    ("name", "format"),
    [("d.geojson", "GeoJSON"), ("d.gpkg", "GeoPackage"), ("d.graphml", "GraphML")],
)
def test_a_drawing_given_as_a_design_is_refused_by_its_format(name, format):
    write(evaluate(town(), [0]), name)
    with pytest.raises(InputError, match=rf"{format}.*give.* \.json"):
        read_design(town(), name)
