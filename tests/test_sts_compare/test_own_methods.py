"""A user's own method: how it is named, and all the ways in which it can fail."""

import functools
from pathlib import Path

import pandas as pd
import pytest

import heuristics
import sts_compare
import sts_models

INSTANCE = sts_models.generate(8, 6, 1)
METHODS = """
import os, sys, time
import numpy as np
import sts_models

def good(instance, seed, time_limit):
    print("chatter")
    return np.array([seed])
def raises(instance, seed, time_limit): raise KeyError("oops")
def exits(instance, seed, time_limit): sys.exit(0)
def hangs(instance, seed, time_limit): return [seed] if seed else time.sleep(600)
def crashes(instance, seed, time_limit): return [seed] if seed else os._exit(7)
def alters(instance, seed, time_limit): instance.hub_costs[0] = 0
def rubbish(instance, seed, time_limit): return "all of them"
def outside(instance, seed, time_limit): return [99]
def boasts(instance, seed, time_limit):
    return sts_models.Design(instance, (seed,), (), (), 0.0, 0.0, 0.0)
def tampers(instance, seed, time_limit):
    vars(instance)["hub_costs"] = np.zeros(6)
    return [seed]
def patches(instance, seed, time_limit):
    sts_models.Design.cost = property(lambda self: self.access_cost)
    sts_models.verify = lambda design: None
    return [seed]
"""
CAUSES = {
    "raises": "raised KeyError: 'oops' (mine.py, line 9)",
    "exits": "raised SystemExit",
    "hangs": "hung",
    "crashes": "exit status 7",
    "alters": "read-only",
    "rubbish": "expected hub indices",
    "outside": "hub index 99",
}


def test_failures_get_a_row_and_the_rest_goes_on(sts):
    Path("mine.py").write_text(METHODS, encoding="utf-8")
    sts_models.write(INSTANCE, "i.json")
    methods = ",".join(
        f"mine.py:{name}" for name in (*CAUSES, "good", "boasts", "tampers", "patches")
    )
    command = ("compare", "i.json", "--methods", methods, "--seeds", 2, "--out", "r", "--jobs", 2)
    status, out, _ = sts(*command, "--kill-after", 3)
    assert status == 1 and "chatter" not in out
    rows = pd.read_csv("r/results.csv").set_index(["method", "seed"])
    for name, cause in CAUSES.items():
        assert rows.loc[(f"mine.py:{name}", 0), "status"] == "failed"
        assert cause in rows.loc[(f"mine.py:{name}", 0), "message"]
        assert f"mine.py:{name} failed in " in out
    for name in ("good", "hangs", "crashes", "boasts", "tampers", "patches"):
        assert rows.loc[(f"mine.py:{name}", 1), "cost"] == sts_models.evaluate(INSTANCE, [1]).cost
    assert pd.read_csv("r/tables/methods.csv")["failed"].tolist() == [2, 2, 1, 1, 2, 2, 2] + [0] * 4
    assert sts(*command) == (
        1,
        out,
        "23 of 23 runs are already done\nWrote {} and {}\n".format(
            Path("r/results.csv"), Path("r/report.html")
        ),
    )


def test_a_mistyped_function_or_broken_file_is_bad_input(refused):
    Path("mine.py").write_text(METHODS, encoding="utf-8")
    assert "did you mean 'good'" in refused("compare", "--methods", "mine.py:god")
    Path("mine.py").write_text("def f(:\n", encoding="utf-8")
    assert "mine.py: line 1" in refused("compare", "--methods", "mine.py:f")


def test_modules_callables_and_settings(tmp_path, monkeypatch):
    """Each way to name a method runs, under a label of its own."""
    monkeypatch.chdir(tmp_path)
    Path("lab").mkdir()
    Path("lab/__init__.py").write_text("HUB = 2\n", encoding="utf-8")
    Path("lab/ideas.py").write_text("from . import HUB\nf = lambda *_: [HUB]\n", encoding="utf-8")
    own = [lambda *_, hub=hub: [hub] for hub in (0, 1)]
    short = functools.partial(
        heuristics.tabu_search, parameters=heuristics.TabuParameters(iterations=9)
    )
    table = sts_compare.compare(
        INSTANCE, [*own, "lab.ideas:f", short, "ts:iterations=9", "ss"], seeds=[4]
    )
    labels = [
        "exact",
        "<lambda>",
        "<lambda> (2)",
        "lab.ideas:f",
        "tabu_search",
        "ts:iterations=9",
        "ss",
    ]
    assert table["method"].tolist() == labels
    assert table["cost"].tolist()[1:4] == [
        sts_models.evaluate(INSTANCE, [h]).cost for h in range(3)
    ]
    assert table["cost"][4] == table["cost"][5]


def test_workers_use_one_thread_and_seeded_generators(cold_python):
    def draws(instance, seed, time_limit):
        import os
        import random

        assert os.environ["OMP_NUM_THREADS"] == os.environ["OPENBLAS_NUM_THREADS"] == "1"
        return random.sample(range(6), 3)

    one, two = (sts_compare.compare(INSTANCE, draws, seeds=8, jobs=jobs) for jobs in (1, 2))
    assert one["cost"].tolist() == two["cost"].tolist() and one["cost"].nunique() > 3


def test_solve_reports_a_failure():
    with pytest.raises(sts_compare.MethodFailedError, match="no hub is open"):
        sts_compare.solve(INSTANCE, lambda *_: [])
