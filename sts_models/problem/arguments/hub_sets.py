"""The ways in which a caller can name the parts of a design. Hubs are indices, or a 0/1 vector."""

from collections.abc import Iterable, Set
from typing import Any

import numpy as np

from sts_models.problem.instance import Instance
from sts_models.support.arrays import Indices
from sts_models.support.errors import InvalidDesignError, brief

Assignment = Iterable[int | None]  # each target's hub, or None if it is left out
# An array of the targets' hubs has this in place of None.
LEFT_OUT = -1


def hub_indices(instance: Instance, hubs: Any) -> Indices:
    """`hubs` as sorted, distinct indices. All but indices or such a vector is refused."""
    if isinstance(hubs, str | bytes | dict) or not isinstance(hubs, Iterable):
        raise InvalidDesignError(f"expected hub indices, not {brief(hubs)}")
    if _are_ascending_indices(instance, hubs):
        return np.asarray(hubs)
    listed = hubs.tolist() if isinstance(hubs, np.ndarray) and hubs.ndim else list(hubs)
    if not isinstance(hubs, Set) and is_vector(instance, listed):
        listed = [hub for hub, flag in enumerate(_in_hub_order(instance, hubs, listed)) if flag]
    for hub in listed:
        if not _is_index(hub):
            raise InvalidDesignError(
                f"expected hub indices, or a 0 or 1 for each of the {instance.num_hubs} hubs, "
                f"but one of the {len(listed)} is {brief(hub)}"
            )
        if not 0 <= hub < instance.num_hubs:
            raise InvalidDesignError(f"hub index {hub} is not in 0..{instance.num_hubs - 1}")
    if not listed:
        raise InvalidDesignError("no hub is open")
    return np.array(sorted(set(listed)), dtype=np.int64)


def _is_index(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def _are_ascending_indices(instance: Instance, hubs: Any) -> bool:
    """Whether the hubs are as methods give them. There may be a million, so this is quick."""
    if not isinstance(hubs, np.ndarray) or hubs.dtype != np.int64 or hubs.ndim != 1:
        return False
    if len(hubs) < 3:  # so few could be a 0/1 vector
        return False
    return bool(hubs[0] >= 0 and hubs[-1] < instance.num_hubs and (hubs[1:] > hubs[:-1]).all())


def given_assignment(instance: Instance, opened: Indices, assignment: Assignment) -> Indices:
    listed = [] if isinstance(assignment, str | dict | Set) else list(assignment)
    if len(listed) != instance.num_targets:
        raise InvalidDesignError(
            f"expected a hub for each of the {instance.num_targets} targets: {brief(assignment)}"
        )
    is_open = set(opened.tolist())
    for name, hub, is_optional in zip(instance.target_ids, listed, instance.is_optional.tolist()):
        is_served = isinstance(hub, int | np.integer) and hub in is_open
        if not is_served and not (hub is None and is_optional):
            raise InvalidDesignError(f"target {brief(name)} has {brief(hub)}, which is no open hub")
    return as_array(listed)


def as_array(assignment: Assignment) -> Indices:
    return np.array([LEFT_OUT if hub is None else hub for hub in assignment], np.int64)


def as_tuple(served_by: Indices) -> tuple[int | None, ...]:
    return tuple(np.where(served_by == LEFT_OUT, None, served_by).tolist())  # type: ignore[call-overload]


def given_backbone(
    instance: Instance, opened: Indices, backbone: Iterable[Any]
) -> list[tuple[int, int]]:
    """The backbone's links, sorted. They must be an allowed tree of the open hubs."""
    piece_of = {hub: {hub} for hub in opened.tolist()}
    links = []
    for link in backbone:
        ends = tuple(link) if isinstance(link, Iterable) else ()
        are_open = all(isinstance(end, int | np.integer) and end in piece_of for end in ends)
        if len(ends) != 2 or not are_open:
            raise InvalidDesignError(f"the backbone link {brief(link)} is no pair of open hubs")
        a, b = sorted(map(int, ends))
        smaller, larger = sorted((piece_of[a], piece_of[b]), key=len)
        if smaller is larger:
            raise InvalidDesignError(f"the backbone link {brief(link)} closes a cycle")
        larger |= smaller
        piece_of |= dict.fromkeys(smaller, larger)
        links.append((a, b))
    costs = instance.backbone_links.at(*np.array(links, np.int64).reshape(-1, 2).T)
    if len(forbidden := np.flatnonzero(np.isinf(costs))):
        raise InvalidDesignError(f"the backbone link {brief(links[forbidden[0]])} is forbidden")
    if len(links) < len(opened) - 1:
        raise InvalidDesignError(f"split backbone: it has {len(opened) - len(links)} parts")
    return sorted(links)


def is_vector(instance: Instance, values: list[Any]) -> bool:
    """Whether these are a flag for each hub, as genetic and swarm libraries give."""
    if len(values) != instance.num_hubs:
        return False
    number = int | float | np.number | np.bool_
    if not all(isinstance(value, number) and value in (0, 1) for value in values):
        return False
    if not all(map(_is_index, values)):
        return True
    if sorted(values) == list(range(len(values))):  # one or two hubs, each named once
        return False
    if instance.num_targets == instance.num_hubs > 1:
        raise InvalidDesignError(
            "this is ambiguous: with as many targets as hubs, these 0s and 1s could be a flag for "
            "each hub, or each target's hub; give the first as booleans, and the second as a set"
        )
    return True


def _in_hub_order(instance: Instance, given: Any, flags: list[Any]) -> list[Any]:
    """A pandas Series may have the hubs' ids as its labels."""
    labels = [str(label) for axis in getattr(given, "axes", ()) for label in axis]
    if sorted(labels) != sorted(instance.hub_ids):
        return flags
    by_label = dict(zip(labels, flags, strict=True))
    return [by_label[name] for name in instance.hub_ids]
