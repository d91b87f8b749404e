"""Tuning tries the right values, and recommends only what the test instances bear out."""

import json
from pathlib import Path

import pytest

import sts_compare
import sts_models
from sts_models import InputError

INSTANCE = sts_models.generate(8, 6, 1)
METHODS = """
from pathlib import Path
from typing import Literal

def picks(instance, seed, time_limit, hub=0, *, note=""):
    return [hub]
def typed(instance, seed, limit, t0: float = 1, on: bool = False, way: Literal["a", "b"] = "a"):
    return [2] if on and way == "b" else [0]
def overfits(instance, seed, time_limit, hub=0):
    is_tested = Path("r/experiment.json").exists()
    return [2 - hub if is_tested else hub]
def lucky(instance, seed, time_limit, hub=0):
    if hub and Path("r/experiment.json").exists() and not Path("lost").exists():
        Path("lost").touch()
        return [0]
    return [2 if hub else 1]
"""


@pytest.fixture(autouse=True)
def files(empty_folder):
    """Fourteen instances, on each of which hub 2 alone is far cheaper than any other."""
    Path("mine.py").write_text(METHODS, encoding="utf-8")
    for seed in range(14):
        instance = sts_models.generate(6, 4, seed).replace(hub_costs=[5e4, 3e4, 0, 4e4])
        sts_models.write(instance, f"set/{seed}.json")


def test_tuning_finds_the_better_value_tests_it_and_resumes(sts):
    command = ("tune", "mine.py:picks:note=a", "--on", "set", "--range", "hub=0:3", "--out", "r")
    status, out, _ = sts(*command, "--trials", 8)
    assert status == 0 and out.splitlines()[-1] == "--methods mine.py:picks:note=a:hub=2"
    assert "tuned is significantly cheaper than default: better on 7 instances" in out
    assert "8 of 8 trials drew their values at random" in out
    trained = {
        run["instance"]
        for log in Path("r/training/runs").iterdir()
        for run in map(json.loads, log.open())
    }
    assert len(trained) == 7 and not trained & set(sts_compare.load_results("r")["instance"])
    logs = set(Path("r").rglob("*.jsonl"))
    assert sts(*command, "--trials", 8).out == out and set(Path("r").rglob("*.jsonl")) == logs


def test_tuning_a_built_in_method():
    instances = [sts_models.generate(20, 20, seed) for seed in range(2)]
    tuning = sts_compare.tune(
        "ts",
        instances,
        {"iterations": (1, 50), "move_penalty": (0, 9), "scale_penalties": (False, True)},
        2,
        out="r",
    )
    assert len(tuning.trials) == 3 and set(tuning.table["method"]) == {"exact", "default", "tuned"}
    assert sts_compare.solve(INSTANCE, tuning.method).status == "feasible"
    for ranges, cause in (
        ({"iteratons": (1, 5)}, "did you mean"),
        ({"iterations": (5, 1)}, "must rise"),
        ({}, "nothing"),
        ({"iterations": None}, "no flag"),
        ({"iterations": "5"}, "LOW:HIGH"),
        ({"iterations": "1,many"}, "whole number"),
        ({"exact_moves": "yes,maybe"}, "true or false"),
    ):
        with pytest.raises(InputError, match=cause):
            sts_compare.tune("ts", instances, ranges, out="r")


def test_a_range_may_pass_the_default_of_the_parameter_that_limits_it():
    """The longest tenure is 3 by default, but it is tuned too."""
    ranges = {"add_tenure_min": (4, 5), "add_tenure_max": (6, 7)}
    tuning = sts_compare.tune("ts:iterations=9", ["set/0.json", "set/1.json"], ranges, 1, out="r")
    assert tuning.trials["mean_gap"].tolist() == [0, 0]


def test_annotations_booleans_and_choices(sts):
    """Tuning draws fractions, flags and choices, as the function's annotations ask."""
    ranges = ("--range", "t0=0:1", "--range", "on", "--range", "way=a,b")
    out = sts("tune", "mine.py:typed", "--on", "set", *ranges, "--trials", 11, "--out", "r").out
    assert out.splitlines()[-1].endswith(":on=True:way=b")
    assert "10 of 11 trials drew their values at random" in out
    trials = [line.split(",") for line in Path("r/trials.csv").read_text().split()[2:]]
    assert all(0 < float(trial[0]) < 1 for trial in trials)
    assert [trial[-1] for trial in trials] == ["True"] * 10 + ["False"]


def test_a_parameter_that_changes_nothing_keeps_its_default():
    tuning = sts_compare.tune("mine.py:picks", "set", {"note": ["x", "y"]}, 3, out="r")
    assert (tuning.parameters, tuning.method, tuning.random_trials) == ({}, "mine.py:picks", 3)
    assert any(sentence.startswith("Nothing was gained") for sentence in tuning.verdict)


def test_values_that_do_worse_on_the_test_instances_are_not_recommended():
    tuning = sts_compare.tune("mine.py:overfits", "set", {"hub": {0, 2}}, 4, out="r")
    assert tuning.trials["mean_gap"].min() < tuning.trials["mean_gap"][0]
    gaps = tuning.table.groupby("method")["gap_percent"].mean()
    assert gaps["tuned"] > gaps["default"]
    assert (tuning.parameters, tuning.method) == ({}, "mine.py:overfits")
    assert any(sentence.startswith("Nothing was gained") for sentence in tuning.verdict)


def test_a_gain_that_may_be_chance_is_not_recommended():
    instances = [f"set/{seed}.json" for seed in range(6)]
    tuning = sts_compare.tune("mine.py:lucky", instances, {"hub": {0, 2}}, 4, out="r")
    gaps = tuning.table.groupby("method")["gap_percent"].mean()
    assert gaps["tuned"] < gaps["default"] and tuning.parameters == {}
    assert any("that chance could not explain" in sentence for sentence in tuning.verdict)


def test_one_win_recommends_nothing_and_too_few_instances_are_said_to_be_so_first(sts):
    instances = [f"set/{seed}.json" for seed in range(10)]
    command = ("tune", "mine.py:picks", "--on", *instances, "--range", "hub=0,2", "--out", "r")
    _, out, err = sts(*command, "--trials", 4)
    assert err.startswith("The test instances are too few") and "needs 6" in err
    assert "better on 5 instances, worse on 0" in out and out.endswith("--methods mine.py:picks\n")


def test_instances_that_share_their_sites_are_not_split():
    rates = (1, 2, 3)
    instances = [sts_models.generate(6, 4, seed, None, rate) for seed in range(4) for rate in rates]
    table = sts_compare.tune("mine.py:picks", instances, {"hub": (0, 3)}, 1, out="r").table
    assert table.groupby("sample")["instance"].nunique().tolist() == [3, 3]
    with pytest.raises(InputError, match="that do not share their sites"):
        sts_compare.tune("mine.py:picks", instances[:3], {"hub": (0, 3)}, 1, out="r")


def test_trials_that_fail_are_counted_with_the_first_cause():
    tuning = sts_compare.tune("mine.py:picks", "set", {"hub": (7, 9)}, 2, out="r")
    assert tuning.verdict[-1].startswith("In 2 of the 2 trials a run gave no design, first: ")
    assert "is not in 0..3" in tuning.verdict[-1]
