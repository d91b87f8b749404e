"""What-if questions: an instance in which some hubs must be open, and some may not be."""

import dataclasses
from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np

from sts_models.problem.instance import Instance, rebuilt
from sts_models.problem.provenance import Provenance
from sts_models.problem.site_names import SiteNames
from sts_models.support.errors import InputError, brief, log, unknown


def what_if(
    instance: Instance, *, open: Iterable[str] | str = (), close: Iterable[str] | str = ()
) -> Instance:
    """A copy for any method to solve. Hubs and targets keep their ids and indices.

    Args:
        instance: What to start from.
        open: The ids of hubs that become required.
        close: The ids of hubs that lose all their links, and are no longer required.
    """
    opened = _hubs_named(instance, open)
    closed = _hubs_named(instance, close)
    if both := set(opened) & set(closed):
        name = instance.hub_ids[both.pop()]
        raise InputError(f"hub {brief(name)} cannot be both opened and closed")
    for hub in closed:
        if instance.required[hub]:
            log.info(f"hub {brief(instance.hub_ids[hub])} is closed, though required")
    required = instance.required.copy()
    required[opened] = True
    required[closed] = False
    changes: dict[str, Any] = {"required": required, "provenance": _noted(instance, opened, closed)}
    if closed:
        changes["access_costs"] = instance.access_links.without_hubs(np.array(closed))
        changes["backbone_costs"] = instance.backbone_links.without_hubs(np.array(closed))
    return rebuilt(instance, **changes) if opened or closed else instance


def _noted(instance: Instance, opened: list[int], closed: list[int]) -> Provenance:
    """The instance's provenance, with this what-if on top of any earlier one."""
    before = instance.provenance
    ids = instance.hub_ids
    all_closed = dict.fromkeys([*before.closed, *(ids[hub] for hub in closed)])
    all_opened = dict.fromkeys([*before.opened, *(ids[hub] for hub in opened)])
    return dataclasses.replace(
        before,
        opened=tuple(name for name in all_opened if name not in all_closed),
        closed=tuple(all_closed),
    )


def _hubs_named(instance: Instance, given: Iterable[str] | str) -> list[int]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not listed:
        return []
    names = SiteNames(instance.hub_ids)
    hubs = []
    for name in map(str, listed):
        if (hub := names.find(name)) is None:
            if SiteNames(instance.target_ids).find(name) is not None:
                raise InputError(f"{brief(name)} is a target; only hubs can be opened or closed")
            raise unknown("hub", name, compress(instance.hub_ids, ~instance.junctions))
        if instance.junctions[hub]:
            raise InputError(f"{brief(name)} is a junction; --street-factor can close a street")
        hubs.append(hub)
    return hubs
