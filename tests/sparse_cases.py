"""Sparse instances for tests: seeded tiny ones with their dense twins, and long paths."""

import numpy as np
from scipy.sparse import coo_array

from sts_models import Instance
from sts_models.problem import size_limits

PAST_THE_LIMIT = size_limits.MAX_HUBS + 1


def listed(matrix):
    """Its finite entries, zeros too."""
    rows, columns = np.nonzero(np.isfinite(matrix))
    return coo_array((matrix[rows, columns], (rows, columns)), shape=matrix.shape)


def twins(seed):
    """One instance, sparse and dense, with ties, zeros and any share of forbidden links."""
    random = np.random.default_rng(seed)
    targets, hubs = random.integers(1, 9, 2)

    def costs(rows):
        drawn = random.integers(0, 4, (rows, hubs)) / random.choice([1, 4])
        return np.where(random.random((rows, hubs)) < random.random() + 0.1, drawn, np.inf)

    access = costs(targets)
    upper = np.where(np.tri(hubs, dtype=bool), np.inf, costs(hubs))
    sites = {"hub_costs": random.integers(0, 4, hubs), "required": random.random(hubs) < 0.1}
    sparse = Instance(access_costs=listed(access), backbone_costs=listed(upper), **sites)
    dense = Instance(access_costs=access, backbone_costs=np.minimum(upper, upper.T), **sites)
    return sparse, dense


def path(hubs=PAST_THE_LIMIT, **more):
    """Hubs and links cost 1, and the two targets hang from hubs 0 and 5. The optimum is 11."""
    ends = np.arange(hubs - 1)
    return Instance(
        hub_costs=np.ones(hubs),
        access_costs=coo_array(([0, 0], ([0, 1], [0, 5])), shape=(2, hubs)),
        backbone_costs=coo_array((np.ones(hubs - 1), (ends, ends + 1)), shape=(hubs, hubs)),
        **{"name": "path", **more},
    )
