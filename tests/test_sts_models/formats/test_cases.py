"""Nothing given in a file is dropped or guessed without a word. The files are in tests/cases."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import sts_compare
import sts_models
from helpers import CASES
from sts_models import InputError, Instance

SITES = "id,type,x,y,cost\nA,hub,0,0,5\nB,hub,10,0,7\np,target,0,3,\nq,target,10,4,\n"


GRAPH = (CASES / "node_weights.stp").read_text("utf-8")


def arguments(text):
    return [CASES / word if (CASES / word).is_file() else word for word in text.split()]


def saved(name, text):
    Path(name).write_text(text, "utf-8")
    return name


def saved_book(name, **sheets):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(name)
    return name


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("rows_of_kinds.txt", "several layouts have as many numbers"),
        ("degrees_under_xy.csv", "--metric haversine"),
        ("degree_limits.stp", "section 'MaximumDegrees'"),
        ("error_cell.xlsx", "(weight): '#N/A' is a spreadsheet's error"),
        ("hemisphere_in_wrong_column.csv", "cell D2 (lon): '48.1N' is no longitude"),
        ("two_files_hubs.csv", "there is no type column"),
    ],
)
def test_a_refusal_names_the_cause(name, cause, refused):
    message = refused("solve", CASES / name)
    assert name in message and cause in message


@pytest.mark.parametrize(
    ("old", "new", "outcome"),
    [
        ("NW 50", "NW 1", 3),
        ("NW 0\nNW 50\nNW 2\nNW 0", "NW 3 2\nNW 2 50\nNW 1 0\nNW 4 0", 8),
        ("T 4", "T 4\nRoot 2", 52),
        ("EOF", "SECTION Drawing\nx 1\nEND\nSECTION Tree Decomposition\nb 1 1\nEND\nEOF", 8),
        ("EOF", "SECTION Presolve\nFixed 5\nEND\nEOF", 8),
        ("EOF", "SECTION Obstacles\nRR 1 1 2 2\nEND\nEOF", "section 'Obstacles'"),
        ("EOF", "E 1 4 0\nEOF", "outside of any section"),
        ("NW 2\n", "", "3 weights for 4 nodes"),
        ("T 4", "T 4 9.5", "one value more"),
        ("E 1 2 1", "E 1 2 1 6", "one value more"),
        ("Edges 4", "Edges 4\nHopLimit 2", "'hoplimit' has no place"),
        ("T 4", "TP 4 3", 3),
        ("T 4", "TP 4 30", 8),
    ],
)
def test_each_part_of_an_stp_file(old, new, outcome, sts):
    status, out, err = sts("solve", saved("g.stp", GRAPH.replace(old, new)), "--json")
    assert (
        outcome in err
        if isinstance(outcome, str)
        else (status, json.loads(out)["cost"], err) == (0, outcome, "")
    )


@pytest.mark.parametrize("name", ["ufllib_simple.txt", "orlib_steiner.txt", "node_weights.stp"])
@pytest.mark.parametrize(
    "option",
    [
        *(
            "--access-rate 3",
            "--backbone-rate 3",
            "--rounding up",
            "--metric haversine",
            "--sheet a",
        ),
        *(
            "--decimal comma",
            "--column cost=Rent",
            "--distances od_table.csv",
            "--targets plain_sites.csv",
        ),
    ],
)
def test_an_option_that_does_not_apply_says_so(name, option, sts):
    assert f"{option.split()[0]} does not apply" in sts("solve", *arguments(f"{name} {option}")).err


def test_layouts_of_equal_count(sts):
    """Benchmark layouts with as many numbers are told apart, or refused with the cause."""
    pairs_then_demands = "3 2\n90 40\n90 7\n90 25\n10 12\n3 18\n20 2\n31 27\n"
    with pytest.raises(InputError, match="several layouts"):
        sts_models.read(saved("h.txt", pairs_then_demands))
    unnamed = (CASES / "ufllib_simple.txt").read_text("utf-8").partition("\n")[2]
    assert sts_compare.solve(sts_models.read(saved("u.txt", unnamed))).cost == 64
    with pytest.raises(InputError, match="capacity 5"):
        sts_models.read(saved("u.txt", "FILE: u\n" + unnamed.replace("4 0", "4 5")))
    as_many_as_facilities = "2 2\n1 2 5\n1 2 3\n3\n1 2 2\n"
    assert sts_compare.solve(sts_models.read(saved("s.txt", as_many_as_facilities))).cost == 3
    with pytest.raises(InputError, match=r"line 3: 9 is not a node in 1\.\.4"):
        sts_models.read(
            saved(
                "s.txt", (CASES / "orlib_steiner.txt").read_text("utf-8").replace("2 4 1", "2 9 1")
            )
        )


def test_published_ufllib(shared):
    """UflLib's files are read, and one is solved to its published optimum."""
    instance = sts_models.read(shared / "public" / "ufllib" / "1011EuclS.txt")
    assert sts_compare.solve(instance).lower_bound == 95868
    assert sts_models.read(shared / "public" / "ufllib" / "1032GapAS.txt").num_hubs == 100


@pytest.mark.parametrize(
    "listed",
    [
        (CASES / "row_numbers_hubs.csv").read_text("utf-8"),
        *(
            ",hub\n0,5\n1,3",
            ",0\n0,5\n1,3",
            '"x"\n"1" "5"\n"2" "3"',
            "[1] 5 3",
            "hub;cost\n5;5\n3;1",
        ),
        *("hub,open\n1,0\n2,no\n3,1\n5,yes", "0 0 1 0 1", "0\n0\n1\n0\n1", "[0, 0, 1, 0, 1]"),
        "[false, false, true, false, true]",
    ],
)
def test_lists_of_hubs_as_programs_save_them(listed, sts):
    assert "cost      70 =" in sts("check", CASES / "numbered_sites.csv", saved("d", listed)).out


def test_two_bare_columns_are_ambiguous(refused):
    assert "row numbers" in refused("check", CASES / "numbered_sites.csv", saved("d", "1,5\n2,3"))


@pytest.mark.parametrize(
    "typed",
    [
        *("48°30'36\"S", "48° 30′ 36″ S", "S 48 30 36", "-48:30:36", "48d30m36s S", "48º30.6'S"),
        *(
            "S48°30,6'",
            "48°30'36''s",
            "48.51 South",
            "48-30-36 S",
            "-48.51°",
            "48 deg 30' 36.0\" S",
        ),
    ],
)
def test_angles_as_people_type_them(typed):
    frame = pd.DataFrame({"type": ["hub", "target"], "lat": typed, "lon": "9W", "cost": [1, None]})
    assert sts_models.from_dataframes(frame).hub_points[0].tolist() == pytest.approx([-9, -48.51])


@pytest.mark.parametrize("typed", ["48°61'N", "-48°30'N", "48°30'E", "N48S", "48.5°30'", "48O"])
def test_what_is_no_latitude(typed):
    """Such a cell is refused with its place."""
    frame = pd.DataFrame({"type": ["hub", "target"], "lat": typed, "lon": "9W", "cost": [1, None]})
    with pytest.raises(InputError, match=r"cell B2 \(lat\)"):
        sts_models.from_dataframes(frame)


def test_solve_says_which_rates_it_applied_and_rounds_costs(sts):
    solved = sts("solve", saved("s.csv", SITES), "--backbone-rate", 2)
    assert "No access rate was given, so 1" in solved.read
    assert "cost      18.770 = hubs 5 +" in solved.out
    assert "was given" not in sts("solve", "s.csv", "--backbone-rate", 2, "--access-rate", 1).read


@pytest.mark.parametrize(
    ("command", "cost"),
    [
        ("node_weights.stp", 8),
        ("sheet_named_edges.xlsx", 16),
        ("capacity_column.csv --ignore capacity", 12),
        ("capacity_column.csv", 35.770),
        ("degrees_under_xy.csv --metric haversine", 789.143),
        ("plain_sites.csv --links wide_matrix.csv", 46),
        ("plain_sites.csv --distances od_table.csv --access-rate 10", 192),
        ("plain_sites.csv --distances wide_matrix.csv --access-rate 10", 192),
        ("two_files_hubs.csv --targets two_files_targets.csv", 18.770),
        ("points.geojson", 65.598),
        ("degrees_minutes_seconds.csv", 65.598),
        ("ufllib_simple.txt", 64),
        ("orlib_steiner.txt", 2),
        ("rows_of_kinds.txt --format orlib --ignore layout --ignore capacity", 82),
    ],
)
def test_the_right_answer(command, cost, sts):
    """Each sample file gives its known cost, and no warning."""
    status, out, err = sts("solve", *arguments(command), "--json")
    assert (status, err) == (0, "")
    assert json.loads(out)["cost"] == pytest.approx(cost, abs=5e-4)


@pytest.mark.parametrize(
    ("sheet", "text", "cost"),
    [
        ("Tariffs", "source,target,cost\nq,A,1", 9),
        ("links", ",A,B\np,3,9\nq,1,9", 9),
        ("Roads", "from,to,km\np,A,4\np,B,19\nq,A,12\nq,B,19\nA,B,15", 21),
        ("Sheet9", ",A,B\np,3,9\nq,1,9", 18.77),
        ("Settings", "capacity,4", 18.77),
        ("Notes", "Made for the board\nAsk Ann about the costs", 18.77),
    ],
)
def test_a_further_sheet_is_applied_or_listed(sheet, text, cost, sts):
    instance = sts_models.read(saved_book("b.xlsx", sites=SITES, **{sheet: text}))
    assert sts_compare.solve(instance).cost == pytest.approx(cost, abs=0.001)
    listed = f"sheet '{sheet}' of b.xlsx" if cost == 18.77 else None
    assert instance.provenance.facts.get("not used") == listed


def test_other_things_that_a_table_cannot_use(sts):
    facts = sts_models.read(saved("s.csv", SITES.replace("0,3,", "0,3,9"))).provenance.facts
    assert facts["unusual"] == "a target's cost is not used, as in row 4 of s.csv"
    for error in ("#REF!", "#DIV/0!", "#NAME?"):
        with pytest.raises(InputError, match=r"cell A4 \(id\)"):
            sts_models.read(saved("s.csv", SITES.replace("p,", f"{error},")))


def test_a_rate_that_cannot_reach_given_costs_is_refused():
    files = {"path": CASES / "plain_sites.csv", "links": CASES / "plain_links.csv"}
    with pytest.raises(InputError, match="--backbone-rate does not apply"):
        sts_models.read(**files, backbone_rate=0)
    with pytest.raises(InputError, match="the new backbone_rate would change no cost"):
        sts_models.read(**files).replace(backbone_rate=200)
    with pytest.raises(InputError, match="access_rate does not apply"):
        Instance(hub_costs=[1], access_costs=[[1]], backbone_costs=[[0]], access_rate=3)
