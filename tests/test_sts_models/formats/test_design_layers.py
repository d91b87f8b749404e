"""Designs as map layers: GeoJSON and GeoPackage hold the same features, with true lengths."""

import sys

import pyogrio
import pytest

from small_town import FILES, SPHERE, as_json, query, town, warnings_in, without_points
from sts_models import InputError, Instance, evaluate, read
from sts_models import write_design as write
from sts_models.formats.designs.writing import design_format

pytestmark = pytest.mark.usefixtures("empty_folder")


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
