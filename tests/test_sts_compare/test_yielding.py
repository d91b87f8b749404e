"""A researcher's method: its parameters, its designs as they come, and programs."""

import functools
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import sts_compare
import sts_models
from helpers import ROOT, all_designs
from sts_models import evaluate

INSTANCE = sts_models.generate(8, 6, 1)
DESIGNS = all_designs(INSTANCE)
WORST, BEST = max(DESIGNS, key=DESIGNS.get), min(DESIGNS, key=DESIGNS.get)
METHODS = f"""
import itertools, signal, time
import numpy as np
import heuristics

def picks(instance, seed, time_limit, hub=0, *, also=False, note="", share=0.5):
    return [hub, 5] if also else [hub]
def needs(instance, seed, time_limit, hub): return [hub]
def steps(instance, seed, time_limit):
    design = list({WORST})
    yield design
    design[:] = {BEST}
    yield np.isin(range(6), design)
    yield {WORST}
def sleeps(instance, seed, time_limit):
    yield {BEST}
    time.sleep(600)
def resists(instance, seed, time_limit):
    signal.signal(signal.SIGALRM, signal.SIG_IGN)
    yield from sleeps(instance, seed, time_limit)
def endless(instance, seed, time_limit): yield from itertools.cycle([{WORST}, {BEST}])
def single_hubs(instance, seed, time_limit): return (hub for hub in {BEST})
def spoils(instance, seed, time_limit): yield from [{BEST}] * 500 + [[9]]
def silent(instance, seed, time_limit): yield from ()
def wraps(instance, seed, time_limit): return heuristics.tabu_search(instance, seed)
"""


@pytest.fixture(autouse=True)
def files(empty_folder):
    sts_models.write(INSTANCE, "i.json")
    Path("mine.py").write_text(METHODS, encoding="utf-8")


def compared(methods, instance=INSTANCE, **options):
    table = sts_compare.compare(instance, methods, reference="exact", **options)
    return table[table["compared"]].set_index("method")


def stored():
    return [json.loads(line) for log in sorted(Path("r/runs").iterdir()) for line in log.open()]


def test_parameters_are_passed_stored_and_part_of_the_method():
    def picks(instance, seed, time_limit, hub=0):
        return [hub]

    methods = {
        "a": "mine.py:picks:hub=2:also=yes:note=7",
        "b": "mine.py:picks:hub=3",
        "c": functools.partial(picks, hub=4),
        "d": "local",
    }
    rows = compared(methods, out="r")
    assert rows.index.tolist() == list("abcd")
    assert rows["cost"].tolist()[:3] == [DESIGNS[2, 5], DESIGNS[3,], DESIGNS[4,]]
    parameters = {run["method"]: run["parameters"] for run in stored()}
    assert parameters["a"] == {"hub": 2, "also": True, "note": "7", "share": 0.5} and parameters[
        "c"
    ] == {"hub": 4}
    assert sts_compare.solve(INSTANCE, "mine.py:needs", parameters={"hub": "1"}).design.hubs == (1,)


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("mine.py:picks:hbu=1", "did you mean 'hub'"),
        ("mine.py:picks:seed=1", "unknown parameter 'seed'"),
        ("mine.py:picks:hub=many", "must be a number"),
        ("mine.py:picks:also=2", "true or false"),
        ("mine.py:needs", "hub has no default"),
        ("program:none", "no such file"),
        ("program:mine.py", "chmod +x"),
    ],
)
def test_mistakes_are_caught_before_any_run(method, cause, refused):
    assert cause in refused("compare", "--methods", method)


def test_yielded_designs_make_a_trace_and_the_limit_keeps_the_best():
    names = ("steps", "sleeps", "resists", "endless", "single_hubs", "wraps", "spoils", "silent")
    rows = compared(
        {name: f"mine.py:{name}" for name in names}, time_limit=0.5, kill_after=200, out="r"
    )
    assert rows["cost"].tolist()[:6] == [DESIGNS[BEST]] * 6
    for name in ("steps", "endless"):
        assert [cost for _, cost in rows.loc[name, "trace"]] == [DESIGNS[WORST], DESIGNS[BEST]]
    assert rows.loc["sleeps", "seconds_to_best"] < rows.loc["sleeps", "seconds"]
    assert len(rows.loc["wraps", "trace"]) == 1
    assert (
        "hub index 9" in rows.loc["spoils", "message"]
        and "gave none" in rows.loc["silent", "message"]
    )
    assert sts_compare.load_results("r")["trace"].tolist()[1:] == rows["trace"].tolist()
    assert (
        Path("r/report.html").read_text("utf-8").count("<li>single_hubs and wraps reported only")
        == 3
    )


@pytest.mark.untraced
def test_the_trace_of_100_000_improvements_stays_small():
    powers = 2.0 ** np.arange(18)
    instance = sts_models.Instance(
        hub_costs=powers, access_costs=[0 * powers], backbone_costs=np.zeros((18, 18))
    )

    def counts_down(instance, seed, time_limit):
        for cost in range(100_000, 0, -1):
            yield [hub for hub in range(18) if cost >> hub & 1]

    trace = compared(counts_down, instance).loc["counts_down", "trace"]
    assert (trace[0][1], trace[-1][1]) == (100_000, 1) and 20 < len(trace) <= 200


def test_a_lambda_from_python_c_may_call_a_module_in_the_folder():
    program = """
import helper, sts_compare
hub = 2
table = sts_compare.compare("i.json", lambda *_: helper.pick(hub), reference="exact", out="r")
print(table["cost"][1])
"""
    for shift in (0, 1):
        Path("helper.py").write_text(f"def pick(hub): return [hub + {shift}]\n", encoding="utf-8")
        assert (
            float(subprocess.check_output([sys.executable, "-B", "-c", program]))
            == DESIGNS[2 + shift,]
        )


def shell_program(name, text):
    Path(name).write_text(f"#!/bin/sh\n{text}\n", encoding="utf-8")
    Path(name).chmod(0o755)
    return f"program:{name}"


def is_running(pid):
    status = subprocess.run(
        ["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True
    ).stdout
    return bool(status.strip()) and not status.strip().startswith("Z")


posix = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")


@posix
def test_the_protocol():
    """A program gets the instance's file, the seed and the limit, and prints its hubs."""
    instance = sts_models.Instance(
        hub_costs=[5, 7.5],
        access_costs=[[1, 9], [np.inf, 2], [3, 4]],
        backbone_costs=[[0, 3], [3, 0]],
        required=[0, 1],
    )
    method = shell_program("my $(x); prog", 'cat "$1" > seen; echo "$2 $3" >> seen; printf "0 1"')
    assert sts_compare.solve(instance, method, seed=4).design.hubs == (0, 1)
    assert Path("seen").read_text("utf-8") == "3 2\n5 7.5\n0 1\n1 9\ninf 2\n3 4\n0 3\n3 0\n4 inf\n"


@posix
def test_a_bad_program_costs_one_row_and_leaves_no_process():
    child = "sleep 600 & echo $! >> pids; echo $$ >> pids;"
    programs = {
        "crashes": ("echo 1; echo oh no >&2; exit 3", "crashed (exit status 3) oh no"),
        "dies": ("kill -SEGV $$", "crashed (Segmentation fault"),
        "hangs": ("sleep 600", "gave none"),
        "babbles": ("echo 1; echo best so far", "'best so far' in line 2"),
        "floods": ("cat /dev/zero", "flooded"),
        "strays": ("echo 77", "hub index 77"),
        "chatters": ("head -c 9000000 /dev/zero >&2; echo 1", ""),
        "lingers": ("echo 1; printf 0; sleep 600", ""),
        "forks": ("echo 1", ""),
    }
    methods = {name: shell_program(name, child + text) for name, (text, _) in programs.items()}
    rows = compared(methods, time_limit=2)
    for name, (_, cause) in programs.items():
        assert cause in rows.loc[name, "message"]
        assert (
            rows.loc[name, "status"] == "failed" if cause else rows.loc[name, "cost"] == DESIGNS[1,]
        )
    assert "hung" in compared({"hangs": methods["hangs"]}, kill_after=2).loc["hangs", "message"]
    pids = Path("pids").read_text("utf-8").split()
    deadline = time.monotonic() + 60
    while any(map(is_running, pids)):
        assert time.monotonic() < deadline
    assert len(pids) == 20


@posix
@pytest.mark.untraced
def test_a_program_is_run_again_if_it_or_a_file_that_it_read_has_changed(sts):
    def cost(*options):
        sts(
            "compare",
            "i.json",
            "--methods",
            "program:./p",
            "--out",
            "r",
            "--reference",
            "exact",
            *options,
        )
        return sts_compare.load_results("r")["cost"][1]

    Path("hub").write_text("1\n", encoding="utf-8")
    shell_program("p", "echo 0")
    assert cost() == DESIGNS[0,]
    shell_program("p", "cat hub")
    assert cost() == DESIGNS[1,]
    Path("hub").write_text("2\n", encoding="utf-8")
    assert cost() == DESIGNS[2,]
    count = len(stored())
    Path("notes").write_text("never read", encoding="utf-8")
    assert (cost(), len(stored())) == (DESIGNS[2,], count)
    assert (cost("--fresh"), len(stored())) == (DESIGNS[2,], count + 2)


@posix
@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"#!/bin/sh\r\n", "line 1: it has Windows line ends"),
        (b"#!/usr/bin/env sh\r\n", "line 1: it has Windows line ends"),
        (b"\xef\xbb\xbf#!/bin/sh\n", "line 1: a byte-order mark"),
        (b"#! /no/such/shell -e\n", "line 1: there is no interpreter '/no/such/shell'"),
    ],
)
def test_a_script_that_cannot_start_is_refused_with_the_cause(start, cause, refused):
    Path("p").write_bytes(start + b"echo 1\n")
    Path("p").chmod(0o755)
    assert f"p: {cause}" in refused("compare", "i.json", "--methods", "program:p")


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_example_in_c(sts):
    """It compiles without a warning, ends in a local optimum, and can be falsified."""
    subprocess.run(
        ["cc", "-O2", "-Wall", "-Werror", "-o", "drop", ROOT / "scripts" / "drop_hubs.c"],
        check=True,
    )
    result = sts_compare.solve(INSTANCE, "program:./drop")
    hubs = result.design.hubs
    assert result.trace[0][1] == evaluate(INSTANCE, range(6)).cost > result.cost
    assert all(
        DESIGNS.get(tuple(h for h in hubs if h != gone), 1e9) >= result.cost for gone in hubs
    )
    assert "Counterexample after" in sts("falsify", "--method", "program:./drop", "--out", "f").out
