"""Each target's choice of hubs, in the form that compiled code takes."""

from typing import NamedTuple

import numpy as np

from sts_models.capacities.fitting import room_of, usable_links
from sts_models.capacities.whole_loads import in_whole_units
from sts_models.instance import Instance
from sts_models.support.arrays import Floats, Indices, starts_of


class Choices(NamedTuple):
    """Links, loads and room. Hubs are numbered from 0, among those given to `choices_among`."""

    start: Indices  # a target's links are start[target] to start[target + 1], from cheapest on
    hub: Indices
    cost: Floats
    load: Floats  # by target, in whole units
    room: Floats  # by hub, in the same units
    has_equal_loads: bool  # then each load is 1 or 0


def choices_among(instance: Instance, hubs: Indices) -> Choices:
    """The usable links to these hubs, which must be in ascending order."""
    target, hub, cost = usable_links(instance, hubs)
    order = np.lexsort((cost, target))
    loads = np.zeros(instance.num_targets) if instance.capacities is None else instance.loads
    load, room = in_whole_units(loads, room_of(instance)[hubs])
    return Choices(
        start=starts_of(np.bincount(target, minlength=instance.num_targets)),
        hub=np.searchsorted(hubs, hub[order]).astype(np.int32),
        cost=cost[order],
        load=load,
        room=room,
        has_equal_loads=bool(load.max() <= 1),
    )
