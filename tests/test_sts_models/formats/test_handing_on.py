"""What a planner hands on says what was read, and keeps the lengths and the planner's columns."""

import datetime
import math

import numpy as np
import openpyxl
import pytest

from helpers import CASES
from small_town import (
    as_json,
    optimal,
    query,
    town,
    without_points,
    workbook,
)
from sts_compare.cli.review import review
from sts_models import InputError, Instance, check, evaluate, read, read_design, what_if
from sts_models import write_design as write

pytestmark = pytest.mark.usefixtures("empty_folder")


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
def test_reading_asks_only_if_the_file_names_another_what_if(name):
    write(evaluate(town(), [1]), name)
    read_design(what_if(town(), close="A"), name)
    write(evaluate(what_if(town(), close=["A", "C"]), [1]), name)
    read_design(what_if(town(), close=["C", "A"]), name)
    with pytest.raises(InputError, match=r"\(close 'A', 'C'\), but read without it"):
        read_design(town(), name)
    with pytest.raises(InputError, match=r"under another \(close 'A'\)"):
        read_design(what_if(town(), close="A"), name)
    assert read_design(town(), name, ignore="what-if").hubs == [1]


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


def test_long_lists_of_hubs_are_cut_short():
    points = [(hub, 0) for hub in range(26)]
    instance = Instance(hub_costs=[1] * 26, hub_points=points, target_points=[(25, 0)])
    twenty = ", ".join(f"h{hub}" for hub in range(20))
    assert str(optimal(evaluate(instance, range(20)))).endswith(f"open hubs {twenty}")
    every = evaluate(instance, range(26))
    assert str(optimal(every)).endswith(f"{twenty} and 6 more (-o FILE or --json lists them all)")
    *_, last = review(every, [optimal(evaluate(instance, [25]))])
    assert last.startswith(f"close     {twenty} and 5 more (") and "--json" in last


def test_the_workbook_of_a_design(sts):
    options = ("--distances", CASES / "od_table.csv", "--access-rate", 10)
    sts("solve", CASES / "plain_sites.csv", *options, "-o", "d.xlsx")
    book = openpyxl.load_workbook("d.xlsx")
    summary, hubs, links = (list(book[name].values) for name in ("summary", "hubs", "links"))
    assert book.active.title == "summary" and dict(summary)["proof"].startswith("proven optimal")
    assert [dict(summary)[key] for key in ("cost", "access_rate", "backbone_rate")] == [192, 10, 1]
    assert [row[:7] for row in hubs[1:]] == [
        ("North", 1, 1, 10, 20, "no", "a"),
        ("South", 2, 2, 12, 110, "no", "b, c"),
    ]
    assert links[1:3] == [
        ("North", "South", "backbone", 40, None, 40),
        ("a", "North", "access", 2, 1, 20),
    ]
    assert all(
        s["A1"].font.bold and s.column_dimensions["A"].width != 13 for s in book.worksheets[:3]
    )


def test_a_bare_design_can_be_written():
    instance = read(CASES / "numbered_sites.csv")
    design = evaluate(instance, [0, 1])
    for name in ("d.json", "d.csv", "d.xlsx"):
        write(design, name)
        assert check(instance, read_design(instance, name)).design == design
    assert as_json(design, "d.json")["status"] == "feasible"
