"""`falsify`: the search for a small instance on which a method misses the proven optimum."""

import math
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import sts_models
from sts_compare.counterexamples.random_instances import FAMILIES, FAMILIES_WITH_LIMITS, Family
from sts_compare.counterexamples.shrinking import shrink
from sts_compare.methods.naming import Method, MethodSpec, check_fit, resolve
from sts_compare.records.store import not_ours
from sts_compare.running.jobs import Job
from sts_compare.running.sandbox import Sandbox
from sts_compare.running.single_run import as_result, solve
from sts_models import Instance, Result
from sts_models.parameters import check_seed
from sts_models.problem import gaps
from sts_models.support.clock import Clock, OutOfTimeError, check_time_limit, off_the_clock
from sts_models.support.interrupts import stop_on_interrupt, stop_requested
from sts_models.support.output import StrPath
from sts_models.support.replacing import check_replaceable

# The instances grow towards so many targets, and as many hubs.
MOST_SITES = 60
# The search is given up if the method gives no design in so many runs in a row.
MOST_FAILURES_IN_A_ROW = 10
# An instance with limits is passed over if its proof needs longer than this.
PROOF_SECONDS = 3
NAME = "counterexample"


@dataclass
class Findings:
    """What `falsify` has found so far.

    Args:
        tried: How many instances were drawn.
        failed_runs: In how many runs the method gave no design.
        failure: The cause of the first of those.
        failed_on: Its instance.
        family: The family of the instance on which the method missed.
        first_size: Its targets and hubs, before shrinking.
        found: The method's result on the shrunken instance; None unless it missed.
        optimum: The proven one of that instance.
        interrupted: Whether Ctrl-C ended the search.
    """

    tried: int = 0
    failed_runs: int = 0
    failure: str = ""
    failed_on: Instance | None = None
    family: str = ""
    first_size: tuple[int, int] = (0, 0)
    found: Result | None = None
    optimum: Result | None = None
    interrupted: bool = False


def falsify(
    method: MethodSpec,
    time_limit: float = 60,
    seed: int = 0,
    out: StrPath | None = None,
    *,
    run_time_limit: float = 2,
    limits: bool = False,
    on_progress: Callable[[Findings], None] = lambda findings: None,
) -> Findings:
    """Search for an instance on which a method misses the optimum, and shrink it.

    Args:
        method: A name, a function or a program, as for `compare`.
        time_limit: Seconds for searching and shrinking.
        seed: The seed of the search, and of each run of the method.
        out: A folder in which to save what is found.
        run_time_limit: Seconds for each run of the method.
        limits: Whether the instances have capacities, or a largest number of hubs.
        on_progress: Called after each instance.
    """
    check_seed(seed)
    check_time_limit(run_time_limit)
    if out is not None:
        _check_is_ours(Path(out))
    with Sandbox() as sandbox, stop_on_interrupt():
        clock = Clock(time_limit)
        hunt = _Hunt(sandbox, resolve(method), seed, clock, run_time_limit)
        with suppress(OutOfTimeError):
            hunt.search(FAMILIES_WITH_LIMITS if limits else FAMILIES, on_progress)
        hunt.findings.interrupted = stop_requested.is_set()
    if out is not None:
        _save(hunt.findings, Path(out))
    return hunt.findings


@dataclass
class _Hunt:
    sandbox: Sandbox
    method: Method
    seed: int
    clock: Clock
    run_time_limit: float
    findings: Findings = field(default_factory=Findings)
    failures_in_a_row: int = 0

    def search(self, families: dict[str, Family], on_progress: Callable[[Findings], None]) -> None:
        findings = self.findings
        random = np.random.default_rng(self.seed)
        while self.failures_in_a_row < MOST_FAILURES_IN_A_ROW:
            family = list(families)[findings.tried % len(families)]
            most_sites = min(MOST_SITES, 8 + findings.tried // 4)
            targets, hubs = random.integers(3, most_sites, 2).tolist()
            instance = families[family](random, targets, hubs).replace(name=NAME)
            check_fit(self.method, instance)
            missed = self._misses(instance)
            findings.tried += 1
            on_progress(findings)
            if missed:
                findings.family = family
                findings.first_size = (targets, hubs)
                shrink(instance, self._misses)
                return

    def _misses(self, instance: Instance) -> bool:
        """Whether the method misses here. If so, this becomes the counterexample."""
        findings = self.findings
        self.clock.check()
        seconds = min(self.clock.remaining, PROOF_SECONDS if instance.has_limits else math.inf)
        optimum = solve(instance, time_limit=seconds)
        if optimum.status != "optimal" or optimum.cost is None:
            return False
        job = Job(
            instance=instance, method=self.method, seed=self.seed, time_limit=self.run_time_limit
        )
        with off_the_clock() if findings.tried == 0 else nullcontext():  # the worker has to start
            run = self.sandbox.run(job).run
        if run.interrupted:
            raise OutOfTimeError
        if run.cost is None:
            self.failures_in_a_row += 1
            findings.failed_runs += 1
            if findings.failed_on is None:
                findings.failure = run.message
                findings.failed_on = instance
            return False
        self.failures_in_a_row = 0
        if gaps.meets(run.cost, optimum.cost, instance.cost_unit):
            return False
        findings.found = as_result(instance, self.method, self.seed, run)
        findings.optimum = optimum
        return True


def _check_is_ours(folder: Path) -> None:
    """Refuse a folder in which more than an earlier counterexample would be replaced."""
    for name in ("instance.json", "failed_on.json", "found.json", "optimum.json"):
        file = folder / name
        if file.is_file() and f': "{NAME}",'.encode() not in file.read_bytes():
            raise not_ours(file, "counterexample")
    check_replaceable(folder / "designs.png", "picture")


def _save(findings: Findings, folder: Path) -> None:
    from sts_compare.plotting.design_plot import plot_designs

    found = findings.found
    optimum = findings.optimum
    if found and found.design and optimum and optimum.design:
        sts_models.write(found.instance, folder / "instance.json")
        sts_models.write_design(found, folder / "found.json")
        sts_models.write_design(optimum, folder / "optimum.json")
        titles = (found.method, "optimum")
        plot_designs(found.design, optimum.design, titles=titles, path=folder / "designs.png")
    elif findings.failed_on is not None:
        sts_models.write(findings.failed_on, folder / "failed_on.json")
