"""What a planner hands on: workbooks, map layers and pictures say what they show."""

import datetime
import json
import logging
import math
import sqlite3
import sys
from contextlib import closing

import numpy as np
import openpyxl
import pyogrio
import pyproj
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox
from matplotlib.text import Text

import sts_compare
from helpers import ROOT
from sts_compare.cli.review import review
from sts_models import InputError, Instance, Result, check, evaluate, read, read_design, what_if
from sts_models import write_design as write
from sts_models.formats.designs.design_writing import design_format
from sts_models.instance import twin
from sts_models.provenance import Provenance

FILES = ROOT / "tests" / "cases" / "files"
SPHERE = pyproj.Geod(a=6371008.8, f=0)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def town(**provenance):
    """With A and B open: p is 5 from A, q is 13 from A, r is 10 from B, and A is 40 from B."""
    instance = Instance(
        hub_ids=["A", "B", "C"],
        hub_points=[(0, 0), (40, 0), (20, 30)],
        hub_costs=[7, 8, 900],
        target_ids=["p", "q", "r"],
        target_points=[(3, 4), (-5, 12), (46, 8)],
        weights=[1, 2, 4],
        access_rate=10,
    )
    return twin(instance, provenance=Provenance(**provenance))


def without_points():
    return Instance(
        hub_ids=["A", "B"], hub_costs=[1, 2], access_costs=[[3, 4]], backbone_costs=[[0, 5], [5, 0]]
    )


def optimal(design):
    return Result(design.instance, "exact", "optimal", design, 0.0, lower_bound=design.cost)


def workbook(result):
    write(result, "d.xlsx")
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook("d.xlsx")}


def as_json(result, name):
    write(result, name)
    with open(name, encoding="utf-8") as file:
        return json.load(file)


def query(statement, file="d.gpkg"):
    with closing(sqlite3.connect(file)) as database:
        return database.execute(statement).fetchall()


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def test_every_output_says_what_was_read_and_names_the_what_if():
    base = town(facts={"weights": "column 'homes'"}, warnings=("one", "two"))
    result = optimal(evaluate(what_if(base, open="B", close="A"), [1]))
    reading = {"weights": "column 'homes'", "what if": "open 'B'; close 'A'"}
    fields = as_json(result, "d.json")
    assert (fields["version"], fields["reading"]) == (1, reading)
    assert fields["warnings"] == ["one", "two"]
    assert fields["what_if"] == {"open": ["B"], "close": ["A"]}
    assert check(result.instance, read_design(result.instance, "d.json")).design == result.design
    write(result, "d.gpkg")
    for summary in (
        dict(workbook(result)["summary"]),
        as_json(result, "d.geojson")["summary"],
        dict(query("SELECT item, value FROM summary")),
    ):
        assert reading.items() <= summary.items()
        assert (summary["warning"], summary["warning (2)"]) == ("one", "two")
        assert "close 'A'" in summary["proof"] and "no design is cheaper" not in summary["proof"]


def test_a_design_file_has_no_new_fields_if_there_is_nothing_to_say():
    fields = as_json(evaluate(town(), [0]), "d.json")
    assert not fields.keys() & {"reading", "warnings", "what_if"}


@pytest.mark.parametrize("name", ["d.json", "d.xlsx"])
def test_reading_warns_only_if_the_file_names_another_what_if(name, caplog):
    write(evaluate(town(), [1]), name)
    read_design(what_if(town(), close="A"), name)
    write(evaluate(what_if(town(), close=["A", "C"]), [1]), name)
    read_design(what_if(town(), close=["C", "A"]), name)
    assert warnings_in(caplog) == []
    read_design(town(), name)
    read_design(what_if(town(), close="A"), name)
    without, other = warnings_in(caplog)
    assert "(close 'A', 'C'), but read without it" in without
    assert "under another (close 'A')" in other


def test_the_workbook_has_lengths_loads_and_other_columns():
    instance = town(
        length_unit="m",
        hub_columns={"owner": {"B": "=town", "C": "unused"}},
        target_columns={"postcode": {"p": "007", "r": 12}},
    )
    book = workbook(evaluate(instance, [0, 1]))
    summary = dict(book["summary"])
    assert (summary["total_access_length"], summary["total_backbone_length"]) == (28, 40)
    assert summary["length_unit"] == "m"
    assert book["hubs"][0][7:] == ("access_length", "longest_access_length", "owner")
    assert book["hubs"][1:] == [
        ("A", 2, 3, 7, 310, "no", "p, q", 18, 13, None),
        ("B", 1, 4, 8, 400, "no", "r", 10, 10, "=town"),
    ]
    assert book["targets"] == [
        ("target", "hub", "weight", "access_length", "access_cost", "postcode"),
        ("p", "A", 1, 5, 50, "007"),
        ("q", "A", 2, 13, 260, None),
        ("r", "B", 4, 10, 400, 12),
    ]


def test_a_total_is_left_empty_if_a_length_is_unknown():
    instance = town().replace(
        access_distances=[[math.inf, 9, 9], [2, 9, 9], [9, 3, 9]],
        access_costs=[[1, 9, 9], [2, 9, 9], [9, 3, 9]],
    )
    summary = dict(workbook(evaluate(instance, [0, 1]))["summary"])
    assert (summary["total_access_length"], summary["access_links_without_a_length"]) == (None, 1)
    assert "length_unit" not in dict(workbook(evaluate(without_points(), [0]))["summary"])


@pytest.mark.parametrize("rounding", ["none", "nearest", "up"])
@pytest.mark.parametrize(
    "more", [{}, {"metric": "haversine"}, {"access_distances": np.arange(9).reshape(3, 3) / 4}]
)
def test_the_lengths_of_pairs_are_those_of_the_matrix(rounding, more):
    instance = town().replace(rounding=rounding, **more)
    pairs = [(2, 1), (0, 2), (0, 1), (1, 0)]
    for kind in ("access", "backbone"):
        expected = [instance.lengths(kind)[pair] for pair in pairs]
        assert instance.lengths_of(kind, *np.transpose(pairs)).tolist() == pytest.approx(
            [math.inf if length is None else length for length in expected], rel=1e-14
        )


def test_no_output_makes_a_matrix_of_lengths(monkeypatch):
    design = evaluate(town(), [0, 1])
    monkeypatch.delattr(Instance, "lengths")
    for name in ("d.xlsx", "d.geojson", "d.gpkg"):
        write(design, name)


def test_clashing_headings_get_names_of_their_own():
    headings = ["Load", "load", "load_2", "FID", "geom"]
    columns = {heading: {"A": f"my {heading}"} for heading in headings}
    design = evaluate(town(hub_columns=columns), [0])
    assert workbook(design)["hubs"][0][9:] == ("Load_3", "load_4", "load_2", "FID", "geom")
    write(design, "d.gpkg")
    assert query("SELECT load, Load_3, load_4, load_2, FID_2, geom_2 FROM hubs") == [
        (7, *(f"my {heading}" for heading in headings))
    ]


NOON = datetime.datetime(2024, 5, 1, 12)


@pytest.mark.parametrize(
    ("cell", "in_workbook", "in_maps"),
    [
        ("a\x00b\x1b\udc80", "a\ufffdb\ufffd\ufffd", "a\ufffdb\ufffd\ufffd"),
        ("#N/A", "#N/A", "#N/A"),
        (math.nan, None, None),
        (math.inf, "inf", "inf"),
        (True, True, True),
        (np.float32(1.5), 1.5, 1.5),
        (10**20 + 1, "100000000000000000001", "100000000000000000001"),
        ({"é": [1, None]}, '{"é": [1, null]}', '{"é": [1, null]}'),
        (NOON, NOON, "2024-05-01T12:00:00"),
        (NOON.replace(tzinfo=datetime.UTC), *["2024-05-01T12:00:00+00:00"] * 2),
        (datetime.date(1850, 1, 2), "1850-01-02", "1850-01-02"),
        pytest.param("x" * 40_000, "x" * 32_766 + "…", "x" * 40_000, id="long"),
    ],
    ids=ascii,
)
def test_any_cell_can_be_written(cell, in_workbook, in_maps):
    design = evaluate(town(hub_columns={"note": {"A": cell}}), [0, 1])
    assert [row[-1] for row in workbook(design)["hubs"]] == ["note", in_workbook, None]
    assert as_json(design, "d.geojson")["features"][0]["properties"]["note"] == in_maps
    write(design, "d.gpkg")
    assert query("SELECT note FROM hubs") == [(in_maps,), (None,)]


def test_geojson_has_the_types_that_its_standard_names():
    collection = as_json(evaluate(town(), [0, 1]), "d.geojson")
    assert collection["type"] == "FeatureCollection"
    assert {feature["type"] for feature in collection["features"]} == {"Feature"}
    assert pyogrio.read_info("d.geojson")["features"] == len(collection["features"])


def test_a_geopackage_and_geojson_hold_the_same_features_with_true_lengths():
    design = evaluate(read(FILES / "sites.csv", access_rate=40, backbone_rate=60), [0, 1])
    collection = as_json(design, "d.geojson")
    write(design, "d.gpkg")
    features = iter(collection["features"])
    for layer in ("hubs", "targets", "links"):
        about, _, _, columns = pyogrio.raw.read("d.gpkg", layer=layer)
        assert about["crs"] == "EPSG:4326"
        for row in zip(*(column.tolist() for column in columns)):
            cells = [None if cell != cell else cell for cell in row]
            assert dict(zip(about["fields"], cells)) == next(features)["properties"]
    assert next(features, None) is None
    assert pyogrio.read_info("d.gpkg", layer="hubs")["total_bounds"] == (11, 48, 11.2, 48)
    km = {"access": 0, "backbone": 0}
    for link in collection["features"][8:]:
        length = SPHERE.line_length(*zip(*link["geometry"]["coordinates"])) / 1000
        assert link["properties"]["length"] == pytest.approx(length)
        km[link["properties"]["type"]] += length
    summary = collection["summary"]
    assert summary["length_unit"] == "km"
    assert {kind: summary[f"total_{kind}_length"] for kind in km} == pytest.approx(km)
    assert query("SELECT id, targets, load FROM hubs") == [("A", 3, 6), ("B", 3, 8)]


@pytest.mark.filterwarnings("error")
def test_a_plane_has_no_coordinate_system_and_gives_no_warning(caplog):
    for name in ("d.geojson", "d.gpkg"):
        write(evaluate(town(), [0, 1]), name)
    assert warnings_in(caplog) == []
    about = pyogrio.read_info("d.gpkg", layer="links")
    assert about["crs"] is None or "Undefined" in about["crs"]
    assert (about["geometry_type"], about["total_bounds"]) == ("LineString", (-5, 0, 46, 12))


@pytest.mark.filterwarnings("error")
def test_a_geopackage_cuts_links_at_the_antimeridian():
    points = {"hub_points": [(179, 10)], "target_points": [(178, 11), (-179, 12)]}
    write(evaluate(Instance(hub_costs=[1], metric="haversine", **points), [0]), "d.gpkg")
    about = pyogrio.read_info("d.gpkg", layer="links")
    assert about["geometry_type"] == "MultiLineString"
    assert about["total_bounds"] == (-180, 10, 180, 12)


def test_a_geopackage_replaces_the_old_one_whole_or_not_at_all(tmp_path):
    file = tmp_path / "new! plans" / "d.gpkg"
    write(evaluate(town(), [0, 1]), file)
    write(evaluate(town(), [2]), file)
    too_wide = town(target_columns={f"c{number}": {} for number in range(2100)})
    with pytest.raises(InputError, match="cannot be written"):
        write(evaluate(too_wide, [0]), file)
    assert query("SELECT id FROM hubs", file) == [("C",)]
    assert list(file.parent.iterdir()) == [file]


def test_a_geopackage_that_cannot_be_written_is_refused_early(monkeypatch):
    with pytest.raises(InputError, match="GeoPackage needs coordinates"):
        design_format(without_points(), "d.gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r'pip install "\.\[gis\]"'):
        design_format(town(), "d.gpkg")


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


def scale_bar(instance):
    """Its label, and its width as drawn, in units of x. It must lie below all sites."""
    figure = sts_compare.plot_designs(evaluate(instance, [0]))
    FigureCanvasAgg(figure).draw()
    (axes,) = figure.axes
    (box,) = axes.findobj(AnchoredOffsetbox)
    assert 0 < box.get_window_extent().y0 < box.get_window_extent().y1 < axes.bbox.y0
    (line,) = box.findobj(Line2D)
    ends = axes.transData.inverted().transform(line.get_transform().transform(line.get_xydata()))
    return box.findobj(Text)[0].get_text(), ends[1, 0] - ends[0, 0]


@pytest.mark.parametrize(
    ("across", "up", "label", "metres"),
    [(1, 0.2, "10 km", 10_000), (0.02, 0.002, "200 m", 200), (50, 20, "500 km at 60°N", 500_000)],
)
def test_the_scale_bar_is_true_on_the_globe(across, up, label, metres):
    instance = Instance(
        hub_costs=[1],
        hub_points=[(10, 60 - up / 2)],
        target_points=[(10 + across, 60 + up / 2)],
        metric="haversine",
    )
    text, degrees = scale_bar(instance)
    along_the_parallel = SPHERE.line_length(np.linspace(0, degrees, 100), [60] * 100)
    assert (text, along_the_parallel) == (label, pytest.approx(metres, rel=1e-3))


def test_the_scale_bar_of_a_plane_is_in_its_units_and_invented_positions_have_none():
    assert scale_bar(town()) == ("10 units", pytest.approx(10))
    figure = sts_compare.plot_designs(evaluate(without_points(), [0]))
    assert figure.axes[0].findobj(AnchoredOffsetbox) == []


def test_a_picture_names_the_hubs_that_a_what_if_closed():
    designs = evaluate(town(), [1]), evaluate(what_if(town(), close="C"), [1])
    figure = sts_compare.plot_designs(*designs)
    left, right = ({text.get_text(): tuple(text.xy) for text in each.texts} for each in figure.axes)
    assert (left, right) == ({"B": (40, 0)}, {"B": (40, 0), "C": (20, 30)})
    assert figure.legends[0].get_title().get_text() == "Right, what if: close 'C'"
    figure = sts_compare.plot_designs(evaluate(what_if(without_points(), close="A"), [1]))
    assert "What if: close 'A'" in figure.legends[0].get_title().get_text()


def test_letters_that_no_font_has_give_one_warning(caplog):
    """Unicode has no letters at U+0378 and U+0379."""
    design = evaluate(town().replace(hub_ids=["Zoë", "b\u0378", "c\u0379"]), [0, 1, 2])
    sts_compare.plot_designs(design, design, path="p.png")
    (warning,) = warnings_in(caplog)
    assert r"'b\u0378' and 1 more" in warning


def test_another_font_supplies_letters_that_the_usual_one_lacks(caplog, recwarn):
    """Of Matplotlib's own fonts, STIX has the script g, and DejaVu Sans has not."""
    figure = sts_compare.plot_designs(evaluate(town().replace(hub_ids=["ℊ", "B", "C"]), [0]))
    figure.savefig("p.pdf")  # Matplotlib itself warns here of any letter that it cannot find
    assert len(figure.axes[0].texts[0].get_fontfamily()) == 2
    assert warnings_in(caplog) == [] and not [w for w in recwarn if "Glyph" in str(w.message)]


def test_long_lists_of_hubs_are_cut_short():
    points = [(hub, 0) for hub in range(26)]
    instance = Instance(hub_costs=[1] * 26, hub_points=points, target_points=[(25, 0)])
    twenty = ", ".join(f"h{hub}" for hub in range(20))
    assert str(optimal(evaluate(instance, range(20)))).endswith(f"open hubs {twenty}")
    every = evaluate(instance, range(26))
    assert str(optimal(every)).endswith(f"{twenty} and 6 more (-o FILE or --json lists them all)")
    *_, last = review(every, [optimal(evaluate(instance, [25]))])
    assert last.startswith(f"close     {twenty} and 5 more (") and "--json" in last
