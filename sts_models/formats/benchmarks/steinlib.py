"""SteinLib's Steiner trees in graphs. Ids are the node numbers.

Nodes are hubs that cost their node weight, edges are backbone links, and each terminal is a
target that can use only its own node, at cost 0.
"""

import re

import numpy as np

from sts_models.formats.account import Account
from sts_models.formats.benchmarks import arborescence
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
from sts_models.problem.instance import Instance
from sts_models.problem.links import Entries, SparseLinks
from sts_models.problem.size_limits import MAX_COST, check_sparse_size
from sts_models.support.arrays import Floats
from sts_models.support.errors import InputError, brief, located
from sts_models.support.output import StrPath, plain, write_lines

_CLAIM = re.compile(r"^[ \t]*(nodes|edges)\s+([1-9][0-9]{0,30})", re.IGNORECASE | re.MULTILINE)
_MISPLACED = "has no place in an undirected Steiner graph"
_SECTIONS = ("graph", "terminals", "nodeweights", "coordinates", "presolve")


def recognises(source: Source) -> bool:
    return is_stp(source) and not arborescence.recognises(source)


def read(source: Source, options: ReadOptions) -> Instance:
    _check_claimed_size(source.head)
    graph = _Graph(source, options.account)
    for line in stp_lines(source.text, _SECTIONS):
        if isinstance(line, Run):
            graph.take_run(line)
        else:
            graph.take_line(line)
    return graph.instance()


def _check_claimed_size(head: str) -> None:
    """Refuse too many nodes or edges before a large file is loaded."""
    for claim in _CLAIM.finditer(head):
        line = head.count("\n", 0, claim.start()) + 1
        with located(f"line {line}"):
            if claim[1].lower() == "nodes":
                check_sparse_size(1, hubs=int(claim[2]))
            else:
                check_sparse_size(1, 1, links=int(claim[2]))


class _Graph:
    """What a file has said so far."""

    def __init__(self, source: Source, account: Account) -> None:
        self.source = source
        self.account = account
        self.nodes = 0
        self.edges: list[Floats] = [np.zeros((0, 3))]  # two nodes and a cost in each row
        self.points: list[Floats] = [np.zeros((0, 3))]  # a node and its coordinates
        self.terminals: list[int] = []
        self.roots: list[int] = []
        self.weights: dict[int, float] = {}
        self.counts: dict[str, Line] = {}

    def take_run(self, run: Run) -> None:
        if (run.section, run.keyword) == ("coordinates", "dd"):
            self.points.append(np.column_stack([run.nodes(0, self.nodes), run.values[:, 1:]]))
        elif run.section in ("coordinates", "presolve"):
            return
        elif run.keyword == "e":
            ends = run.nodes(0, self.nodes), run.nodes(1, self.nodes)
            self.edges.append(np.column_stack([*ends, run.values[:, 2]]))
        elif run.keyword == "t":
            self.terminals += run.nodes(0, self.nodes).tolist()
        else:
            raise InputError(f"line {run.number}: {brief(run.keyword)} {_MISPLACED}")

    def take_line(self, line: Line) -> None:
        entry = (line.section, line.keyword)
        nodes = self.nodes
        if entry == ("coordinates", "dd"):
            self.points.append(np.array([[line.node(0, nodes), *_point(line)]]))
        elif entry == ("presolve", "fixed") and line.amount(0):
            fixed = f"a cost of {line.words[0]}, which the graph before presolving has on top"
            self.account.note("presolved", fixed)
        elif line.section in ("coordinates", "presolve") or line.keyword == "optimal":
            return  # a stored optimum is for no method to see
        elif entry == ("nodeweights", "nw"):
            if len(line.words) > 1:
                node = line.node(0, nodes)
                self.weights[node] = line.only(2).amount(1)
            else:  # a weight alone is that of the next node
                self.weights[len(self.weights)] = line.amount(0)
        elif line.keyword == "nodes" and not nodes:
            self.nodes = int(line.amount(0))
            with located(f"line {line.number}"):
                check_sparse_size(1, self.nodes)
        elif line.keyword == "e":
            edge = line.only(3).node(0, nodes), line.node(1, nodes), line.amount(2)
            self.edges.append(np.array([edge]))
        elif line.keyword in ("t", "root"):
            listed = self.terminals if line.keyword == "t" else self.roots
            listed.append(line.only(1).node(0, nodes))
        elif line.keyword in ("edges", "terminals"):
            self.counts[line.keyword] = line
        else:
            raise line.error(f"{brief(line.keyword)} {_MISPLACED}")

    def instance(self) -> Instance:
        edges = np.concatenate(self.edges)
        points = np.concatenate(self.points)
        check_announced(self.counts.get("edges"), len(edges))
        check_announced(self.counts.get("terminals"), len(self.terminals))
        if not self.terminals:
            raise InputError("there are no terminals; is the file cut off?")
        if self.weights and sorted(self.weights) != list(range(self.nodes)):
            count = len(self.weights)
            raise InputError(f"section NodeWeights has {count} weights for {self.nodes} nodes")
        hub_costs = np.zeros(self.nodes)
        hub_costs[list(self.weights)] = list(self.weights.values())
        places = np.zeros((self.nodes, 2))
        placed = points[:, 0].astype(np.int64)
        places[placed] = points[:, 1:]
        has_places = np.bincount(placed, minlength=self.nodes).all()
        terminals = self.terminals + self.roots
        name = self.source.name
        return steiner_graph(name, hub_costs, edges, terminals, places if has_places else None)


def steiner_graph(
    name: str, hub_costs: Floats, edges: Floats, terminals: list[int], places: Floats | None = None
) -> Instance:
    """The instance of a Steiner tree in a graph.

    Each row of `edges` has two nodes and a cost. Of parallel ones, the cheapest counts.
    """
    nodes = len(hub_costs)
    own = np.array(list(dict.fromkeys(terminals)))
    check_sparse_size(len(own), nodes, len(edges))
    if (dearest := edges[:, 2].max(initial=0)) > MAX_COST:
        raise InputError(f"an edge costs {dearest:g}, but must cost at most {MAX_COST:g}")
    access = Entries(np.arange(len(own)), own, np.zeros(len(own)))
    return Instance(
        name=name,
        hub_costs=hub_costs,
        access_costs=SparseLinks.of((len(own), nodes), access, is_backbone=False),
        backbone_costs=SparseLinks.of((nodes, nodes), Entries(*edges.T), is_backbone=True),
        target_ids=(own + 1).tolist(),
        hub_ids=range(1, nodes + 1),
        target_points=None if places is None else places[own],
        hub_points=places,
    )


def _point(line: Line) -> tuple[float, float]:
    try:
        return float(line.words[1]), float(line.words[2])
    except (IndexError, ValueError):
        raise line.error("expected a node and two coordinates") from None


def write(instance: Instance, path: StrPath) -> None:
    _, own, access_costs = instance.access_links.entries()
    own_node_only = (instance.access_links.per_row() == 1).all() and not access_costs.any()
    if not own_node_only or instance.hub_costs.any() or instance.required.any():
        raise InputError(f"{path}: this is not a plain Steiner tree instance; write it as stp")
    links = zip(*(each.tolist() for each in instance.backbone_links.each_once()))
    graph = [f"Nodes {instance.num_hubs}", f"Edges {instance.backbone_links.count}"]
    graph += [f"E {a + 1} {b + 1} {plain(cost)}" for a, b, cost in links]
    terminals = [f"Terminals {len(own)}", *(f"T {node + 1}" for node in own.tolist())]
    write_lines(path, stp_file(Graph=graph, Terminals=terminals))
