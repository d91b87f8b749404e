"""One clock and one deadline rule for every kind of method, equal time, and labels."""

import io
import json
import re
import shutil
import subprocess
import sys
import time
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import heuristics
import sts_compare
import sts_models
from helpers import ROOT, all_designs
from sts_compare.methods.naming import resolve
from sts_compare.records.deadline import Grace
from sts_compare.running.calling import call_program
from sts_compare.running.jobs import Job
from sts_compare.running.messages import Ended, Found
from sts_compare.running.stopwatch import Stopwatch
from sts_compare.running.stream import Stream
from sts_models.support.clock import setup_time

INSTANCE = sts_models.generate(8, 6, 1)
DESIGNS = all_designs(INSTANCE)
BEST, MIDDLING, WORST = (sorted(DESIGNS, key=DESIGNS.get)[place] for place in (0, 9, -1))
SEARCH = """#!{python} -S
import sys, time

def generator(instance, seed, time_limit, hubs=6):
    time.sleep(0.5)
    yield list(range(hubs))
    yield [seed, hubs - 1]

def result(instance, seed, time_limit):
    import sts_models
    designs = [sts_models.evaluate(instance, hubs) for hubs in generator(instance, seed, None)]
    best = min(designs, key=lambda design: design.cost)
    return sts_models.Result(instance, "mine", "feasible", best, 1e-4, trace=((1e-4, best.cost),))

if __name__ == "__main__":
    hubs = int(open(sys.argv[1]).read().split()[1])
    print("ready", flush=True)
    for design in generator(None, int(sys.argv[2]), None, hubs):
        print(*design, flush=True)
"""


@pytest.fixture(autouse=True)
def files(empty_folder):
    sts_models.write(INSTANCE, "i.json")


def compared(methods, instances=INSTANCE, **options):
    table = sts_compare.compare(instances, methods, reference="exact", **options)
    return table[table["compared"]].set_index("method")


def program(name, text):
    Path(name).write_text(text, encoding="utf-8")
    Path(name).chmod(0o755)
    return f"program:{name}"


@pytest.mark.parametrize("method", ["ts", lambda *_: None], ids=["built-in", "own"])
@pytest.mark.parametrize(
    ("stamps", "end", "counted", "late"),
    [
        ((0.1, 0.5, 1.0), 9, BEST, False),
        ((0.1, 1.001, 1.002), 1.003, WORST, False),
        ((0.1, 0.5, 1.001), 1.16, MIDDLING, False),
        ((1.02, 1.021, 1.022), 1.023, WORST, False),
        ((1.029, 1.1, 9), 9, WORST, False),
        ((1.031, 1.17, 1.18), 1.18, WORST, True),
    ],
)
def test_which_designs_count_under_a_limit_of_1_s(method, stamps, end, counted, late):
    job = Job(instance=INSTANCE, method=resolve(method), seed=0, time_limit=1)
    stream = Stream(job, lambda designs: np.array([DESIGNS[hubs] for (hubs,) in designs]))
    for seconds, hubs in zip(stamps, (WORST, MIDDLING, BEST)):
        stream.add(Found(seconds, (hubs,)))
    run = stream.record(Ended(end))
    assert (run.hubs, run.late) == (counted, late)


@pytest.mark.parametrize(("limit", "late"), [(30, False), (0.003, True)])
def test_one_search_in_three_forms_is_treated_alike(limit, late):
    methods = [program("search.py", SEARCH.format(python=sys.executable))]
    rows = compared(
        [*methods, "search.py:generator", "search.py:result"], seeds=2, time_limit=limit
    )
    assert rows["late"].tolist() == [late] * 6 and rows["gap_percent"].isna().all() == late
    # A program is already at work when we read that it is ready.
    assert (rows["seconds_to_best"] >= [0.25] * 2 + [0.5] * 4).all()
    everything = DESIGNS[tuple(range(6))]
    best = [min(everything, DESIGNS[seed, 5]) for seed in (0, 1)]
    assert rows["cost"].tolist() == ([everything] * 4 + best if late else best * 3)


@pytest.mark.untraced
def test_a_late_function_wins_nothing(sts):
    Path("m.py").write_text(
        "import time, heuristics\n"
        "def f(instance, seed, limit):\n"
        "    time.sleep(0.5)\n"
        "    return heuristics.hybrid_search(instance, seed)\n"
    )
    out = sts("compare", "small", "--methods", "m.py:f,ts", "--time-limit", 0.003, "--out", "r").out
    table = sts_compare.load_results("r")
    rows = table[table["method"] == "m.py:f"]
    assert rows["late"].all() and rows["cost"].tolist() == rows["lower_bound"].tolist()
    assert "m.py:f in 8 of 8 runs" in out and "ts ranks first" in out
    assert sts_compare.summarise(rows)["hit_rate"].tolist() == [0]
    assert sts_compare.compare_pairs(table)["wins"].tolist() == [0]


def test_a_late_run_loses_in_the_test_as_in_the_ranking(sts):
    Path("m.py").write_text(
        "import time\n"
        f"def poor(instance, seed, limit): return {WORST}\n"
        "def flaky(instance, seed, limit):\n"
        "    time.sleep(seed)\n"
        f"    return {BEST}\n"
    )
    sts_models.write(sts_models.generate(8, 6, 2), "j.json")
    methods = ("--methods", "poor=m.py:poor,flaky=m.py:flaky")
    out = sts("compare", "i.json", "j.json", *methods, "--seeds", 2, "--time-limit", 0.5).out
    assert "poor ranks first" in out
    assert "poor is ahead of flaky: better on 2 instances, worse on 0" in out


def test_a_failure_after_the_limit_takes_no_design_away():
    job = Job(instance=INSTANCE, method=resolve(lambda *_: None), seed=0, time_limit=1)
    statuses = []
    for end in (0.999, 1.001):
        stream = Stream(job, lambda designs: np.array([DESIGNS[BEST]]))
        stream.add(Found(0.5, (BEST,)))
        statuses.append(stream.record(Ended(end, "raised")).status)
    assert statuses == ["failed", "feasible"]


def test_running_on_past_the_limit_wins_nothing():
    """Of two copies of one generator, one has its best design just after the limit."""

    def improving(instance, seed, time_limit, overrun):
        began = time.perf_counter()
        yield from (WORST, MIDDLING)
        if overrun:
            time.sleep(began + time_limit + overrun - time.perf_counter())
            yield BEST

    methods = {str(overrun): partial(improving, overrun=overrun) for overrun in (0, 0.01, 0.03)}
    assert compared(methods, time_limit=1)["cost"].tolist() == [DESIGNS[MIDDLING]] * 3


def test_the_verdict_counts_the_runs_that_needed_the_grace(sts, monkeypatch):
    monkeypatch.setattr("sts_compare.running.stream.GRACE", Grace(0, 60))  # for a slow machine
    Path("m.py").write_text("import time\ndef f(_, seed, limit): time.sleep(seed); return [0]\n")
    out = sts("compare", "i.json", "--methods", "m.py:f", "--seeds", 2, "--time-limit", 0.9).out
    assert "In the grace: m.py:f in 1 of 2 runs" in out and "up to 0.928 s" in out


def test_under_rules_a_built_in_method_keeps_the_design_that_it_had_at_the_limit():
    table = sts_compare.compare(
        INSTANCE, "ts:iterations=1000000000", time_limit=0.5, rules=lambda model: None
    )
    assert table["cost"][1] == DESIGNS[BEST] and table["seconds_to_best"][1] < 0.5


def test_the_manual_offers_no_option_that_compare_refuses(sts):
    page = (ROOT / "docs" / "experiments.md").read_text("utf-8").partition("## Tuning")[0]
    assert set(re.findall(r"--[a-z-]+\w", page)) <= set(sts("compare", "--help").out.split())


def test_the_time_that_a_result_states_is_not_believed():
    def best_of_20(instance, seed, time_limit):
        results = [heuristics.tabu_search(instance, seed) for seed in range(20)]
        Path("inner").write_text(str(sum(result.seconds for result in results)))
        return min(results, key=lambda result: result.cost)

    ((seconds, _),) = sts_compare.solve(INSTANCE, best_of_20).trace
    assert seconds >= float(Path("inner").read_text())


def test_importing_and_compiling_never_count(cold_python):
    """Each takes longer than the limit and its grace."""
    Path("slow_import.py").write_text("import time\ntime.sleep(1.5)\n")
    Path("m.py").write_text(
        "import time\n"
        "def f(instance, seed, limit):\n"
        "    import numba.extending, slow_import\n"
        "    def pick(): pass\n"
        "    @numba.extending.overload(pick)\n"
        "    def slow_to_compile():\n"
        "        time.sleep(1.5)\n"
        "        return lambda: 2\n"
        "    yield [1]\n"
        f"    yield {list(BEST)} if numba.njit(lambda: pick())() == 2 else None\n"
    )
    assert compared("m.py:f", time_limit=1)["cost"].tolist() == [DESIGNS[BEST]]


def test_a_method_that_watches_its_own_clock_loses_nothing_to_an_import(cold_python):
    Path("slow_import.py").write_text("import time\ntime.sleep(1.5)\n")
    Path("m.py").write_text(
        "import time\n"
        "def f(instance, seed, limit):\n"
        "    began = time.perf_counter()\n"
        "    import slow_import\n"
        f"    return {list(BEST)} if time.perf_counter() - began < limit else {list(WORST)}\n"
    )
    assert compared("m.py:f", time_limit=1)["cost"].tolist() == [DESIGNS[BEST]]


def test_a_program_s_clock_starts_when_it_is_ready():
    methods = {
        "says": program("says", "#!/bin/sh\nsleep 1.5; echo ready; echo 1\n"),
        "silent": program("silent", "#!/bin/sh\nsleep 1.5; echo 1\n"),
        "again": program("again", "#!/bin/sh\necho 1; echo ready\n"),
    }
    rows = compared(methods, time_limit=1, out="r")
    assert rows["late"].tolist() == [False, True, False]
    assert "'ready' in line 2" in rows.loc["again", "message"]
    assert "That of says started when it was ready" in Path("r/report.html").read_text("utf-8")


def test_an_endless_generator_without_a_limit_keeps_its_best_design():
    def endless(instance, seed, time_limit):
        while True:
            yield from (WORST, BEST, MIDDLING)

    row = compared(endless, kill_after=0.2).iloc[0]
    assert (row["status"], row["cost"], row["late"]) == ("feasible", DESIGNS[BEST], False)


def test_each_of_many_own_methods_keeps_its_worker(monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(a) or start(*a, **k))
    methods = {str(place): lambda *_, hub=place: [hub % 6] for place in range(9)}
    rows = compared(methods, [sts_models.generate(8, 6, seed) for seed in range(3)])
    assert rows["cost"].notna().sum() == 27 and len(started) == 1 + 9  # one is for the proofs


@pytest.mark.untraced
def test_equal_time_starts_a_method_again_with_new_seeds_and_the_time_that_is_left():
    def blind(instance, seed, time_limit):
        with open("starts", "a") as log:
            print(seed, time_limit, file=log)
        return [hub for hub in range(6) if (seed % 63 + 1) >> hub & 1]

    methods = [blind, program("p", "#!/bin/sh\necho $(($2 % 6))\n")]
    rows = compared(methods, seeds=[5], time_limit=1, equal_time=True)
    assert rows["cost"].tolist() == [DESIGNS[BEST], min(DESIGNS[hub,] for hub in range(6))]
    seeds, limits = zip(*map(str.split, Path("starts").read_text().splitlines()))
    assert (seeds[0], limits[0]) == ("5", "1.0") and len(set(seeds[:50])) == 50
    assert list(map(float, limits)) == sorted(map(float, limits), reverse=True)


def test_equal_time_counts_the_starting_of_a_program_but_for_its_first(monkeypatch):
    """Each start takes over a third of the limit, so there is room for three after the first."""
    started, start = [], subprocess.Popen

    def start_slowly(*arguments, **options):
        started.append(arguments)
        assert len(started) <= 4
        time.sleep(0.35)
        return start(*arguments, **options)

    method = resolve(program("p", "#!/bin/sh\necho 1\n"))
    job = Job(instance=INSTANCE, method=method, seed=0, time_limit=1, equal_time=True)
    monkeypatch.setattr(subprocess, "Popen", start_slowly)
    monkeypatch.setattr(setup_time, "on_change", None)  # the stopwatch takes it over
    call_program(method, INSTANCE, Stopwatch(job, io.BytesIO()))
    assert len(started) >= 2


def test_a_restart_that_fails_takes_no_design_away():
    def needs_time(instance, seed, time_limit):
        return BEST if time_limit == 1 else None

    row = compared(needs_time, time_limit=1, equal_time=True).iloc[0]
    assert (row["status"], row["cost"]) == ("feasible", DESIGNS[BEST])
    assert row["message"].startswith("its last start returned no valid design")


def test_equal_time_helps_a_deterministic_method_and_is_another_experiment(sts):
    sts_models.write(sts_models.suite("small")[6], "missed.json")
    command = ("compare", "missed.json", "--methods", "local,ss,exact", "--time-limit", 0.5)
    out = sts(*command, "--out", "r").out
    assert re.search(r"very different shares of the time limit, from [\d.]+ % for local", out)
    assert sts_compare.load_results("r")["gap_percent"][0] > 0
    assert "very different" not in sts(*command, "--out", "r", "--equal-time", "--seeds", 2).out
    table = sts_compare.load_results("r")
    assert table["gap_percent"].tolist() == [0] * 6 and table["seed"].tolist() == [0, 1] * 3


def test_the_reference_competes_under_the_same_limit_as_the_others():
    rows = compared("exact", sts_models.suite("small")[-1], time_limit=0)
    assert rows["proven"].tolist() == [True] and rows["cost"].iloc[0] > rows["lower_bound"].iloc[0]


def test_labels_and_a_control(sts):
    """Labels name the rows, and only pairs with the control are tested."""
    Path("a=b.py").write_text("def f(instance, seed, limit, hub=0): return [hub]\n")
    methods = "ts, short = ts:iterations=5,third=a=b.py:f:hub=2,a=b.py:f"
    sts("compare", "i.json", "--methods", methods, "--control", "third", "--out", "r")
    table = sts_compare.load_results("r")
    assert table["method"].tolist() == ["exact", "ts", "short", "third", "a=b.py:f"]
    assert table["cost"].tolist()[3:] == [DESIGNS[2,], DESIGNS[0,]]
    pairs = [line.split(",")[:2] for line in Path("r/tables/pairs.csv").read_text().split()[1:]]
    assert pairs == [["third", "ts"], ["third", "short"], ["third", "a=b.py:f"]]
    assert sts_compare.compare_pairs(table)[["first", "second"]].to_numpy().tolist() == pairs
    assert len(sts_compare.compare_pairs(table, control="")) == 6
    assert "short is ts:iterations=5" in sts_compare.write_report("r").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--equal-time", "needs a --time-limit"),
        ("--control tss", "unknown control 'tss'; did you mean 'ts'"),
        ("--methods a=ts,a=ss", "two methods have the label 'a'"),
        ("--methods ts,ts=ss", "two methods have the label 'ts'"),
        ("--methods =ts", "LABEL=METHOD"),
        ("--methods exact=ts", "that of the reference"),
    ],
)
def test_mistakes_are_refused(options, cause, refused):
    assert cause in refused("compare", "i.json", *options.split())


def test_family_and_size():
    """A row's family is the instance's own, its recipe, or else the folder of its file."""
    sts_models.write(INSTANCE, "mine/i.json")
    towns = sts_models.generate(9, 4, 0, family="towns")
    rows = compared("local", ["mine", towns, towns.replace(name="x", family="y")])
    assert rows[["family", "targets", "hubs"]].to_numpy().tolist() == [
        ["mine", 8, 6],
        ["towns", 9, 4],
        ["y", 9, 4],
    ]


def test_a_stored_run_of_a_release_is_late_if_it_ended_late_whatever_its_trace_says():
    shutil.copytree(ROOT / "tests" / "frozen" / "v2" / "results", "r")
    (log,) = Path("r/runs").iterdir()
    exact, ts, ss = map(json.loads, log.read_text().splitlines())
    ts |= {"method": "mine.py:f", "time_limit": 0.1, "seconds": 0.5}
    ss |= {"time_limit": 0.1, "seconds": 0.5}
    with log.open("w") as lines:
        for run in (exact, ts, ss):
            body = json.dumps({k: v for k, v in run.items() if k != "crc32"})[:-1]
            print(f'{body}, "crc32": "{zlib.crc32(body.encode()):08x}"}}', file=lines)
    table = sts_compare.load_results("r")
    assert table["late"].tolist() == [False, True, False] and table["hubs"].tolist() == [3] * 3
