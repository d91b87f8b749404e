"""The limits that a caller gives an instance, checked, and what it means to fit them."""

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


def as_max_hubs(given: Any) -> int | None:
    if given is None:
        return None
    is_number = isinstance(given, numbers.Real) and not isinstance(given, bool)
    if not is_number or not 1 <= given < 2**63 or given != int(given):
        raise InputError(f"max_hubs must be a whole number, 1 or more, not {brief(given)}")
    return int(given)
