"""Running an experiment: each method and the exact reference, on each instance."""

import logging
import math
import numbers
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

import pandas as pd

from sts_compare.methods.naming import Method, MethodSpec, resolve, resolve_all
from sts_compare.methods.own import OwnMethod
from sts_compare.records.comparison import Comparison
from sts_compare.records.plan import REFERENCE, Plan, PlannedInstance, PlannedMethod, run_key
from sts_compare.records.run_record import RunRecord
from sts_compare.records.store import Store
from sts_compare.running.cluster import run_on_cluster
from sts_compare.running.inputs import Input, gather
from sts_compare.running.jobs import Finished, Job
from sts_compare.running.local import run_locally
from sts_models import InputError, Instance
from sts_models.clock import check_time_limit, stop_on_interrupt, stop_requested
from sts_models.errors import brief
from sts_models.formats.options import StrPath
from sts_models.parameters import check_seed

MAX_SEEDS = 1_000_000


def compare(
    instances: Input | Iterable[Input] = "small",
    methods: MethodSpec | Iterable[MethodSpec] = ("ts", "ss"),
    seeds: int | Iterable[int] = 1,
    time_limit: float | None = None,
    *,
    exact_time_limit: float | None = 60,
    out: StrPath | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    kill_after: float | None = None,
    retry_failed: bool = False,
) -> pd.DataFrame:
    """Run the methods and the exact reference on each instance; a row a run.

    `instances` are instances, files, folders or suite names. `seeds=N` means 0 to N − 1. With
    `out`, runs are stored as they finish, stored ones are not repeated, and a report is written.
    After Ctrl-C the table holds what there is, and `table.attrs["interrupted"]` is true.
    """
    experiment = Experiment(
        gather(instances), resolve_all(methods), seeds, time_limit, exact_time_limit, out
    )
    return experiment.run(jobs, scheduler, kill_after, retry_failed=retry_failed).table


class Experiment:
    def __init__(
        self,
        instances: list[Instance],
        methods: list[Method],
        seeds: int | Iterable[int],
        time_limit: float | None,
        exact_time_limit: float | None,
        out: StrPath | None,
    ) -> None:
        self._instances = {instance.name: instance for instance in instances}
        self._methods = {method.label: method for method in (resolve(REFERENCE), *methods)}
        seed_list = _seed_list(seeds)
        limit, exact_limit = _limit(time_limit), _limit(exact_time_limit)
        self.plan = Plan(
            [PlannedInstance(each.name, each.fingerprint, each.cost_unit) for each in instances],
            [
                PlannedMethod(
                    label,
                    method.identity,
                    seed_list if method.uses_seed else (None,),
                    exact_limit if label == REFERENCE else limit,
                )
                for label, method in self._methods.items()
            ],
            [method.label for method in methods],
        )
        self._store = None if out is None else Store(out)
        self._runs: dict[str, RunRecord] = {}

    def run(
        self,
        jobs: int,
        scheduler: str | None,
        kill_after: float | None,
        *,
        retry_failed: bool,
        on_progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> Comparison:
        """Do the runs that are missing. `on_progress` gets how many are done, and of how many."""
        check_time_limit(kill_after)
        workers = _workers(jobs)
        if self._store is not None:
            self._store.save_plan(self.plan)
            self._runs = self._store.load_runs()
            for instance in self._instances.values():
                self._store.save_instance(instance)
        missing = list(self._missing_jobs(kill_after, retry_failed=retry_failed))
        if stored := len(self.plan) - len(missing):
            logging.getLogger("sts").info(f"{stored} of {len(self.plan)} runs are already done")
        if workers > 1 or scheduler:  # large ones first, so that the workers finish together
            missing.sort(key=lambda job: -job.instance.num_hubs)
        queue = iter(missing)
        runs = run_on_cluster(queue, scheduler) if scheduler else run_locally(queue, workers)
        with stop_on_interrupt(), closing(runs):
            on_progress(0, len(missing))
            for done, finished in enumerate(runs, 1):
                self._keep(finished)
                on_progress(done, len(missing))
            interrupted = stop_requested.is_set()
        results = Comparison(self.plan, self._runs, lambda i: self._instances[i.name], interrupted)
        if self._store is not None:
            from sts_compare.report.folder import write_files

            self._store.save_plan(self.plan)  # another command may have replaced it meanwhile
            write_files(results, self._store.folder)
        return results

    def _missing_jobs(self, kill_after: float | None, *, retry_failed: bool) -> Iterator[Job]:
        planned_keys = set()  # two names for one instance, or for one method, share their runs
        for instance in self.plan.instances:
            for planned, seed, run in self.plan.runs_of(instance, self._runs):
                method = self._methods[planned.label]
                # A built-in method fails only by an accident, such as running out of memory.
                may_retry = retry_failed or not isinstance(method, OwnMethod)
                key = run_key(instance.fingerprint, planned.identity, seed, planned.time_limit)
                if key not in planned_keys and (not run or (run.status == "failed" and may_retry)):
                    planned_keys.add(key)
                    limits = (planned.time_limit, kill_after)
                    yield Job(self._instances[instance.name], method, seed or 0, *limits)

    def _keep(self, finished: Finished) -> None:
        job, run, environment = finished
        if run.interrupted and run.status == "failed":
            return
        method, seed = job.method, job.seed if job.method.uses_seed else None
        limit = "proof" if method.label == REFERENCE and run.is_proof else job.time_limit
        key = run_key(job.instance.fingerprint, method.identity, seed, limit)
        self._runs[key] = run
        if self._store is not None and not run.interrupted:
            self._store.append(
                key,
                run,
                instance=job.instance.name,
                fingerprint=job.instance.fingerprint,
                method=method.label,
                parameters=method.parameters,
                seed=seed,
                time_limit=job.time_limit,
                **environment,
            )


def _seed_list(seeds: int | Iterable[int]) -> tuple[int, ...]:
    if isinstance(seeds, numbers.Integral) and 1 <= int(seeds) <= MAX_SEEDS:
        return tuple(range(int(seeds)))
    if not isinstance(seeds, Iterable) or not (listed := list(seeds)):
        raise InputError(f"seeds must be from 1 to {MAX_SEEDS:,}, or a list, not {brief(seeds)}")
    for seed in listed:
        check_seed(seed)
    return tuple(dict.fromkeys(map(int, listed)))


def _limit(seconds: float | None) -> float | None:
    check_time_limit(seconds)
    return None if seconds is None or math.isinf(seconds) else float(seconds)


def _workers(jobs: int) -> int:
    if not isinstance(jobs, numbers.Integral) or jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {brief(jobs)}")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if cores and jobs > cores:
        logging.getLogger("sts").warning(
            f"{cores} cores, so {cores} jobs: more would skew the times"
        )
    return min(jobs, cores or jobs)
