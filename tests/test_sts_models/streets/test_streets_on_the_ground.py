"""Levels, classes, closings, candidates and quantities, in towns whose answers are plain to see."""

import bz2
import gzip
import json
import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import sts_compare
import sts_models
import towns
from sts_models import InputError
from sts_models.streets import routes
from towns import in_degrees, write_geojson

pytestmark = pytest.mark.usefixtures("sts")  # for its empty folder
# Two homes at the ends of a U. Any short cut between its arms saves most of its 1,200 m.
U = [(0, 0), (0, 500), (200, 500), (200, 0)]
HOMES = [(-10, 0), (210, 0)]
ACROSS = [(-50, 20), (250, 20)]
STREET = {"highway": "residential"}


def layer(name, *lines):
    shapes = [shapely.LineString(in_degrees(points)) for points, _ in lines]
    return write_geojson(f"{name}.geojson", shapes, [attributes for _, attributes in lines])


def osm(*ways):
    return towns.write_osm("map.osm", [(in_degrees(points), tags) for points, tags in ways])


def read(streets, homes=HOMES, **options):
    frame = pd.DataFrame(in_degrees(homes), columns=["lon", "lat"])
    options = {"shared_access": True, "backbone_rate": 1000} | options
    return sts_models.from_dataframes(frame, streets=streets, **options)


def trench(streets, homes=HOMES, **options):
    design = sts_compare.solve(read(streets, homes, **options)).design
    return pytest.approx(design.backbone_cost, abs=0.6)


@pytest.mark.parametrize(
    ("attributes", "metres"),
    [
        ({}, 240),
        ({"bridge": "F", "tunnel": "F", "layer": 0}, 240),
        ({"Layer": "footpaths"}, 240),
        ({"tunnel": "building_passage"}, 240),
        ({"bridge": "viaduct"}, 1200),
        ({"BRIDGE": True}, 1200),
        ({"layer": "-1"}, 1200),
        ({"level": 1.0}, 1200),
        ({"other_tags": '"lit"=>"no","bridge"=>"yes"'}, 1200),
        ({"fclass": "motorway"}, 1200),
        ({"barrier": "fence"}, 1200),
        ({"highway": "primary;motorway"}, 1200),
        ({"highway": "footway", "railway": "platform"}, 1200),
        ({"highway": None, "man_made": "pipeline"}, 1200),
        ({"highway": "service", "railway": "abandoned"}, 240),
    ],
)
def test_crossing_lines_join_unless_an_attribute_says_otherwise(attributes, metres):
    assert trench(layer("roads", (U, {}), (ACROSS, attributes))) == metres


def test_the_ranks_of_roads_are_no_levels():
    roads = layer("roads", (U, {"level": 1}), (ACROSS, {"level": 3}))
    assert trench(roads) == 240
    assert "'level'" in read(roads).provenance.facts["not used"]


def test_a_bridge_lands_across_a_gap_but_no_street_climbs_onto_its_middle():
    landing = [(0.6, 20), (199.5, 20)]
    assert trench(layer("roads", (U, {}), (landing, {"bridge": "yes"}))) == 240
    bridge = [(0, 300), (100, 300), (100, 19.5), (100, -90)]
    below = [(200, 20), (100.4, 20)]
    assert trench(layer("roads", (U, {}), (bridge, {"layer": 1}), (below, {}))) == 1200


def test_two_bridges_that_set_out_together_are_joined_to_their_street():
    street = [(0, 0), (0, 20), *U[1:]]
    bridges = [([(0, 20), (200, y)], {"bridge": "yes"}) for y in (20, 60)]
    assert trench(layer("roads", (street, {}), *bridges)) == 240


def test_a_tunnel_under_a_street_neither_prices_nor_closes_it():
    lines = [(U, {}), ([(0, 0), (200, 0)], {}), ([(0, 0), (200, 0)], {"tunnel": "yes"})]
    roads = layer("roads", *lines)
    assert trench(roads, street_factor="tunnel=yes:closed") == 200
    assert trench(roads, street_factor="tunnel=yes:3") == 200
    assert trench(roads, street_factor="tunnel=yes:0.5") == 100
    assert trench(roads, [*HOMES, (90, -5)], street_factor="tunnel=yes:0.5") == 190


def test_a_tram_or_a_fence_on_a_street_does_not_close_it():
    short = [(0, 0), (200, 0)]
    assert trench(layer("roads", (U, STREET), (short, STREET), (short, {"railway": "tram"}))) == 200


def test_a_layer_of_closings_without_levels_closes_a_bridge():
    roads = osm((U, STREET), ([(0, 0), (200, 0)], STREET | {"bridge": "yes"}))
    works = layer("works", ([(50, 0.3), (90, 0.3)], {"state": "closed"}))
    assert trench([roads, works], street_factor="state") == 1200


def over_a_river():
    """The U's base is a bridge, which a path passes under."""
    arms = [(U[:2], STREET), (U[2:], STREET), ([(0, 400), (100, 400), (100, 600)], STREET)]
    return osm(*arms, (U[1:3], STREET | {"bridge": "yes"}))


@pytest.mark.parametrize(("factor", "metres"), [(10, 3000), (0.5, 1100), (None, 1200)])
def test_a_line_of_another_layer_on_a_bridge_prices_it_and_is_closed_with_it(factor, metres):
    layers = [over_a_river(), layer("more", ([(0.3, 500.2), (200, 500)], {"f": factor}))]
    instance = read(layers, street_factor="f")
    assert sts_compare.solve(instance).design.backbone_cost == pytest.approx(metres, abs=3)
    assert instance.provenance.facts["joined"].startswith("0 crossings")
    closed = read(layers, street_factor=["f", "bridge=yes:closed"])
    assert sts_compare.solve(closed).status == "infeasible"


def test_a_line_of_another_layer_does_not_open_a_motorway():
    short = [(0, 0), (200, 0)]
    roads = osm((U, STREET), (short, {"highway": "motorway"}))
    assert trench([roads, layer("rock", (short, {"f": 2}))], street_factor="f") == 1200
    ducts = [roads, layer("ducts", (short, {"f": 0.5}))]
    with pytest.raises(InputError, match="a cheap line lies on a motorway"):
        read(ducts, street_factor="f")
    assert trench(ducts, street_factor="f", allow="motorway") == 100


def test_laying_a_duct_joins_no_streets():
    roads = osm((U, STREET), ([(0, 0), (194, 0)], STREET))
    ducts = layer("ducts", ([(-6, 100), (-6, 300)], {"f": 0.5}))
    assert trench([roads, ducts], street_factor="f", snap_priced=9) == 1100


def test_no_drop_crosses_the_river_from_an_island_or_from_a_closed_road():
    south = ([(0, 0), (600, 0)], STREET)
    bridge = ([(600, 0), (600, 60)], STREET | {"bridge": "yes", "name": "Mill Road"})
    north = ([(600, 60), (50, 60)], STREET | {"name": "Mill Road"})
    roads = osm(south, bridge, north, ([(100, 70), (100, 85)], STREET))
    homes = [(0, -10), (102, 90)]
    instance = read(roads, homes, street_factor="bridge=yes:closed")
    assert "1 site, '1'" in instance.provenance.facts["cut off"]
    assert sts_compare.solve(instance).status == "infeasible"
    with pytest.raises(InputError, match="no open street is left for 1 site, '1'"):
        read(roads, [(0, -10), (300, 70)], street_factor="name=Mill Road:closed")


def test_ways_meet_only_at_shared_nodes_unless_the_user_snaps():
    roads = osm((U, STREET), (ACROSS, STREET), ([(0, 0), (199.5, 0)], STREET))
    assert trench(roads, [(-10, 0), (210, -1)]) == 1200
    assert trench(roads, [(-10, 0), (210, -1)], snap=1) == 200


def test_two_nodes_of_a_graph_at_one_place_stay_apart():
    graph = towns.street_graph([U, [(0, 0), (100, 0)]])
    graph.add_node("twin", x=100, y=0)
    graph.add_edge("twin", 1)
    homes = pd.DataFrame(HOMES, columns=["x", "y"])
    instance = sts_models.from_dataframes(homes, streets=graph, shared_access=True)
    assert sts_compare.solve(instance).cost == pytest.approx(1220)


def test_a_duct_of_another_layer_joins_the_ways_that_it_crosses():
    ducts = layer("ducts", ([(-5, 100), (205, 100)], {"duct": "ja"}))
    assert trench([osm((U, STREET)), ducts], street_factor="duct=yes:0.1") == 220


@pytest.mark.parametrize(
    ("line", "factor", "metres"),
    [
        ([(0, 0), (6, 30), (6, 250), (7, 480)], 0.5, 960),  # it is joined at one end
        ([(4, 100), (197, 100)], 0.5, 300),  # it stops short of both streets
        ([(0, 100), (197, 100)], 0.5, 300),
        ([(5, 100), (5, 300)], 2, 1400),
    ],
)
def test_a_priced_line_that_misses_its_street_is_asked_about(line, factor, metres):
    layers = [osm((U, STREET)), layer("prices", (line, {"factor": factor}))]
    with pytest.raises(InputError, match="misses its street") as question:
        read(layers, street_factor="factor")
    snap = str(question.value).partition("--snap-priced ")[2].partition(".")[0]
    assert trench(layers, street_factor="factor", snap_priced=snap) == metres


def test_so_is_a_closing_beside_its_street_and_a_duct_in_the_streets_own_layer():
    works = layer("works", ([(-3, 100), (-3, 300)], {"factor": "closed"}))
    mixed = layer("mixed", (U, {}), ([(-3, 100), (-3, 300)], {"factor": 0.5}))
    for streets in ([osm((U, STREET)), works], mixed):
        with pytest.raises(InputError, match="misses its street by 3"):
            read(streets, street_factor="factor")


def test_a_cheap_line_that_is_closed_by_default_is_asked_about():
    roads = layer("roads", (U, STREET), (ACROSS, {"railway": "rail", "duct": "yes"}))
    with pytest.raises(InputError, match=r"feature 2 is cheap .* give --allow railway=rail"):
        read(roads, street_factor="duct=yes:0.1")
    assert trench(roads, street_factor="duct=yes:0.1", allow="railway=rail") == 60
    assert trench(roads, street_factor=["duct=yes:0.1", "railway=rail:closed"]) == 1200


def test_a_small_island_stays_a_line_beside_a_closing():
    island = ([(100, 200), (100, 230)], STREET)
    roads = osm((U, STREET), ([(0, 0), (200, 0)], {"highway": "track"}), island)
    facts = read(roads, [*HOMES, (95, 210)], street_factor="highway=track:closed").provenance.facts
    assert "nearer to an island of the streets" in facts["unusual"] and "cut off" not in facts


def test_a_quarter_beyond_a_tunnel_is_asked_about():
    tunnel = ([(200, 0), (600, 0)], STREET | {"tunnel": "yes"})
    roads = osm((U, STREET), tunnel, ([(600, 0), (700, 0)], STREET))
    with pytest.raises(InputError, match="a tunnel or a building site leads to 1 site, '2'"):
        read(roads, [*HOMES, (650, 10)])
    assert trench(roads, [*HOMES, (650, 10)], allow="tunnel") == 1650


def test_a_rule_takes_a_list_of_values():
    short = [(0, 0), (200, 0)]
    roads = layer(
        "roads", (U, {"kind": "road"}), (short, {"kind": "path"}), (ACROSS, {"kind": "a, b"})
    )
    assert trench(roads, street_factor=["kind=Path, lane:closed", "kind=a, b:2"]) == 440
    with pytest.raises(InputError, match="no street has 'paths' as its 'kind'; they have 'path'"):
        read(roads, street_factor="kind=road,paths:2")


def test_a_value_between_yes_and_no_is_asked_about():
    roads = layer("roads", (U, {"duct": "yes"}), (ACROSS, {"duct": "partly"}))
    with pytest.raises(InputError, match="'partly' under 'duct' may mean yes or no"):
        read(roads, street_factor="duct=yes:0.5")
    assert trench(roads, street_factor=["duct=yes:0.5", "duct=partly:1"]) == 220


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"allow": "motorwya"}, "did you mean 'motorway'"),
        ({"hubs_every": 50}, "--shared-access needs no cabinets"),
        ({"hubs_every": 50, "shared_access": False}, "needs --hub-cost"),
        ({"hubs_every": 0, "shared_access": False}, "must be above 0"),
        ({"hubs_every": "1mm", "shared_access": False, "hub_cost": 1}, "over 113,000 hubs"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        read(osm((U, STREET)), **options)


def square(x, y, side):
    return [(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)]


def with_a_courtyard():
    """A block whose outer ring has two ways, with a courtyard off its centre; and a house."""
    outer = square(-70, 100, 60)
    ways = [(outer[:3], {}), (outer[2:], {}), (square(-40, 115, 20), {})]
    text = Path(osm((U, STREET), *ways, (square(210, 0, 10), {"building": "yes"}))).read_text()
    members = "".join(f'<member type="way" ref="{way}" role=""/>' for way in (4, 2, 3))
    tags = '<tag k="type" v="multipolygon"/><tag k="building" v="apartments"/>'
    return text.replace("<node", f'<relation id="7">{members}{tags}</relation><node', 1).encode()


def zipped(content):
    with zipfile.ZipFile("packed", "w") as archive:
        archive.writestr("map.osm", content)
    return Path("packed").read_bytes()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, zipped])
def test_a_multipolygon_is_a_building_packed_or_not(pack):
    Path("packed").write_bytes(pack(with_a_courtyard()))
    instance = sts_models.read("packed", streets="packed", shared_access=True)
    assert instance.target_ids == ("relation/7", "way/5")
    centre = (3600 * np.array([-40, 130]) - 400 * np.array([-30, 125])) / 3200
    assert instance.target_points[0] == pytest.approx(in_degrees(centre), abs=2e-7)


def test_outbuildings_are_no_homes_in_any_layer_but_may_hold_a_cabinet():
    kinds = [{"building": kind, "id": kind} for kind in ("house", "Garage", None)]
    kinds[2]["id"] = "unknown"
    write_geojson("homes.geojson", shapely.points(in_degrees([*HOMES, (9, 9)])), kinds)
    write_geojson("hubs.geojson", shapely.points(in_degrees([(5, 5)])), kinds[1:2])
    options = {"targets": "homes.geojson", "hub_cost": 1}
    instance = sts_models.read("hubs.geojson", streets=osm((U, STREET)), **options)
    assert (instance.target_ids, instance.hub_ids[0]) == (("house", "unknown"), "Garage")
    assert sts_models.read("hubs.geojson", **options).num_targets == 3
    with_land = [kind | {"landuse": "forest", "natural": None} for kind in kinds]
    write_geojson("homes.geojson", shapely.points(in_degrees([*HOMES, (9, 9)])), with_land)
    assert sts_models.read("hubs.geojson", streets="map.osm", **options).target_ids == ("house",)


@pytest.mark.parametrize(
    ("heading", "cell", "options", "drops"),
    [
        ("weight (kW)", 15, {}, 20),
        ("demand", "15 MWh", {}, 20),
        ("weight", 15, {}, 300),
        ("demand (kW)", 15, {"columns": {"weight": "demand (kW)"}}, 300),
        ("demand", 15, {}, None),
    ],
)
def test_a_demand_multiplies_no_drop(heading, cell, options, drops):
    homes = pd.DataFrame(in_degrees(HOMES), columns=["lon", "lat"]).assign(**{heading: cell})
    options |= {"streets": osm((U, STREET)), "shared_access": True, "access_rate": 1000}
    if drops is None:
        with pytest.raises(InputError, match="give --ignore demand, or --column weight='demand'"):
            sts_models.from_dataframes(homes, **options)
    else:
        design = sts_compare.solve(sts_models.from_dataframes(homes, **options)).design
        assert design.access_cost == pytest.approx(drops, abs=0.2)


@pytest.fixture
def plants():
    osm((U, STREET | {"name": "=Ring"}))
    write_geojson("homes.geojson", shapely.points(in_degrees([(-10, 100), (-10, 200)])))
    rows = [
        {"id": name, "cost": cost, "required": "no"} for name, cost in (("near", 9), ("far", 1))
    ]
    write_geojson("plants.geojson", shapely.points(in_degrees([(0, 0), (200, 0)])), rows)
    return ["--targets", "homes.geojson", "--streets", "map.osm", "--shared-access"]


@pytest.mark.parametrize("method", ["exact", "mip", "hybrid"])
def test_one_of_the_candidate_plants_is_built(sts, plants, method):
    def opened(*more):
        command = ["solve", "plants.geojson", *plants, "--method", method, "--json"]
        return json.loads(sts(*command, *more).out)["hubs"]

    assert opened() == ["far"]
    assert opened("--backbone-rate", 100) == ["near"]
    assert opened("--close", "far") == ["near"]


def test_the_supply_is_kept_in_files_and_shown_as_no_site(sts, plants):
    sts("convert", "plants.geojson", "town.json", *plants)
    assert json.loads(Path("town.json").read_text())["version"] == 3
    solved = sts("solve", "town.json", "-o", "d.xlsx", "-o", "d.geojson", "--proof", "p.jsonl")
    assert "2 targets" in solved.read and solved.out.endswith("open hubs far\n")
    assert sts("check-proof", "town.json", "p.jsonl").status == 0
    assert "valid, and optimal" in sts("check", "town.json", "d.xlsx").out
    book = pd.read_excel("d.xlsx", sheet_name=None, engine="openpyxl")
    assert len(book["targets"]) == dict(book["summary"].values)["targets"] == 2
    assert list(book["streets"].name) == ["=Ring"]
    assert "supply" not in Path("d.geojson").read_text()
    assert sts("plot", "town.json", "-o", "d.png").status == 0


def test_cabinets_stand_at_crossings_and_evenly_along_streets_but_on_no_bridge():
    bridge = ([(0, 0), (-290, 0)], STREET | {"bridge": "yes"})
    roads = osm(([(0, 0), (0, 290)], STREET), ([(0, 0), (90, 0)], STREET), bridge)
    instance = read(roads, shared_access=False, hubs_every=100, hub_cost=7, capacity=1)
    cabinets = ~instance.junctions
    assert instance.hub_ids[:3] == ("cabinet-1", "cabinet-2", "cabinet-3")
    places = in_degrees([(0, 0), (0, 290 / 3), (0, 580 / 3)])
    assert instance.hub_points[cabinets] == pytest.approx(places, abs=1e-7)
    assert instance.hub_costs[cabinets].tolist() == [7] * 3
    assert sts_compare.solve(instance).design.hub_ids == ["cabinet-1", "cabinet-2"]


def test_each_street_counts_once_by_its_name_and_factor():
    """Cabinets stand at 100 and 700 m, and homes at 0, 50, 300 and 900 m."""
    parts = [("High St", 1), ("High St", 0.5), ("Low Rd", 1), (None, 1)]
    ends = pairwise((x, 0) for x in (0, 200, 500, 800, 1000))
    roads = layer("roads", *((end, {"name": n, "f": f}) for end, (n, f) in zip(ends, parts)))
    hubs = pd.DataFrame(in_degrees([(100, 3), (700, 3)]), columns=["lon", "lat"])
    homes = pd.DataFrame(in_degrees([(x, 9) for x in (0, 50, 300, 900)]), columns=["lon", "lat"])
    instance = sts_models.from_dataframes(
        hubs.assign(cost=1, required=True), homes, streets=roads, street_factor="f"
    )
    sts_models.write_design(sts_compare.solve(instance), "d.xlsx")
    sheet = pd.read_excel("d.xlsx", "streets", engine="openpyxl").fillna("").round(3)
    assert sheet.values.tolist() == [
        ["", 1, 0, 0.1, 0.1],
        ["High St", 0.5, 0.3, 0.1, 0.3],
        ["High St", 1, 0.1, 0.2, 0.2],
        ["Low Rd", 1, 0.2, 0.1, 0.3],
    ]


def test_a_picture_says_if_its_design_is_not_proven(sts, plants, refused):
    def title(*more):
        assert sts("plot", "plants.geojson", *more, *plants, "-o", "d.svg").status == 0
        return Path("d.svg").read_text()

    assert "not proven" not in title("--time-limit", 30)
    assert "Plan $A$" in title("--title", "Plan $A$")
    Path("mine.txt").write_text("near\n")
    assert "as given; not proven optimal here" in title("mine.txt")
    assert "give --title once" in refused("plot", "x", "-o", "d.svg", "--title", 1, "--title", 2)
    result = sts_compare.solve(sts_models.generate(5, 5, 1), "ts")
    assert sts_compare.plot_designs(result).axes[0].get_title().endswith("not proven optimal")


def test_a_real_district_keeps_off_its_motorway(shared):
    """With every way and building, 96,998 m is the optimum on a graph made apart, in UTM."""
    osmium = pytest.importorskip("osmium")
    file = shared / "public" / "streets" / "osm" / "test.osm.pbf"
    options = {"streets": file, "shared_access": True}
    everything = sts_compare.solve(sts_models.read(file, allow="all", snap=0, **options))
    assert 1000 * everything.cost == pytest.approx(96_998, rel=0.005)
    lines = {}
    for way in osmium.FileProcessor(file).with_locations():
        if way.is_way() and "highway" in way.tags:
            points = [(node.lon, node.lat) for node in way.nodes if node.location.valid()]
            is_off = way.tags["highway"].startswith("motorway") or "tunnel" in way.tags
            lines.setdefault(is_off, []).extend(pairwise(points))
    instance = sts_models.read(file, **options)
    design = sts_compare.solve(instance).design
    allowed = shapely.MultiLineString(lines[False]).buffer(1e-7)
    assert allowed.contains(shapely.MultiLineString(routes.backbone_lines(design)))
    # The trench forks or turns into another street only at nodes, or at the feet of drops.
    nodes = shapely.MultiPoint(np.reshape(lines[False], (-1, 2)))
    forks = np.setdiff1d(design.hubs, instance.streets.feet)
    assert shapely.distance(shapely.points(instance.hub_points[forks]), nodes).max() < 1e-9
