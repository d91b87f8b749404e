"""A study of a variant: data in runs, rules in every command, grids, and best-known values."""

import csv
import json
import shutil
import time
from collections import defaultdict
from html import unescape
from pathlib import Path
from statistics import fmean, stdev

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import sts_compare
import sts_models
from helpers import ROOT, all_designs, script
from sts_compare.counterexamples.shrinking import shrink
from sts_compare.records.samples import sample_names
from sts_models import generate

pytestmark = pytest.mark.usefixtures("empty_folder")
HOPS = ("--rules", "hop_limit.py:hop_limit")
RING = ("--rules", "ring.py:ring")


@pytest.fixture(autouse=True)
def _variants(empty_folder):
    for name in ("hop_limit.py", "ring.py"):
        shutil.copy(ROOT / "scripts" / name, name)


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines))


def few(model):
    model.few = pyo.Constraint(expr=sum(model.open.values()) <= model.instance.data["most"])


def marked_hubs(instance, seed, time_limit):
    return instance.hub_table["marked"].to_numpy()


def test_data_and_columns_are_part_of_a_runs_key():
    """Three instances with one name and the same costs take turns in one folder."""
    base = generate(8, 5, 1, (0, 20))
    designs = all_designs(base)
    for most, hub in ((1, 0), (2, 0), (2, 3)):
        instance = base.replace(data={"most": most}, hub_table={"marked": np.arange(5) == hub})
        table = sts_compare.compare(instance, marked_hubs, rules=few, out="out")
        optimum = min(cost for hubs, cost in designs.items() if len(hubs) <= most)
        assert table["cost"].tolist() == [optimum, designs[(hub,)]]
    stored = map(sts_models.read, Path("out/instances").iterdir())
    assert sorted(each.data["most"] for each in stored) == [1, 2, 2]


def test_a_program_finds_the_data_beside_its_input():
    Path("p").write_text('#!/bin/sh\nsed -n \'s/.*"pick": //p\' "$1.json"\n')
    Path("p").chmod(0o755)
    result = sts_compare.solve(generate(4, 4, 0).replace(data={"pick": 2}), "program:./p")
    assert result.design.hubs == (2,)


def test_missing_data_are_named_with_the_option_that_gives_them(refused):
    assert "give --data root=VALUE" in refused("compare", "small", *HOPS)
    assert "one value" in refused("compare", "small", "--data", "hops=1,5")


def test_shrinking_keeps_the_data_in_step():
    whole = generate(9, 8, 0)
    demand = {name: place for place, name in enumerate(whole.target_ids)}
    whole = whole.replace(
        data={"root": "h5", "demand": demand}, hub_table={"x of": whole.hub_points[:, 0]}
    )
    small = shrink(whole, lambda each: each.num_targets >= 2 and each.hub_points.max() > 100)
    assert small.hub_ids == ("h5",) and small.data["root"] == "h5"
    assert small.hub_table["x of"].tolist() == [whole.hub_points[5, 0]]
    assert small.data["demand"] == {name: demand[name] for name in small.target_ids}


@pytest.mark.parametrize("source", [("--data", "root=h1"), ("--on", "i.json")])
def test_falsify_under_rules_that_change_the_objective(sts, source):
    sts_models.write(generate(12, 9, 0, (0, 50)).replace(data={"root": "h1"}), "i.json")
    outcome = sts("falsify", "--method", "ring.py:reinsert:steps=2", *RING, *source, "--out", "c")
    assert outcome.status == 1 and "Counterexample" in outcome.out
    found, optimum = (json.loads(Path(f"c/{n}.json").read_bytes()) for n in ("found", "optimum"))
    again = json.loads(sts("solve", "c/instance.json", *RING, "--json").out)
    value = again.get("objective", again["cost"])
    assert found.get("objective", found["cost"]) > value
    assert value == optimum.get("objective", optimum["cost"])
    assert "h1" in optimum["hubs"] and found["variables"]


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_model_file_holds_the_rules(sts, refused, suffix):
    sts_models.write(generate(9, 5, 2, (0, 50)).replace(data={"root": "h1"}), "i.json")
    result = json.loads(sts("solve", "i.json", *RING, "--json", "-o", "d.json").out)
    assert sts("convert", "i.json", f"m.{suffix}", *RING).status == 0
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(f"m.{suffix}")
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(result["objective"])
    assert result["objective"] > result["cost"] and len(result["variables"]) == 1
    assert "and optimal" in sts("check", "i.json", "d.json", *RING).out
    assert "only an .lp or .mps" in refused("convert", "i.json", "j.json", *RING)


def test_plot_draws_the_optimum_under_the_rules_and_refuses_a_design_that_breaks_them(sts):
    instance = generate(9, 5, 2, (0, 50)).replace(data={"root": "h1"})
    sts_models.write(instance, "i.json")
    assert sts("plot", "i.json", *RING, "-o", "p.svg").status == 0
    result = sts_compare.solve(instance, rules=script("ring")["ring"])
    title = sts_compare.plot_designs(result).axes[0].get_title()
    assert f"under ring\nobjective {result.objective:.0f}" in title
    assert f"objective {result.objective:.0f}" in Path("p.svg").read_text("utf-8")
    Path("d.txt").write_text("h0\n")
    outcome = sts("plot", "i.json", "d.txt", *RING, "-o", "q.svg")
    assert outcome.status == 1 and "root_is_open" in outcome.out


def test_the_reference_has_the_best_design_of_the_methods_however_short_its_time():
    instance = generate(15, 10, 3).replace(data={"root": "h0", "hops": 2})
    settings = {"rules": HOPS[1], "exact_time_limit": 0, "out": "out"}
    costs = []
    for steps in (5, 2000):  # the second command has a better method, and the reference follows
        table = sts_compare.compare(instance, f"hop_limit.py:anneal:steps={steps}", **settings)
        reference, run = table.itertuples()
        assert (reference.status, reference.cost) == ("feasible", run.cost)
        assert 0 < run.lower_bound < run.cost and run.gap_percent > 0
        costs.append(run.cost)
    assert costs[1] < costs[0]
    assert sts_compare.load_results("out")["cost"].tolist() == [costs[1]] * 2


def test_without_rules_a_reference_that_falls_short_starts_again():
    table = sts_compare.compare(
        generate(40, 40, 1), "hybrid", exact_time_limit=0, reference="exact"
    )
    assert table["cost"].nunique() == 1 and not table["proven"].any()


def test_tuning_under_rules_at_equal_time_and_without_a_reference(sts):
    sts("generate", "--targets=10", "--hubs=8", "--data=root=h0", "--count=2", "-o", "drawn/")
    tuning = ("--range", "most=1:3", "--trials=1", "--time-limit=0.05", "--equal-time")
    outcome = sts(
        *("tune", "ring.py:reinsert:steps=20", "--on", "drawn", *RING, *tuning),
        *("--reference", "none", "--out", "out"),
    )
    assert outcome.status == 0 and "to the best known" in outcome.out
    plan = json.loads(Path("out/experiment.json").read_bytes())
    assert plan["rules"] == RING[1] and all(each["equal_time"] for each in plan["methods"])
    assert float(rows_of("out/trials.csv")[0]["mean_gap"]) == 0


def test_a_grid_has_every_combination_with_sites_of_its_own(sts, refused):
    grid = ("generate", "--targets", "8,12", "--hubs", "5", "--backbone-rate", "1,3,7")
    sts(*grid, "--count", "2", "-o", "drawn/")
    before = {file: file.read_bytes() for file in Path("drawn").iterdir()}
    sts(*grid, "--count", "3", "-o", "drawn/")
    assert all(file.read_bytes() == content for file, content in before.items())
    instances = [sts_models.read(file) for file in Path("drawn").iterdir()]
    cells = sorted((each.num_targets, each.backbone_rate) for each in instances)
    assert cells == [(m, rate) for m in (8, 12) for rate in (1, 3, 7) for _ in range(3)]
    assert len(set(sample_names(instances))) == 18
    one = instances[0]
    assert generate(one.num_targets, 5, **one.provenance.recipe).fingerprint == one.fingerprint
    assert "give a folder" in refused(*grid, "-o", "one.json")
    assert "write 1000" in refused("generate", "--targets", "1,000", "--hubs", "5", "-o", "d/")
    assert "family" in refused(*grid, "--family", "chapter,tows", "-o", "d/")
    assert not Path("d").exists()


def test_the_report_groups_by_each_setting_that_varies(sts):
    sts(
        *("generate", "--targets=8,12", "--hubs=6", "--family=chapter,non-metric"),
        *("--backbone-rate=1,3", "--hub-cost", "0", "100,900", "--data=kind=a,b", "-o", "drawn/"),
    )
    sts("compare", "drawn", "--methods=ts:iterations=1", "--reference=exact", "--out", "out")
    expected = defaultdict(list)
    for row in rows_of("out/results.csv"):
        name = row["instance"]
        settings = {
            "targets": row["targets"],
            "backbone_rate": "3" if "-b3" in name else "1",
            "hub_cost": "0 to 100" if "-h0-100" in name else "0 to 900",
            "family": "non-metric" if "non-metric" in name else "chapter",
            "kind": name.partition("kind=")[2][0],
        }
        for setting in settings.items() if row["compared"] == "True" else ():
            expected[setting].append(float(row["gap_percent"]))
    shown = {(row["setting"], row["value"]): row for row in rows_of("out/tables/settings.csv")}
    assert shown.keys() == expected.keys()
    for setting, gaps in expected.items():
        assert float(shown[setting]["gap_percent"]) == pytest.approx(fmean(gaps))
        line = f"| {' = '.join(setting)} (16) | **{fmean(gaps):.3f}** |".replace("_", "\\_")
        assert line in Path("out/tables/settings.md").read_text("utf-8")


def by_seed(instance, seed, time_limit):
    return {seed, seed + 1}


def test_gaps_to_the_best_known():
    instances = [generate(8, 5, seed) for seed in range(3)]
    costs = {
        each.name: [all_designs(each)[hubs] for hubs in ((0, 1), (1, 2))] for each in instances
    }
    low, high, _ = names = list(costs)
    given = {low: min(costs[low]) - 100, high: min(costs[high]) + 7}
    lines = [f"{name.upper()}.json;{value:.0f},0" for name, value in given.items()]
    Path("p.csv").write_text("\n".join(["Instance;Cost", *lines, "another;-"]))
    table = sts_compare.compare(
        instances, by_seed, 2, reference="none", best_known="p.csv", out="out"
    )
    best = {name: min([*costs[name], given.get(name, np.inf)]) for name in names}
    gaps = {name: [100 * (cost / best[name] - 1) for cost in costs[name]] for name in names}
    assert set(table["method"]) == {"by_seed"} and table["lower_bound"].isna().all()
    assert table["best_known"].tolist() == [best[name] for name in names for _ in range(2)]
    assert table["gap_to_best_known_percent"].tolist() == pytest.approx(np.ravel([*gaps.values()]))
    mean = fmean(map(fmean, gaps.values()))
    (summary,) = sts_compare.summarise(sts_compare.load_results("out")).itertuples()
    assert (summary.mean_gap_to_best_known, summary.best_known_rate) == pytest.approx((mean, 1 / 3))
    for row in rows_of("out/tables/best-known.csv"):
        figures = [float(cell) for cell in list(row.values())[-3:]]
        assert figures == pytest.approx([f(gaps[row["instance"]]) for f in (min, fmean, stdev)])
    for name in ("ranking", "methods", "families", "sizes", "gaps", "best-known"):
        assert f"{mean:.3f}" in Path(f"out/tables/{name}.md").read_text("utf-8"), name
    page = unescape(sts_compare.write_report("out").read_text("utf-8"))
    assert f"the mean gap to the best known is {mean:.3f} % for by_seed" in page
    assert f"1 instance: {high} has {best[high]:.0f} by by_seed, against {given[high]:.0f}." in page


def test_a_given_value_below_a_proven_bound_is_pointed_out_and_not_used(sts, refused):
    instance = generate(8, 5, 0)
    optimum = min(all_designs(instance).values())
    sts_models.write(instance, "in/i.json")
    Path("in/p.csv").write_text(f"instance,cost\n{instance.name},{optimum - 1}\n")
    outcome = sts("compare", "in", "--best-known", "in/p.csv", "--methods=local", "--out", "out")
    assert (
        f"bound on 1 instance: {optimum - 1:.0f} for 8x5-s0, against {optimum:.0f}" in outcome.out
    )
    assert {float(row["best_known"]) for row in rows_of("out/results.csv")} == {optimum}
    for text, words in [
        ("instance,cost\nother,1", "no best-known value is of any instance"),
        ("instance,cost\n8x5-s0,1\n8x5-s0,2", "row 3"),
        ("instance,cost\n8x5-s0,low", "is not a number"),
        ("8x5-s0,1", "headings instance and cost"),
    ]:
        Path("p.csv").write_text(text)
        assert words in refused("compare", "in/i.json", "--best-known", "p.csv")


def test_a_decimal_mark_may_be_for_the_best_known_values_alone(sts, refused):
    Path("p.csv").write_text("instance;cost\n10x10;4.151\n8x5-s0;9.000\n")
    options = ("--best-known", "p.csv", "--methods=local", "--reference=none")
    assert "--decimal comma" in refused("compare", "small", *options)
    outcome = sts("compare", "small", *options, "--decimal=comma", "--out=out")
    best = {row["instance"]: float(row["best_known"]) for row in rows_of("out/results.csv")}
    assert outcome.status == 0 and best["10x10"] == 4151
    sts_models.write(generate(8, 5, 0), "in/i.json")
    outcome = sts("compare", "in", *options, "--decimal=comma", "--strict")
    assert outcome.status == 0 and "does not apply" not in outcome.err


def test_a_folder_of_generated_files_gets_one_warning_and_no_advice_on_rates(sts):
    sts("generate", "--targets=6", "--hubs=4", "--count=3", "-o", "drawn/")
    outcome = sts("compare", "drawn", "--methods=local", "--reference=none", "--decimal=comma")
    assert outcome.err.count("--decimal does not apply") == 1
    assert "access 1 for each" in outcome.read and "rate was given" not in outcome.read


def fails_on_seed_1_of_the_recipe(instance, seed, time_limit):
    assert instance.name != "8x5-s1"
    return {0, 1}


def minus_a_million(model):
    model.cost.expr = model.cost.expr - 1e6


def test_a_mean_gap_to_the_best_known_says_what_it_is_over():
    instances = [generate(8, 5, seed) for seed in range(3)]
    methods = [by_seed, fails_on_seed_1_of_the_recipe]
    sts_compare.compare(instances, methods, reference="none", out="out")
    page = unescape(sts_compare.write_report("out").read_text("utf-8"))
    assert "On 3 instances without a proof" in page
    assert "0 % for fails_on_seed_1_of_the_recipe (on the 2 where it has a design)" in page
    given = {"8x5-s0": all_designs(instances[0])[0, 1] - 1e6 - 25}
    sts_compare.compare(
        instances[0], by_seed, rules=minus_a_million, reference="none", best_known=given, out="b"
    )
    assert "+25" in Path("b/tables/best-known.md").read_text("utf-8")
    assert "are differences" in sts_compare.write_report("b").read_text("utf-8")


def test_falsify_refuses_a_list_by_hub_and_draws_the_root_that_it_is_given(sts, refused):
    sts_models.write(generate(8, 5, 0).replace(data={"bonus": [0, 1, 2, 3, 4]}), "own.json")
    falsify = ("falsify", "--method=local", "--out=found")
    assert "a number for each hub" in refused(*falsify, "--on", "own.json")
    outcome = sts(*falsify, *RING, "--data=root=h7", "--time-limit=2")
    assert outcome.status in (0, 1), outcome.err


def test_data_that_a_name_cannot_show_still_give_files_of_their_own(sts):
    for value in ("x/y", "x y"):
        sts("generate", "--targets=5", "--hubs=4", f"--data=a={value}", "-o", "drawn/")
    assert len(list(Path("drawn").iterdir())) == 2


def sleeper(instance, seed, time_limit):
    end = time.process_time() + 0.05
    while time.process_time() < end:
        pass
    time.sleep(0.25)
    return [0]


def test_cpu_time_is_stored_and_a_low_share_is_pointed_out():
    sts_compare.compare(generate(4, 3, 0), sleeper, reference="none", out="out")
    (run,) = sts_compare.load_results("out").itertuples()
    assert 0.05 <= run.cpu_seconds < run.seconds - 0.2
    share = 100 * run.cpu_seconds / run.seconds
    assert f"sleeper got {share:.0f} % in 1 run" in Path("out/report.html").read_text("utf-8")
