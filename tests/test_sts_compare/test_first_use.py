"""Compiling on all cores before a first run, and the threads that a run gets."""

import os
from pathlib import Path

import pytest

import sts_compare
from sts_compare.cli import experiment_commands
from sts_compare.running import experiment, first_use, single_run
from sts_compare.running.first_use import WarmUp, needed, warm_up
from sts_models import InputError, generate
from sts_models.support.compiled import compilations


@pytest.fixture
def two_warm_ups(tmp_path, monkeypatch):
    """Each leaves a file with the number of its process."""

    def leaving(name):
        def run():
            (tmp_path / f"{name}.ran").write_text(str(os.getpid()))
            compilations.on_compiled()

        return WarmUp(run, 1)

    monkeypatch.setattr(first_use, "WARM_UPS", {name: leaving(name) for name in "ab"})
    monkeypatch.setattr(first_use, "all_cores", lambda: 2)
    monkeypatch.setattr(first_use.kernel_cache, "cache_folder", lambda *_, **__: str(tmp_path))
    return tmp_path


@pytest.mark.skipif(
    first_use.multiprocessing.get_start_method() != "fork", reason="the stand-ins must be inherited"
)
def test_warm_ups_run_once_in_other_processes_and_only_if_there_are_several(two_warm_ups):
    def ran(names):
        warm_up(names, lambda done, total: None)
        files = sorted(two_warm_ups.glob("*.ran"))
        assert str(os.getpid()) not in map(Path.read_text, files)
        for file in files:
            file.unlink()
        return [file.stem for file in files]

    assert [ran("aa"), ran("ab"), ran("ab")] == [[], ["a", "b"], []]


@pytest.mark.parametrize(
    ("method", "instance", "names"),
    [
        ("exact", generate(30, 20, 1), {"relaxation", "local search"}),
        ("exact", generate(6, 3, 1).replace(capacities=3), {"knapsacks"}),
        ("exact", generate(50, 1, 1, family="district-shared"), {"graph moves", "reductions"}),
        ("ts", generate(30, 20, 1), {"tabu search"}),
        ("mine.py", generate(30, 20, 1), set()),
    ],
)
def test_only_what_a_run_needs_is_compiled_ahead(method, instance, names):
    assert set(needed(method, instance)) == names


@pytest.mark.parametrize(
    ("arguments", "jobs"),
    [([], 2), (["--jobs=1"], 1), (["starter"], 1), (["--methods=ts"], 1), (["--out=runs"], 1)],
)
def test_only_a_first_look_takes_two_jobs_unasked(arguments, jobs, refused, monkeypatch):
    def stop(instances, methods, settings):
        raise InputError(f"{settings.jobs} jobs")

    monkeypatch.setattr(experiment_commands, "all_cores", lambda: 8)
    monkeypatch.setattr(experiment, "Experiment", stop)
    assert refused("compare", *arguments) == f"sts: {jobs} jobs\n"


def test_solve_takes_threads_where_they_pay_but_not_within_a_comparison(monkeypatch):
    monkeypatch.setattr(single_run, "all_cores", lambda: 4)
    sizes = (30, 200, 400)
    assert [single_run._paying_threads(generate(size, size, 1)) for size in sizes] == [1, 2, 4]

    def with_one_thread(instance, seed, time_limit):
        from sts_compare.running.single_run import _paying_threads

        assert _paying_threads(instance) == 1
        return [0]

    assert sts_compare.solve(generate(400, 400, 1), with_one_thread).design.hubs == (0,)
