"""Running one method on one instance."""

import logging
from collections.abc import Mapping
from typing import Any, cast

from sts_compare.methods.naming import Method, MethodSpec, resolve
from sts_compare.methods.own import OwnMethod
from sts_compare.records.run_record import MethodFailedError, RunRecord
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
    """Run one method. Raises `MethodFailedError` if a user's own method gives no design.

    Args:
        instance: What to solve.
        method: A name or a function, as for `compare`. `exact` and `mip` are guided by `hybrid`.
        seed: That of its random numbers.
        time_limit: Seconds, or None for no limit.
        parameters: The method's own, by name.
        **more: For `exact`: `start`, `on_progress`, `threads` and `proof`, as `solve_exact` takes
            them. For `mip`: `start`.
    """
    check_seed(seed)
    check_time_limit(time_limit)
    resolved = resolve(method, parameters)
    if not isinstance(resolved, OwnMethod):
        return resolved.run(instance, seed, time_limit, **more)
    from sts_compare.running.jobs import Job
    from sts_compare.running.sandbox import Sandbox

    for name in more:
        logging.getLogger("sts").warning(
            f"{name} does not apply to {resolved.label}, and is not used"
        )
    job = Job(instance=instance, method=resolved, seed=seed, time_limit=time_limit)
    with Sandbox() as sandbox:
        return as_result(instance, resolved, seed, sandbox.run(job).run)


def as_result(instance: Instance, method: Method, seed: int, run: RunRecord) -> Result:
    if run.status == "failed":
        raise MethodFailedError(f"{method.label} failed: {run.message}")
    return Result(
        instance=instance,
        method=method.label,
        status=cast(Status, run.status),
        design=evaluate(instance, run.hubs) if run.hubs else None,
        seconds=run.seconds,
        seed=seed,
        lower_bound=run.lower_bound,
        trace=run.trace,
        interrupted=run.interrupted,
        message="its first design came after the time limit" if run.late else run.message,
    )
