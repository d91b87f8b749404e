"""Which instances share their sites. A method's luck on them is much the same, so the statistics
take them as one sample.
"""

from collections.abc import Iterable

import numpy as np

from sts_compare.records.digests import digest
from sts_models import Instance
from sts_models.support.arrays import Indices


def sample_names(instances: Iterable[Instance]) -> list[str]:
    """For each instance, the name of the first one of its sample.

    Two are in one sample if most of the sites of one are also sites of the other.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    names = []
    marks = []
    for instance in instances:
        names.append(instance.name)
        marks.append(np.unique(_marks_of_sites(instance)))
    sizes = np.array([len(each) for each in marks])
    _, site = np.unique(np.concatenate(marks), return_inverse=True)
    owner = np.repeat(np.arange(len(marks)), sizes)
    has_site = sparse.csr_array((np.ones(len(site)), (owner, site)))
    shared = (has_site @ has_site.T).tocoo()
    shared.data = 2 * shared.data > np.minimum(sizes[shared.row], sizes[shared.col])
    shared.eliminate_zeros()
    sample: Indices = connected_components(shared, directed=False)[1]
    _, first = np.unique(sample, return_index=True)
    return [names[place] for place in first[sample]]


def _marks_of_sites(instance: Instance) -> np.ndarray:
    """The sites' points as complex numbers; or without points, one number for all sites."""
    if instance.target_points is not None and instance.hub_points is not None:
        points = np.vstack([instance.target_points, instance.hub_points[~instance.junctions]])
        return points[:, 0] + 1j * points[:, 1]
    access = instance.given_lengths("access") or instance.access_links
    # In a plain Steiner graph, access costs nothing, and only the backbone says where sites lie.
    links = (access,) if access.cheapest()[1].any() else (access, instance.backbone_links)
    return np.array([complex(int(digest(*links), 16))])
