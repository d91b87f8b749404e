"""SteinLib's Steiner trees in graphs. Ids are the node numbers.

Nodes are hubs that cost their node weight, edges are backbone links, and each terminal is a
target that can use only its own node, at cost 0.
"""

import re

import numpy as np

from sts_models.arrays import Floats
from sts_models.errors import InputError, brief, located, warn
from sts_models.formats import arborescence
from sts_models.formats.benchmarks.stp_syntax import Line, check_count, is_stp, stp_file, stp_lines
from sts_models.formats.options import ReadOptions, StrPath
from sts_models.formats.output import plain, write_lines
from sts_models.formats.source import Source
from sts_models.instance import Instance
from sts_models.limits import check_size

_NODES = re.compile(r"^[ \t]*nodes\s+([1-9][0-9]{0,30})", re.IGNORECASE | re.MULTILINE)
_SECTIONS = ("graph", "terminals", "nodeweights", "coordinates", "presolve")


def recognises(source: Source) -> bool:
    return is_stp(source) and not arborescence.recognises(source)


def read(source: Source, _: ReadOptions) -> Instance:
    if claim := _NODES.search(source.head):  # before a large file is loaded
        with located("line {}".format(source.head.count("\n", 0, claim.start()) + 1)):
            check_size(1, int(claim[1]))
    nodes, edges, points, weights = 0, [], {}, dict[int, float]()
    terminals, roots = list[int](), list[int]()
    counts: dict[str, Line] = {}
    for line in stp_lines(source.text, _SECTIONS):
        entry = (line.section, line.keyword)
        if entry == ("coordinates", "dd"):
            points[line.node(0, nodes)] = _point(line)
        elif entry == ("presolve", "fixed") and line.amount(0):
            warn(
                f"{source.path}: line {line.number}: "
                f"presolving fixed a cost of {line.words[0]}; add it to all costs"
            )
        elif line.section in ("coordinates", "presolve") or line.keyword == "optimal":
            continue  # a stored optimum is for no method to see
        elif entry == ("nodeweights", "nw"):
            node = line.node(0, nodes) if len(line.words) > 1 else len(weights)
            weights[node] = line.only(2).amount(len(line.words) > 1)
        elif line.keyword == "nodes" and not nodes:
            nodes = int(line.amount(0))
            with located(f"line {line.number}"):
                check_size(1, nodes)
        elif line.keyword == "e":
            edges.append((line.only(3).node(0, nodes), line.node(1, nodes), line.amount(2)))
        elif line.keyword in ("t", "root"):
            (terminals if line.keyword == "t" else roots).append(line.only(1).node(0, nodes))
        elif line.keyword in ("edges", "terminals"):
            counts[line.keyword] = line
        else:
            raise line.error(f"{brief(line.keyword)} has no place in an undirected Steiner graph")
    check_count(counts.get("edges"), len(edges))
    check_count(counts.get("terminals"), len(terminals))
    if not terminals:
        raise InputError("there are no terminals; is the file cut off?")
    if weights and sorted(weights) != list(range(nodes)):
        raise InputError(f"section NodeWeights has {len(weights)} weights for {nodes} nodes")
    hub_costs = np.array([weights.get(node, 0.0) for node in range(nodes)])
    places = np.array([points[node] for node in range(nodes)]) if len(points) == nodes else None
    return steiner_graph(source.name, hub_costs, edges, terminals + roots, places)


def steiner_graph(
    name: str,
    hub_costs: Floats,
    edges: list[tuple[int, int, float]],
    terminals: list[int],
    places: Floats | None = None,
) -> Instance:
    nodes, terminals = len(hub_costs), list(dict.fromkeys(terminals))
    backbone = np.full((nodes, nodes), np.inf)
    for a, b, cost in edges:
        backbone[a, b] = backbone[b, a] = min(cost, backbone[a, b])
    access = np.full((len(terminals), nodes), np.inf)
    access[range(len(terminals)), terminals] = 0
    return Instance(
        name=name,
        hub_costs=hub_costs,
        access_costs=access,
        backbone_costs=backbone,
        target_ids=[node + 1 for node in terminals],
        hub_ids=range(1, nodes + 1),
        target_points=None if places is None else places[terminals],
        hub_points=places,
    )


def _point(line: Line) -> tuple[float, float]:
    try:
        return float(line.words[1]), float(line.words[2])
    except (IndexError, ValueError):
        raise line.error("expected a node and two coordinates") from None


def write(instance: Instance, path: StrPath) -> None:
    access, backbone = instance.access_costs, instance.backbone_costs
    own_node_only = (np.isfinite(access).sum(axis=1) == 1).all() and not access.min(axis=1).any()
    if not own_node_only or instance.hub_costs.any() or instance.required.any():
        raise InputError(f"{path}: this is not a plain Steiner tree instance; write it as stp")
    edges = np.argwhere(np.triu(np.isfinite(backbone), 1)).tolist()
    graph = [f"Nodes {instance.num_hubs}", f"Edges {len(edges)}"]
    graph += [f"E {a + 1} {b + 1} {plain(backbone[a, b])}" for a, b in edges]
    terminals = [f"Terminals {len(access)}", *(f"T {node + 1}" for node in access.argmin(axis=1))]
    write_lines(path, stp_file(Graph=graph, Terminals=terminals))
