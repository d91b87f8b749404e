"""Running an experiment: each method and the exact reference, on each instance."""

from __future__ import annotations

import dataclasses
import functools
import importlib
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING

from sts_compare.inputs import Input, gather
from sts_compare.methods.naming import (
    Method,
    MethodSpec,
    MethodSpecs,
    default_methods,
    resolve,
    resolve_all,
)
from sts_compare.methods.own import OwnMethod
from sts_compare.records.best_known import BestKnown
from sts_compare.records.dependencies import Dependencies, as_stored, change_since, state_of
from sts_compare.records.plan import PlannedInstance, PlannedMethod
from sts_compare.records.run_record import RunRecord, best_of
from sts_compare.records.store import Store
from sts_compare.running.cluster import run_on_cluster
from sts_compare.running.jobs import Finished, Job
from sts_compare.running.local_jobs import run_locally
from sts_compare.running.planning import make_plan
from sts_compare.running.sandbox import MOST_WORKERS
from sts_compare.running.settings import Settings
from sts_models import InputError, Instance
from sts_models.problem.result import NO_PROOF_FILE
from sts_models.support.errors import counted, log
from sts_models.support.interrupts import stop_on_interrupt, stop_requested
from sts_models.support.output import StrPath

if TYPE_CHECKING:
    import pandas as pd

    from sts_compare.records.comparison import Comparison


def compare(
    instances: Input | Iterable[Input] = "small",
    methods: MethodSpecs | None = None,
    seeds: int | Iterable[int] = 1,
    time_limit: float | None = None,
    *,
    exact_time_limit: float | None = 60,
    out: StrPath | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    kill_after: float | None = None,
    retry_failed: bool = False,
    reference: str = "auto",
    proofs: bool = False,
    threads: int = 1,
    fresh: bool = False,
    equal_time: bool = False,
    control: str | None = None,
    rules: MethodSpec | None = None,
    best_known: BestKnown | None = None,
) -> pd.DataFrame:
    """Run the methods and the exact reference on each instance, and return a row a run.

    After Ctrl-C the table holds what there is, and `table.attrs["interrupted"]` is true. Raises
    `VerificationError` if the exact methods disagree, or a design costs less than a bound.

    Args:
        instances: Instances, files, folders or the names of suites.
        methods: Names such as "ts:iterations=500", "file.py:function" or "program:PATH", and
            functions. "LABEL=METHOD", or a dict, gives each a name of your choice. By default
            "ts,ss", or "local,hybrid" if an instance has limits or streets, or is
            too large for matrices.
        seeds: N means 0 to N − 1; or a list of seeds.
        time_limit: Seconds for each run, or None for no limit.
        exact_time_limit: Seconds for each reference. Without a proof, gaps are upper limits.
        out: A folder in which runs are stored as they finish, and the report is written. Runs that
            are stored there already, and answer the same question, are not repeated.
        jobs: How many runs at a time; at most one a core.
        scheduler: The address of a Dask scheduler, on whose workers to run.
        kill_after: Seconds after which your own method is stopped, and without a design counts as
            hanging; by default 1.5 times the time limit and 3 more, or 600 without one.
        retry_failed: Whether to repeat the stored failures of your own methods.
        reference: Who gives the bounds: "exact", "mip", or "auto", which is `exact` and also, on
            instances of up to 100 × 100, `mip`. With "none", no exact method runs.
        proofs: Whether to store a proof file for each instance in `out`, and check it.
        threads: How many threads the reference `exact` uses.
        fresh: Whether to run everything again, whatever is stored.
        equal_time: Whether a method that ends early starts again with a new seed, until the time
            limit. Its best design counts.
        control: The name of a method. The others are tested against it alone.
        rules: A function that adds to a model of `build_model`, or "file.py:function". That model
            is the reference, and a run whose design breaks one of its rules fails.
        best_known: Published values: a dict by the instances' names, or a table's file with the
            columns `instance` and `cost`. They prove nothing.
    """
    settings = Settings.from_arguments(locals())
    gathered = gather(instances, best_known if isinstance(best_known, str | os.PathLike) else None)
    resolved = resolve_all(default_methods(gathered) if methods is None else methods)
    return Experiment(gathered, resolved, settings).run().table


class Experiment:
    def __init__(
        self, instances: list[Instance], methods: list[Method], settings: Settings
    ) -> None:
        self.plan = make_plan(instances, methods, settings)
        self._settings = settings
        self._instances = {instance.name: instance for instance in instances}
        provers = [resolve("mip"), resolve("exact")]
        self._methods = {method.identity: method for method in (*provers, *methods)}
        self._store = None if settings.out is None else Store(settings.out)
        self._runs: dict[str, RunRecord] = {}
        self._models: dict[str, str] = {}  # by the instance's name, the hash of the rules' model
        self._read_by_rules: dict[str, Dependencies] = {}  # likewise

    @property
    def builtin_names(self) -> set[str]:
        """Those of our own methods that run, as references too."""
        planned = (
            method
            for instance in self.plan.instances
            for method, _, _ in self.plan.with_references(instance, {})
        )
        methods = (self._methods[each.identity] for each in planned)
        return {method.name for method in methods if not isinstance(method, OwnMethod)}

    def with_methods(self, methods: list[Method]) -> Experiment:
        """Another on the same instances, for which the rules need not build their models again."""
        other = Experiment(list(self._instances.values()), methods, self._settings)
        other._models = self._models
        other._read_by_rules = self._read_by_rules
        return other

    def run(
        self,
        on_progress: Callable[[int, int], None] = lambda done, total: None,
        *,
        is_trial: bool = False,
    ) -> Comparison:
        """Do the runs that are missing. `on_progress` gets how many are done, and of how many.

        A trial of tuning writes no report, and leaves a finished reference as it is.
        """
        store = self._store
        if store is not None:
            store.check_is_ours()
        if self._settings.rules is not None:
            self._identify_models()
        if store is not None:
            store.save_plan(self.plan)
            self._runs = store.load_runs()
            self._drop_outdated_runs(store)
            for planned in self.plan.instances:
                store.save_instance(planned, self._instances[planned.name])
        missing = list(self._missing_jobs())
        stored = len(self.plan) - sum(job.planned in self.plan.with_rows for job in missing)
        if stored and not is_trial:
            log.info(f"{stored} of {len(self.plan)} runs are already done")
        # Under rules no heuristic of ours can start the reference, so it waits for the methods.
        waits = self._settings.rules is not None and not self.plan.is_reference_compared
        waiting = {job.instance.name for job in missing if waits and job.is_reference}
        first = [job for job in missing if not (waits and job.is_reference)]
        threading.Thread(target=_import_ahead).start()
        interrupted = self._run_jobs(first, lambda done: on_progress(done, len(missing)))
        if not interrupted and (last := list(self._started_references(waiting, is_trial))):
            total = len(first) + len(last)
            interrupted = self._run_jobs(last, lambda done: on_progress(len(first) + done, total))

        from sts_compare.records.comparison import Comparison

        comparison = Comparison(
            plan=self.plan,
            runs=self._runs,
            load_instance=lambda planned: self._instances[planned.name],
            interrupted=interrupted,
            verified=self._verified(),
        )
        if store is not None and not is_trial:
            from sts_compare.report.folder import write_files

            store.save_plan(self.plan)  # another command may have replaced it meanwhile
            write_files(comparison, store.folder)
        return comparison

    def _identify_models(self) -> None:
        """Have the rules build each instance's model, whose hash is part of each run's key."""
        plan = self.plan
        models = self._models
        asking = (
            Job(
                instance=instance,
                method=resolve("mip"),
                seed=0,
                time_limit=None,
                rules=self._settings.rules,
                asks_for_model=True,
                is_watched=True,
            )
            for name, instance in self._instances.items()
            if name not in models
        )
        with closing(run_locally(asking, self._settings.jobs)) as answers:
            for job, run, _, model in answers:
                if not model:
                    raise InputError(f"{job.instance.name}: the rules {run.message}")
                models[job.instance.name] = model
                self._read_by_rules[job.instance.name] = run.dependencies
        instances = [dataclasses.replace(each, model=models[each.name]) for each in plan.instances]
        self.plan = dataclasses.replace(plan, instances=instances)

    def _drop_outdated_runs(self, store: Store) -> None:
        """Those of the plan whose key is the same, but not all else that they depended on."""
        state_now = functools.cache(state_of)
        causes = {}
        for instance in self.plan.instances:
            for planned, seed, _ in self.plan.with_references(instance, {}):
                job = self._job(instance, planned, seed)
                keys = {planned.key(instance, seed, is_solved=solved) for solved in (False, True)}
                for key in keys & self._runs.keys():
                    if cause := self._why_outdated(job, self._runs[key], state_now):
                        causes[key] = cause
        store.withdraw(causes)
        for key in causes:
            del self._runs[key]
        for cause, count in Counter(causes.values()).items():
            log.info(f"Making {counted(count, 'stored run')} again, as {cause}")

    def _why_outdated(self, job: Job, run: RunRecord, state_now: Callable[[str], str]) -> str:
        if self._settings.fresh:
            return "--fresh is given"
        would_be_killed = job.is_own and bool(run.hubs) and run.seconds > job.patience
        if run.killed_after != job.patience and (run.killed_after is not None or would_be_killed):
            return "--kill-after has changed"
        return change_since(run.dependencies, job.folders, state_now)

    def _run_jobs(self, jobs: list[Job], on_done: Callable[[int], None]) -> bool:
        """Run the jobs and keep their runs. Returns whether Ctrl-C cut them short."""
        settings = self._settings
        if settings.jobs > 1 or settings.scheduler:  # large ones first, so that all end together
            jobs = sorted(jobs, key=lambda job: -job.instance.num_hubs)
        queue = iter(_in_batches(jobs))
        if settings.scheduler:
            runs = run_on_cluster(queue, settings.scheduler)
        else:
            runs = run_locally(queue, settings.jobs)
        with stop_on_interrupt(), closing(runs):
            on_done(0)
            for done, finished in enumerate(runs, 1):
                self._keep(finished)
                on_done(done)
            return stop_requested.is_set()

    def _verified(self) -> frozenset[str]:
        return self._store.verified(self.plan, self._runs) if self._store else frozenset()

    def _missing_jobs(self) -> Iterator[Job]:
        verified = self._verified()
        seen = set()  # two names for one instance, or for one method, share their runs
        for instance in self.plan.instances:
            for planned, seed, run in self.plan.with_references(instance, self._runs):
                job = self._job(instance, planned, seed)
                lacks_proof_file = job.writes_proof_file and instance.name not in verified
                if run is not None and NO_PROOF_FILE in run.message:
                    lacks_proof_file = False  # another try would say the same
                if not (run is None or lacks_proof_file or self._is_to_retry(job, run)):
                    continue
                key = (planned.key(instance, seed), job.is_reference)
                if key not in seen:
                    seen.add(key)
                    yield job

    def _started_references(self, waiting: set[str], is_trial: bool) -> Iterator[Job]:
        """The reference from the methods' best design: where it is yet to run, or lacks that."""
        reference = self.plan.reference
        if reference is None or self.plan.is_reference_compared:  # which no rival may help
            return
        keys = set()  # two names for one instance share their runs
        for instance in self.plan.instances:
            runs = [run for _, run in self.plan.agreed_runs(instance, self._runs)]
            best = best_of(runs) if any(run.hubs for run in runs) else None
            is_due = instance.name in waiting
            if best is not None and not is_due and not is_trial:
                own = self.plan.find(instance, reference, None, self._runs)
                is_due = own is not None and _falls_short(own, best, instance.cost_unit)
            if is_due and reference.key(instance, None) not in keys:
                keys.add(reference.key(instance, None))
                start = () if best is None else (set(best.hubs), *best.links)
                yield dataclasses.replace(self._job(instance, reference, None), start=start)

    def _is_to_retry(self, job: Job, run: RunRecord) -> bool:
        """A built-in method fails only by an accident, such as running out of memory."""
        return run.status == "failed" and (self._settings.retry_failed or not job.is_own)

    def _job(self, instance: PlannedInstance, planned: PlannedMethod, seed: int | None) -> Job:
        settings = self._settings
        method = self._methods[planned.identity]
        is_first_reference = planned is self.plan.reference
        return Job(
            instance=self._instances[instance.name],
            method=method,
            seed=seed or 0,
            time_limit=planned.time_limit,
            equal_time=planned.equal_time,
            kill_after=settings.kill_after,
            is_reference=self.plan.is_reference(planned),
            threads=settings.threads if is_first_reference else 1,
            writes_proof_file=settings.proofs and is_first_reference,
            planned=planned,
            rules=settings.rules,
            model=instance.model,
            is_watched=isinstance(method, OwnMethod) and self._store is not None,
        )

    def _keep(self, finished: Finished) -> None:
        job, run, proof, _ = finished
        planned = job.planned
        if planned is None or (run.interrupted and run.status == "failed"):
            return
        instance = self.plan.instance_named[job.instance.name]
        dependencies = {**self._read_by_rules.get(instance.name, {}), **run.dependencies}
        run = dataclasses.replace(run, dependencies=as_stored(dependencies, job.folders))
        seed = None if planned.seeds == (None,) else job.seed
        key = planned.key(instance, seed, is_solved=job.is_reference and run.is_solved)
        replaces = key in self._runs
        if job.start and replaces and not job.writes_proof_file:
            run = _with_better_bound(run, self._runs[key])
        self._runs[key] = run
        if self._store is not None and not run.interrupted:
            if proof:
                self._store.save_proof(instance, proof)
            self._store.append(
                key,
                run,
                is_confirmation=planned is self.plan.confirmation,
                replaces=replaces,
                instance=instance.name,
                fingerprint=instance.fingerprint,
                method=planned.label,
                parameters=job.method.parameters,
                seed=seed,
                time_limit=job.time_limit,
                equal_time=job.equal_time,
                rules=self.plan.rules,
            )
        if job.is_reference:  # a disagreement should not wait for the other runs
            self.plan.agreed_runs(instance, self._runs)


def _falls_short(reference: RunRecord, best: RunRecord, unit: float) -> bool:
    """Whether a method has a better design than the reference, which ended without a proof."""
    if reference.is_solved or reference.status == "failed":
        return False
    return not reference.meets(best.value or 0, unit)


def _with_better_bound(run: RunRecord, earlier: RunRecord) -> RunRecord:
    bounds = [each.lower_bound for each in (run, earlier) if each.lower_bound is not None]
    return dataclasses.replace(run, lower_bound=max(bounds, default=None))


def _import_ahead() -> None:
    """Import what judging the runs needs, while the first worker starts."""
    for module in ("networkx", "pandas", "scipy.stats"):
        importlib.import_module(module)


def _in_batches(jobs: list[Job]) -> list[Job]:
    """The jobs, in batches of so few of the user's methods that each keeps its worker."""
    own_methods = dict.fromkeys(job.method.identity for job in jobs if job.is_own)
    our_workers = len({job.worker for job in jobs if not job.is_own})
    if any(job.rules for job in jobs):
        our_workers += 1  # the judge
    batch_size = MOST_WORKERS - our_workers
    batch = {identity: place // batch_size for place, identity in enumerate(own_methods)}
    return sorted(jobs, key=lambda job: batch.get(job.method.identity, 0))
