"""Capacities, loads and a largest number of hubs, from options and from tables of sites."""

import json
from math import inf

import networkx as nx
import pandas as pd
import pytest
import shapely

import sts_models
from helpers import ROOT
from limited_sites import SITES, WITH_PORTS, limits_of, saved, sites_file  # noqa: F401
from sts_compare.inputs import gather
from sts_models import InputError
from towns import write_geojson

OWN = [3, 8, inf]
PORTS = [1, 2, 4]
WEIGHTS = [2, 2, 1]
DISTRICT = ROOT / "data" / "district"


@pytest.mark.parametrize(
    ("options", "limits"),
    [
        ({}, (OWN, PORTS, None)),
        ({"ignore": "ports"}, (OWN, WEIGHTS, None)),
        ({"ignore": ["capacity", "load"]}, (None, WEIGHTS, None)),
        ({"columns": {"capacity": "Capacity"}}, (OWN, PORTS, None)),
        ({"capacity": 4, "max_hubs": 2}, ([4, 4, 4], PORTS, 2)),
        ({"capacity": 0, "columns": {"load": "weight"}}, ([0, 0, 0], WEIGHTS, None)),
        ({**WITH_PORTS, "max_hubs": 2, "open": "A"}, (OWN, PORTS, 2)),
    ],
)
def test_options_set_the_limits_and_no_cost(options, limits):
    instance = sts_models.read("sites.csv", **options)
    assert limits_of(instance) == limits
    assert instance.access_costs[:, 0].tolist()[:2] == [6, 8]


def test_the_limits_outlast_other_options():
    saved("links.csv", "from,to,cost\np,A,1\n")
    saved("roads.csv", ",A,B,C\np,3,11,21\nq,4,11,21\nr,11,4,11\nA,0,10,20\nB,10,0,10\nC,20,10,0\n")
    others = {"links": "links.csv", "distances": "roads.csv", "reach": 15, "close": "C"}
    instance = sts_models.read("sites.csv", **WITH_PORTS, max_hubs=2, **others)
    assert limits_of(instance) == (OWN, [1, 2, 4], 2)


def test_the_lines_on_what_was_read_have_the_totals(sts):
    options = ("--capacities", "--column", "load=ports", "--max-hubs", 2, "--strict")
    assert sts("convert", "sites.csv", "out.json", *options).read.splitlines()[3:6] == [
        "  capacities: column 'capacity'; 11 in all, and no limit for 1 hub without one",
        "  loads:      column 'ports'; 7 in all",
        "  max hubs:   at most 2 may be open",
    ]


@pytest.mark.parametrize(
    ("old", "new", "options", "cause"),
    [
        ("capacity", "slots", "--capacities", "--column capacity=HEADING, among 'slots'"),
        (",3,\n", ",many,\n", "--capacities", "cell G2 (capacity): 'many' is not a number"),
        (",3,\n", ",-3,\n", "--capacities", "cell G2 (capacity): '-3' must not be negative"),
        ("2,,1", "2,,-1", "--capacity 4 --column load=ports", "cell H5 (load): '-1' must not"),
        (",3,\n", ",3,5\n", "", "could be the capacity"),
        ("", "", "--ignore capacity --column load=ports", "--column load does not apply"),
        ("", "", "--ignore capacity --capacities", "give only one of"),
        ("", "", "--column capacity=ports", "no hub has a capacity"),
        ("", "", "--column capacity=slots", "has a column with the heading 'slots'"),
        ("", "", "--capacities --capacity 4", "give only one of them"),
        ("", "", "--capacity -1", "--capacity must be from 0"),
        ("", "", "--capacity nan", "--capacity must be from 0"),
        ("", "", "--max-hubs 0", "--max-hubs must be a whole number, 1 or more"),
        ("weight,capacity", "weight (kW),capacity (MW)", "--ignore ports", "in kW here, but in MW"),
    ],
)
def test_faults_are_named(refused, old, new, options, cause):
    saved("sites.csv", SITES.replace(old, new))
    assert cause in refused("convert", "sites.csv", "out.json", *options.split())


def test_a_number_is_not_taken_for_the_switch():
    with pytest.raises(InputError, match="give one number for all hubs as capacity"):
        sts_models.read("sites.csv", capacities=48)


def test_a_suite_takes_limits_but_has_no_column_of_them(refused):
    limited = gather("small", capacity=5, max_hubs=2)
    assert {(each.capacities.max(), each.max_hubs) for each in limited} == {(5, 2)}
    assert "do not apply to the suite" in refused("compare", "small", "--capacities")


def test_one_column_may_be_for_both_kinds(caplog):
    text = "id;type;x;y;cost;kW\nA;hub;0;0;5;7,5 kW\nB;hub;1;0;5;unlimited\np;target;0;3;;1,250\n"
    instance = sts_models.read(saved("s.csv", text), columns={"capacity": "kW", "load": "kW"})
    assert (limits_of(instance), caplog.text) == (([7.5, inf], [1.25], None), "")


def test_every_container_has_them():
    """Limits are read alike from every kind of file, from DataFrames and from a graph."""
    frame = pd.read_csv("sites.csv")
    hubs = frame[frame.type == "hub"].dropna(axis=1, how="all")
    targets = frame[frame.type == "target"].dropna(axis=1, how="all")
    hubs.to_csv("hubs.csv", index=False)
    targets.to_csv("targets.csv", index=False)
    frame.to_excel("sites.xlsx", index=False)
    records = json.loads(frame.to_json(orient="records"))
    graph = nx.Graph()
    graph.add_nodes_from((record["id"], record) for record in records)
    features = [
        {"type": "Feature", "properties": each, "geometry": point(each["x"], each["y"])}
        for each in records
    ]
    saved("sites.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    options = WITH_PORTS | {"max_hubs": 2, "ignore": "far-sites"}
    for instance in (
        sts_models.read("hubs.csv", targets="targets.csv", **options),
        sts_models.read("sites.xlsx", **options),
        sts_models.read("sites.geojson", **options),
        sts_models.from_dataframes(frame, **options),
        sts_models.from_dataframes(hubs, targets, **options),
        sts_models.from_networkx(graph, **options),
    ):
        assert limits_of(instance) == (OWN, [1, 2, 4], 2)


def point(x, y):
    return {"type": "Point", "coordinates": [x, y]}


def test_along_streets_junctions_have_no_limit():
    write_geojson("roads.geojson", [shapely.LineString([(0, 1), (20, 1)])])
    options = {"streets": "roads.geojson", "max_hubs": 2, "ignore": ["far-sites", "long-roads"]}
    instance = sts_models.read("sites.csv", **WITH_PORTS, **options)
    assert instance.num_junctions > 0
    assert limits_of(instance) == (OWN + [inf] * instance.num_junctions, [1, 2, 4], 2)
    sts_models.write(instance, "streets.json")
    assert sts_models.read("streets.json").fingerprint == instance.fingerprint
    again = sts_models.read("streets.json", capacity=5)
    assert again.capacities.tolist() == [5, 5, 5] + [inf] * instance.num_junctions


def test_shared_access_takes_no_capacities(sts, refused):
    town = (DISTRICT / "homes.geojson", "--streets", DISTRICT / "streets.geojson")
    assert "hubs serve no targets" in refused("solve", *town, "--shared-access", "--capacity", 9)
    sts("generate", "--targets", 9, "--hubs", 2, "--family", "district-shared", "-o", "d.json")
    assert "hubs serve no targets" in refused("solve", "d.json", "--capacity", 9)
