"""Optional targets in files, commands and pictures, on a town small enough to work by hand.

A costs 10 and B 50, and they are 30 apart. p and q are 3 and 4 from A, and r and s 5 and 12 from B.
Serving all costs 114, and A alone serves p and q for 17.
"""

import csv
import json
import math
from pathlib import Path

import highspy
import networkx as nx
import openpyxl
import pyogrio.raw
import pyomo.environ as pyo
import pytest

import sts_compare
import sts_models
from helpers import ROOT
from heuristics import Moves
from sts_models import InputError, Instance, InvalidDesignError, evaluate
from sts_models.exact import build_model, solve_model

pytestmark = pytest.mark.usefixtures("empty_folder")

HUBS = "A,hub,0,0,10,{}\nB,hub,30,0,50,{}\n"
TARGETS = "p,target,0,3,,{}\nq,target,0,-4,,{}\nr,target,30,5,,{}\ns,target,42,0,,{}\n"
GRAPH = "SECTION Graph\nNodes 4\nE 1 2 2\nE 2 3 2\nE 3 4 9\nEND\nSECTION Terminals\n{}\nEND\nEOF\n"


def table(heading="penalty", cells=(20, 20, 20, 20), of_hubs=("", "")):
    text = f"id,type,x,y,cost,{heading}\n{HUBS.format(*of_hubs)}{TARGETS.format(*cells)}"
    Path("town.csv").write_text(text)
    return "town.csv"


def solved(sts, *arguments):
    status, out, err = sts("solve", *arguments, "--json")
    assert (status, err) == (0, "")
    return json.loads(out)


@pytest.mark.parametrize("heading", ["penalty", "Prize", "revenue (EUR)"])
def test_a_column_of_penalties_applies_without_an_option(heading, sts):
    outcome = sts("solve", table(heading))
    assert "cost      57 = hubs 10 + backbone 0 + access 7 + penalties 40" in outcome.out
    assert "served    2 of 4 targets, with 50 % of the load\nleft out  r, s" in outcome.out
    assert f"column '{heading}'" in outcome.read and "80 in all" in outcome.read
    assert solved(sts, "town.csv", "--ignore", heading)["cost"] > 57


def test_a_target_with_an_empty_cell_must_be_served(sts):
    design = solved(sts, table(cells=(20, 20, 20, "")))
    assert (design["cost"], design["left_out"]) == (17 + 42 + 20, ["r"])
    assert "1 target without one must be served" in design["reading"]["penalties"]


def test_the_option_replaces_the_column_but_frees_no_required_target(sts):
    assert solved(sts, table(), "--penalty", 25)["cost"] == 67
    design = solved(sts, table("required", ("no", "no", "no", "yes")), "--penalty", 20)
    assert design["left_out"] == ["r"] and "not used" not in design["reading"]


def test_targets_that_are_not_required_need_a_penalty_or_a_cover(sts, refused):
    file = table("required", ("no", "no", "no", "yes"))
    assert "row 4" in (message := refused("solve", file)) and "--penalty COST" in message
    assert solved(sts, file, "--cover", 0.25)["left_out"] == ["p", "q", "r"]


def test_a_target_is_required_though_another_table_has_no_such_column(sts):
    Path("must.csv").write_text("id,x,y,required\nu,30,1,yes\n")
    Path("may.csv").write_text("id,x,y\np,0,3\n")
    Path("hubs.csv").write_text("id,x,y,cost\nA,0,0,10\n")
    files = ("hubs.csv", "--targets", "must.csv", "--targets", "may.csv")
    assert solved(sts, *files, "--penalty", 1)["left_out"] == ["p"]


def test_no_required_target_is_freed_without_a_question(sts, refused):
    file = table("required", ["yes"] * 4)
    assert solved(sts, file)["cost"] > 57
    assert "every target is required" in refused("solve", file, "--penalty", 20)
    assert solved(sts, file, "--penalty", 20, "--ignore", "required-targets")["cost"] == 57
    sts("convert", table(cells=(20, 20, 20, "")), "town.json")
    assert "to serve 's' in any case" in refused("solve", "town.json", "--penalty", 1)


def test_a_dash_among_penalties_is_asked_about(sts, refused):
    assert "may mean 0" in refused("solve", table(cells=(20, 20, 20, "-")))
    assert solved(sts, "town.csv", "--ignore", "no-penalty")["left_out"] == ["r"]


def test_a_hub_stays_closed_in_a_converted_file_and_in_a_check(sts):
    sts("convert", table("note"), "closed.json", "--close", "A")
    assert solved(sts, "closed.json", "--penalty", 1)["cost"] == 50 + 4
    Path("plan.txt").write_text("A\n")
    verdict = sts("check", "town.csv", "plan.txt", "--penalty", 1, "--close", "A")
    assert verdict.status == 1 and "closed hub: 'A'" in verdict.out


def test_along_streets_a_design_may_build_nothing(sts):
    sts_models.write(sts_models.generate(30, 3, 1, family="district"), "district.json")
    assert solved(sts, "district.json", "--penalty", 1, "-o", "plan.json")["cost"] == 30
    assert sts("check", "district.json", "plan.json", "--penalty", 1).status == 0


def test_a_proof_of_the_bound_0_is_accepted_beside_a_fractional_constant(sts):
    far, near = 18.376473827941773, 6.7211336434732765
    instance = Instance(
        hub_costs=[18.184629134421986, 0, 0],
        access_costs=[[cost, math.inf, math.inf] for cost in (3.78, 13.8, 3.8)],
        backbone_costs=[[0, math.inf, far], [math.inf, 0, near], [far, near, 0]],
        junctions=[False, True, True],
        cover=0,
    )
    sts_models.write(instance, "free.json")
    assert solved(sts, "free.json", "--proof", "free.proof")["cost"] == 0
    assert sts("check-proof", "free.json", "free.proof").status == 0


def test_a_cover_counts_loads(sts):
    assert solved(sts, table("note"), "--cover", 0.5)["cost"] == 17
    assert solved(sts, table("load", (1, 1, 1, 7)), "--cover", 0.7)["cost"] == 10 + 42
    assert solved(sts, table("cover", [0.5] * 4, [0.5, ""]))["cost"] == 17


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--cover", 80), "--cover must be a share from 0 to 1"),
        (("--penalty", -1), "--penalty must be from 0"),
        (("--cover", 0.5, "--method", "ts"), "ts takes no capacities, cover or max_hubs"),
    ],
)
def test_bad_options_are_refused(arguments, words, refused):
    assert words in refused("solve", table(), *arguments)


def test_bad_cells_are_refused_with_their_place(refused):
    assert "row 5" in refused("solve", table(cells=(1, -2, 3, 4)))
    assert "--ignore cover" in refused("solve", table("cover", [80] * 4))
    assert "for each 'year'" in refused("solve", table("revenue (EUR/year)"))


def test_an_unreached_target_names_the_penalty(sts):
    status, out, _ = sts("solve", table("note"), "--reach", 10)
    assert status == 1 and "no hub may serve target 's'; with --penalty" in out
    assert solved(sts, "town.csv", "--reach", 10, "--penalty", 1000)["left_out"] == ["s"]
    out = sts("solve", "town.csv", "--reach", 10, "--cover", 0.8).out
    assert "have 75 % of the load, but the cover is 80 %" in out


def test_a_result_says_if_building_nothing_is_cheaper(sts):
    assert (
        "cheaper still: all penalties together are 8" in sts("solve", table(), "--penalty", 2).out
    )
    assert solved(sts, "town.csv", "--penalty", 2)["cost_of_building_nothing"] == 8
    assert "cheaper still" not in sts("solve", "town.csv", "--penalty", 2, "--cover", 0.1).out


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_an_instance_keeps_its_penalties_and_its_cover(suffix):
    instance = sts_models.read(table(cells=(20, 0, "", 1.125)), cover=0.75)
    sts_models.write(instance, f"copy.{suffix}")
    copy = sts_models.read(f"copy.{suffix}")
    assert (copy.penalties.tolist(), copy.cover) == ([20, 0, math.inf, 1.125], 0.75)
    assert copy.fingerprint == instance.fingerprint != instance.replace(cover=0.5).fingerprint


@pytest.mark.parametrize("format", ["stp", "orlib", "frontieror"])
def test_a_format_that_would_lose_penalties_is_refused(format):
    with pytest.raises(InputError, match="cannot hold penalties"):
        sts_models.write(sts_models.read(table()), "copy", format)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(("cover", "optimum"), [(None, 57), (0.75, 17 + math.hypot(30, 5) + 20)])
def test_highs_finds_the_optimum_in_a_model_file(suffix, cover, optimum):
    sts_models.write(sts_models.read(table(), cover=cover), f"model.{suffix}")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(f"model.{suffix}")
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimum)
    assert ("cover_is_met" in Path(f"model.{suffix}").read_text()) == bool(cover)


def test_a_rule_may_speak_of_who_is_left_out():
    model = build_model(sts_models.read(table()))
    model.one_at_most = pyo.Constraint(expr=model.leave_out[2] + model.leave_out[3] <= 1)
    result = solve_model(model)
    assert (result.status, result.design.left_out_ids) == ("optimal", ["s"])
    assert [model.leave_out[i].value for i in model.optional] == [0, 0, 0, 1]


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_design_is_read_back_and_judged(suffix, sts):
    sts("solve", table(), "-o", f"d.{suffix}")
    assert "valid, and optimal" in sts("check", "town.csv", f"d.{suffix}").out
    status, out, _ = sts("check", "town.csv", f"d.{suffix}", "--cover", 0.75)
    assert status == 1 and "too little cover: a load of 2 is left out, and at most 1 may be" in out


def test_a_design_is_not_judged_on_another_question(sts, refused):
    sts("solve", table(), "--cover", 0.75, "-o", "d.json")
    assert "the same --cover" in refused("check", "town.csv", "d.json")
    edited = json.loads(Path("d.json").read_text()) | {"left_out": []}
    Path("d.json").write_text(json.dumps(edited))
    assert "disagree on 's'" in refused("check", "town.csv", "d.json", "--cover", 0.75)


def test_each_output_says_who_is_left_out(sts):
    outputs = [f"-od.{suffix}" for suffix in ("xlsx", "geojson", "gpkg", "graphml", "csv")]
    design = json.loads(sts("solve", table(), *outputs, "--json").out)
    assert design["assignment"] == {"p": "A", "q": "A", "r": None, "s": None}
    book = openpyxl.load_workbook("d.xlsx")
    headings, *rows = book["targets"].values
    assert [row[headings.index("left_out")] for row in rows] == ["no", "no", "yes", "yes"]
    summary = dict(book["summary"].values)
    assert [summary[key] for key in ("penalty_cost", "left_out", "served_percent")] == [40, 2, 50]
    features = [
        each["properties"] for each in json.loads(Path("d.geojson").read_text())["features"]
    ]
    assert [each["id"] for each in features if each.get("left_out")] == ["r", "s"]
    assert sum(each["cost"] or 0 for each in features) == 57
    *_, (flags,) = pyogrio.raw.read("d.gpkg", layer="targets", columns=["left_out"])
    assert flags.tolist() == [False, False, True, True]
    assert list(nx.isolates(nx.read_graphml("d.graphml"))) == ["target:r", "target:s"]
    with open("d.csv", encoding="utf-8-sig") as file:
        assert [row["penalty"] for row in csv.DictReader(file)] == ["", "", "", "20", "20"]


@pytest.mark.parametrize("has_points", [True, False])
def test_the_picture_has_a_cross_for_each_target_that_is_left_out(has_points):
    instance = sts_models.read(table())
    if not has_points:
        costs = {name: getattr(instance, name) for name in ("access_costs", "backbone_costs")}
        instance = Instance(hub_costs=instance.hub_costs, penalties=20, **costs)
    figure = sts_compare.plot_designs(evaluate(instance, [0]), evaluate(instance, {1}))
    for axes in figure.axes:
        crosses = [
            each
            for each in axes.collections
            if len(each.get_paths()[:1]) and len(each.get_paths()[0]) == 4
        ]
        assert sum(len(each.get_offsets()) for each in crosses) == 2
        assert "2 of 4 targets left out, for 40 in penalties" in axes.get_title()


def test_a_what_if_may_leave_targets_without_any_hub(sts):
    design = solved(sts, table(), "--reach", 15, "--close", "A")
    assert (design["cost"], design["left_out"]) == (50 + 17 + 40, ["p", "q"])
    closed = sts_models.what_if(sts_models.read(table("note")), close="A")
    for method in ("exact", "mip", "ts", "local"):
        assert sts_compare.solve(closed.replace(penalties=1), method).design.hub_ids == ["B"]


def test_moves_know_penalties_and_the_cover():
    instance = sts_models.read(table())
    moves = Moves(instance, {0})
    assert (moves.cost, moves.assignment, moves.change(open=1)) == (57, [0, 0, None, None], 57)
    moves = Moves(instance.replace(cover=0.75), {0, 1})
    assert moves.shift_change(3, None) == 8
    moves.shift(3, None)
    assert (moves.design.left_out, moves.shift_change(2, None)) == ((3,), math.inf)
    with pytest.raises(InvalidDesignError, match="50 % of the load, but the cover is 75 %"):
        evaluate(instance.replace(cover=0.75), {0}, [0, 0, None, None])


def test_a_program_gets_capped_costs_and_may_leave_a_target_out():
    program = Path("first.sh")
    program.write_text(f'#!/bin/sh\ncp "$1" {Path.cwd()}/seen.txt\necho "0 | 0 0 0 -1"\n')
    program.chmod(0o755)
    instance = sts_models.read(table(), rounding="nearest")
    assert sts_compare.solve(instance, "program:./first.sh").cost == 57
    assert Path("seen.txt").read_text().splitlines()[3:7] == ["3 20", "4 20", "20 5", "20 12"]
    result = sts_compare.solve(instance.replace(cover=0.75), "program:./first.sh")
    assert (result.cost, result.design.left_out) == (67, (3,))
    assert Path("seen.txt").read_text().splitlines()[-2:] == ["20 20 20 20", "0.75"]


def test_a_comparison_under_a_cover_is_stored_and_reported():
    instance = sts_models.generate(12, 6, 1).replace(cover=0.5)
    rows = sts_compare.compare(instance, out="results")
    assert set(rows["proven_by"]) == {"mip+exact"}
    assert sts_compare.load_results("results")["cost"].tolist() == rows["cost"].tolist()
    assert sts_compare.write_report("results").exists()


def test_falsify_finds_a_method_that_ignores_penalties(sts):
    Path("own.py").write_text(
        "import sts_compare\n"
        "def all(instance, seed, time_limit):\n"
        "    return set(sts_compare.solve(instance.replace(penalties=None)).design.hubs)\n"
    )
    assert sts("falsify", "--method", "own.py:all", "--penalty", 100, "--out", "found").status == 1
    found, optimum = (json.loads(Path(f"found/{n}.json").read_text()) for n in ("found", "optimum"))
    assert optimum["left_out"] and optimum["cost"] < found["cost"]


def test_a_heating_pipe_passes_only_those_that_pay():
    layers = ROOT / "data" / "district"
    reading = {"streets": layers / "streets.geojson", "shared_access": True}
    instance = sts_models.read(layers / "homes.geojson", penalty=0.035, **reading)
    result = sts_compare.solve(instance)
    assert result.status == "optimal" and 0 < len(result.design.left_out) < 300
    assert result.cost <= sts_compare.solve(instance, "local").cost < 300 * 0.035


@pytest.mark.parametrize(
    ("lines", "optimum", "left_out"),
    [
        ("Terminals 3\nTP 1 5\nTP 3 5\nTP 4 8", 10, ["1", "3"]),
        ("TP 1 5\nTP 3 5\nTP 4 2", 6, ["4"]),
        ("Terminals 3\nRootP 4\nTP 1 5\nTP 3 5", 10, ["1", "3"]),
        ("Terminals 2\nRootP 4\nTP\t1\t5\nTP\t3\t9.5", 13, []),
        ("T 4\nTP 1 5", 5, ["1"]),
    ],
)
def test_steinlib_has_prizes_and_a_root(lines, optimum, left_out, sts):
    Path("g.stp").write_text(GRAPH.format(lines))
    design = solved(sts, "g.stp")
    assert (design["cost"], design["left_out"]) == (optimum, left_out)
    sts("convert", "g.stp", "copy.stp", "--to", "steinlib")
    assert solved(sts, "copy.stp")["cost"] == optimum


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("SECTION G", 'SECTION Comment\nProblem "Group Steiner Tree"\nEND\nSECTION G', "Group St"),
        ("E 1 2 2", "A 1 2 2", "directed Steiner tree"),
        ("EOF", "SECTION MaximumDegrees\nMD 2\nEND", "degree-constrained"),
        ("Nodes 4", "Nodes 4\nHopLimit 2", "hop-constrained"),
        ("E 1 2 2\n", "E 1 2\nT 1 -3.5\n", "maximum-weight connected subgraph"),
        ("TP 3 5", "TP 1 6", "line 9: node 1 has a prize already"),
    ],
)
def test_a_file_of_another_problem_is_refused_by_its_name(old, new, words, refused):
    Path("g.stp").write_text(GRAPH.format("TP 1 5\nTP 3 5").replace(old, new))
    assert words in refused("solve", "g.stp")


def test_the_published_optima_with_prizes(shared):
    folder = shared / "public" / "prizes"
    with open(folder / "optima.csv") as file:
        for row in csv.DictReader(file):
            result = sts_compare.solve(sts_models.read(folder / row["file"]))
            assert result.status == "optimal", row
            assert result.cost == pytest.approx(float(row["optimum"]), abs=1e-6), row


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"penalties": [1, float("nan")]}, "the penalty of target 't1' is NaN"),
        ({"penalties": [1]}, "penalties has shape"),
        ({"penalties": True}, "must be a number"),
        ({"cover": 80}, "such as 0.8"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        Instance(hub_costs=[1], access_costs=[[1], [2]], backbone_costs=[[0]], **arguments)
