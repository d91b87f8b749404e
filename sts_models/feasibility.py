"""Whether an instance has any design, and if not, why."""

from collections.abc import Iterator

import numpy as np

from sts_models.arrays import Floats, Indices
from sts_models.design import Design, evaluate
from sts_models.errors import InvalidDesignError, brief, some_of
from sts_models.instance import Instance


def feasible_groups(instance: Instance) -> list[Indices]:
    """The connected groups of hubs that reach every target and hold every required hub.

    Each design lies within one of them, and each is a design itself.
    """
    required = instance.required.sum()
    return [
        group
        for group in _connected_groups(instance)
        if instance.required[group].sum() == required and not _unreached(instance, group)
    ]


def quick_design(instance: Instance, group: Indices) -> Design:
    """Some design within a feasible group: each target's cheapest hub if they connect, else all."""
    cheapest = group[_access_to(instance, group).argmin(axis=1)]
    try:
        return evaluate(instance, np.union1d(cheapest, np.flatnonzero(instance.required)))
    except InvalidDesignError:
        return evaluate(instance, group)


def explain_infeasibility(instance: Instance) -> str:
    """Why an instance without feasible groups has none, naming the sites at fault."""
    if unreached := _unreached(instance, np.arange(instance.num_hubs)):
        return f"no hub may serve target {some_of(unreached)}"
    groups = list(_connected_groups(instance))
    holding = [group for group in groups if instance.required[group].any()]
    anchors = [brief(instance.hub_ids[group[instance.required[group]][0]]) for group in holding]
    if len(holding) > 1:
        return f"no backbone path joins the required hubs {anchors[0]} and {anchors[1]}"
    if holding:
        names = some_of(_unreached(instance, holding[0]))
        return f"no hub that can be joined to required hub {anchors[0]} may serve target {names}"
    best = min(groups, key=lambda group: len(_unreached(instance, group)))
    return (
        "no connected group of hubs reaches every target; the best, that of hub "
        f"{brief(instance.hub_ids[best[0]])}, misses {some_of(_unreached(instance, best))}"
    )


def _connected_groups(instance: Instance) -> Iterator[Indices]:
    unseen = np.ones(instance.num_hubs, dtype=bool)
    while unseen.any():
        group = [int(unseen.argmax())]
        unseen[group] = False
        for hub in group:
            if not unseen.any():
                break
            neighbours = np.flatnonzero(unseen & np.isfinite(instance.backbone_costs[hub]))
            unseen[neighbours] = False
            group += neighbours.tolist()
        yield np.sort(group)


def _unreached(instance: Instance, group: Indices) -> list[str]:
    cheapest = _access_to(instance, group).min(axis=1)
    return [instance.target_ids[target] for target in np.flatnonzero(np.isinf(cheapest))]


def _access_to(instance: Instance, group: Indices) -> Floats:
    costs = instance.access_costs
    return costs if len(group) == instance.num_hubs else costs[:, group]
