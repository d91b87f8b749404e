"""Optima along streets, against brute force, published values and other ways to the same graph."""

import math
import zipfile
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import sts_compare
import sts_models
import towns
from helpers import trials
from towns import in_degrees, write_geojson, write_layer


def tiny_town(seed, most_cabinets=4):
    """Its streets, its own graph with all sites, the homes with their feet, and the cabinets."""
    random = np.random.default_rng(seed)
    homes, cabinets = (
        pd.DataFrame(random.uniform(-20, 260, (count, 2)), columns=["x", "y"]).assign(
            id=[f"{kind}{number}" for number in range(count)]
        )
        for kind, count in (("home", random.integers(1, 6)), ("cabinet", random.integers(1, 5)))
    )
    cabinets = cabinets[:most_cabinets].copy()
    places = [*homes[["x", "y"]].values, *cabinets[["x", "y"]].values]
    while (graph := towns.main_piece(streets := towns.lattice_streets(random), places)) is None:
        pass
    homes["weight"] = random.integers(1, 9, len(homes))
    cabinets["cost"] = random.integers(0, 200, len(cabinets))
    cabinets["required"] = random.random(len(cabinets)) < 0.15
    feet = {
        site.id: towns.add_site(graph, site.id, (site.x, site.y))
        for sites in (homes, cabinets)
        for site in sites.itertuples()
    }
    closed = ((0.0, 10.0), (200.0, 220.0), "closed")  # it would be a short cut
    lines = [street[:2] for street in (*streets, closed)]
    factors = [{"factor": street[2]} for street in (*streets, closed)]
    options = {"streets": towns.street_frame(lines, factors), "street_factor": "factor"}
    options["ignore"] = ["islands", "priced"]  # closings and prices fall anywhere
    return options | {"access_rate": 0.5, "backbone_rate": 2}, graph, homes, feet, cabinets


@pytest.mark.parametrize("first", range(0, 200, 50))
@pytest.mark.untraced
def test_cabinets_agree_with_brute_force(first):
    infeasible = several = 0
    for seed in range(first, first + 50):
        options, graph, homes, _, cabinets = tiny_town(seed)
        reach = (None, 300, 450)[seed % 3]
        lengths = {
            name: nx.single_source_dijkstra_path_length(graph, name, reach, weight="length")
            for name in cabinets.id
        }
        best = math.inf
        for opened, trench in towns.steiner_trees(graph, list(cabinets.id)).items():
            lines = [min(lengths[hub].get(home, math.inf) for hub in opened) for home in homes.id]
            if set(cabinets.id[cabinets.required]) <= opened:
                hubs = cabinets.cost[cabinets.id.isin(opened)].sum()
                best = min(best, hubs + 2 * trench + 0.5 * homes.weight @ lines)
        result = sts_compare.solve(
            sts_models.from_dataframes(cabinets, homes, reach=reach, **options)
        )
        if best == math.inf:
            assert result.status == "infeasible", seed
            infeasible += 1
        else:
            assert (result.status, result.cost) == ("optimal", pytest.approx(best)), seed
            several += len(result.design.hub_ids) > 1
    assert infeasible > 0 and several > 3


@pytest.mark.parametrize("first", range(0, 200, 50))
@pytest.mark.untraced
def test_shared_access_agrees_with_brute_force(first):
    for seed in range(first, first + 50):
        options, graph, homes, feet, cabinets = tiny_town(seed, most_cabinets=seed % 3)
        cabinets = cabinets.drop(columns="required")
        terminals = list({*cabinets.id, *(feet[home] for home in homes.id)})
        trench = towns.steiner_trees(graph, terminals)[frozenset(terminals)]
        drops = [graph.edges[home, feet[home]]["length"] for home in homes.id]
        best = cabinets.cost.sum() + 2 * trench + 0.5 * homes.weight @ drops
        sites = (cabinets, homes) if len(cabinets) else (homes,)
        result = sts_compare.solve(
            sts_models.from_dataframes(*sites, shared_access=True, **options)
        )
        assert (result.status, result.cost) == ("optimal", pytest.approx(best)), seed
        assert result.design.hub_ids == list(cabinets.id)


def halved(line):
    """Each segment as two lines, which meet in its middle."""
    return [
        np.array(half) for a, b in pairwise(line) for half in ([a, (a + b) / 2], [(a + b) / 2, b])
    ]


def zipped(lines):
    write_layer("roads.shp", lines, "EPSG:25832")
    with zipfile.ZipFile("roads.zip", "w") as archive:
        for part in Path().glob("roads.[sdp]*"):
            archive.write(part)
    return "roads.zip"


def noded(lines):
    return points_of(shapely.union_all(lines).geoms)


def ways(lines):
    return [(points, {"highway": "residential"}) for points in noded(lines)]


def points_of(lines):
    return [shapely.get_coordinates(line) for line in lines]


def as_geojson(lines):
    return write_geojson("other.geojson", [shapely.LineString(line) for line in lines])


FORMS = {
    "reversed": lambda lines: write_geojson("other.geojson", shapely.reverse(lines)[::-1]),
    "split": lambda lines: as_geojson([h for line in points_of(lines) for h in halved(line)]),
    "noded": lambda lines: write_geojson("other.geojson", shapely.union_all(lines).geoms),
    "merged": lambda lines: write_geojson("other.geojson", [shapely.MultiLineString(lines)]),
    "twice": lambda lines: as_geojson([*points_of(lines), *halved(points_of(lines)[3])]),
    "heights": lambda lines: write_geojson(
        "other.geojson", shapely.force_3d(lines, np.arange(len(lines)))
    ),
    "UTM": lambda lines: write_layer("roads.gpkg", lines, "EPSG:32632"),
    "Mercator": lambda lines: write_layer("roads.shp", lines, "EPSG:3857"),
    "northing first": lambda lines: write_layer("roads.gpkg", lines, "EPSG:3035"),
    "zip": zipped,
    "osm": lambda lines: towns.write_osm("map.osm", ways(lines)),
    "edited osm": lambda lines: towns.write_osm("map.osm", ways(lines), sign=-1),
    "pbf": lambda lines: towns.write_pbf("map.osm.pbf", ways(lines)),
    "graph": lambda lines: towns.street_graph(noded(lines), "epsg:4326"),
    "GraphML": lambda lines: towns.write_graphml(
        "map.graphml", towns.street_graph(noded(lines), "epsg:4326")
    ),
    "two files": lambda lines: [as_geojson(points_of(lines[:4])), write_layer("b.gpkg", lines[4:])],
}


@pytest.mark.parametrize("form", FORMS)
def test_one_network_gives_one_result_in_every_form(form, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(trials(1, 10)):
        streets, homes, cabinets = towns.crooked_town(seed)
        lines = [shapely.LineString(in_degrees(street)) for street in streets]
        if form in ("osm", "edited osm", "pbf"):  # their crossings are rounded too
            lines = [shapely.LineString(points.round(7)) for points in noded(lines)]
        write_geojson("homes.geojson", shapely.points(in_degrees(homes)))
        write_geojson("cabinets.geojson", shapely.points(in_degrees(cabinets)))
        options = {"targets": "homes.geojson", "hub_cost": 0.3, "backbone_rate": 3}
        given = (write_geojson("roads.geojson", lines), FORMS[form](lines))
        for is_shared in (False, True):
            first, second = (
                sts_compare.solve(
                    sts_models.read(
                        "cabinets.geojson", streets=each, shared_access=is_shared, **options
                    )
                )
                for each in given
            )
            assert second.cost == pytest.approx(first.cost, rel=1e-5)
            assert second.design.hub_ids == first.design.hub_ids
            assert second.instance.hub_ids == first.instance.hub_ids


def test_lengths_are_those_of_the_sphere_also_across_the_antimeridian(tmp_path):
    """A street along the equator, with a home at each end, 0.0001 degrees to the north."""
    street = shapely.MultiLineString([[(179.99, 0), (180, 0)], [(-180, 0), (-179.99, 0)]])
    homes = pd.DataFrame({"lon": [179.99, -179.99], "lat": [1e-4, 1e-4]})
    streets = write_geojson(tmp_path / "street.geojson", [street])
    instance = sts_models.from_dataframes(homes, streets=streets, shared_access=True)
    assert sts_compare.solve(instance).cost == pytest.approx(0.0202 * towns.KM_A_DEGREE)


@pytest.mark.parametrize(
    ("sites", "targets", "streets", "metres"),
    [
        ("topotherm/source.gpkg", "topotherm/sinks.gpkg", "topotherm/roads.gpkg", 8131),
        ("osm/buildings.geojson", None, "osm/streets.geojson", 95503),
        # The listed 6,402 is that of lines joined on a grid of 1 cm, which cuts off a street.
        # On grids of 10 and 50 cm, GEOS leaves one piece, and the optimum is 6,301 in UTM.
        ("soho/SohoPeople.shp", None, "soho/Soho_Network.shp", 6301),
    ],
)
def test_real_districts(shared, sites, targets, streets, metres):
    """Each real district is solved to within half a percent of its known length of trench."""
    folder = shared / "public" / "streets"
    instance = sts_models.read(
        folder / sites,
        targets=targets and folder / targets,
        streets=folder / streets,
        shared_access=True,
    )
    result = sts_compare.solve(instance)
    assert (result.status, 1000 * result.cost) == ("optimal", pytest.approx(metres, rel=0.005))
