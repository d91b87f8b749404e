"""How many processes or threads are worth running at once."""

import numbers
import os

from sts_models.support.errors import InputError, brief, log

# It is set in the processes of a comparison, so that no method gains by calling `solve`.
ONE_THREAD_VARIABLE = "STS_ONE_THREAD"


def check_count(count: int, name: str) -> None:
    if not isinstance(count, numbers.Integral) or count < 1:
        raise InputError(f"{name} must be 1 or more, not {brief(count)}")


def all_cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usable_cores(wanted: int, name: str) -> int:
    """`wanted` jobs or threads, or one a core if that is fewer."""
    check_count(wanted, name)
    cores = all_cores()
    if wanted > cores:
        log.warning(f"{cores} cores, so {cores} {name}: more would only get in each other's way")
    return int(min(wanted, cores))
