"""Designs along streets in every output, and in every command."""

import json
import math
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from matplotlib.colors import to_hex

import sts_compare
import sts_models
import towns
from helpers import ROOT
from sts_compare.plotting.street_map import STREET_GREY
from sts_models.support.geometry import between
from towns import in_degrees, write_geojson

CABINETS = [
    *("cabinets.geojson", "--targets", "homes.geojson", "--streets", "roads.geojson"),
    *("--hub-cost", 200, "--access-rate", 1000, "--backbone-rate", 3000, "--reach", 0.5),
]
SHARED = ["homes.geojson", "--streets", "roads.geojson", "--shared-access"]
METRE = 1.4e-5  # in degrees of longitude; joining moves a line by at most so much
both_problems = pytest.mark.parametrize("town", [CABINETS, SHARED], ids=["cabinets", "shared"])


@pytest.fixture(autouse=True)
def roads(sts):
    streets, homes, cabinets = towns.crooked_town()
    lines = [shapely.LineString(in_degrees(street)) for street in streets]
    write_geojson("roads.geojson", lines)
    write_geojson("homes.geojson", shapely.points(in_degrees(homes)))
    names = [{"id": f"K{number}"} for number in range(len(cabinets))]
    write_geojson("cabinets.geojson", shapely.points(in_degrees(cabinets)), names)
    return shapely.MultiLineString(lines)


def kilometres(line):
    return sum(between(np.array(a), np.array(b), "haversine") for a, b in pairwise(line))


@both_problems
def test_links_follow_their_streets_on_the_map(sts, town, roads):
    assert sts("solve", *town, "-o", "d.geojson", "-o", "d.gpkg").err == ""
    collection = json.loads(Path("d.geojson").read_text())
    by_type = {}
    for feature in collection["features"]:
        by_type.setdefault(feature["properties"]["type"], []).append(feature)
    band = roads.buffer(METRE)
    for link in (*by_type["backbone"], *by_type["access"]):
        line, said = link["geometry"]["coordinates"], link["properties"]
        assert kilometres(line) == pytest.approx(said["length"], abs=1e-7)
        is_at_junction = [said[end].startswith("junction") for end in ("to", "from")]
        inner = line[1 - is_at_junction[0] : len(line) - 1 + is_at_junction[1]]
        assert len(inner) < 2 or band.contains(shapely.LineString(inner))
    (streets,) = by_type["streets"]
    assert shapely.geometry.shape(streets["geometry"]).hausdorff_distance(roads) < METRE
    costs = [feature["properties"]["cost"] or 0 for feature in collection["features"]]
    assert math.fsum(costs) == pytest.approx(collection["summary"]["cost"])
    layers = {name: pyogrio.raw.read("d.gpkg", layer=name)[2] for name in ("links", "streets")}
    assert [
        shapely.get_coordinates(each).tolist() for each in shapely.from_wkb(layers["links"])
    ] == [link["geometry"]["coordinates"] for link in (*by_type["backbone"], *by_type["access"])]
    assert len(layers["streets"]) == 1


@both_problems
def test_no_output_lists_a_junction_as_a_hub(sts, town):
    suffixes = ("json", "csv", "xlsx", "graphml", "geojson")
    shown = sts("solve", *town, *(word for each in suffixes for word in ("-o", f"d.{each}")))
    hubs = json.loads(Path("d.json").read_text())["hubs"]
    assert all(name.startswith("K") for name in hubs) and bool(hubs) == (town is CABINETS)
    assert shown.out.splitlines()[-1] == f"open hubs {', '.join(hubs) or 'none'}"
    book = pd.read_excel("d.xlsx", sheet_name=None, engine="openpyxl")
    assert list(book["hubs"].hub) == hubs
    assert set(book["targets"].hub.dropna()) == set(hubs)
    assert list(pd.read_csv("d.csv").query("type == 'hub'").id) == hubs
    nodes = nx.read_graphml("d.graphml").nodes.values()
    assert [node["label"] for node in nodes if node["type"] == "hub"] == hubs
    features = [
        each["properties"] for each in json.loads(Path("d.geojson").read_text())["features"]
    ]
    assert [each["id"] for each in features if each["type"] == "hub"] == hubs
    for suffix in suffixes[:3]:
        assert "valid, and optimal" in sts("check", *town, f"d.{suffix}").out


def test_the_workbook_has_the_trench_the_lines_and_each_cabinet_s_homes(sts):
    design = json.loads(sts("solve", *CABINETS, "--json", "-o", "d.xlsx").out)
    book = pd.read_excel("d.xlsx", sheet_name=None, engine="openpyxl")
    summary = dict(book["summary"].values)
    assert summary["trench_length"] == pytest.approx(summary["backbone_cost"] / 3000)
    assert summary["line_length"] == pytest.approx(summary["access_cost"] / 1000)
    assert (summary["length_unit"], summary["open_hubs"]) == ("km", len(design["hubs"]))
    for hub, homes in book["hubs"][["hub", "target_ids"]].values:
        assert homes.split(", ") == [t for t, own in design["assignment"].items() if own == hub]


def test_a_list_of_cabinets_is_checked_with_its_cheapest_trench(sts):
    """That is the optimum of the what-if in which just those are open."""
    Path("plan.txt").write_text("K0\nK2\nK3\nK5\n")
    opened = [word for hub in (0, 2, 3, 5) for word in ("--open", f"K{hub}")]
    what_if = sts("solve", *CABINETS, *opened, "--close", "K1", "--close", "K4")
    checked = sts("check", *CABINETS, "plan.txt")
    assert checked.out.splitlines()[1] == what_if.out.splitlines()[1]
    assert what_if.out.endswith("open hubs K0, K2, K3, K5\n")
    assert "junction" not in checked.out


@both_problems
def test_the_instance_file_keeps_the_streets_and_takes_a_proof(sts, town):
    sts("convert", town[0], "town.json", *town[1:])
    direct = sts("solve", *town, "-o", "a.geojson", "--proof", "town.proof")
    assert (
        sts("solve", "town.json", "-o", "b.geojson").out.split("\n")[1:]
        == direct.out.split("\n")[1:]
    )
    first, second = (json.loads(Path(f"{name}.geojson").read_text())["features"] for name in "ab")
    assert [each["geometry"] for each in first] == [each["geometry"] for each in second]
    assert sts("check-proof", *town, "town.proof").out.startswith("proven: the optimum is")
    checker = shutil.copy(ROOT / "sts_models" / "proofs" / "check_proof.py", "alone.py")
    said = subprocess.check_output([sys.executable, "-I", checker, "town.json", "town.proof"])
    assert said.startswith(b"proven: the optimum is")


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("targets.foot", 0, "the foot of target 0 is hub 0, which is no junction"),
        ("targets.foot", 10**6, "targets.foot[0] is 1000000"),
        ("hubs.junction", True, "hub 'K0' is a junction, so it has no cost"),
        ("backbone_links.shape_sizes", 99, "but shape_sizes counts"),
        ("backbone_links.shape_points", "x", "backbone_links.shape_points[0]"),
    ],
)
def test_a_fault_in_the_file_s_streets_is_named(sts, refused, place, value, words):
    sts("convert", CABINETS[0], "town.json", *CABINETS[1:])
    fields = json.loads(Path("town.json").read_text())
    fields[place.split(".")[0]][place.split(".")[1]][0] = value
    Path("town.json").write_text(json.dumps(fields))
    assert words in refused("solve", "town.json")


def test_a_table_of_sites_cannot_pass_junctions_off_as_hubs(sts, refused):
    assert "cannot hold streets" in refused("convert", CABINETS[0], "town.xlsx", *CABINETS[1:])
    assert "no streets" in sts("convert", CABINETS[0], "town.stp", *CABINETS[1:]).err


def test_methods_are_compared_against_both_exact_ones(sts):
    methods = ["--methods", "local,hybrid,ts", "--time-limit", 1, "--reference", "mip"]
    assert sts("compare", *CABINETS, *methods, "--out", "runs").status == 0
    runs = pd.read_csv("runs/results.csv").set_index("method")
    optimum = json.loads(sts("solve", *CABINETS, "--json").out)["cost"]
    assert runs.cost["mip"] == pytest.approx(optimum)
    assert runs.gap_percent["hybrid"].max() == 0
    assert set(runs.hubs) == {6}


def test_the_scale_bar_follows_the_sites_and_not_the_whole_layer():
    homes = pd.DataFrame(in_degrees([(10, 20), (60, 30), (100, 80)]), columns=["lon", "lat"])
    instance = sts_models.from_dataframes(homes, streets="roads.geojson", shared_access=True)
    (axes,) = sts_compare.plot_designs(sts_compare.solve(instance)).axes
    assert axes.artists[0].get_child().get_children()[1].get_text() == "20 m"


def test_a_picture_has_grey_streets_and_marks_no_junction():
    options = {"targets": "homes.geojson", "streets": "roads.geojson", "hub_cost": 0.2}
    design = sts_compare.solve(sts_models.read("cabinets.geojson", **options)).design
    (axes,) = sts_compare.plot_designs(design).axes
    lines = [each for each in axes.collections if hasattr(each, "get_segments")]
    assert to_hex(lines[0].get_color()[0]) == STREET_GREY
    trench = sum(kilometres(line) for line in lines[2].get_segments())
    assert trench == pytest.approx(design.backbone_cost)
    assert f"{len(design.hub_ids)} open hubs\ntrench {trench:.2f} km" in axes.get_title()
    marks = [len(each.get_offsets()) for each in axes.collections if each not in lines]
    assert sum(marks) == 40 + 6
