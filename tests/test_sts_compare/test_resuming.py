"""Stored runs are never lost, doubled or stale."""

import dataclasses
import functools
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import sts_compare
import sts_models
from sts_compare.records import store
from sts_models import InputError, VerificationError

INSTANCE = sts_models.generate(12, 10, 1)
STS = [sys.executable, "-m", "sts_compare", "compare", "i.json"]
SLOW = ["--methods", "ts,slow.py:f", "--seeds", "30"]
SLOW_METHOD = """
import random, time
from helper import SIZE

def f(instance, seed, time_limit):
    time.sleep(0.1)
    return random.sample(range(instance.num_hubs), SIZE)
"""


@pytest.fixture(autouse=True)
def files(empty_folder):
    sts_models.write(INSTANCE, "i.json")
    Path("slow.py").write_text(SLOW_METHOD, encoding="utf-8")
    Path("helper.py").write_text("SIZE = 3\n", encoding="utf-8")


def stored(folder="r"):
    texts = [path.read_bytes() for path in sorted(Path(folder).glob("runs/*.jsonl"))]
    return [json.loads(line) for text in texts for line in text.split(b"\n")[:-1]]


def designs(folder):
    return sorted((run["method"], run["seed"] or 0, run["hubs"]) for run in stored(folder))


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@functools.cache
def undisturbed_folder():
    sts_compare.compare("i.json", "ts,slow.py:f", seeds=30, out="calm", jobs=2)
    return Path("calm").resolve()


def assert_as_undisturbed(folder):
    calm = undisturbed_folder()
    assert designs(folder) == designs(calm) and len(designs(folder)) == 61
    columns = ["instance", "method", "seed", "status", "cost", "gap_percent"]
    tables = (pd.read_csv(f"{name}/results.csv")[columns] for name in (folder, calm))
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.untraced
def test_after_kill_9():
    """The same command finishes a killed experiment, with the results of an undisturbed one."""
    with running(*STS, *SLOW, "--out", "r"):
        wait_for(lambda: len(stored()) > 35)
    assert len(stored()) < 61
    assert "unfinished" in sts_compare.write_report("r").read_text("utf-8")
    subprocess.run([*STS, *SLOW, "--out", "r"], check=True)
    assert_as_undisturbed("r")


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_run_cut_short_by_ctrl_c_is_shown_but_not_stored():
    command = [*STS, "--methods", "local,ts:iterations=1000000000", "--out", "r"]
    usual = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with running(*command, stdout=subprocess.PIPE, preexec_fn=usual) as process:
        sts_compare.solve(INSTANCE, "ts")  # so that its kernels are compiled
        wait_for(lambda: len(stored()) == 2)
        time.sleep(2)
        process.send_signal(signal.SIGINT)
        assert b"1 run cut short" in process.communicate()[0]
    assert (process.returncode, len(stored()), len(pd.read_csv("r/results.csv"))) == (130, 2, 3)


def dask_commands():
    """The scheduler's address, its command and a worker's."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    dask, address = [sys.executable, "-m", "dask"], f"tcp://127.0.0.1:{port}"
    on_loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *on_loopback]
    Path("elsewhere").mkdir()
    return address, [*dask, "scheduler", "--port", port, *on_loopback], worker


def test_rules_travel_to_a_cluster():
    def one_hub(model):
        model.one_hub = pyo.Constraint(expr=sum(model.open.values()) <= 1)

    address, scheduler, worker = dask_commands()
    with running(*scheduler), running(*worker, cwd="elsewhere"):
        table = sts_compare.compare(
            INSTANCE, [lambda *_: [3], "ts"], rules=one_hub, scheduler=address
        )
    table = table.set_index("method")
    singles = INSTANCE.hub_costs + INSTANCE.access_costs.sum(axis=0)
    assert table["cost"].tolist()[:2] == [singles.min(), singles[3]]
    assert "breaks the rule one_hub" in table.loc["ts", "message"]


@pytest.mark.untraced
def test_after_a_dask_worker_is_killed():
    address, scheduler, worker = dask_commands()
    with (
        running(*scheduler),
        running(*worker, cwd="elsewhere") as doomed,
        running(*STS, *SLOW, "--out", "r", "--scheduler", address) as experiment,
    ):
        wait_for(lambda: len(stored()) > 35 or experiment.poll() is not None)
        doomed.kill()
        for name in ("slow.py", "helper.py"):  # the next worker has no disk in common with us
            os.rename(name, f"{name}.away")
        with running(*worker, cwd="elsewhere"):
            assert experiment.wait(240) == 0
    for name in ("slow.py", "helper.py"):
        os.rename(f"{name}.away", name)
    assert_as_undisturbed("r")


@pytest.mark.untraced
def test_two_commands_on_one_folder():
    with running(*STS, *SLOW, "--out", "r") as first, running(*STS, *SLOW, "--out", "r") as second:
        assert (first.wait(), second.wait()) == (0, 0)
    count = len(stored())
    assert len(sts_compare.compare("i.json", "ts,slow.py:f", seeds=30, out="r")) == 61
    assert len(stored()) == count


def test_after_a_full_disk(monkeypatch):
    """The error says how to go on, and the half-written line does no harm."""

    def fills_up(descriptor):
        if Path("r/runs").exists():
            os.ftruncate(descriptor, 100)
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"No space.*same command"):
        patch.setattr(store.os, "fsync", fills_up)
        sts_compare.compare(INSTANCE, "ts", seeds=3, out="r")
    assert len(sts_compare.compare(INSTANCE, "ts", seeds=3, out="r")) == len(stored()) == 4


@pytest.mark.untraced
def test_only_what_changed_is_run_again():
    def new_runs(instance=INSTANCE, methods="ts,ss,slow.py:f", **options):
        before = len(stored())
        sts_compare.compare(instance, methods, out="r", **options)
        return sorted(run["method"] for run in stored()[before:])

    everything = ["exact", "slow.py:f", "ss", "ts"]
    assert new_runs() == everything
    assert new_runs(exact_time_limit=5) == []
    assert new_runs(INSTANCE.replace(name="renamed")) == ["slow.py:f"]  # which can read the name
    assert new_runs(seeds=2) == ["slow.py:f", "ts"]
    assert new_runs(time_limit=30) == everything[1:]
    assert new_runs(methods="ts:move_penalty=1") == ["ts:move_penalty=1"]
    assert new_runs(INSTANCE.replace(hub_costs=INSTANCE.hub_costs + 1)) == everything
    for name, text in (("slow.py", SLOW_METHOD + "# edited\n"), ("helper.py", "SIZE = 4\n")):
        Path(name).write_text(text, encoding="utf-8")
        assert new_runs() == ["slow.py:f"]
    assert len(stored()[-1]["hubs"]) == 4
    assert {"trace", "parameters", "seed", "versions", "hardware"} <= stored()[-1].keys()


def test_an_unfinished_proof_is_tried_again_with_more_time():
    for limit in (0, 60):
        table = sts_compare.compare(INSTANCE, "local", exact_time_limit=limit, out="r")
        assert table["proven"].tolist() == [limit > 0] * 2


def test_a_damaged_line_is_run_again(caplog):
    first = sts_compare.compare(INSTANCE, "local", out="r")
    (log,) = Path("r/runs").iterdir()
    log.write_bytes(log.read_bytes().replace(b'"lower_bound": ', b'"lower_bound": 9', 1))
    assert sts_compare.compare(INSTANCE, "local", out="r")["lower_bound"].equals(
        first["lower_bound"]
    )
    assert "line 1 is damaged" in caplog.text


def test_a_design_under_a_stored_bound_stops_the_report():
    sts_compare.compare(INSTANCE, "local", out="r", reference="exact")
    folder = store.Store("r")
    key, proof = next(iter(folder.load_runs().items()))
    (log,) = Path("r/runs").iterdir()
    log.write_bytes(log.read_bytes().partition(b"\n")[2])
    folder.append(key, dataclasses.replace(proof, cost=1e6, lower_bound=1e6))
    with pytest.raises(VerificationError, match="the bound is wrong"):
        sts_compare.write_report("r")


def test_a_newer_or_foreign_folder_is_left_alone():
    Path("r").mkdir()
    for content in ('{"format": "sts-experiment", "version": 2}', '{"mine": 1}'):
        Path("r/experiment.json").write_text(content, encoding="utf-8")
        with pytest.raises(InputError, match=r"experiment\.json"):
            sts_compare.compare(INSTANCE, out="r")
        assert Path("r/experiment.json").read_text("utf-8") == content
