"""Each output shows a hub's load beside its capacity, and keeps the design's own assignment."""

import json
from pathlib import Path

import networkx as nx
import openpyxl
import pandas as pd
import pyogrio
import pytest

import sts_models
from limited_sites import fitting_design, sites_file  # noqa: F401


def written(suffix):
    sts_models.write_design(fitting_design(), f"design.{suffix}")
    return f"design.{suffix}"


def test_the_workbook():
    """Under capacities, the workbook shows each hub's load and capacity, and their totals."""
    book = openpyxl.load_workbook(written("xlsx"))
    assert [row[:5] for row in book["hubs"].values] == [
        ("hub", "targets", "load", "capacity", "used_percent"),
        ("A", 1, 2, 2, 100),
        ("B", 1, 4, 8, 50),
        ("C", 1, 1, None, None),
    ]
    assert [row[:4] for row in book["targets"].values][:2] == [
        ("target", "hub", "weight", "load"),
        ("p", "C", 2, 1),
    ]
    summary = dict(book["summary"].values)
    items = ("max_hubs", "total_load", "open_capacity", "full_hubs")
    assert [summary[item] for item in items] == [3, 7, "no limit", 1]


def test_the_design_file_and_the_table():
    """JSON, CSV and GraphML each give a hub's load and capacity."""
    assert json.loads(Path(written("json")).read_bytes())["hub_loads"] == {
        "A": {"load": 2, "capacity": 2},
        "B": {"load": 4, "capacity": 8},
        "C": {"load": 1, "capacity": None},
    }
    table = pd.read_csv(written("csv"), index_col="id")
    assert table.loc["B", ["load", "capacity"]].tolist() == [4, 8]
    assert nx.read_graphml(written("graphml")).nodes["hub:B"]["capacity"] == 8


def test_the_map_layers():
    """GeoJSON and a GeoPackage give a hub's capacity, and none for a hub without a limit."""
    features = json.loads(Path(written("geojson")).read_bytes())["features"]
    hub = features[1]["properties"]
    assert (hub["load"], hub["capacity"], hub["used_percent"]) == (4, 8, 50)
    assert features[3]["properties"]["load"] == 1
    *_, (capacities,) = pyogrio.raw.read(written("gpkg"), layer="hubs", columns=["capacity"])
    assert capacities.tolist() == pytest.approx([2, 8, float("nan")], nan_ok=True)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_they_read_back_with_their_assignment(suffix):
    design = fitting_design()
    submission = sts_models.read_design(design.instance, written(suffix))
    assert sts_models.check(design.instance, submission).design == design


def test_an_edited_workbook_is_judged_as_it_stands():
    book = openpyxl.load_workbook(written("xlsx"))
    for name in ("hubs", "links", "targets"):
        del book[name]
    next(row for row in book["design"] if row[0].value == "p")[2].value = "A"
    book.save("edited.xlsx")
    instance = fitting_design().instance
    verdict = sts_models.check(instance, sts_models.read_design(instance, "edited.xlsx"))
    assert verdict.faults == ("overloaded hub: 'A' has a load of 3, and room for 2",)


def test_without_capacities_a_load_is_still_the_sum_of_weights():
    instance = fitting_design().instance.without_limits()
    sts_models.write_design(sts_models.evaluate(instance, [0]), "design.xlsx")
    assert [row[:4] for row in openpyxl.load_workbook("design.xlsx")["hubs"].values] == [
        ("hub", "targets", "load", "hub_cost"),
        ("A", 3, 5, 5),
    ]


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
@pytest.mark.parametrize(
    ("ignore", "limit"), [("capacity", "capacities"), ((), "a largest number")]
)
def test_reading_one_without_its_limits_is_asked_about(ignore, limit, suffix):
    with pytest.raises(sts_models.InputError, match=f"made under {limit}.* --ignore what-if"):
        sts_models.read_design(sts_models.read("sites.csv", ignore=ignore), written(suffix))
