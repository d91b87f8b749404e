"""What is joined, left out and refused, and what is said about it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import sts_compare
import sts_models
import towns
from sts_models import InputError
from sts_models.problem import size_limits
from towns import GeoFrame, in_degrees, write_geojson, write_layer

ACROSS = [(0, 0), (400, 0)]
pytestmark = pytest.mark.usefixtures("sts")  # for its empty folder


def shared_trench(lines, homes, attributes=None, **options):
    """In metres near 50° north. Returns the trench's length, and the instance."""
    write_geojson("roads.geojson", [shapely.LineString(in_degrees(x)) for x in lines], attributes)
    frame = pd.DataFrame(in_degrees(homes), columns=["lon", "lat"])
    instance = sts_models.from_dataframes(
        frame, streets="roads.geojson", shared_access=True, backbone_rate=1000, **options
    )
    return pytest.approx(sts_compare.solve(instance).design.backbone_cost, abs=0.1), instance


@pytest.mark.parametrize(
    ("other", "joined"),
    [
        ([(100, -50), (100, 300)], "1 crossing without a shared point, and 0 gaps of up to 1 m"),
        ([(100, 0.8), (100, 300)], "0 crossings without a shared point, and 1 gap of up to 1 m"),
        ([(100, -0.8), (100, 300)], "1 crossing without a shared point, and 0 gaps"),
        ([(100, 0), (100, 300)], "0 crossings without a shared point, and 0 gaps"),
    ],
)
def test_a_side_street_is_joined_however_it_ends(other, joined):
    trench, instance = shared_trench([ACROSS, other], [(0, -10), (110, 200)])
    assert trench == 300
    assert instance.provenance.facts["joined"].startswith(joined)
    assert not instance.provenance.warnings


def test_two_ends_that_stop_short_of_each_other_are_joined():
    trench, instance = shared_trench([ACROSS, [(400.5, 0), (600, 0)]], [(0, 10), (600, 10)])
    assert trench == 600
    assert "1 gap" in instance.provenance.facts["joined"]


def test_a_wider_gap_leaves_an_island_until_the_tolerance_is_raised():
    lines, homes = [ACROSS, [(100, 3), (100, 90)]], [(0, -10), (110, 80)]
    trench, instance = shared_trench(lines, homes)
    assert trench == 110
    assert (
        instance.provenance.facts["left out"] == "1 island of 87 m, 3 m or more from the main piece"
    )
    assert (
        "joined straight to the main piece: 1 site, '1' (80 m)"
        in instance.provenance.facts["unusual"]
    )
    trench, instance = shared_trench(lines, homes, snap=4)
    assert trench == 180
    assert "up to 4 m" in instance.provenance.facts["joined"]


def test_a_street_that_was_drawn_twice_is_dug_once():
    beside = [(0, 0.4), (130, 0.5), (260, -0.3), (400, 0.4)]
    homes = [(x, 10 * (-1) ** (x // 50)) for x in range(0, 401, 50)]
    trench, instance = shared_trench([ACROSS, beside], homes)
    assert trench == 400
    assert instance.provenance.facts["joined"].endswith("400 m lay twice")


def test_parallel_streets_and_loops_keep_their_own_lengths():
    detour = [(0, 0), (0, 100), (400, 100), (400, 0)]
    loop = [(400, 0), (500, 0), (500, -100), (400, -100), (400, 0)]
    lines = [[(-50, 0), (0, 0)], ACROSS, detour, loop]
    assert shared_trench(lines, [(-50, 5), (510, -60)])[0] == 50 + 400 + 160
    duct = [{}, {}, {"factor": 0.5}, {}]
    assert shared_trench(lines, [(-50, 5), (395, -5)], duct, street_factor="factor")[0] == 355


def test_a_ring_alone_is_a_network():
    ring = [(0, 0), (400, 0), (400, 400), (0, 400), (0, 0)]
    assert shared_trench([ring], [(-10, 50), (50, -10)])[0] == 100


def test_a_finely_drawn_curve_keeps_its_length():
    angles = np.linspace(0, np.pi, 1500)
    curve = 100 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert shared_trench([curve], [(100, -10), (-100, -10)])[0].expected == pytest.approx(
        314, abs=2
    )


DETOUR = [ACROSS, [(0, 0), (0, 100), (400, 100), (400, 0)]]


@pytest.mark.parametrize(
    ("attributes", "rule", "cost"),
    [
        ([{"Factor": 2}, {"factor": None}], "factor", 600),
        ([{"factor": "1,2"}, {"factor": ""}], "factor", 480),
        ([{"factor": "closed"}, {"factor": 0.5}], "factor", 300),
        ([{"kind": "River"}, {"kind": "road"}], "kind=river:closed", 600),
        ([{"duct": False}, {"duct": True}], "duct=yes:0.1", 60),
        ([{"kind": ["a", "b"]}, {"kind": "b"}], ["kind=a:3", "kind=b:0.5"], 300),
    ],
)
def test_an_attribute_scales_or_closes_a_street(attributes, rule, cost):
    assert (
        shared_trench(DETOUR, [(-10, -10), (410, -10)], attributes, street_factor=rule)[0] == cost
    )


def test_own_lines_take_the_shortest_open_way_at_their_own_rate():
    sites = pd.DataFrame(
        {"type": ["hub", "target"], "x": [-3, 404], "y": [0, 0], "cost": [0, None]}
    )
    for factor, length in ((5, 407), ("closed", 607)):
        graph = towns.street_graph(DETOUR, None, [{"f": factor}, {"f": 0.1}])
        instance = sts_models.from_dataframes(sites, streets=graph, street_factor="f")
        assert sts_compare.solve(instance).cost == pytest.approx(length)


def test_far_sites_are_named_with_their_distances():
    instance = shared_trench([ACROSS], [(0, 10), (200, 150), (400, -250), (300, 99)])[1]
    line = instance.provenance.facts["unusual"]
    assert "over 100 m from the streets that are used: 2 sites, '2' (250 m), '1' (150 m)" in line


@pytest.fixture
def files():
    write_geojson("roads.geojson", [shapely.LineString(in_degrees(ACROSS))], [{"kind": "road"}])
    write_geojson("hubs.geojson", shapely.points(in_degrees([(0, 5)])), [{"id": "A"}])
    write_geojson("homes.geojson", shapely.points(in_degrees([(100, 10), (300, 10)])))
    return ["hubs.geojson", "--targets", "homes.geojson", "--hub-cost", 7, "--access-rate", 1000]


def test_a_target_out_of_reach_is_named(sts, files):
    along = sts("solve", *files, "--streets", "roads.geojson", "--reach", 0.31)
    assert along.status == 1
    assert "out of every hub's reach: 1 target, '2'" in along.read
    straight = sts("solve", *files, "--reach", 0.31, "--json")
    assert json.loads(straight.out)["cost"] == pytest.approx(7 + 100.125 + 300.042, abs=0.02)
    assert sts("solve", *files, "--reach", 0.3).status == 1


def test_a_reach_in_km_applies_to_distances_in_metres():
    Path("s.csv").write_text("id,type,cost\nA,hub,1\nB,hub,9000\np,target,\n")
    Path("d.csv").write_text("from,to,m\np,A,900\np,B,800\nA,B,5\n")
    instance = sts_models.read("s.csv", distances="d.csv", reach="0.8km")
    assert sts_compare.solve(instance).cost == 9800


def test_the_cost_for_all_hubs_fills_only_the_gaps(sts):
    Path("s.csv").write_text("id,type,x,y,cost\nA,hub,0,0,1\nB,hub,1,1,\np,target,2,2,\n")
    assert sts_models.read("s.csv", hub_cost=5).hub_costs.tolist() == [1, 5]
    Path("s.csv").write_text("id,type,x,y,cost\nA,hub,0,0,1\np,target,2,2,\n")
    assert "--hub-cost is not used" in sts("solve", "s.csv", "--hub-cost", 5).read


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--shared-access"], "--shared-access needs --streets"),
        (["--snap", 0], "--snap needs --streets"),
        (["--reach", -1], "--reach must be from 0"),
        (["--reach", "nan"], "--reach must be such as"),
        (["--streets", "none.gpkg"], "none.gpkg: cannot be read"),
        (["--streets", "homes.geojson"], "homes.geojson: there is no line in it"),
        (["--streets", "table.csv"], "table.csv: this is no layer of streets"),
        (["--streets", "bare.shp"], "bare.shp: layer 'bare', no coordinate system is named"),
        (["--streets", "metres.geojson"], "feature 1 has a point that lies outside"),
        (["--streets", "cut.graphml"], "cut.graphml: broken GraphML"),
        (["--streets", "cut.osm"], "cut.osm: "),
        (["--streets", "two.gpkg"], "the layers 'roads', 'rivers' all hold lines"),
        (["--streets", "two.gpkg", "--street-layer", "road"], "choose with --street-layer"),
        (["--streets", "roads.geojson", "--rounding", "up"], "takes no rounding"),
        (
            ["--streets", "roads.geojson", "--distances", "table.csv"],
            "the streets give the lengths",
        ),
        (["--streets", "roads.geojson", "--snap", 5000], "no line is longer than the tolerance"),
        (["--streets", "roads.geojson", "--street-factor", "kimd"], "did you mean 'kind'?"),
        (["--streets", "roads.geojson", "--street-factor", "kind"], "feature 1 (kind): 'road' is"),
        (["--streets", "roads.geojson", "--street-factor", "kind=road"], "HEADING=VALUES:FACTOR"),
        (["--streets", "roads.geojson", "--street-factor", "kind=road:-1"], "not be negative"),
        (["--streets", "roads.geojson", "--street-factor", "kind=road:closed"], "closes every"),
        (["--streets", "roads.geojson", "--close", "junction-1"], "'junction-1' is a junction"),
        (["--streets", "roads.geojson", "-o", "roads.geojson"], "roads.geojson"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_bad_input_is_refused_in_one_line(options, words, files, refused):
    line = [shapely.LineString(in_degrees(ACROSS))]
    Path("table.csv").write_text("from,to,km\nA,1,3\n")
    write_layer("bare.shp", line, None)
    write_geojson("metres.geojson", [shapely.LineString([(4e5, 5e6), (5e5, 5e6)])])
    write_layer("two.gpkg", line, layer="roads")
    write_layer("two.gpkg", line, layer="rivers")
    towns.write_graphml("cut.graphml", towns.street_graph([ACROSS]))
    towns.write_osm("cut.osm", [(in_degrees(ACROSS), {"highway": "path"})])
    for file in (Path("cut.graphml"), Path("cut.osm")):
        file.write_text(file.read_text()[:-30])
    assert words in refused("solve", *files, *options)


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("MAX_STREET_SEGMENTS", "more than 20 straight segments"),
        ("MAX_STREET_MEETINGS", "more than 20 times"),
        ("MAX_SPARSE_LINKS", "a shorter --reach leaves fewer"),
    ],
)
def test_each_limit_is_enforced(limit, words, monkeypatch):
    streets, homes, cabinets = towns.crooked_town()
    frames = [pd.DataFrame(each, columns=["x", "y"]) for each in (cabinets, homes)]
    monkeypatch.setattr(size_limits, limit, 20)
    for reach in (None, 900):
        with pytest.raises(InputError, match=words):
            sts_models.from_dataframes(
                *frames, streets=towns.street_frame(streets), hub_cost=1, reach=reach
            )


def test_one_geopackage_may_hold_all_layers_with_outlines_for_homes(sts):
    houses = [shapely.box(*in_degrees([(x, 10), (x + 20, 30)]).ravel()) for x in (90, 290)]
    write_layer("town.gpkg", [shapely.LineString(in_degrees(ACROSS))], "EPSG:25832", "roads")
    write_layer("town.gpkg", shapely.points(in_degrees([(0, 5)])), layer="hubs", cost=[7])
    write_layer("town.gpkg", houses, "EPSG:3857", "targets", name=["", ""])
    outcome = sts("solve", "town.gpkg", "--streets", "town.gpkg", "--access-rate", 1000, "--json")
    assert (outcome.status, outcome.err) == (0, "")
    assert json.loads(outcome.out)["cost"] == pytest.approx(7 + 125 + 325, abs=0.05)


@pytest.mark.parametrize("write", [towns.write_osm, towns.write_pbf])
def test_an_openstreetmap_file_gives_streets_buildings_and_tags(write, sts):
    def house(x):
        return in_degrees([(x, -10), (x + 20, -10), (x + 20, -30), (x, -30), (x, -10)])

    ways = [
        (in_degrees(ACROSS), {"highway": "primary", "surface": "sett"}),
        (in_degrees(DETOUR[1]), {"highway": "footway"}),
        (in_degrees([(0, -25), (400, -25)]), {"waterway": "river"}),
        (in_degrees([(0, -22), (400, -22)]), {"highway": "proposed"}),
        *((house(x), {"building": "yes"}) for x in (-10, 390)),
    ]
    file = write("map.osm" if write is towns.write_osm else "map.osm.pbf", ways)
    command = ["solve", file, "--streets", file, "--shared-access", "--json"]
    plain = json.loads(sts(*command).out)
    assert (plain["cost"], list(plain["assignment"])) == (
        pytest.approx(0.44, abs=1e-4),
        ["way/5", "way/6"],
    )
    around = json.loads(sts(*command, "--street-factor", "surface=sett:2").out)
    assert around["cost"] == pytest.approx(0.64, abs=1e-4)


def test_a_table_s_x_and_y_are_taken_in_the_system_of_the_streets():
    street = [shapely.LineString([(9, 50), (9, 50.01)])]  # on the central meridian of its zone
    write_layer("roads.gpkg", street, "EPSG:32632")
    homes = pd.DataFrame({"x": [500_000, 500_000], "y": [5_538_700, 5_539_200]})
    instance = sts_models.from_dataframes(homes, streets="roads.gpkg", shared_access=True)
    assert sts_compare.solve(instance).cost == pytest.approx(0.5, rel=1e-3)
    assert "system of the streets, 'EPSG:32632'" in instance.provenance.facts["x and y"]


@pytest.mark.parametrize(
    ("overlay", "factor", "cost"),
    [
        ([(100, 0.3), (150, -0.2)], "closed", 600),
        (ACROSS, "closed", 600),
        ([(100, 0), (150, 0)], 3, 500),
        ([(200, -50), (200, 50)], "closed", 400),  # it only crosses
    ],
)
def test_a_line_on_top_of_a_street_closes_it_or_gives_it_its_factor(overlay, factor, cost):
    attributes, homes = [{}, {}, {"f": factor}], [(-10, -10), (410, -10)]
    assert shared_trench([*DETOUR, overlay], homes, attributes, street_factor="f")[0] == cost


def test_a_long_line_far_from_all_sites_is_not_the_main_piece():
    trench, instance = shared_trench([ACROSS, [(0, 7000), (9000, 7000)]], [(0, 10), (300, 10)])
    assert trench == 300
    assert instance.provenance.facts["left out"].startswith("1 island of 9.0 km")


def test_an_edited_and_clipped_openstreetmap_file():
    ways = [(in_degrees(line), {"highway": "path"}) for line in DETOUR]
    text = Path(towns.write_osm("map.osm", ways)).read_text()
    (lon, lat), tags = in_degrees((0, -10)), '<tag k="building" v="yes"/><tag k="flats" v="4"/>'
    text = text.replace('<way id="1"', '<way action="delete" id="1"')
    text = text.replace("<node", f'<node id="9" lat="{lat}" lon="{lon}">{tags}</node><node', 1)
    Path("map.osm").write_text(text.replace('<nd ref="4"/>', '<nd ref="4"/><nd ref="77"/>'))
    instance = sts_models.read(
        "map.osm", streets="map.osm", shared_access=True, columns={"weight": "flats"}
    )
    assert (instance.target_ids, instance.weights.tolist()) == (("node/9",), [4])
    assert instance.provenance.facts["streets"] == "1 line from map.osm; 500 m are used"
    assert "lacks 1 node of its ways" in instance.provenance.facts["unusual"]


def test_an_outline_across_the_antimeridian_has_its_centre_there():
    ring = [(179.9999, 1e-4), (-179.9999, 1e-4), (-179.9999, 3e-4), (179.9999, 3e-4)]
    write_geojson("home.geojson", [shapely.Polygon(ring)])
    write_geojson("road.geojson", [shapely.LineString([(179.99, 0), (-179.99, 0)])])
    instance = sts_models.read("home.geojson", streets="road.geojson", shared_access=True)
    assert sts_compare.solve(instance).cost == pytest.approx(2e-4 * towns.KM_A_DEGREE)


def test_streets_and_sites_may_be_geodataframes():
    house = shapely.box(*in_degrees([(290, 10), (310, 30)]).ravel())
    homes = GeoFrame({"geometry": [shapely.Point(in_degrees((0, -10))), house]}, index=["p", "q"])
    roads = GeoFrame({"geometry": [shapely.LineString(in_degrees(ACROSS))], "f": [2]})
    instance = sts_models.from_dataframes(
        homes, streets=roads, street_factor="f", shared_access=True
    )
    assert instance.target_ids == ("p", "q")
    assert sts_compare.solve(instance).cost == pytest.approx(0.63, abs=1e-4)


def test_attributes_are_listed_and_a_rule_must_match():
    attributes = [{"Preis": 2, "lanes": 2}, {"Preis": 0.5, "lanes": 4}]
    facts = shared_trench(DETOUR, [(0, -10), (400, -10)], attributes)[1].provenance.facts
    assert facts["not used"] == "attributes 'Preis', 'lanes' of roads.geojson"
    with pytest.raises(InputError, match=r"no street has 'b' as its 'k'; they have 'a'\."):
        shared_trench(DETOUR, [(0, -10)], [{"k": "a"}] * 2, street_factor="k=b:2")


@pytest.mark.parametrize(
    ("lines", "options", "cause"),
    [
        ([ACROSS, [(400, 0), (-572_000, -5_560_000)]], {}, "feature 2 runs straight for 5,6"),
        ([[(0, 2000), (400, 2000)]], {}, "all are over 100 m from the streets"),
        ([ACROSS], {"reach": 25}, "give --reach 25m or --reach 25km"),
    ],
)
def test_slips_are_asked_about(lines, options, cause):
    with pytest.raises(InputError, match=cause):
        shared_trench(lines, [(0, 50)], **options)
