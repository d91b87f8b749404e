"""Files as planners have them, each of which stands for a kind of fault. See tests/cases/files."""

import json
import re
import shlex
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
    """Solves in a copy of the sample files; gives the cost and the warnings."""
    shutil.copytree(CASES / "files", ".", dirs_exist_ok=True)

    def command(text, rates=RATES):
        status, out, err = sts("solve", *f"{text} {rates} --json".split())
        assert status == 0, err
        return round(json.loads(out)["cost"], 3), err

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
    ("command", "cost", "warning"),
    [
        ("unknown_headings.xlsx", STRAIGHT, "the sheet 'distances' is not used"),
        (f"{BOTH} --distances forbidden_one_way.csv", 6207.6, "forbidden one way is forbidden"),
        (f"{BOTH} --distances two_lengths.csv", 4642.8, "--column distance=road_km"),
        ("hubs.csv --targets customer_types.csv", 3219.699, "cell B5 (type): this table lists"),
        ("hidden_sheet.xlsx", STRAIGHT, "'old customers' is not used, but holds sites: it is hid"),
        (f"{BOTH} --distances mixed_units.xlsx", BY_ROAD, "in m are converted to km"),
        (f"{BOTH} --distances zero_for_no_route.csv", 3786.8, "cell C11 (distance): 's' to 'A'"),
        ("hubs.csv --targets at_zero_zero.csv", 221776.661, "cell B7: 'v' lies at 0, 0"),
        ("hubs.csv --targets households.csv", 3219.699, "--column weight=households"),
        ("already_built.csv --targets customers.csv", STRAIGHT, "--column required=already_built"),
    ],
)
def test_files_that_get_a_warning_which_strict_refuses(command, cost, warning, solve, refused):
    found, err = solve(command)
    assert found == cost and warning in err
    assert warning in refused("solve", *command.split(), "--strict")


@pytest.mark.parametrize(
    ("command", "cost"),
    [
        ("unknown_headings.xlsx", BY_ROAD),
        (f"{BOTH} --distances two_lengths.csv --ignore distance", BY_ROAD),
        ("hubs.csv --targets households.csv", STRAIGHT),
    ],
)
def test_the_options_that_a_warning_offers_work(command, cost, solve):
    words = solve(command)[1].replace(";", " ").split()
    offered = [f"--column {words[n + 1]}" for n, word in enumerate(words) if word == "--column"]
    assert solve(" ".join([command, *offered])) == (cost, "")


def test_straight_lines_take_the_unit_of_the_roads(solve):
    command = f"{BOTH} --distances metres_access_only.csv"
    cost, err = solve(command, "--access-rate 0.04 --backbone-rate 0.06")
    assert cost == 5286.848 and "--distance-unit m" in err
    cost, err = solve(f"{command} --distance-unit m", "--access-rate 0.04 --backbone-rate 0.06")
    assert cost == 5286.848 and "taken for" not in err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"{BOTH} --distances two_lengths.csv --column distance=road_kms", "heading 'road_kms'"),
        (f"{BOTH} --column weight=cost", "heading 'cost'"),
        (f"{BOTH} --distances osrm.json", "osrm.json: this is a routing service's matrix"),
        (f"{BOTH} --distances roads.csv --distance-unit m", "in km here, but in m at --distance"),
        (f"{BOTH} --access-rate 1 --access-rate 2", "--access-rate is given more than once"),
        (f"{BOTH} --param a=1 --param a=2", "'a' is given more than once"),
        (f"{BOTH} --targets homes.csv", "'p' is already in row 2 of customers.csv"),
        ("hubs.csv --targets two_layers.gpkg", "choose with --target-sheet"),
        ("two_layers.gpkg", "give --sheet and --target-sheet"),
    ],
)
def test_refusals(command, cause, solve, refused):
    """Each of these commands is refused with one line that names the cause."""
    assert cause in refused("solve", *command.split())


def test_unknown_headings_of_pairs_come_with_their_options(solve, refused):
    Path("r.csv").write_text(Path("roads.csv").read_text().replace("from,to,km", "Von,Nach,Weg"))
    options = "--column from=Von --column to=Nach --column distance=Weg"
    assert options in refused("solve", *f"{BOTH} --distances r.csv".split())
    assert solve(f"{BOTH} --distances r.csv {options}") == (BY_ROAD, "")


def test_hidden_rows_are_used_with_a_word(solve):
    book = openpyxl.load_workbook("hidden_sheet.xlsx")
    del book["old customers"]
    for row in (3, 5):
        book["customers"].row_dimensions[row].hidden = True
    book.save("b.xlsx")
    cost, err = solve("b.xlsx")
    assert cost == STRAIGHT and "hidden rows are used like the rest: row 3, and 1 more" in err
    assert solve("b.xlsx --ignore hidden") == (STRAIGHT, "")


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
    assert solve("all.zip") == (BY_ROAD, "")
    with zipfile.ZipFile("all.zip", "a") as archive:
        archive.writestr("project/tariff.pdf", "%PDF-1.4\n")
    assert "the file 'project/tariff.pdf' is not used" in solve("all.zip")[1]


def test_kml_with_a_drawing_and_a_hidden_placemark(solve):
    text = zipfile.ZipFile("customers.kmz").read("doc.kml").decode()
    line = "<Placemark><LineString><coordinates>11,48 12,48</coordinates></LineString></Placemark>"
    text = text.replace("</Folder>", f"{line}</Folder>")
    Path("c.kml").write_text(
        text.replace("<name>q</name>", "<name>q</name><visibility>0</visibility>")
    )
    cost, err = solve("hubs.csv --targets c.kml")
    assert cost == STRAIGHT and "1 other shape" in err and "hidden rows" in err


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
    assert not any(sts_models.read(path, strict=True).provenance.warnings for path in paths)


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
def test_rates_stored_beside_links_that_override_all_give_no_warning(rates, solve, sts):
    """Earlier releases wrote roads as final costs. A rate given as an option is still idle."""
    sts(*f"convert hubs.csv b.xlsx --targets customers.csv {rates}".split())
    book = openpyxl.load_workbook("b.xlsx")
    links = book.create_sheet("links")
    for row in [["from", "to", "cost"], *csv_rows("roads.csv")[1:]]:
        links.append(row)
    book.save("b.xlsx")
    assert solve("b.xlsx", rates="")[1] == ""
    assert "final as given" in solve("b.xlsx", rates="--access-rate 7")[1]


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
    assert solve("hubs.csv --targets c.kml") == (STRAIGHT, "")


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
    instance = sts_models.read("h.geojson", targets="customers.csv", strict=True)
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
    cost, err = solve("feature_numbers.gpkg --targets customers.csv")
    assert cost == STRAIGHT and "the layer 'homes' is not used" in err
    assert solve("feature_numbers.gpkg --target-sheet homes") == (STRAIGHT, "")


@pytest.mark.parametrize(
    ("command", "sheets", "counts"),
    [
        ("b.xlsx", ["hubs", "customers"], [(4, 6), (3, 7)]),
        ("b.xlsx --targets customers.csv", ["hubs"], [(4, 6), (3, 7)]),
        ("hubs.csv --targets b.xlsx", ["customers"], [(3, 7)]),
    ],
)
def test_the_options_offered_for_a_sheet_add_it_to_those_in_use(
    command, sheets, counts, solve, sts
):
    tables = {name: csv_rows(f"{name}.csv") for name in sheets}
    tables["far north"] = [["id", "lat", "lon", "cost"], ["N", 48.2, 11.1, 500]]
    book = openpyxl.Workbook()
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("b.xlsx")
    found = []
    for offered in re.findall(r"(--.*?) for (?:hubs|targets)", solve(command)[1]):
        read = sts("solve", *shlex.split(f"{command} {offered}")).read
        found.append(tuple(map(int, re.findall(r"(\d+) (?:hubs|targets) from", read))))
    assert found == counts


def test_the_scale_bar_has_the_unit_of_the_plane_and_not_of_the_roads(sts):
    sites = "id,type,x (m),y (m),cost\nA,hub,0,0,1\nB,hub,9000,0,1\np,target,0,2000,\n"
    Path("s.csv").write_text(sites)
    Path("r.csv").write_text("from,to,km\np,A,2.5\np,B,10\nA,B,10\n")
    assert sts("plot", "s.csv", "--distances", "r.csv", "-o", "p.svg").status == 0
    assert "2,000 m" in Path("p.svg").read_text()
