"""Running one method on one instance."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, cast

from sts_compare.methods.naming import Method, MethodSpec, check_fit, resolve, resolve_rules
from sts_compare.methods.own import Function, OwnMethod, load_rules
from sts_compare.records.run_record import MethodFailedError, RunRecord
from sts_compare.running.references import default_method
from sts_models import Instance, InvalidDesignError, Result
from sts_models.parameters import check_seed
from sts_models.problem.result import Status
from sts_models.support.clock import check_time_limit
from sts_models.support.cores import ONE_THREAD_VARIABLE, all_cores
from sts_models.support.errors import log

# With fewer links than this for each, threads lose more by waiting for each other than they gain.
_LINKS_PER_THREAD = 20_000


def solve(
    instance: Instance,
    method: MethodSpec | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    parameters: Mapping[str, object] | None = None,
    *,
    rules: MethodSpec | None = None,
    **more: Any,
) -> Result:
    """Run one method. Raises `MethodFailedError` if it fails, or its design breaks a rule.

    Args:
        instance: What to solve.
        method: A name or a function, as for `compare`. By default `exact`, and under rules `mip`.
        seed: The seed of its random numbers.
        time_limit: Seconds, or None for no limit.
        parameters: The method's own, by name.
        rules: As for `compare`. Only `mip` knows them; another method's design is checked.
        **more: For `exact`: `start`, `on_progress`, `threads` and `proof`, as `solve_exact` takes
            them; by default as many threads as pay. For `mip`: `start`.
    """
    check_seed(seed)
    check_time_limit(time_limit)
    if method is None:
        method = default_method(has_rules=rules is not None)
    resolved = resolve(method, parameters)
    check_fit(resolved, instance)
    if not isinstance(resolved, OwnMethod):
        if rules is None:
            if resolved.name == "exact":
                more.setdefault("threads", _paying_threads(instance))
            return resolved.run(instance, seed, time_limit, **more)
        function = rules if callable(rules) else load_rules(resolve_rules(rules))
        result = resolved.run(instance, seed, time_limit, function, **more)
        return result if resolved.name == "mip" else judged(result, function)
    from sts_compare.running.jobs import Job
    from sts_compare.running.sandbox import Sandbox

    for name in more:
        log.warning(f"{name} does not apply to {resolved.label}, and is not used")
    carried = None if rules is None else resolve_rules(rules)
    job = Job(instance=instance, method=resolved, seed=seed, time_limit=time_limit, rules=carried)
    with Sandbox() as sandbox:
        result = as_result(instance, resolved, seed, sandbox.run(job).run)
    if carried is None:
        return result
    function = rules if callable(rules) else load_rules(carried)
    return dataclasses.replace(result, variables=judged(result, function).variables)


def _paying_threads(instance: Instance) -> int:
    links = instance.access_links.count + instance.backbone_links.count
    most = 1 if ONE_THREAD_VARIABLE in os.environ else all_cores()
    return max(1, min(links // _LINKS_PER_THREAD, most))


def judged(result: Result, rules: Function) -> Result:
    """The result of a method that knows no rules, with its objective and variables under them."""
    from sts_models.exact.mip.rules import Judge

    try:
        return Judge(result.instance, rules).judged(result)
    except InvalidDesignError as error:
        raise MethodFailedError(f"{result.method} failed: its design {error}") from None


def as_result(instance: Instance, method: Method, seed: int, run: RunRecord) -> Result:
    if run.status == "failed":
        raise MethodFailedError(f"{method.label} failed: {run.message}")
    return Result(
        instance=instance,
        method=method.label,
        status=cast(Status, run.status),
        design=run.design_of(instance) if run.hubs else None,
        seconds=run.seconds,
        seed=seed,
        lower_bound=run.lower_bound,
        objective=run.objective,
        trace=run.trace,
        interrupted=run.interrupted,
        message="its first design came after the time limit" if run.late else run.message,
    )
