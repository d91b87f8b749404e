"""Small sparse instances of every awkward kind, and their optima by trying all sets of hubs."""

import numba
import numpy as np
from scipy.sparse import coo_array

from sts_models import Instance

COSTS = ("tied", "zeros", "wide", "tenths", "fractional", "huge")


def sparse_instance(seed, fewest_hubs=3, most_hubs=12, huge=10**12):
    """Connected, and with any mix of dear hubs, required hubs and targets with a choice."""
    random = np.random.default_rng(seed)
    hubs, kind = int(random.integers(fewest_hubs, most_hubs + 1)), COSTS[seed % len(COSTS)]

    def costs(count):
        values = random.integers(1, 4 if kind in ("tied", "zeros", "tenths") else 30, count)
        if kind == "zeros":
            return values * (random.random(count) < 0.7)
        if kind == "huge":
            return values * np.where(random.random(count) < 0.2, huge, 1)
        return values * {"tenths": 0.1, "fractional": random.uniform(0.5, 1, count)}.get(kind, 1)

    reach = hubs if random.random() < 0.5 else 4  # short links make long, thin graphs
    links = {(int(random.integers(max(0, hub - reach), hub)), hub) for hub in range(1, hubs)}
    for hub in random.integers(1, hubs, int(random.uniform(0.2, 2) * hubs)):
        links.add((int(random.integers(max(0, hub - reach), hub)), int(hub)))
    has_choice = random.random() < 0.4
    access = [
        (target, hub)
        for target in range(random.integers(1, max(3, hubs // 2 + 1)))
        for hub in random.choice(hubs, random.integers(1, 4) if has_choice else 1, replace=False)
    ]
    share_of_dear_hubs = random.choice([0, 0, 0.3, 1])
    return Instance(
        name=f"{kind} {seed}",
        hub_costs=costs(hubs) * (random.random(hubs) < share_of_dear_hubs),
        access_costs=coo_array(
            (costs(len(access)), np.transpose(access)), (access[-1][0] + 1, hubs)
        ),
        backbone_costs=coo_array((costs(len(links)), np.transpose(sorted(links))), (hubs, hubs)),
        required=random.random(hubs) < random.choice([0, 0, 0.2]),
    )


def group_instance(seed):
    """Up to four more hubs are terminals. Their links cost about as much as crossing the graph."""
    random = np.random.default_rng(seed)
    plain = sparse_instance(seed, 5, 9)
    hubs, groups = plain.num_hubs, int(random.integers(2, 5))
    amounts = np.append(plain.backbone_links.each_once().value, 0)
    backbone = np.pad(plain.backbone_costs, (0, groups), constant_values=np.inf)
    np.fill_diagonal(backbone, 0)
    for group in range(hubs, hubs + groups):
        reach = group if random.random() < 0.1 else hubs  # now and then, another such terminal
        ends = random.choice(reach, random.integers(1, 4), replace=False)
        costs = amounts.max() * random.choice([1, 2, 3, 5, 30]) + random.choice(amounts, len(ends))
        backbone[group, ends] = backbone[ends, group] = costs
    access = np.full((groups, hubs + groups), np.inf)
    access[np.arange(groups), hubs + np.arange(groups)] = random.choice(amounts, groups)
    if seed % 3 == 0:
        others = np.pad(plain.access_costs, ((0, 0), (0, groups)), constant_values=np.inf)
        others[0, -1] = random.choice([*amounts, np.inf])
        access = np.vstack([access, others])
    return Instance(
        hub_costs=np.append(plain.hub_costs, random.choice(amounts, groups) * (seed % 2)),
        access_costs=access,
        backbone_costs=backbone,
    )


def prize_instance(seed):
    """Most hubs have a target with a penalty, which is about what a link or two cost."""
    random = np.random.default_rng(seed)
    plain = sparse_instance(seed)
    hubs = plain.num_hubs
    own = random.integers(hubs, size=random.integers(1, hubs + 3))
    amounts = np.append(plain.backbone_links.each_once().value, 0)
    access = np.full((len(own), hubs), np.inf)
    access[np.arange(len(own)), own] = random.choice(amounts, len(own)) * (seed % 5 == 0)
    penalties = random.choice(amounts, len(own)) * random.integers(1, 4, len(own))
    if random.random() < 0.3:  # some of those with a choice stay
        access = np.vstack([access, plain.access_costs])
        theirs = random.choice([*3 * amounts, np.inf], plain.num_targets)
        penalties = np.append(penalties, theirs)
    return plain.replace(access_costs=access, penalties=penalties, target_ids=None, weights=None)


def rooted_prizes(seed):
    """Such an instance with a required hub, to which each penalty is an access link."""
    instance = prize_instance(seed)
    root = seed % instance.num_hubs
    access = np.array(instance.access_costs)
    access[:, root] = np.minimum(access[:, root], instance.penalties)
    required = instance.required | (np.arange(instance.num_hubs) == root)
    return instance.replace(access_costs=access, required=required, penalties=None)


def optimum(instance):
    access = instance.access_costs
    if instance.penalties is not None:
        access = np.minimum(access, instance.penalties[:, None])
    arrays = (instance.hub_costs, access, instance.backbone_costs, instance.required)
    return _cheapest_set(*map(np.array, arrays))


@numba.njit
def _cheapest_set(hub_costs, access, backbone, required):
    hubs, best = len(hub_costs), np.inf
    must = sum([1 << hub for hub in range(hubs) if required[hub]])
    neighbours = [sum([1 << b for b in range(hubs) if row[b] < np.inf]) for row in backbone]
    for chosen in range(1, 1 << hubs):
        if chosen & must != must:
            continue
        if not _is_connected(chosen, neighbours):
            continue
        opened = np.array([hub for hub in range(hubs) if chosen >> hub & 1])
        cost = hub_costs[opened].sum()
        for row in access:
            cost += row[opened].min()
        distance, is_joined = np.full(len(opened), np.inf), np.zeros(len(opened), np.bool_)
        distance[0] = 0
        while cost < best and not is_joined.all():
            nearest = np.where(is_joined, np.inf, distance).argmin()
            cost += np.inf if is_joined[nearest] else distance[nearest]
            is_joined[nearest] = True
            distance = np.minimum(distance, backbone[opened[nearest]][opened])
        best = min(best, cost)
    return best


@numba.njit
def _is_connected(chosen, neighbours):
    reached, before = chosen & -chosen, 0
    while reached != before:
        before = reached
        for hub in range(len(neighbours)):
            if reached >> hub & 1:
                reached |= neighbours[hub] & chosen
    return reached == chosen
