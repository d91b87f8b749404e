"""Running an experiment: each method and the exact reference, on each instance."""

from __future__ import annotations

import dataclasses
import importlib
import itertools
import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING

from sts_compare.methods.naming import (
    Method,
    MethodSpec,
    MethodSpecs,
    check_fit,
    default_methods,
    resolve,
    resolve_all,
    resolve_rules,
)
from sts_compare.methods.own import OwnMethod
from sts_compare.records import agreement
from sts_compare.records.plan import Plan, PlannedInstance, PlannedMethod
from sts_compare.records.run_record import RunRecord
from sts_compare.records.store import Store
from sts_compare.running.cluster import run_on_cluster
from sts_compare.running.inputs import Input, gather
from sts_compare.running.jobs import Finished, Job
from sts_compare.running.local_jobs import run_locally
from sts_compare.running.sandbox import MOST_WORKERS
from sts_compare.running.settings import Settings
from sts_models import InputError, Instance
from sts_models.formats.read_options import StrPath
from sts_models.proofs.proof_check import NO_PROOF_UNDER_LIMITS
from sts_models.support.errors import unknown
from sts_models.support.interrupts import stop_on_interrupt, stop_requested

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
) -> pd.DataFrame:
    """Run the methods and the exact reference on each instance, and return a row a run.

    After Ctrl-C the table holds what there is, and `table.attrs["interrupted"]` is true. Raises
    `VerificationError` if the exact methods disagree, or a design costs less than a bound.

    Args:
        instances: Instances, files, folders or the names of suites.
        methods: Names such as "ts:iterations=500", "file.py:function" or "program:PATH", and
            functions. "LABEL=METHOD", or a dict, gives each a name of your choice. By default
            "ts,ss", or "local,hybrid" if an instance has capacities, `max_hubs` or streets, or is
            too large for matrices.
        seeds: N means 0 to N − 1; or a list of seeds.
        time_limit: Seconds for each run, or None for no limit.
        exact_time_limit: Seconds for each reference. Without a proof, gaps are upper limits.
        out: A folder in which runs are stored as they finish, and the report is written. Runs that
            are stored there already are not repeated.
        jobs: How many runs at a time; at most one a core.
        scheduler: The address of a Dask scheduler, on whose workers to run.
        kill_after: Seconds after which your own method is stopped, and without a design counts as
            hanging; by default 1.5 times the time limit and 3 more, or 600 without one.
        retry_failed: Whether to repeat the stored failures of your own methods.
        reference: Who gives the bounds: "exact", "mip", or "auto", which is `exact` and also, on
            instances of up to 100 × 100, `mip`. Under capacities or `max_hubs` it is `mip`.
        proofs: Whether to store a proof file for each instance in `out`, and check it.
        threads: How many the reference `exact` uses.
        fresh: Whether to run everything again, whatever is stored.
        equal_time: Whether a method that ends early starts again with a new seed, until the time
            limit. Its best design counts.
        control: The name of a method. The others are tested against it alone.
        rules: A function that adds to a model of `build_model`, or "file.py:function". That model
            is the reference, and a run whose design breaks one of its rules fails.
    """
    settings = Settings(
        seeds=seeds,
        time_limit=time_limit,
        exact_time_limit=exact_time_limit,
        out=out,
        jobs=jobs,
        scheduler=scheduler,
        kill_after=kill_after,
        retry_failed=retry_failed,
        reference=reference,
        proofs=proofs,
        threads=threads,
        fresh=fresh,
        equal_time=equal_time,
        control=control,
        rules=None if rules is None else resolve_rules(rules),
    )
    gathered = gather(instances)
    resolved = resolve_all(default_methods(gathered) if methods is None else methods)
    return Experiment(gathered, resolved, settings).run().table


class Experiment:
    def __init__(
        self, instances: list[Instance], methods: list[Method], settings: Settings
    ) -> None:
        for method, instance in itertools.product(methods, instances):
            check_fit(method, instance)
        if settings.proofs:
            _check_provable(instances)
        settings = dataclasses.replace(
            settings, reference=agreement.reference_for(instances, settings.reference)
        )
        self._instances = {instance.name: instance for instance in instances}
        self._settings = settings
        self._store = None if settings.out is None else Store(settings.out)
        self._runs: dict[str, RunRecord] = {}
        reference, mip = resolve("mip" if settings.reference == "mip" else "exact"), resolve("mip")
        if any(m.label == reference.label and m.identity != reference.identity for m in methods):
            raise InputError(f"the name {reference.label!r} is that of the reference")
        labels = [method.label for method in methods]
        if settings.control is not None and settings.control not in labels:
            raise unknown("control", settings.control, labels)
        # Under a time limit the reference competes like any other method, in a run of its own.
        has_limit = settings.time_limit is not None
        others = [method for method in methods if has_limit or method.label != reference.label]
        self._methods = {method.identity: method for method in (mip, reference, *others)}
        mip_limit = settings.exact_time_limit
        if not any(instance.has_limits for instance in instances):  # then it only confirms
            mip_limit = agreement.confirmation_limit(mip_limit)
        confirmation = _planned(mip, settings, mip_limit)
        self.plan = Plan(
            instances=[
                PlannedInstance(
                    name=each.name,
                    fingerprint=each.fingerprint,
                    cost_unit=each.cost_unit,
                    is_small=agreement.suits_mip(each),
                    family=each.family,
                    targets=each.num_targets,
                    hubs=each.num_hubs - each.num_junctions,
                )
                for each in instances
            ],
            methods=[
                _planned(reference, settings, settings.exact_time_limit),
                *(_competing(method, settings) for method in others),
            ],
            compared=labels,
            control=settings.control,
            rules=settings.rules.label if settings.rules else "",
            confirmation=confirmation if settings.reference == "auto" else None,
        )
        self._planned_instances = {each.name: each for each in self.plan.instances}

    def run(
        self,
        on_progress: Callable[[int, int], None] = lambda done, total: None,
        *,
        reports: bool = True,
    ) -> Comparison:
        """Do the runs that are missing. `on_progress` gets how many are done, and of how many."""
        settings, store = self._settings, self._store
        if store is not None:
            store.save_plan(self.plan)
            self._runs = {} if settings.fresh else store.load_runs()
            for instance in self._instances.values():
                store.save_instance(instance)
        missing = list(self._missing_jobs())
        done = len(self.plan) - sum(job.planned in self.plan.with_rows for job in missing)
        if done and reports:
            logging.getLogger("sts").info(f"{done} of {len(self.plan)} runs are already done")
        if settings.jobs > 1 or settings.scheduler:  # large ones first, so that all end together
            missing.sort(key=lambda job: -job.instance.num_hubs)
        missing = _in_batches(missing)
        queue, scheduler = iter(missing), settings.scheduler
        runs = run_on_cluster(queue, scheduler) if scheduler else run_locally(queue, settings.jobs)
        threading.Thread(target=_import_ahead).start()
        with stop_on_interrupt(), closing(runs):
            on_progress(0, len(missing))
            for done, finished in enumerate(runs, 1):
                self._keep(finished)
                on_progress(done, len(missing))
            interrupted = stop_requested.is_set()
        from sts_compare.records.comparison import Comparison

        comparison = Comparison(
            plan=self.plan,
            runs=self._runs,
            load_instance=lambda planned: self._instances[planned.name],
            interrupted=interrupted,
            verified=store.verified(self.plan, self._runs) if store else frozenset(),
        )
        if store is not None and reports:
            from sts_compare.report.folder import write_files

            store.save_plan(self.plan)  # another command may have replaced it meanwhile
            write_files(comparison, store.folder)
        return comparison

    def _missing_jobs(self) -> Iterator[Job]:
        plan, settings = self.plan, self._settings
        verified = self._store.verified(plan, self._runs) if self._store else frozenset()
        planned_keys = set()  # two names for one instance, or for one method, share their runs
        for instance in plan.instances:
            for planned, seed, run in plan.with_references(instance, self._runs):
                method, is_reference = self._methods[planned.identity], planned is plan.reference
                # A built-in method fails only by an accident, such as running out of memory.
                may_retry = settings.retry_failed or not isinstance(method, OwnMethod)
                writes_proof_file = settings.proofs and is_reference
                is_missing = not run or (run.status == "failed" and may_retry)
                is_missing |= writes_proof_file and instance.name not in verified
                key = planned.key(instance, seed)
                if is_missing and (key, plan.is_reference(planned)) not in planned_keys:
                    planned_keys.add((key, plan.is_reference(planned)))
                    yield Job(
                        instance=self._instances[instance.name],
                        method=method,
                        seed=seed or 0,
                        time_limit=planned.time_limit,
                        equal_time=planned.equal_time,
                        kill_after=settings.kill_after,
                        is_reference=plan.is_reference(planned),
                        threads=settings.threads if is_reference else 1,
                        writes_proof_file=writes_proof_file,
                        planned=planned,
                        rules=settings.rules,
                    )

    def _keep(self, finished: Finished) -> None:
        job, run, planned = finished.job, finished.run, finished.job.planned
        if planned is None or (run.interrupted and run.status == "failed"):
            return
        instance = self._planned_instances[job.instance.name]
        seed = None if planned.seeds == (None,) else job.seed
        key = planned.key(instance, seed, is_solved=job.is_reference and run.is_solved)
        replaces = self._settings.fresh or key in self._runs
        self._runs[key] = run
        if self._store is not None and not run.interrupted:
            if finished.proof:
                self._store.save_proof(instance.fingerprint, finished.proof)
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
        if self.plan.is_reference(planned):  # a disagreement should not wait for the other runs
            self.plan.agreed_runs(instance, self._runs)


def _check_provable(instances: list[Instance]) -> None:
    for instance in instances:
        if instance.has_limits:
            raise InputError(f"{instance.name}: {NO_PROOF_UNDER_LIMITS}")


def _import_ahead() -> None:
    """What judging the runs needs takes as long to import as the first worker takes to start."""
    for module in ("networkx", "pandas"):
        importlib.import_module(module)


def _planned(method: Method, settings: Settings, time_limit: float | None) -> PlannedMethod:
    return PlannedMethod(
        label=method.label,
        identity=method.identity,
        seeds=(None,),
        time_limit=time_limit,
        prover=method.prover,
        definition=method.definition,
        rules=settings.rules.identity if settings.rules else "",
    )


def _competing(method: Method, settings: Settings) -> PlannedMethod:
    is_random = method.uses_seed or settings.equal_time
    return dataclasses.replace(
        _planned(method, settings, settings.time_limit),
        seeds=settings.seed_list if is_random else (None,),
        equal_time=settings.equal_time,
    )


def _in_batches(jobs: list[Job]) -> list[Job]:
    """So few of the user's methods at a time that each keeps its worker; otherwise in order."""
    own = dict.fromkeys(job.method.identity for job in jobs if isinstance(job.method, OwnMethod))
    size = MOST_WORKERS - len({job.worker for job in jobs if not job.is_own})
    size -= any(job.rules for job in jobs)  # their judge
    batch = {identity: place // size for place, identity in enumerate(own)}
    return sorted(jobs, key=lambda job: batch.get(job.method.identity, 0))
