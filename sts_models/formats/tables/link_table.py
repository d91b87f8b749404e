"""Link tables: final costs that override or forbid single links."""

import numpy as np

from sts_models.arrays import Floats, Indices
from sts_models.errors import warn
from sts_models.formats.tables.pairs import ACCESS, BACKBONE, Pairs
from sts_models.formats.tables.site_names import BothKinds
from sts_models.instance import Instance


def link_costs(instance: Instance, tables: list[Pairs], known: BothKinds) -> dict[str, Floats]:
    """The cost matrices that the tables speak of, with NaN for each link that they leave alone."""
    hubs, matrices = instance.num_hubs, dict[str, Floats]()
    for pairs in tables:
        if error := pairs.unknown_site(known):
            raise error
        empty = 0
        for kind, (chosen, row, column) in _links(pairs).items():
            if not len(chosen):
                continue
            shape = (instance.num_targets if kind == "access" else hubs, hubs)
            costs = matrices.setdefault(kind, np.full(shape, np.nan))
            is_empty = np.isnan(pairs.value[chosen])
            if pairs.is_matrix:  # one half of it may be left empty
                enter(pairs, costs, chosen[~is_empty], row[~is_empty], column[~is_empty], "cost")
                is_empty &= np.isnan(costs[row, column])
                costs[row[is_empty], column[is_empty]] = np.inf
            else:
                enter(pairs, costs, chosen, row, column, "cost")
            empty += len(np.unique(row[is_empty] * hubs + column[is_empty]))
        if empty:
            warn(f"{pairs.sheet.place}links without a cost are forbidden: {empty} here")
    if "backbone" in matrices:
        matrices["backbone"] = np.fmin(matrices["backbone"], matrices["backbone"].T)
    return matrices


def enter(
    pairs: Pairs, matrix: Floats, chosen: Indices, row: Indices, column: Indices, what: str
) -> None:
    """Put the chosen pairs' values in the matrix, unless one contradicts another."""
    values = np.where(np.isnan(pairs.value[chosen]), np.inf, pairs.value[chosen])
    new = np.flatnonzero(np.isnan(matrix[row, column]))[::-1].copy()
    matrix[row[new], column[new]] = values[new]  # of two for one place, the last written stays
    for place in np.flatnonzero(matrix[row, column] != values)[:1]:
        first = np.flatnonzero((row == row[place]) & (column == column[place]))[0]
        other = f"row {pairs.row[chosen[first]]}" if first < place else "another sheet or file"
        raise pairs.error(chosen[place], "value", f"{other} gives this link another {what}")


def _links(pairs: Pairs) -> dict[str, tuple[Indices, Indices, Indices]]:
    """For each kind: its pairs, and their rows and columns in its matrix."""
    from_target, from_hub, to_target, to_hub = pairs.ends()
    forwards = (from_target >= 0) & (to_hub >= 0)
    is_access = (forwards | ((to_target >= 0) & (from_hub >= 0))) & (pairs.kind != BACKBONE)
    is_backbone = (from_hub >= 0) & (to_hub >= 0) & (from_hub != to_hub) & (pairs.kind != ACCESS)
    is_idle = pairs.is_matrix | ((from_hub == to_hub) & (from_hub >= 0) & (pairs.value == 0))
    for pair in np.flatnonzero((is_access == is_backbone) & (is_access | ~is_idle))[:1]:
        fault = "is neither a link from a target to a hub nor one between two hubs"
        if is_access[pair]:
            fault = "could be access or backbone; say which in a type column"
        raise pairs.error(pair, "from", f"{pairs.between(pair)} {fault}")
    access, backbone = np.flatnonzero(is_access), np.flatnonzero(is_backbone)
    target, hub = np.where(forwards, [from_target, to_hub], [to_target, from_hub])[:, access]
    ends = np.sort([from_hub[backbone], to_hub[backbone]], axis=0)
    return {"access": (access, target, hub), "backbone": (backbone, ends[0], ends[1])}
