"""Small towns in which a plan once ran where none can. The files are in tests/cases/streets."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
import shapely

from helpers import CASES
from towns import in_degrees, write_layer

SHORT_FORMS = {
    "S": "--shared-access",
    "H": "--streets ../town/s.geojson --shared-access --access-rate 300000 --backbone-rate 600000",
    "B": "--streets ../town/s.geojson --access-rate 4000 --backbone-rate 30000",
}
DUCT = "duct/c.csv --targets ../town/h.csv --street-factor duct=yes:0.2"


def arguments(typed):
    words = [word for each in shlex.split(typed) for word in SHORT_FORMS.get(each, each).split()]
    return [CASES / "streets" / word if "/" in word else word for word in words]


def solved(sts, typed):
    outcome = sts("solve", *arguments(typed), "--json")
    assert (outcome.status, outcome.err) == (0, "")
    design = json.loads(outcome.out)
    assert design["status"] == "optimal"
    return design


@pytest.mark.parametrize(
    ("typed", "cost"),
    [
        ("flyover/h.csv --streets flyover/s.osm S", 1.22),
        ("flyover/h.csv --streets flyover/s.osm S --allow all --snap 1", 1.22),
        ("tunnel_drop/h.csv --streets tunnel_drop/s.osm S", 0.08),
        ("tunnel_drop/h.csv --streets tunnel_drop/s.osm S --allow tunnels", 0.08),
        ("tunnel_drop/h.csv --streets tunnel_drop/s.osm S --allow tunnel,drops", 1),
        ("motorway/h.csv --streets motorway/s.osm S", 1.22),
        ("motorway/h.csv --streets mlink/s.osm S", 1.22),
        ("motorway/h.csv --streets mlink/s.osm S --allow motorway", 0.22),
        ("motorway/h.csv --streets motorway/s.osm S --street-factor highway=motorway:2", 0.42),
        (
            "tunnel_closed/h.csv --streets tunnel_closed/s.osm S --street-factor tunnel=yes:closed",
            0.24,
        ),
        ("river/h.csv --streets river/s.geojson S", 1.22),
        ("river/h.csv --streets river/s.geojson S --allow river", 0.24),
        ("sheds/t.osm --streets sheds/t.osm S", 0.08),
        ("sheds/t.osm --streets sheds/t.osm S --allow building", 0.99),
        ("osm/overpass_buildings.osm --streets osm/u.osm S", 1.79),
        ("osm/sorted_buildings.osm --streets osm/u.osm S", 1.79),
        ("osm/u.csv --streets osm/u_tourism.osm --access-rate 1000 --backbone-rate 1000", 310),
        ("osmnx/sites.csv --streets osmnx/good.graphml --access-rate 1000", 199.5),
        (f"{DUCT} --streets ductvals/s.geojson --access-rate 4000 --backbone-rate 30000", 8208),
        ("demand/h.csv H", 527_981),
        ("plants/c.csv --targets ../town/h.csv H", 610_982),
        ("type/h.csv --streets ../town/s.geojson S", 0.91),
    ],
)
def test_the_plan_is_that_on_the_ground(sts, typed, cost):
    assert solved(sts, typed)["cost"] == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize(
    ("typed", "topic", "line"),
    [
        (
            "motorway/h.csv --streets mlink/s.osm S",
            "closed",
            "1 highway=motorway, 1 highway=motorway_link",
        ),
        ("river/h.csv --streets river/s.geojson S", "closed", "1 railway=rail, 1 waterway=river"),
        ("tunnel_drop/h.csv --streets tunnel_drop/s.osm S", "closed", "1 tunnel=yes"),
        ("flyover/h.csv --streets flyover/s.osm S --allow motorway", "no drops", "to 1 line on a"),
        ("sheds/t.osm --streets sheds/t.osm S", "no homes", "1 building=garage, 1 building=roof"),
        (
            "motorway/h.csv --streets ductcol/s.geojson S",
            "not used",
            "'Leerrohr', 'gesperrt', 'Preis'",
        ),
        ("demand/h.csv H", "not used", "column 'demand (kWh/a)'"),
    ],
)
def test_a_line_counts_what_was_left_out(sts, typed, topic, line):
    assert line in solved(sts, typed)["reading"][topic]


def test_homes_beyond_the_closed_bridge_are_named_and_get_no_drop_across_the_river(sts):
    typed = "bridge_closed/h.csv --streets bridge_closed/s.geojson S"
    closed = f"{typed} --street-factor bridge=yes:closed"
    outcome = sts("solve", *arguments(closed))
    assert outcome.status == 1 and "infeasible" in outcome.out
    assert "misses 'n1', 'n2'" in outcome.out and "2 sites, 'n1', 'n2'" in outcome.read
    assert solved(sts, f"{closed} --ignore islands")["cost"] == pytest.approx(0.26, rel=1e-3)


@pytest.mark.parametrize(("file", "metres"), [("d", 3), ("d_far_side", 6)])
def test_a_duct_beside_its_street_is_asked_about_and_the_advice_works(sts, refused, file, metres):
    typed = f"{DUCT} B --streets duct/{file}.geojson"
    question = refused("solve", *arguments(typed))
    assert f"by {metres} m, at 10.0" in question
    advice = question.partition("give ")[2].partition(". ")[0]
    assert solved(sts, f"{typed} {advice}")["cost"] == pytest.approx(8208, abs=1)
    assert solved(sts, f"{typed} --ignore priced")["cost"] == pytest.approx(27_409, abs=1)


def test_an_edge_in_another_system_is_asked_about(sts, refused):
    typed = "osmnx/sites.csv --streets osmnx/edge_in_degrees.graphml --access-rate 1000"
    assert "edge '0–1' lies far from its nodes" in refused("solve", *arguments(typed))
    assert solved(sts, f"{typed} --ignore geometry")["cost"] == pytest.approx(199.5, abs=0.1)


def test_osmnx_s_geopackage_reads_like_its_graph(sts):
    """The short way is partly a motorway, and the path crosses both sides without a node."""
    edges = [[(0, 0), (0, 500), (200, 500), (200, 0)], [(0, 0), (200, 0)], [(-9, 50), (209, 50)]]
    write_layer(
        "graph.gpkg",
        [shapely.LineString(in_degrees(edge, 10)) for edge in edges],
        layer="edges",
        u=[1, 1, 3],
        v=[2, 2, 4],
        key=[0, 1, 0],
        highway=["residential", "['motorway', 'primary']", "path"],
    )
    typed = "motorway/h.csv --streets graph.gpkg S"
    assert solved(sts, typed)["cost"] == pytest.approx(1.22, rel=1e-3)
    priced = f"{typed} --allow motorway --street-factor highway=primary:3"
    assert solved(sts, priced)["cost"] == pytest.approx(0.62, rel=1e-3)


def test_the_workbook_has_the_street_that_carries_lines(sts):
    for _ in range(2):  # it replaces an earlier one
        solved(sts, "../town/c.csv --targets ../town/h.csv B -o x.xlsx")
    summary = dict(pd.read_excel("x.xlsx", "summary", engine="openpyxl").values)
    occupied = [summary[f"street_with_{what}"] for what in ("backbone", "lines", "either")]
    assert occupied == pytest.approx([0, 0.85, 0.85], abs=1e-4)


def test_the_advice_on_several_layers_of_outlines_works(sts, refused):
    typed = "layers/t.gpkg --streets layers/t.gpkg S"
    assert "choose with --sheet" in refused("solve", *arguments(typed))
    assert len(solved(sts, f"{typed} --sheet buildings")["assignment"]) == 3


PLAN = (CASES / "streets" / "plan" / "mine.csv").read_text()


def checked(sts, file):
    cabinets, *options = arguments("../town/c.csv --targets ../town/h.csv B")
    return sts("check", cabinets, file, *options)


@pytest.mark.parametrize(
    "text",
    [
        PLAN,
        PLAN.replace("home,cabinet", "Haus,KVz").replace(",", ";"),
        PLAN.replace("home,cabinet\n", ""),
        "Plan of May\n\n" + "".join(f"x,{line[3:]},{line[:2]}\n" for line in PLAN.split()[1:]),
    ],
    ids=["as it is", "other headings", "no headings", "other columns"],
)
def test_a_table_of_homes_and_cabinets_gets_its_trench_and_its_gap(sts, text):
    Path("plan.csv").write_text(text)
    out = checked(sts, "plan.csv").out
    assert "cost      27408.533 = hubs 2000 + backbone 24120.553" in out
    assert "gap       230.703 %" in out


def test_the_homes_of_such_a_workbook_keep_their_cabinets(sts):
    """One goes 700 m further than it must, at 4 a metre."""
    plan = pd.read_csv(CASES / "streets" / "plan" / "mine.csv")
    plan.loc[4, "cabinet"] = "A"
    plan.to_excel("plan.xlsx", index=False)
    assert "cost      30208.5" in checked(sts, "plan.xlsx").out


@pytest.mark.parametrize(
    ("old", "new", "status", "words"),
    [
        ("h5,B", "h5,C", 2, "row 6, cell B6 (hub): unknown hub 'C'; choose from 'A', 'B'\n"),
        ("h5,B", "h7,B", 2, "row 6, cell A6 (id): unknown target 'h7'"),
        ("h5,B", "h5,B\nh5,A", 2, "row 7, cell A7 (id): target 'h5' is assigned twice"),
        ("h5,B\n", "", 1, "'h5'"),
    ],
)
def test_a_fault_in_such_a_table_is_named(sts, old, new, status, words):
    Path("plan.csv").write_text(PLAN.replace(old, new))
    outcome = checked(sts, "plan.csv")
    assert outcome.status == status and words in outcome.out + outcome.err
