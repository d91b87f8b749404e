"""An instance as a rooted prize-collecting arborescence in STP, for other solvers to check us.

Nodes are the n hubs, then the targets; the first target is the root. An arc into a hub carries
that hub's cost. The root's arcs also carry a constant above the optimum, so only one is used, and
the prizes are too high to forgo. Remarks hold what is needed to read the file back.
"""

import itertools
import math
import re
from collections.abc import Iterator

import numpy as np

from sts_models.errors import InputError
from sts_models.feasibility import explain_infeasibility, feasible_groups, quick_design
from sts_models.formats.benchmarks.stp_syntax import (
    Line,
    Run,
    check_count,
    is_stp,
    stp_file,
    stp_lines,
)
from sts_models.formats.options import ReadOptions, StrPath
from sts_models.formats.output import plain, write_lines
from sts_models.formats.source import Source
from sts_models.instance import Instance
from sts_models.limits import check_size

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
    targets, hubs, constant = instance.num_targets, instance.num_hubs, root_constant(instance)
    # A lone target is repeated as a free leaf, so that some hub has to open.
    leaves = instance.access_costs[1:] if targets > 1 else np.zeros((1, hubs))
    blocks = (  # [head, tail], with the node number of the first head and the first tail
        ((instance.access_costs[0] + instance.hub_costs + constant)[:, None], 1, hubs + 1),
        (instance.backbone_costs + instance.hub_costs[:, None], 1, 1),
        (leaves, hubs + 2, 1),
    )

    def arcs() -> Iterator[str]:
        for costs, first_head, first_tail in blocks:
            for head, row in enumerate(costs, first_head):
                for tail, cost in enumerate(row.tolist(), first_tail):
                    if cost < math.inf and tail != head:
                        yield f"A {tail} {head} {plain(cost)}"

    nodes = hubs + 1 + len(leaves)
    count = sum(np.isfinite(costs).sum() for costs, _, _ in blocks) - hubs
    prized = [*(np.flatnonzero(instance.required) + 1), *range(hubs + 2, nodes + 1)]
    remarks = [f'Remark "hub {j} cost {plain(f)}"' for j, f in enumerate(instance.hub_costs, 1)]
    lines = stp_file(
        Comment=[_REMARK.format(constant, targets, hubs), *remarks],
        Graph=itertools.chain([f"Nodes {nodes}", f"Arcs {count}"], arcs()),
        Terminals=[
            f"Terminals {len(prized) + 1}",
            f"RootP {hubs + 1}",
            *(f"TP {node} {2 * constant}" for node in prized),
        ],
    )
    write_lines(path, lines)


def recognises(source: Source) -> bool:
    return is_stp(source) and _REMARK_PATTERN.search(source.head) is not None


def read(source: Source, _: ReadOptions) -> Instance:
    if (remark := _REMARK_PATTERN.search(source.head)) is None:
        raise InputError("only arborescences written by `sts convert` can be read")
    constant, targets, hubs = map(int, remark.groups())
    check_size(targets, hubs)
    nodes, hub_costs, arcs, prized = hubs + max(targets, 2), {}, [], []
    counts: dict[str, Line] = {}
    for line in stp_lines(source.text, ("comment", "graph", "terminals")):
        if isinstance(line, Run):
            raise InputError(f"line {line.number}: {line.keyword!r} {_MISPLACED}")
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
    check_count(counts["arcs"], len(arcs))
    check_count(counts["terminals"], len(prized) + 1)
    costs = np.full((nodes, hubs + 1), np.inf)
    for tail, head, cost in arcs:
        costs[head, tail] = cost - hub_costs.get(head, 0) - (constant if tail == hubs else 0)
    costs = np.maximum(costs, 0)  # subtracting fractions may have left a rounding error
    backbone = costs[:hubs, :hubs]
    if not np.allclose(backbone, backbone.T, rtol=1e-9, atol=1e-9 * max(hub_costs.values())):
        raise InputError("the two arcs between two hubs differ, but backbone costs are symmetric")
    return Instance(
        name=source.name,
        hub_costs=[hub_costs[hub] for hub in range(hubs)],
        access_costs=np.vstack([costs[:hubs, hubs], costs[hubs + 1 :, :hubs]])[:targets],
        backbone_costs=np.minimum(backbone, backbone.T),
        required=np.isin(np.arange(hubs), prized),
    )
