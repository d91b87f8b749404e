"""Seeded simulations: chance alone makes a significant verdict in at most about 5 % of trials.

The methods draw their designs at random, and run in this process. The plan, the table, the tests
and the tuning are the real ones.
"""

import random
from pathlib import Path

import pytest
from scipy import stats

import sts_compare
import sts_models
from helpers import all_designs, trials
from sts_compare.methods.naming import resolve_all
from sts_compare.records.run_record import RunRecord
from sts_compare.report import curves, folder
from sts_compare.report.analysis import Analysis
from sts_compare.running import experiment
from sts_compare.running.jobs import Finished
from sts_compare.running.settings import Settings

# Fourteen sets of sites, each with two hub costs.
INSTANCES = [
    sts_models.generate(4, 3, seed, (cost, cost)) for seed in range(14) for cost in (100, 110)
]
DESIGNS = {each.name: sorted(all_designs(each).items(), key=lambda d: d[1]) for each in INSTANCES}
METHOD = """
def draws(instance, seed, time_limit, stream=0, skill=0, first_at=0.01): ...
"""


def simulated(job):
    """A method's luck is the same on all instances with the same sites, and it may fail."""
    designs = DESIGNS[job.instance.name]
    if job.is_reference:
        hubs, cost = designs[0]
        return RunRecord(status="optimal", seconds=0.01, cost=cost, lower_bound=cost, hubs=hubs)
    given = job.method.parameters
    luck = random.Random(f"{given['stream']} {job.seed} {job.instance.hub_points}")
    if not given["skill"] and luck.random() < 0.05:
        return RunRecord.failure(0.01, "raised")
    hubs, cost = designs[luck.randrange(len(designs) - given["skill"])]
    is_slow = job.instance.name == INSTANCES[0].name
    seconds = given["first_at"] if is_slow else 0.01
    trace = ((seconds, cost),)
    return RunRecord(status="feasible", seconds=seconds, cost=cost, hubs=hubs, trace=trace)


@pytest.fixture(autouse=True)
def simulation(monkeypatch, empty_folder):
    Path("m.py").write_text(METHOD, encoding="utf-8")
    monkeypatch.setattr(
        experiment, "run_locally", lambda jobs, _: (Finished(job, simulated(job)) for job in jobs)
    )
    monkeypatch.setattr(folder, "write_files", lambda *_: None)


def most_by_chance(count):
    """At a true rate of 5 %, more would come up once in a hundred simulations."""
    return stats.binom.ppf(0.99, count, 0.05)


def analysis_of(methods, **settings):
    given = Settings(reference="exact", **settings)
    return Analysis(experiment.Experiment(INSTANCES, resolve_all(methods), given).run())


@pytest.mark.untraced
def test_two_copies_of_one_method_are_seldom_called_different():
    count = trials(100, 2000)
    different = 0
    for trial in range(count):
        copies = [f"m.py:draws:stream={2 * trial + copy}" for copy in (0, 1)]
        table = sts_compare.compare(INSTANCES, copies, seeds=2, reference="exact")
        different += sts_compare.compare_pairs(table)["p_holm"][0] < 0.05
    print(f"called different in {different} of {count} trials")
    assert different <= most_by_chance(count)


@pytest.mark.untraced
def test_a_parameter_without_effect_is_seldom_recommended():
    count = trials(25, 1000)
    recommended = 0
    for trial in range(count):
        method = f"m.py:draws:stream={-trial}"
        ranges = {"stream": (1, 10**9)}
        tuning = sts_compare.tune(
            method, INSTANCES, ranges, 3, out=str(trial), seed=trial, training_share=0.3
        )
        recommended += bool(tuning.parameters)
    print(f"recommended in {recommended} of {count} trials")
    assert recommended <= most_by_chance(count)


def test_a_parameter_with_an_effect_is_recommended():
    ranges = {"skill": {0, 6}}
    tuning = sts_compare.tune("m.py:draws", INSTANCES, ranges, 4, out="r", training_share=0.3)
    assert tuning.parameters == {"skill": 6}


@pytest.mark.parametrize("control", [None, "0"])
def test_the_diagram_of_eight_methods_joins_just_those_that_the_tests_do_not_tell_apart(control):
    methods = {str(place): f"m.py:draws:stream={place}:skill={place % 7}" for place in range(8)}
    analysis = analysis_of(methods, seeds=5, control=control)
    groups = curves.mean_ranks(analysis).set_index("method").filter(like="group_")
    pairs = analysis.pairs
    joined = [
        (groups.loc[a] & groups.loc[b]).any() for a, b in zip(pairs["first"], pairs["second"])
    ]
    assert joined == (pairs["p_holm"] >= 0.05).tolist() and set(joined) == {False, True}


def test_one_slow_first_design_does_not_hide_the_convergence_of_the_other_runs():
    curve = curves.convergence(analysis_of("m.py:draws:skill=1:first_at=1.02", time_limit=1))
    early = curve[curve["seconds"] < 1]
    assert len(early) > 100 and set(early["share_with_design"]) == {27 / 28}
    assert curve["share_with_design"].iloc[-1] == 1
