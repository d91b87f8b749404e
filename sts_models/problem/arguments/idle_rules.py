"""Rates and weights that an instance was given in vain, as its costs are final."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sts_models.problem import size_limits
from sts_models.problem.arguments.attributes import cost_per_length

if TYPE_CHECKING:
    from sts_models.problem.instance import Instance


def has_idle_rule(instance: Instance, kind: str) -> bool:
    """To find out may take a pass over all links of this kind."""
    if f"{kind}_costs" not in instance.given_matrices:
        return False
    weights_are_loads = instance.capacities is not None and instance.given_loads is None
    if kind == "access" and weights_are_loads and instance.access_rate == 1:
        return False
    factor = cost_per_length(instance, kind)
    if (factor == 1).all() or (kind == "backbone" and instance.num_hubs == 1):
        return False
    rows, hubs, costs = instance.links(kind).entries()
    lengths = instance.lengths_of(kind, rows, hubs)
    if lengths is None:
        return True
    finite_lengths = np.minimum(lengths, 2 * size_limits.MAX_COST)  # infinity × 0 is NaN
    return len(costs) > 0 and not (costs == finite_lengths * factor[rows]).any()
