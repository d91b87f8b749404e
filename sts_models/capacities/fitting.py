"""The load that an assignment puts on each hub."""

import math
from collections.abc import Sequence

import numpy as np

from sts_models.arrays import Floats, Indices, starts_of
from sts_models.capacities.given import TOLERANCE
from sts_models.instance import Instance


def hub_loads(instance: Instance, assignment: Sequence[int] | Indices) -> Floats:
    """For each hub of the instance. The sums do not depend on the order of the targets."""
    served_by = np.asarray(assignment)
    counts = np.bincount(served_by, minlength=instance.num_hubs)
    start = starts_of(counts)
    loads = instance.loads[np.argsort(served_by)].tolist()
    totals = np.zeros(instance.num_hubs)
    for hub in np.flatnonzero(counts):
        totals[hub] = math.fsum(loads[start[hub] : start[hub + 1]])
    return totals


def room_of(instance: Instance) -> Floats:
    """The most load that fits into each hub, the tolerance included."""
    if instance.capacities is None:
        return np.full(instance.num_hubs, np.inf)
    return instance.capacities * (1 + TOLERANCE)


def overloaded_hubs(instance: Instance, assignment: Sequence[int] | Indices) -> Indices:
    if instance.capacities is None:
        return np.zeros(0, np.int64)
    return np.flatnonzero(hub_loads(instance, assignment) > room_of(instance))
