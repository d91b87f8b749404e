"""Which instances share their sites. A method's luck on them is much the same, so the statistics
take them as one sample.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from sts_compare.records.digests import digest
from sts_models import Instance
from sts_models.support.arrays import Indices

# So many rows of costs are enough to tell two instances apart.
_ROWS_OF_A_PATTERN = 20
# With fewer different costs, as in a free backbone, unrelated instances would be alike.
_FEWEST_VALUES = 6


def sample_names(instances: Iterable[Instance]) -> list[str]:
    """For each instance, the name of the first one of its sample.

    Two are in one sample if most of the sites of one are also sites of the other, or if their
    access or their backbone costs differ only by rates and weights.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    names = []
    marks = []
    first_with: dict[bytes, int] = {}
    alike: list[tuple[int, int]] = []
    for place, instance in enumerate(instances):
        names.append(instance.name)
        marks.append(np.unique(_marks_of_sites(instance)))
        alike += ((place, first_with.setdefault(each, place)) for each in _patterns(instance))
    sizes = np.array([len(each) for each in marks])
    _, site = np.unique(np.concatenate(marks), return_inverse=True)
    owner = np.repeat(np.arange(len(marks)), sizes)
    has_site = sparse.csr_array((np.ones(len(site)), (owner, site)))
    shared = (has_site @ has_site.T).tocoo()
    shared.data = 2 * shared.data > np.minimum(sizes[shared.row], sizes[shared.col])
    shared.eliminate_zeros()
    are_alike = sparse.coo_array(
        (np.ones(len(alike)), tuple(np.array(alike, int).reshape(-1, 2).T)), shared.shape
    )
    sample: Indices = connected_components(shared + are_alike, directed=False)[1]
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


def _patterns(instance: Instance) -> Iterator[bytes]:
    """For each kind of link, its first rows of costs, each as shares of its largest."""
    for links in (instance.access_links, instance.backbone_links):
        rows = next(iter(links.blocks()))[:_ROWS_OF_A_PATTERN]
        is_allowed = rows < np.inf
        largest = rows.max(axis=1, where=is_allowed, initial=0, keepdims=True)
        shares = (rows / np.where(largest > 0, largest, 1))[is_allowed].astype(np.float32)
        if len(np.unique(shares)) >= _FEWEST_VALUES:
            yield np.flatnonzero(is_allowed).tobytes() + shares.tobytes()
