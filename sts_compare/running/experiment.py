"""Running an experiment: each method and the exact reference, on each instance."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

import pandas as pd

from sts_compare.methods.naming import Method, MethodSpecs, resolve, resolve_all
from sts_compare.methods.own import OwnMethod
from sts_compare.records import agreement
from sts_compare.records.comparison import Comparison
from sts_compare.records.plan import Plan, PlannedInstance, PlannedMethod, run_key
from sts_compare.records.run_record import RunRecord
from sts_compare.records.store import Store
from sts_compare.running.cluster import run_on_cluster
from sts_compare.running.inputs import Input, gather
from sts_compare.running.jobs import Finished, Job
from sts_compare.running.local import run_locally
from sts_compare.running.settings import Settings
from sts_models import InputError, Instance
from sts_models.clock import stop_on_interrupt, stop_requested
from sts_models.formats.options import StrPath


def compare(
    instances: Input | Iterable[Input] = "small",
    methods: MethodSpecs = ("ts", "ss"),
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
) -> pd.DataFrame:
    """Run the methods and the exact reference on each instance, and return a row a run.

    After Ctrl-C the table holds what there is, and `table.attrs["interrupted"]` is true. Raises
    `VerificationError` if the exact methods disagree, or a design costs less than a bound.

    Args:
        instances: Instances, files, folders or the names of suites.
        methods: Names such as "ts:iterations=500", "file.py:function" or "program:PATH", and
            functions. A dict gives each a name of your choice.
        seeds: N means 0 to N − 1; or a list of seeds.
        time_limit: Seconds for each run, or None for no limit.
        exact_time_limit: Seconds for each reference. Without a proof, gaps are upper limits.
        out: A folder in which runs are stored as they finish, and the report is written. Runs that
            are stored there already are not repeated.
        jobs: How many runs at a time; at most one a core.
        scheduler: The address of a Dask scheduler, on whose workers to run.
        kill_after: Seconds after which your own method counts as hanging; by default 1.5 times the
            time limit and 3 more, or 600 without one.
        retry_failed: Whether to repeat the stored failures of your own methods.
        reference: Who gives the bounds: "exact", "mip", or "auto", which is `exact` and also, on
            instances of up to 100 × 100, `mip`.
        proofs: Whether to store a proof file for each instance in `out`, and check it.
        threads: How many the reference `exact` uses.
        fresh: Whether to run everything again, whatever is stored.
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
    )
    return Experiment(gather(instances), resolve_all(methods), settings).run().table


class Experiment:
    def __init__(
        self, instances: list[Instance], methods: list[Method], settings: Settings
    ) -> None:
        self._instances = {instance.name: instance for instance in instances}
        self._settings = settings
        self._store = None if settings.out is None else Store(settings.out)
        self._runs: dict[str, RunRecord] = {}
        reference, mip = resolve("mip" if settings.reference == "mip" else "exact"), resolve("mip")
        if any(m.label == reference.label and m.identity != reference.identity for m in methods):
            raise InputError(f"the name {reference.label!r} is that of the reference")
        others = [method for method in methods if method.label != reference.label]
        self._methods = {method.identity: method for method in (mip, reference, *others)}
        confirmation = self._planned(mip, agreement.confirmation_limit(settings.exact_time_limit))
        self.plan = Plan(
            instances=[
                PlannedInstance(
                    name=each.name,
                    fingerprint=each.fingerprint,
                    cost_unit=each.cost_unit,
                    is_small=agreement.is_small(each),
                )
                for each in instances
            ],
            methods=[
                self._planned(reference, settings.exact_time_limit),
                *(self._planned(method, settings.time_limit) for method in others),
            ],
            compared=[method.label for method in methods],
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
        done = len(self.plan) - sum(job.planned is not self.plan.confirmation for job in missing)
        if done and reports:
            logging.getLogger("sts").info(f"{done} of {len(self.plan)} runs are already done")
        if settings.jobs > 1 or settings.scheduler:  # large ones first, so that all end together
            missing.sort(key=lambda job: -job.instance.num_hubs)
        queue, scheduler = iter(missing), settings.scheduler
        runs = run_on_cluster(queue, scheduler) if scheduler else run_locally(queue, settings.jobs)
        with stop_on_interrupt(), closing(runs):
            on_progress(0, len(missing))
            for done, finished in enumerate(runs, 1):
                self._keep(finished)
                on_progress(done, len(missing))
            interrupted = stop_requested.is_set()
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

    def _planned(self, method: Method, time_limit: float | None) -> PlannedMethod:
        return PlannedMethod(
            label=method.label,
            identity=method.identity,
            seeds=self._settings.seed_list if method.uses_seed else (None,),
            time_limit=time_limit,
            prover=method.prover,
        )

    def _missing_jobs(self) -> Iterator[Job]:
        plan, settings = self.plan, self._settings
        verified = self._store.verified(plan, self._runs) if self._store else frozenset()
        planned_keys = set()  # two names for one instance, or for one method, share their runs
        for instance in plan.instances:
            for planned, seed, run in plan.with_confirmation(instance, self._runs):
                method, is_reference = self._methods[planned.identity], planned is plan.reference
                # A built-in method fails only by an accident, such as running out of memory.
                may_retry = settings.retry_failed or not isinstance(method, OwnMethod)
                wants_proof = settings.proofs and is_reference
                is_missing = not run or (run.status == "failed" and may_retry)
                is_missing |= wants_proof and instance.name not in verified
                key = run_key(instance.fingerprint, planned.identity, seed, planned.time_limit)
                if is_missing and (key, plan.is_reference(planned)) not in planned_keys:
                    planned_keys.add((key, plan.is_reference(planned)))
                    yield Job(
                        instance=self._instances[instance.name],
                        method=method,
                        seed=seed or 0,
                        time_limit=planned.time_limit,
                        kill_after=settings.kill_after,
                        threads=settings.threads if is_reference else 1,
                        wants_proof=wants_proof,
                        planned=planned,
                    )

    def _keep(self, finished: Finished) -> None:
        job, run, planned = finished.job, finished.run, finished.job.planned
        if planned is None or (run.interrupted and run.status == "failed"):
            return
        instance, seed = job.instance, job.seed if job.method.uses_seed else None
        limit = "proof" if self.plan.is_reference(planned) and run.is_proof else job.time_limit
        key = run_key(instance.fingerprint, planned.identity, seed, limit)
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
                **finished.environment,
            )
        if self.plan.is_reference(planned):  # a disagreement should not wait for the other runs
            self.plan.agreed_runs(self._planned_instances[instance.name], self._runs)
