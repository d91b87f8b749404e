"""Running one method on one instance."""

from collections.abc import Mapping
from typing import Any, cast

from sts_compare.methods.naming import Method, MethodSpec, resolve
from sts_compare.methods.own import OwnMethod
from sts_compare.records.run_record import MethodFailedError, RunRecord
from sts_compare.running.jobs import Job
from sts_compare.running.sandbox import Sandbox
from sts_models import Instance, Result, evaluate
from sts_models.clock import check_time_limit
from sts_models.parameters import check_seed
from sts_models.result import Status


def solve(
    instance: Instance,
    method: MethodSpec = "exact",
    seed: int = 0,
    time_limit: float | None = None,
    parameters: Mapping[str, object] | None = None,
    **more: Any,
) -> Result:
    """Run a method, named as in `compare`. `exact` is guided by `hybrid`.

    `exact` also takes `start` and `on_progress`, as `solve_exact` does.
    Raises `MethodFailedError` if a user's own method gives no design.
    """
    check_seed(seed)
    check_time_limit(time_limit)
    resolved = resolve(method, parameters)
    if not isinstance(resolved, OwnMethod):
        return resolved.run(instance, seed, time_limit, **more)
    with Sandbox() as sandbox:
        return as_result(
            instance, resolved, seed, sandbox.run(Job(instance, resolved, seed, time_limit)).run
        )


def as_result(instance: Instance, method: Method, seed: int, run: RunRecord) -> Result:
    if run.status == "failed":
        raise MethodFailedError(f"{method.label} failed: {run.message}")
    design = evaluate(instance, run.hubs) if run.hubs else None
    ending = (run.lower_bound, run.trace, run.interrupted, run.message)
    return Result(
        instance, method.label, cast(Status, run.status), design, run.seconds, seed, *ending
    )
