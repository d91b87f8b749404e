"""The limits and penalties that a caller gives an instance, checked, and what it means to fit."""

import numbers
from typing import Any

import numpy as np

from sts_models.problem.arguments import validation
from sts_models.support.arrays import Floats, Mask
from sts_models.support.errors import InputError, brief

# Loads may exceed a capacity by this share of it, so that 0.1 + 0.2 fits into 0.3. Whole numbers
# below 1e12 get no slack from it.
TOLERANCE = 1e-12


def as_capacities(given: Any, junctions: Mask, place: validation.Place) -> Floats | None:
    """A capacity for each hub, with infinity for no limit; or None if no hub has a limit."""
    if given is None:
        return None
    if isinstance(given, bool | np.bool_):
        raise InputError(f"capacities must be a number, or one for each hub, not {given}")
    if np.isscalar(given):
        capacities = np.where(junctions, np.inf, validation.as_floats(given, "capacities", ()))
    else:
        capacities = validation.as_floats(given, "capacities", junctions.shape, may_forbid=True)
    validation.check_amounts(
        capacities, lambda hub: f"the capacity of {place(hub)}", may_forbid=True
    )
    is_limited = np.isfinite(capacities)
    if len(faulty := np.flatnonzero(is_limited & junctions)):
        raise InputError(f"{place(faulty[0])} is a junction, so it has no capacity")
    return capacities if is_limited.any() else None


def as_loads(given: Any, targets: int, place: validation.Place) -> Floats | None:
    if given is None:
        return None
    loads = validation.as_floats(given, "loads", (targets,))
    validation.check_amounts(loads, lambda target: f"the load of {place(target)}")
    return loads


def as_penalties(given: Any, targets: int, sites: int, place: validation.Place) -> Floats | None:
    """A penalty for each target, with infinity for none. Only the first `sites` may have one."""
    if given is None:
        return None
    if isinstance(given, bool | np.bool_):
        raise InputError(f"penalties must be a number, or one for each target, not {given}")
    if np.isscalar(given):
        penalties = np.full(targets, validation.as_floats(given, "penalties", ()))
    else:
        if isinstance(given, list | tuple):
            given = [np.inf if each is None else each for each in given]
        penalties = validation.as_floats(given, "penalties", (targets,), may_forbid=True)
    penalties[sites:] = np.inf
    validation.check_amounts(
        penalties, lambda target: f"the penalty of {place(target)}", may_forbid=True
    )
    return penalties


def as_cover(given: Any) -> float | None:
    if given is None:
        return None
    is_number = isinstance(given, numbers.Real) and not isinstance(given, bool)
    if not is_number or not 0 <= given <= 1:
        raise InputError(f"cover must be a share from 0 to 1, such as 0.8, not {brief(given)}")
    return float(str(given)) if isinstance(given, np.floating) else float(given) + 0.0


def as_max_hubs(given: Any) -> int | None:
    if given is None:
        return None
    is_number = isinstance(given, numbers.Real) and not isinstance(given, bool)
    if not is_number or not 1 <= given < 2**63 or given != int(given):
        raise InputError(f"max_hubs must be a whole number, 1 or more, not {brief(given)}")
    return int(given)
