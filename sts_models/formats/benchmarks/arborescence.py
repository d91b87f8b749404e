"""An instance as a rooted prize-collecting arborescence in STP, for other solvers to check us.

Nodes are the n hubs, then the targets; the first target is the root. An arc into a hub carries
that hub's cost. The root's arcs also carry a constant above the optimum, so only one is used, and
the prizes are too high to forgo. Remarks hold what is needed to read the file back.
"""

import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from sts_models.formats.benchmarks.stp_syntax import (
    Line,
    Run,
    check_announced,
    is_stp,
    stp_file,
    stp_lines,
)
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import Source
from sts_models.problem import size_limits
from sts_models.problem.feasibility import explain_infeasibility, feasible_groups, quick_design
from sts_models.problem.instance import Instance
from sts_models.problem.links import Entries, SparseLinks
from sts_models.support.arrays import Floats, Indices, Mask, row_blocks
from sts_models.support.errors import InputError
from sts_models.support.output import StrPath, plain, write_lines

_REMARK = 'Remark "Subtract {} from the optimum. Tree-star instance of {} targets and {} hubs"'
_MISPLACED = "has no place in an arborescence of `sts convert`"
_REMARK_PATTERN = re.compile(re.escape(_REMARK).replace(r"\{\}", "([0-9]{1,30})"), re.IGNORECASE)


def root_constant(instance: Instance) -> int:
    """What to subtract from the optimum of the exported file."""
    groups = feasible_groups(instance)
    if not groups:
        raise InputError(f"an infeasible instance has no export: {explain_infeasibility(instance)}")
    return math.floor(quick_design(instance, groups[0]).cost) + 1


def write(instance: Instance, path: StrPath) -> None:
    targets = instance.num_targets
    hubs = instance.num_hubs
    constant = root_constant(instance)
    tails, heads, costs = _arcs(instance, constant)

    def arc_lines() -> Iterator[str]:
        for part in row_blocks(len(costs), 1):
            arcs = zip(tails[part].tolist(), heads[part].tolist(), costs[part].tolist())
            yield from (f"A {tail + 1} {head + 1} {plain(cost)}" for tail, head, cost in arcs)

    nodes = hubs + max(targets, 2)
    prized = [*(np.flatnonzero(instance.required) + 1), *range(hubs + 2, nodes + 1)]
    remarks = [
        f'Remark "hub {hub} cost {plain(cost)}"' for hub, cost in enumerate(instance.hub_costs, 1)
    ]
    lines = stp_file(
        Comment=[_REMARK.format(constant, targets, hubs), *remarks],
        Graph=itertools.chain([f"Nodes {nodes}", f"Arcs {len(costs)}"], arc_lines()),
        Terminals=[
            f"Terminals {len(prized) + 1}",
            f"RootP {hubs + 1}",
            *(f"TP {node} {2 * constant}" for node in prized),
        ],
    )
    write_lines(path, lines)


def _arcs(instance: Instance, constant: int) -> tuple[Indices, Indices, Floats]:
    """Their tails, heads and costs: the root's, the backbone's, then those into the targets."""
    hubs = instance.num_hubs
    hub_costs = instance.hub_costs
    target, hub, cost = instance.access_links.entries()
    count = int(np.count_nonzero(target == 0))  # the root's links come first
    root_costs = cost[:count] + hub_costs[hub[:count]] + constant
    of_root = np.full(count, hubs), hub[:count], root_costs
    to_leaves = hub[count:], hubs + target[count:], cost[count:]
    if instance.num_targets == 1:  # it is repeated as a free leaf, so that some hub has to open
        to_leaves = np.arange(hubs), np.full(hubs, hubs + 1), np.zeros(hubs)
    head, tail, cost = instance.backbone_links.entries()
    between_hubs = tail, head, cost + hub_costs[head]
    tails, heads, costs = map(np.concatenate, zip(of_root, between_hubs, to_leaves))
    return tails, heads, costs


def recognises(source: Source) -> bool:
    return is_stp(source) and _REMARK_PATTERN.search(source.head) is not None


def read(source: Source, _: ReadOptions) -> Instance:
    if (remark := _REMARK_PATTERN.search(source.head)) is None:
        raise InputError("only arborescences written by `sts convert` can be read")
    constant, targets, hubs = map(int, remark.groups())
    size_limits.check_sparse_size(targets, hubs)
    nodes = hubs + max(targets, 2)
    hub_costs = {}
    arcs = []
    prized = []
    counts: dict[str, Line] = {}
    for line in stp_lines(source.text, ("comment", "graph", "terminals")):
        if isinstance(line, Run):
            if line.keyword != "tp":
                raise InputError(f"line {line.number}: {line.keyword!r} {_MISPLACED}")
            prized += line.nodes(0, nodes).tolist()
            continue
        if line.keyword == "remark" and "".join(line.words[:1]).lower() == '"hub':
            line = line._replace(words=[word.rstrip('"') for word in line.words])
            hub_costs[line.node(1, hubs)] = line.amount(3)
        elif line.keyword == "a":
            arcs.append((line.node(0, hubs + 1), line.node(1, nodes), line.amount(2)))
        elif line.keyword == "tp":
            prized.append(line.node(0, nodes))
        elif line.section == "comment" or line.keyword in ("nodes", "arcs", "terminals", "rootp"):
            counts[line.keyword] = line
        else:
            raise line.error(f"{line.keyword!r} {_MISPLACED}")
    if len(hub_costs) < hubs or not {"arcs", "terminals"} <= counts.keys():
        raise InputError("hub costs, arcs or terminals are missing; is the file cut off?")
    check_announced(counts["arcs"], len(arcs))
    check_announced(counts["terminals"], len(prized) + 1)
    own_costs = np.array([hub_costs[hub] for hub in range(hubs)])
    return Instance(
        name=source.name,
        hub_costs=own_costs,
        required=np.isin(np.arange(hubs), prized),
        **_links(np.array(arcs).reshape(-1, 3), own_costs, targets, constant),
    )


def _links(arcs: Floats, hub_costs: Floats, targets: int, constant: int) -> dict[str, Any]:
    """Arguments of `Instance`. Each row of `arcs` has a tail, a head and a cost."""
    hubs = len(hub_costs)
    root = hubs  # the node that follows the hubs
    tail, head = arcs[:, :2].astype(np.int64).T
    cost = arcs[:, 2] - np.append(hub_costs, 0)[np.minimum(head, hubs)]
    cost[tail == root] -= float(constant)
    cost = np.maximum(cost, 0)  # subtracting fractions may have left a rounding error
    if (dearest := cost.max(initial=0)) > size_limits.MAX_COST:
        raise InputError(
            f"a link costs {dearest:g}, but must cost at most {size_limits.MAX_COST:g}"
        )

    def chosen(is_chosen: Mask, rows: Indices, ends: Indices) -> Entries:
        return Entries(rows[is_chosen], ends[is_chosen], cost[is_chosen])

    is_of_root = (tail == root) & (head < hubs)
    is_to_leaf = (tail < hubs) & (head > root) & (head < root + targets)
    target = np.where(is_of_root, 0, head - root)
    hub = np.where(is_of_root, head, tail)
    access = chosen(is_of_root | is_to_leaf, target, hub)
    backbone = chosen((tail < hubs) & (head < hubs), head, tail)
    _check_symmetric(backbone, hub_costs)
    fits = size_limits.fits_matrices(targets, hubs)
    access_links = SparseLinks.of((targets, hubs), access, is_backbone=False)
    backbone_links = SparseLinks.of((hubs, hubs), backbone, is_backbone=True)
    return {
        "access_costs": access_links.compact(may_be_dense=fits),
        "backbone_costs": backbone_links.compact(may_be_dense=fits),
    }


def _check_symmetric(arcs: Entries, hub_costs: Floats) -> None:
    directed = SparseLinks.of((len(hub_costs), len(hub_costs)), arcs, is_backbone=False)
    back = directed.at(arcs.hub, arcs.row)
    if not np.allclose(arcs.value, back, rtol=1e-9, atol=1e-9 * hub_costs.max()):
        raise InputError("the two arcs between two hubs differ, but backbone costs are symmetric")
