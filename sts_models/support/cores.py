"""How many processes or threads are worth running at once."""

import logging
import numbers
import os

from sts_models.support.errors import InputError, brief


def usable_cores(wanted: int, name: str) -> int:
    """`wanted` jobs or threads, or one a core if that is fewer."""
    if not isinstance(wanted, numbers.Integral) or wanted < 1:
        raise InputError(f"{name} must be 1 or more, not {brief(wanted)}")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if cores and wanted > cores:
        message = f"{cores} cores, so {cores} {name}: more would only get in each other's way"
        logging.getLogger("sts").warning(message)
    return int(min(wanted, cores or wanted))
