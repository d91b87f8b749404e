"""GeoJSON in and out, shapefiles and GeoPackages."""

import json
import struct
import sys
import zipfile

import numpy as np
import pyogrio
import pytest

import sts_compare
import sts_models
from helpers import CASES, assert_same_costs
from sts_models import InputError, Instance
from sts_models.problem import size_limits

TEXT = (CASES / "points.geojson").read_text("utf-8").replace('"A"', '"Å"')
EXPECTED = sts_models.read(CASES / "points.geojson")
DEGREES = [(-9.25, 48.5), (-9.25, 49.0)]
MERCATOR = [
    (6378137 * np.radians(x), 6378137 * np.arcsinh(np.tan(np.radians(y)))) for x, y in DEGREES
]


def layer(path, points, system, name=None, **columns):
    shapes = np.array([struct.pack("<BIdd", 1, 1, *point) for point in points], object)
    columns = columns or {"name": ["A", "b"], "type": ["hub", "target"], "cost": [10, np.nan]}
    values = [np.array(c, object if isinstance(c[0], str) else float) for c in columns.values()]
    pyogrio.raw.write(
        path, shapes, values, list(columns), crs=system, geometry_type="Point", layer=name
    )
    return path


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")),
        TEXT.upper().encode(),
        json.dumps(json.loads(TEXT), indent=2, sort_keys=True).replace("\n", "\r\n\r\n").encode(),
        TEXT.replace('"name": "b"', '"Name": "b", "x": 5, "lat": 1, "tags": {"a": []}').encode(),
        TEXT.replace('"name": "b", ', "").replace('"name": "Å", ', "").encode(),
        TEXT.replace('"cost": 10', '"cost": "10,00 €"').encode(),
    ],
    ids=range(8),
)
def test_geojson_however_saved(content, tmp_path):
    (tmp_path / "p").write_bytes(content)
    assert_same_costs(sts_models.read(tmp_path / "p"), EXPECTED)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"Point"', '"Polygon"', "feature 1 is a 'Polygon'"),
        ("49.0", "490", "feature 2 (lat): '490' must be from -90 to 90"),
        ('"cost": 10', '"cost": "dear"', "feature 1 (cost): 'dear' is not a number"),
        ("[-9.25, 48.5]", "[1]", "feature 1: coordinates"),
        ('"features"', '"crs": {"properties": {"name": "EPSG:0"}}, "features"', "not known"),
    ],
)
def test_faults_in_geojson(old, new, cause, tmp_path):
    """Each is refused with the file's name and the cause."""
    (tmp_path / "p.geojson").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=r"p\.geojson: ") as raised:
        sts_models.read(tmp_path / "p.geojson")
    assert cause in str(raised.value)


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
@pytest.mark.parametrize(("points", "system"), [(DEGREES, "EPSG:4326"), (MERCATOR, "EPSG:3857")])
def test_the_coordinate_system_is_respected(suffix, points, system, tmp_path):
    instance = sts_models.read(layer(tmp_path / f"p.{suffix}", points, system))
    np.testing.assert_allclose(instance.hub_points, DEGREES[:1])
    assert sts_compare.solve(instance).cost == pytest.approx(65.598, abs=5e-4)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_layers_archives_and_second_files(tmp_path, caplog):
    book = layer(tmp_path / "p.gpkg", DEGREES[:1], "EPSG:4326", "hubs", name_=["A"], cost=[10])
    layer(book, MERCATOR[1:], "EPSG:3857", "customers", name_=["b"])
    hubs = layer(tmp_path / "a.shp", DEGREES[:1], "EPSG:4326", id=["A"], cost=[10])
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for part in ("shp", "shx", "dbf", "prj"):
            archive.write(hubs.with_suffix(f".{part}"), f"a.{part}")
    (tmp_path / "t.csv").write_text("id,lat,lon\nb,49,-9.25\n", "utf-8")
    for instance in (
        sts_models.read(book),
        sts_models.read(tmp_path / "a.zip", targets=tmp_path / "t.csv"),
    ):
        np.testing.assert_allclose(instance.access_costs, EXPECTED.access_costs)
    on_a_plane = sts_models.read(layer(tmp_path / "n.shp", [(0, 0), (300, 400)], None))
    assert on_a_plane.access_costs[0, 0] == 500
    assert "no coordinate system" in on_a_plane.provenance.facts["unusual"]


def test_limits_and_the_missing_extra(tmp_path, monkeypatch):
    file = layer(tmp_path / "p.gpkg", DEGREES, "EPSG:4326")
    monkeypatch.setattr(size_limits, "MAX_TABLE_ROWS", 1)
    for path in (file, CASES / "points.geojson"):
        with pytest.raises(InputError, match="more than 1 rows"):
            sts_models.read(path)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r'pip install "\.\[gis\]"'):
        sts_models.read(file)


def geometries(instance, tmp_path):
    sts_models.write_design(sts_compare.solve(instance), tmp_path / "d.geojson")
    return [
        each["geometry"] for each in json.loads((tmp_path / "d.geojson").read_bytes())["features"]
    ]


def test_a_link_is_cut_at_the_antimeridian(tmp_path):
    parts = [[[179.9, -16.8], [180, -16.8]], [[-180, -16.8], [-179.9, -16.8]]]
    link = geometries(sts_models.read(CASES / "date_line.csv"), tmp_path)[-1]
    assert link == {"type": "MultiLineString", "coordinates": parts}


def test_longitudes_past_180(tmp_path):
    """Such longitudes are written from -180 to 180, and links are cut at the antimeridian."""
    points = {"hub_points": [(190, 10)], "target_points": [(170, 20), (350, 0), (180, 0)]}
    hub, *_, crossing, plain, touching = geometries(
        Instance(hub_costs=[1], metric="haversine", **points), tmp_path
    )
    assert hub["coordinates"] == [-170, 10]
    assert crossing["coordinates"] == [[[-170, 10], [-180, 15]], [[180, 15], [170, 20]]]
    assert (plain["coordinates"][1], touching["coordinates"][1]) == ([-10, 0], [-180, 0])
