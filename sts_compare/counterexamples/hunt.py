"""`falsify`: the search for a small instance on which a method misses the proven optimum."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import sts_models
from sts_compare.counterexamples.random_instances import FAMILIES, FAMILIES_WITH_LIMITS
from sts_compare.counterexamples.shrinking import check_data, fewest_sites, random_part, shrink
from sts_compare.inputs import Input, gather
from sts_compare.methods.naming import Method, MethodSpec, check_fit, resolve, resolve_rules
from sts_compare.methods.own import OwnMethod, load_rules
from sts_compare.records.agreement import check_agreement
from sts_compare.records.run_record import RunRecord
from sts_compare.records.store import not_ours
from sts_compare.running.jobs import Job
from sts_compare.running.sandbox import Sandbox
from sts_compare.running.single_run import as_result, judged, solve
from sts_models import InputError, Instance, Result
from sts_models.parameters import check_seed
from sts_models.support.clock import Clock, OutOfTimeError, check_time_limit, off_the_clock
from sts_models.support.interrupts import stop_on_interrupt, stop_requested
from sts_models.support.output import StrPath
from sts_models.support.replacing import check_replaceable

# The instances grow towards so many targets, and as many hubs.
MOST_SITES = 60
# The search is given up if the method gives no design in so many runs in a row.
MOST_FAILURES_IN_A_ROW = 10
# An instance with limits or rules is passed over if its proof needs longer than this.
PROOF_SECONDS = 3
NAME = "counterexample"


@dataclass
class Findings:
    """What `falsify` has found so far.

    Args:
        tried: How many instances were drawn.
        passed_over: How many of them had no design, or no proof in time.
        failed_runs: In how many runs the method gave no design.
        failure: The cause of the first of those.
        failed_on: Its instance.
        family: The family of the instance on which the method missed, or the name of yours.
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
    passed_over: int = 0


def falsify(
    method: MethodSpec,
    time_limit: float = 60,
    seed: int = 0,
    out: StrPath | None = None,
    *,
    run_time_limit: float = 2,
    limits: bool = False,
    penalty: float | None = None,
    cover: float | None = None,
    rules: MethodSpec | None = None,
    data: Mapping[str, Any] | None = None,
    instances: Input | Iterable[Input] | None = None,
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
        penalty: What it costs to leave out any target of each instance.
        cover: The least share of the load that is served in each instance.
        rules: As for `compare`. A design that breaks one counts as a failed run.
        data: Your own values, which each instance gets.
        instances: Your own, with their data. Ever larger parts of them replace the random ones.
        on_progress: Called after each instance.
    """
    check_seed(seed)
    check_time_limit(run_time_limit)
    if out is not None:
        _check_is_ours(Path(out))
    own = None if instances is None else _shrinkable(gather(instances), limits, data or {})
    draws = _draws(np.random.default_rng(seed), own, limits, data or {})
    given = {"penalties": penalty, "cover": cover}
    optional = {name: value for name, value in given.items() if value is not None}
    draws = ((origin, instance.replace(**optional)) for origin, instance in draws)
    with Sandbox() as sandbox, stop_on_interrupt():
        carried = None if rules is None else resolve_rules(rules)
        hunt = _Hunt(sandbox, resolve(method), carried, seed, Clock(time_limit), run_time_limit)
        with suppress(OutOfTimeError):
            hunt.search(draws, on_progress)
        hunt.findings.interrupted = stop_requested.is_set()
    if carried is not None and (found := hunt.findings.found):
        variables = judged(found, load_rules(carried)).variables
        hunt.findings.found = dataclasses.replace(found, variables=variables)
    if out is not None:
        _save(hunt.findings, Path(out))
    return hunt.findings


def _shrinkable(instances: list[Instance], limits: bool, data: Mapping[str, Any]) -> list[Instance]:
    if limits:
        raise InputError(
            "--limits is for random instances; your own keep the limits that they have"
        )
    for instance in instances:
        if instance.num_junctions or not instance.fits_matrices:
            raise InputError(f"{instance.name}: streets and large graphs cannot be cut into parts")
        check_data(instance.replace(data={**instance.data, **data}))
    return instances


def _draws(
    random: np.random.Generator, own: list[Instance] | None, limits: bool, data: Mapping[str, Any]
) -> Iterator[tuple[str, Instance]]:
    """Ever larger instances, each with its family or the name of the one that it is a part of."""
    families = FAMILIES_WITH_LIMITS if limits else FAMILIES
    for tried in itertools.count():
        targets, hubs = random.integers(3, min(MOST_SITES, 8 + tried // 4), 2).tolist()
        if own is None:
            origin = list(families)[tried % len(families)]
            size = np.maximum((targets, hubs), fewest_sites(data)).tolist()
            instance = families[origin](random, *size).replace(data=data)
        else:
            whole = own[random.integers(len(own))]
            origin = whole.name
            with_data = whole.replace(data={**whole.data, **data})
            instance = random_part(with_data, random, targets, hubs)
        yield origin, instance.replace(name=NAME)


@dataclass
class _Hunt:
    sandbox: Sandbox
    method: Method
    rules: OwnMethod | None
    seed: int
    clock: Clock
    run_time_limit: float
    findings: Findings = field(default_factory=Findings)
    failures_in_a_row: int = 0

    def search(
        self, draws: Iterator[tuple[str, Instance]], on_progress: Callable[[Findings], None]
    ) -> None:
        findings = self.findings
        while self.failures_in_a_row < MOST_FAILURES_IN_A_ROW:
            family, instance = next(draws)
            check_fit(self.method, instance)
            optimum = self._optimum(instance)
            missed = optimum is not None and self._misses(optimum)
            findings.tried += 1
            findings.passed_over += optimum is None
            on_progress(findings)
            if missed:
                findings.family = family
                findings.first_size = (instance.num_targets, instance.num_hubs)
                shrink(instance, self._still_misses)
                return

    def _still_misses(self, smaller: Instance) -> bool:
        try:
            optimum = self._optimum(smaller)
        except InputError:  # the rules need a site that has gone
            return False
        return optimum is not None and self._misses(optimum)

    def _optimum(self, instance: Instance) -> Result | None:
        self.clock.check()
        may_be_slow = instance.has_limits or self.rules is not None
        seconds = min(self.clock.remaining, PROOF_SECONDS if may_be_slow else math.inf)
        rules = None if self.rules is None else load_rules(self.rules)
        result = solve(instance, time_limit=seconds, rules=rules)
        return result if result.status == "optimal" else None

    def _misses(self, optimum: Result) -> bool:
        """Whether the method misses it. If so, this becomes the counterexample."""
        findings = self.findings
        instance = optimum.instance
        job = Job(
            instance=instance,
            method=self.method,
            seed=self.seed,
            time_limit=self.run_time_limit,
            rules=self.rules,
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
        proven = RunRecord.of(optimum)
        check_agreement(
            NAME, instance.cost_unit, [(optimum.method, proven), (self.method.label, run)]
        )
        if run.meets(proven.value or 0, instance.cost_unit):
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
        plot_designs(found, optimum, titles=titles, path=folder / "designs.png")
    elif findings.failed_on is not None:
        sts_models.write(findings.failed_on, folder / "failed_on.json")
