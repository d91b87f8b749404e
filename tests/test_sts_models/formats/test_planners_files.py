"""Files as planners have them, each of which stands for a kind of fault. See tests/cases/files."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import sts_models
from helpers import CASES, ROOT
from sts_models import InputError
from sts_models.formats.instances.registry import FORMATS

BOTH = "hubs.csv --targets customers.csv"
RATES = "--access-rate 40 --backbone-rate 60"
STRAIGHT, BY_ROAD = 4641.051, 5555


@pytest.fixture
def solve(sts):
    """Solves in a copy of the sample files; gives the cost, and what was left out or odd."""
    shutil.copytree(CASES / "files", ".", dirs_exist_ok=True)

    def command(text, rates=RATES):
        status, out, err = sts("solve", *f"{text} {rates} --json".split())
        assert (status, err) == (0, "")
        design = json.loads(out)
        topics = ("not used", "pairs", "converted", "unusual")
        return round(design["cost"], 3), "".join(design["reading"].get(each, "") for each in topics)

    return command


@pytest.mark.parametrize(
    ("command", "cost"),
    [
        (BOTH, STRAIGHT),
        (f"{BOTH} --distances roads.csv", BY_ROAD),
        ("hubs.csv --targets homes.csv --targets shops.csv", STRAIGHT),
        (f"{BOTH} --links river.csv --links quote.csv", 5284.069),
        ("feature_numbers.gpkg --targets customers.csv --close 3", 6555.084),
        ("merged_cells.xlsx", 5304.027),
        (f"{BOTH} --distances half_matrix.csv", BY_ROAD),
        (f"{BOTH} --distances pgrouting.csv", BY_ROAD),
        ("folder.zip", STRAIGHT),
        ("two_layers.gpkg --sheet cabinets --targets two_layers.gpkg", STRAIGHT),
        ("two_layers.gpkg --sheet cabinets --target-sheet homes", STRAIGHT),
        ("hubs.csv --targets customers.kmz", STRAIGHT),
        ("hubs.csv --targets customers.ods", STRAIGHT),
    ],
)
def test_files_that_are_read_rightly_without_a_warning(command, cost, solve):
    assert solve(f"{command} --strict") == (cost, "")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"{BOTH} --distances two_lengths.csv --column distance=road_kms", "heading 'road_kms'"),
        (f"{BOTH} --column weight=cost", "heading 'cost'"),
        (f"{BOTH} --distances osrm.json", "osrm.json: this is JSON; save it as a table"),
        (f"{BOTH} --distances roads.csv --distance-unit m", "in km here, but in m at --distance"),
        (f"{BOTH} --access-rate 1 --access-rate 2", "--access-rate is given more than once"),
        (f"{BOTH} --param a=1 --param a=2", "'a' is given more than once"),
        (f"{BOTH} --targets homes.csv", "'p' is already in row 2 of customers.csv"),
        ("hubs.csv --targets two_layers.gpkg", "choose with --target-sheet"),
        ("unknown_headings.xlsx", "for these headings, give --column from="),
        (f"{BOTH} --distances zero_for_no_route.csv", "cell C11 (distance): 's' to 'A'"),
        ("hubs.csv --targets at_zero_zero.csv", "cell B7: 'v' lies at 0, 0"),
        ("two_layers.gpkg", "give --sheet and --target-sheet"),
    ],
)
def test_refusals(command, cause, solve, refused):
    """Each of these commands is refused with one line that names the cause."""
    assert cause in refused("solve", *command.split())


def test_unknown_headings_of_pairs_come_with_their_options(solve, refused):
    Path("r.csv").write_text(Path("roads.csv").read_text().replace("from,to,km", "Von,Nach,Weg"))
    options = "--column from=Von --column to=Nach --column distance="
    assert options in refused("solve", *f"{BOTH} --distances r.csv".split())
    assert solve(f"{BOTH} --distances r.csv {options}Weg") == (BY_ROAD, "")


def test_hidden_rows_columns_and_sheets_are_asked_about(solve, refused):
    book = openpyxl.load_workbook("hidden_sheet.xlsx")
    del book["old customers"]
    for row in (3, 5):
        book["customers"].row_dimensions[row].hidden = True
    book.save("b.xlsx")
    assert "the hidden row 3 (and 1 more)" in refused("solve", "b.xlsx")
    assert solve("b.xlsx --ignore hidden") == (STRAIGHT, "")
    book["customers"].column_dimensions["B"].hidden = True  # there is no plan without coordinates
    book["customers"].column_dimensions["D"].hidden = True
    book.save("b.xlsx")
    assert "the hidden column 'weight'" in refused("solve", "b.xlsx", "--skip-hidden")
    assert solve("b.xlsx --ignore weight --ignore hidden")[0] == 3219.699
    book["hubs"].sheet_state = "hidden"
    book.save("b.xlsx")
    assert "sheet 'hubs', it is hidden" in refused("solve", "b.xlsx")


def test_every_output_names_the_what_if(solve):
    solve(f"{BOTH} --close A -o d.xlsx -o d.json")
    summary = dict(openpyxl.load_workbook("d.xlsx")["summary"].values)
    assert "close 'A'" in summary["proof"]
    assert json.loads(Path("d.json").read_bytes())["what_if"]["close"] == ["A"]


def test_our_own_designs_are_checked_without_a_warning_unless_edited(solve, sts, refused):
    solve("sites.csv -o d.xlsx -o d.csv -o d.json")
    for name in ("d.xlsx", "d.csv", "d.json"):
        assert sts("check", "sites.csv", name, *RATES.split(), "--strict").status == 0
    assert "disagree" in refused("check", "sites.csv", "edited_design.xlsx", *RATES.split())


def test_a_few_lines_say_what_was_read(solve, sts):
    command = f"solve {BOTH} --distances roads.csv --links river.csv --open C {RATES}"
    assert sts(*command.split()).read.splitlines() == [
        "Read 3 hubs from hubs.csv; 6 targets from customers.csv",
        "  hub costs:  column 'cost'",
        "  weights:    column 'weight'; 14 in all",
        "  lengths:    column 'km' of roads.csv, in km",
        "  rates:      access 40 for each km and unit of weight; backbone 60 for each km",
        "  link costs: 0 final costs and 1 forbidden, from column 'cost' of river.csv",
        "  what if:    open 'C'",
    ]


def test_a_zipped_folder_reads_like_a_workbook(solve):
    with zipfile.ZipFile("all.zip", "w") as archive:
        for name in ("hubs.csv", "customers.csv", "roads.csv"):
            archive.write(name, f"project/{name}")
        archive.writestr("project/README.txt", "Made for the board\n")
        archive.writestr("__MACOSX/project/._hubs.csv", b"\0\5\26\7")
    assert solve("all.zip") == (BY_ROAD, "table 'README' of README.txt")
    with zipfile.ZipFile("all.zip", "a") as archive:
        archive.writestr("project/tariff.pdf", "%PDF-1.4\n")
    assert "tariff" in solve("all.zip")[1]


def test_kml_with_a_drawing_and_a_hidden_placemark(solve, refused):
    text = zipfile.ZipFile("customers.kmz").read("doc.kml").decode()
    line = "<Placemark><LineString><coordinates>11,48 12,48</coordinates></LineString></Placemark>"
    text = text.replace("</Folder>", f"{line}</Folder>")
    Path("c.kml").write_text(
        text.replace("<name>q</name>", "<name>q</name><visibility>0</visibility>")
    )
    assert "the hidden feature 2" in refused("solve", "hubs.csv", "--targets", "c.kml")
    cost, said = solve("hubs.csv --targets c.kml --ignore hidden")
    assert cost == STRAIGHT and said.startswith("other shapes")


def test_features_keep_their_own_numbers():
    options = {"targets": CASES / "files" / "customers.csv"}
    assert sts_models.read(CASES / "files" / "feature_numbers.gpkg", **options).hub_ids == tuple(
        "234"
    )


def test_the_examples_give_no_warning():
    data = ROOT / "data"
    joined = {"targets": data / "example_customers.csv", "distances": data / "example_roads.csv"}
    instances = [
        sts_models.read(data / "example_hubs.csv", **joined, strict=True),
        sts_models.read(data / "example_sites.csv", links=data / "example_links.csv", strict=True),
        *(sts_models.read(path, strict=True) for path in (data / "small").iterdir()),
    ]
    assert [each.provenance.warnings for each in instances] == [()] * 10


def test_the_public_benchmarks_give_no_warning(shared):
    folders = (shared / "public" / name for name in ("orlib", "steinlib", "ufllib"))
    paths = [path for folder in folders for path in folder.iterdir()]
    assert len(paths) > 10
    assert not any(
        sts_models.read(path, strict=True, ignore="capacity").provenance.warnings for path in paths
    )


@pytest.mark.parametrize("family", ["chapter", "literature", "towns", "reach", "streets"])
def test_what_we_write_gives_no_warning(family, tmp_path):
    written = 0
    for seed in range(3):
        instance = sts_models.generate(12, 8, seed, family=family)
        for name in (name for name, format in FORMATS.items() if format.write):
            try:
                sts_models.write(instance, tmp_path / name, name)
            except InputError:
                continue  # the format cannot hold it
            copy = sts_models.read(tmp_path / name, strict=True)
            np.testing.assert_allclose(copy.access_costs, instance.access_costs)
            written += 1
    assert written >= 9


def csv_rows(name):
    return [line.split(",") for line in Path(name).read_text().splitlines()]


@pytest.mark.parametrize("more", ["", "--links river.csv", "--links quote.csv --rounding up"])
def test_our_workbook_keeps_the_roads_and_gives_no_warning(more, solve, sts):
    options = f"--targets customers.csv --distances roads.csv {more}"
    assert sts(*f"convert hubs.csv b.xlsx {options} {RATES}".split()).status == 0
    assert solve("b.xlsx --strict", rates="") == solve(f"hubs.csv {options}")
    copy = sts_models.read("b.xlsx")
    assert copy.given_lengths("access").matrix()[0, 0] == 1.74
    assert copy.provenance.length_unit == "km"


@pytest.mark.parametrize("rates", [RATES, ""])
def test_rates_stored_beside_links_that_override_all_are_a_line(rates, solve, sts, refused):
    """Earlier releases wrote roads as final costs. A rate given as an option is refused."""
    sts(*f"convert hubs.csv b.xlsx --targets customers.csv {rates}".split())
    book = openpyxl.load_workbook("b.xlsx")
    links = book.create_sheet("links")
    for row in [["from", "to", "cost"], *csv_rows("roads.csv")[1:]]:
        links.append(row)
    book.save("b.xlsx")
    assert "the access costs are final" in solve("b.xlsx", rates="")[1]
    assert "--access-rate does not apply" in refused("solve", "b.xlsx", "--access-rate", 7)


@pytest.mark.parametrize(
    "table",
    [
        "<table><tr><td>Homes</td></tr><tr><td><table><tr><td>Id</td><td>&lt;Null&gt;</td></tr>"
        "<tr><td>weight</td><td>{}</td></tr></table></td></tr></table>",
        "<table><tr><th>Field Name</th><th>Field Value</th></tr><tr><td>weight<td>{}</table>",
        "<table><tr><th>street</th><th>weight</th></tr><tr><td>Elm</td><td>{}</td></tr></table>",
    ],
)
def test_a_table_in_a_placemarks_description_gives_attributes(table, solve):
    placemarks = "".join(
        f"<Placemark><name>{name}</name><description><![CDATA[{table.format(weight)}]]>"
        f"</description><Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>"
        for name, lat, lon, weight in csv_rows("customers.csv")[1:]
    )
    Path("c.kml").write_text(f"<kml><Document>{placemarks}</Document></kml>")
    assert solve("hubs.csv --targets c.kml")[0] == STRAIGHT


@pytest.mark.parametrize(
    ("has_member", "has_fid", "ids", "origin"),
    [
        (False, False, "123", "counted from 1"),
        (False, True, "432", "column 'fid'"),
        (True, True, "789", "the features' own ids"),
    ],
)
def test_the_lines_say_where_numbers_as_ids_came_from(has_member, has_fid, ids, origin, solve):
    features = []
    for place, (_, lat, lon, cost) in enumerate(csv_rows("hubs.csv")[1:]):
        point = {"type": "Point", "coordinates": [float(lon), float(lat)]}
        features.append({"type": "Feature", "geometry": point, "properties": {"cost": cost}})
        if has_member:
            features[-1]["id"] = 7 + place
        if has_fid:
            features[-1]["properties"]["fid"] = 4 - place
    Path("h.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    instance = sts_models.read("h.geojson", targets="customers.csv")
    assert instance.hub_ids == tuple(ids)
    assert instance.provenance.facts["ids"] == f"{origin} in h.geojson"


def add_plain_table(package, name, rows):
    header, *rest = rows
    with closing(sqlite3.connect(package)) as database, database:
        fields = ", ".join(f'"{heading}" TEXT' for heading in header)
        database.execute(f"CREATE TABLE {name} (fid INTEGER PRIMARY KEY, {fields})")
        database.executemany(f"INSERT INTO {name} VALUES (NULL{', ?' * len(header)})", rest)
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type) VALUES (?, 'attributes')", [name]
        )


def test_a_geopackages_plain_table_gives_distances(solve):
    add_plain_table("two_layers.gpkg", "distances", csv_rows("roads.csv"))
    assert solve("two_layers.gpkg --sheet cabinets --target-sheet homes") == (BY_ROAD, "")
    ignore = "--ignore cabinets --ignore homes"
    assert solve(f"{BOTH} --distances two_layers.gpkg {ignore}") == (BY_ROAD, "")


def test_a_plain_table_beside_points_lists_sites_only_if_chosen(solve):
    add_plain_table("feature_numbers.gpkg", "homes", csv_rows("customers.csv"))
    cost, said = solve("feature_numbers.gpkg --targets customers.csv")
    assert (cost, said) == (STRAIGHT, "layer 'homes' of feature_numbers.gpkg")
    assert solve("feature_numbers.gpkg --target-sheet homes") == (STRAIGHT, "")


def test_the_scale_bar_has_the_unit_of_the_plane_and_not_of_the_roads(sts):
    sites = "id,type,x (m),y (m),cost\nA,hub,0,0,1\nB,hub,9000,0,1\np,target,0,2000,\n"
    Path("s.csv").write_text(sites)
    Path("r.csv").write_text("from,to,km\np,A,2.5\np,B,10\nA,B,10\n")
    assert sts("plot", "s.csv", "--distances", "r.csv", "-o", "p.svg").status == 0
    assert "2,000 m" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("command", "cost", "line"),
    [
        (f"{BOTH} --distances forbidden_one_way.csv", 6207.6, "forbidden one way is forbidden"),
        (f"{BOTH} --distances two_lengths.csv", 4642.8, "column 'road_km' of two_lengths.csv"),
        ("hubs.csv --targets customer_types.csv", 3219.699, "columns 'category', 'price' of"),
        ("hidden_sheet.xlsx", STRAIGHT, "sheet 'old customers' of hidden_sheet.xlsx"),
        (f"{BOTH} --distances mixed_units.xlsx", BY_ROAD, "from m to km"),
        ("hubs.csv --targets households.csv", 3219.699, "column 'households' of"),
        ("already_built.csv --targets customers.csv", STRAIGHT, "column 'already_built' of"),
    ],
)
def test_files_that_get_a_line(command, cost, line, solve):
    found, said = solve(command)
    assert found == cost and line in said


def test_straight_lines_take_the_unit_of_the_roads(solve):
    command = f"{BOTH} --distances metres_access_only.csv --distance-unit m"
    assert solve(command, "--access-rate 0.04/m --backbone-rate 60/km")[0] == 5286.848
