"""The example table gives the same instance, and optimum, however it was saved."""

import csv
import io
import re

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import sts_compare
import sts_models
from helpers import EXAMPLE, assert_same_costs
from sts_models import InputError

CLEAN = EXAMPLE.read_text(encoding="utf-8").partition("\n")[2]
HEADER, *ROWS = csv.reader(io.StringIO(CLEAN))
RULES = {"access_rate": 40, "backbone_rate": 60, "rounding": "nearest"}
EXPECTED = sts_models.read(EXAMPLE, **RULES)


def table(header=HEADER, rows=ROWS, delimiter=",", **changes):
    text = io.StringIO()
    functions = [changes.get(name, str) for name in HEADER] + [str] * 5
    body = [[f(cell) if cell else cell for f, cell in zip(functions, row)] for row in rows]
    csv.writer(text, delimiter=delimiter).writerows([header, *body])
    return text.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def comma(cell):
    return cell.replace(".", ",")


def typed(row):
    return [*row[:2], *(float(cell) if cell else None for cell in row[2:6]), row[6] == "yes"]


SYNONYMS = ["Name", "Kind", "Latitude", "Lng", "Fixed cost (€)", "Demand", "Must open"]
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "units row": table(rows=[["", "", "deg", "deg", "€", "lines", ""], *ROWS]),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": table(delimiter="\t"),
    "decimal commas": table(delimiter=";", lat=comma, lon=comma),
    "quoted decimal commas": table(lat=comma, lon=comma),
    "sep line": "sep=;\n" + table(delimiter=";"),
    "thousands": table(cost=lambda cell: f"{int(cell):,}"),
    "dollars": table(cost=lambda cell: f"${int(cell):,.2f}"),
    "euros": table(delimiter=";", lat=comma, lon=comma, cost=lambda c: f"{c[0]}.{c[1:]} €"),
    "francs": table(cost=lambda cell: f"CHF {cell[0]}'{cell[1:]}"),
    "spaced thousands": table(cost=lambda cell: f"{cell[0]}\u202f{cell[1:]}"),
    "degrees": table(lat=lambda cell: f"{cell}° N", lon=lambda cell: f"{cell}E"),
    "capitals": table([name.upper() for name in HEADER], type=str.upper, required=str.upper),
    "padding": CLEAN.replace(",", " , "),
    "synonyms": table(SYNONYMS, type={"hub": "Facility", "target": "customer"}.get),
    "steiner": table(type=lambda cell: cell.replace("hub", "Steiner")),
    "title rows": "Sites, as of spring\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,,,\n\n"),
    "totals": CLEAN + "Total,,,,48800,,\n\nSource: our own survey\n",
    "extra columns": table([*HEADER, "Notes", "name"], [[*row, "a; b\nc", "z"] for row in ROWS]),
    "protected ids": table(id=lambda cell: f'="{cell}"'),
    "xlsx": workbook(Sites=[["Our sites"], [], HEADER, *map(typed, ROWS)]),
    "xlsx of text": workbook(Sites=[HEADER, *ROWS]),
    "two sheets": workbook(
        Notes=[["made up"]],
        Customers=[
            ["name", "lat", "lon", "demand"],
            *([r[0], *typed(r)[2:4], r[5]] for r in ROWS[12:]),
        ],
        Hubs=[
            ["id", "lat", "lon", "cost", "required"],
            *([r[0], *r[2:5], r[6]] for r in ROWS[:12]),
        ],
    ),
}


@pytest.fixture
def read(tmp_path):
    def read_content(content, links=None, **options):
        (tmp_path / "sites").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        if links is not None:
            (tmp_path / "links").write_text(links, encoding="utf-8")
            options["links"] = tmp_path / "links"
        return sts_models.read(tmp_path / "sites", **options)

    return read_content


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_table(form, read):
    instance = read(FORMS[form], **RULES)
    assert instance.fingerprint == EXPECTED.fingerprint
    assert sts_compare.solve(instance).lower_bound == sts_compare.solve(EXPECTED, "mip").cost


def test_dataframes_and_graphs():
    """The same sites give the same instance from pandas and from networkx."""
    frame = pd.read_csv(io.StringIO(CLEAN), dtype={"id": str})
    hubs, targets = (
        frame[frame["type"] == kind].drop(columns="type") for kind in ("hub", "target")
    )
    for frames in ([frame], [hubs, targets], [frame.set_index("id")]):
        assert sts_models.from_dataframes(*frames, **RULES).fingerprint == EXPECTED.fingerprint
    graph = nx.Graph()
    graph.add_nodes_from(
        (row.pop("id"), {k: v for k, v in row.items() if pd.notna(v)})
        for row in frame.to_dict("records")
    )
    assert sts_models.from_networkx(graph).replace(**RULES).fingerprint == EXPECTED.fingerprint


def test_a_graph_s_edges_are_the_allowed_links():
    design = sts_compare.solve(EXPECTED).design
    only_its_links = sts_models.from_networkx(design.to_networkx())
    assert np.isfinite(only_its_links.access_costs).sum() == 44
    assert sts_compare.solve(only_its_links).cost == design.cost


def test_ids_stay_as_typed(read):
    ids = ["007", "NA", "1e5", "nan", "#1", "1.0", "TRUE", "Total", "-"]
    rows = "".join(f"{name},target,1,1,\n" for name in ids)
    assert read(f"id,type,x,y,cost\nnull,hub,0,0,1\n{rows}").target_ids == tuple(ids)


def test_a_number_formatted_with_zeros_is_that_id(read):
    book = openpyxl.load_workbook(io.BytesIO(FORMS["xlsx"]))
    book["Sites"]["A16"].value, book["Sites"]["A16"].number_format = 1, "000"
    book.save(content := io.BytesIO())
    assert read(content.getvalue()).target_ids[0] == "001"


def test_an_ambiguous_number_names_its_cell_and_the_option(read):
    content = "id;type;x;y;cost\nA;hub;0;0;1.250\nB;target;1;1;\n"
    with pytest.raises(InputError, match=r"cell E2.*1\.25 or 1250.*--decimal"):
        read(content)
    assert [read(content, decimal=mark).hub_costs[0] for mark in ("point", "comma")] == [1.25, 1250]


def test_another_code_page_is_announced_and_can_be_named(read):
    content = "id,type,x,y,cost\nŁódź,hub,0,0,1\nB,target,1,1,\n".encode("cp1250")
    assert read(content, encoding="cp1250").hub_ids == ("Łódź",)
    assert "--encoding" in read(content).provenance.facts["encoding"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("9000", "lots"), "cell E2 (cost): 'lots' is not a number"),
        (CLEAN.replace("9000", "NaN"), "cell E2"),
        (CLEAN.replace("9000", "(9000)"), "must not be negative"),
        (CLEAN.replace("9000", ""), "cell E2 (cost): the cell is empty"),
        (CLEAN.replace("9000", "9,000"), "row 2 has 8 cells"),
        (CLEAN.replace("45.764", "145.764"), "cell C2 (lat)"),
        (CLEAN.replace("Grenoble", "Lyon"), "cell A3 (id): the id 'Lyon' is already in row 2"),
        (CLEAN.replace("Lyon,hub", "Lyon,hbu"), "cell B2 (type)"),
        (CLEAN.replace("yes", "perhaps"), "cell G2"),
        (CLEAN.replace("Lyon", '"Lyon'), "quote is never closed"),
        (CLEAN.replace("cost,weight", "rent,weight"), "--column cost="),
        (CLEAN.replace("cost,weight", "cost,cost"), "--column cost="),
        (CLEAN.replace("weight,required", "x,y"), "--metric"),
        (CLEAN + "045", "row 58"),
        (workbook(A=[HEADER, *ROWS], B=[HEADER, *ROWS]), "--sheet"),
        (workbook(A=[HEADER, *ROWS, ["z", "target", 1, 1, None, "=2*3"]]), "without a saved value"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_faults_name_the_place(content, cause, read):
    with pytest.raises(InputError, match=f"sites: .*{re.escape(cause)}"):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert_same_costs(
        read(CLEAN.replace("cost,", "Rent,"), columns={"cost": "rent"}, **RULES), EXPECTED
    )
    assert read(workbook(A=[HEADER, *ROWS], B=[HEADER, *ROWS[1:]]), sheet="B").num_hubs == 11
    assert read(CLEAN.replace("weight,required", "x,y"), metric="haversine").metric == "haversine"


def test_a_misspelt_heading_is_pointed_out(read):
    assert "'wieght'" in read(CLEAN.replace("weight", "wieght")).provenance.facts["not used"]


def test_an_id_with_a_hash_is_no_comment(read):
    instance = read(CLEAN.replace("Lyon", "#1"), "from,to,cost\n# tariff\n#1,Annecy,forbidden\n")
    assert instance.backbone_costs[0, 4] == np.inf


def test_links_override_and_forbid(read):
    links = "From;To;Cost\nlyon;Grenoble;12,5\nAnnecy;002;forbidden\n003;Lyon;\n"
    with pytest.raises(InputError, match=r"cell C4 \(cost\): the cost is empty"):
        read(CLEAN, links, **RULES)
    instance = read(CLEAN, links, **RULES, ignore="missing-pairs")
    access, backbone = EXPECTED.access_costs.copy(), EXPECTED.backbone_costs.copy()
    access[1, 4] = access[2, 0] = np.inf
    backbone[0, 1] = backbone[1, 0] = 12.5
    assert_same_costs(instance, EXPECTED.replace(access_costs=access, backbone_costs=backbone))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Lion,Annecy,1", "cell A2.*did you mean 'Lyon'"),
        ("001,002,1", "neither"),
        ("Lyon,Annecy,1\nAnnecy,Lyon,2", "row 2 gives this link another cost"),
        ("Lyon,Annecy", "cut off"),
    ],
)
def test_faulty_links(row, cause, read):
    """Each is refused with the sheet's name and the cause."""
    with pytest.raises(InputError, match=f"links: .*{cause}"):
        read(CLEAN, f"from,to,cost\n{row}\n")
