"""Link tables: final costs that override or forbid single links."""

import numpy as np

from sts_models.formats.account import Account
from sts_models.formats.instances import plausibility
from sts_models.formats.tables.pairs import ACCESS, BACKBONE, Pairs, first_true
from sts_models.formats.tables.slots import Named, Slots, enter
from sts_models.problem.instance import Instance
from sts_models.problem.links import LINK_KINDS, Entries
from sts_models.problem.site_names import BothKinds
from sts_models.support.arrays import Floats, Indices


def link_costs(
    instance: Instance, tables: list[Pairs], known: BothKinds, account: Account
) -> dict[str, Entries]:
    """What the tables say of each kind of link that they speak of."""
    named = []
    for pairs in tables:
        if error := pairs.unknown_site(known):
            raise error
        if len(odd := plausibility.stand_in_for_infinity(pairs.value, only_nines=True)):
            cause = (
                f"{pairs.value[odd[0]]:.0f} is far beyond all others; for no link, write forbidden"
            )
            account.ask("long-roads", str(pairs.error(odd[0], "value", cause)))
        named.append(_links(pairs, instance.num_hubs))
    slots = {
        kind: Slots([each[kind].keys for each in named], instance.links(kind).shape)
        for kind in LINK_KINDS
    }
    costs = {kind: np.full(len(slots[kind]), np.nan) for kind in LINK_KINDS}
    for pairs, links in zip(tables, named, strict=True):
        for kind in LINK_KINDS:
            empty = _enter_costs(links[kind], slots[kind], costs[kind], tables)
            before = instance.links(kind).at(*np.divmod(links[kind].keys[empty], instance.num_hubs))
            if (first := first_true(before < np.inf)) is not None:
                cause = (
                    "the cost is empty, but the link has one without this table; write forbidden"
                )
                error = pairs.error(links[kind].chosen[empty[first]], "value", cause)
                account.ask("missing-pairs", f"{error}, or a cost")
    found = {}
    for kind in LINK_KINDS:
        if (is_given := ~np.isnan(costs[kind])).any():
            rows, hubs = np.divmod(slots[kind].keys[is_given], instance.num_hubs)
            found[kind] = Entries(rows, hubs, costs[kind][is_given] + 0.0)  # without -0.0
    return found


def _enter_costs(links: Named, slots: Slots, costs: Floats, tables: list[Pairs]) -> Indices:
    """Put the links' costs in their slots, and say which are forbidden for want of a cost."""
    pairs, chosen, keys = links
    places = slots.of(keys)
    is_empty = np.isnan(pairs.value[chosen])
    if pairs.is_matrix:  # one half of it may be left empty
        enter(pairs, chosen[~is_empty], costs, places[~is_empty], "cost", tables)
        is_empty &= np.isnan(costs[places])
        costs[places[is_empty]] = np.inf
    else:
        enter(pairs, chosen, costs, places, "cost", tables)
    return np.flatnonzero(is_empty)


def _links(pairs: Pairs, hubs: int) -> dict[str, Named]:
    """The links that the pairs stand for, by kind. A backbone link has its lower hub as its row."""
    from_target, from_hub, to_target, to_hub = pairs.ends()
    forwards = (from_target >= 0) & (to_hub >= 0)
    backwards = (to_target >= 0) & (from_hub >= 0)
    is_access = (forwards | backwards) & (pairs.kind != BACKBONE)
    is_backbone = (from_hub >= 0) & (to_hub >= 0) & (from_hub != to_hub) & (pairs.kind != ACCESS)
    is_idle = pairs.is_matrix | ((from_hub == to_hub) & (from_hub >= 0) & (pairs.value == 0))
    is_skipped = (np.maximum(from_target, from_hub) < 0) | (np.maximum(to_target, to_hub) < 0)
    is_both = is_access & is_backbone
    is_neither = ~(is_access | is_backbone | is_idle | is_skipped)
    if (pair := first_true(is_both | is_neither)) is not None:
        fault = "is neither a link from a target to a hub nor one between two hubs"
        if is_both[pair]:
            fault = "could be access or backbone; say which in a type column"
        raise pairs.error(pair, "from", f"{pairs.between(pair)} {fault}")
    access = np.flatnonzero(is_access)
    backbone = np.flatnonzero(is_backbone)
    target, hub = np.where(forwards, [from_target, to_hub], [to_target, from_hub])[:, access]
    lower, higher = np.sort([from_hub[backbone], to_hub[backbone]], axis=0)
    return {
        "access": Named(pairs, access, target * hubs + hub),
        "backbone": Named(pairs, backbone, lower * hubs + higher),
    }
