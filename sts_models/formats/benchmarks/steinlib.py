"""SteinLib's Steiner trees in graphs. Ids are the node numbers.

Nodes are hubs that cost their node weight, edges are backbone links, and each terminal is a
target that can use only its own node, at cost 0. A prize is the penalty of such a target.
"""

import re
from typing import Any

import numpy as np

from sts_models.formats.account import Account
from sts_models.formats.benchmarks import arborescence
from sts_models.formats.benchmarks.stp_syntax import (
    Line,
    Run,
    check_announced,
    is_stp,
    other_problem,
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
_PROBLEM = re.compile(r'^[ \t]*problem[ \t]+"?([^"\r\n]*)', re.IGNORECASE | re.MULTILINE)
# A file of any of these may have nothing but the lines of a plain graph.
_OF_OTHER_PROBLEMS = re.compile(
    r"\b(max(imum)?[- ](node[- ])?weight|connected subgraph|mwcsp?|degree|hop|group|directed"
    r"|arborescence|budget|revenue|quota|forest|packing|delay|diameter|stochastic|capacitated)",
    re.IGNORECASE,
)
_WEIGHTED_TERMINAL = re.compile(r"^[ \t]*t[ \t]+[0-9]+[ \t]+-?[0-9.]", re.IGNORECASE | re.MULTILINE)
_MAXIMUM_WEIGHT = (
    "the edge has no cost, and terminals have weights: this is a maximum-weight connected subgraph "
    "problem, and no tree-star problem"
)
_SECTIONS = ("graph", "terminals", "nodeweights", "coordinates", "presolve")


def recognises(source: Source) -> bool:
    return is_stp(source) and not arborescence.recognises(source)


def read(source: Source, options: ReadOptions) -> Instance:
    _check_problem(source.head)
    _check_claimed_size(source.head)
    graph = _Graph(source, options.account)
    for line in stp_lines(source.text, _SECTIONS):
        if isinstance(line, Run):
            graph.take_run(line)
        else:
            graph.take_line(line)
    return graph.instance()


def _check_problem(head: str) -> None:
    if (stated := _PROBLEM.search(head)) and _OF_OTHER_PROBLEMS.search(stated[1]):
        line = head.count("\n", 0, stated.start()) + 1
        raise InputError(
            f"line {line}: this file is of the problem {stated[1].strip()[:100]!r}; only Steiner "
            "trees in undirected graphs are read, with node weights or prizes"
        )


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
        self.required: list[int] = []  # the roots of a problem with prizes
        self.prizes: dict[int, float] = {}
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
        elif run.keyword == "tp":
            prizes = zip(run.nodes(0, self.nodes).tolist(), run.values[:, 1].tolist())
            for number, (node, prize) in enumerate(prizes, run.number):
                self._take_prize(number, node, prize)
        else:
            raise other_problem(run, run.keyword, f"{brief(run.keyword)} {_MISPLACED}")

    def _take_prize(self, line_number: int, node: int, prize: float) -> None:
        if node in self.prizes:
            raise InputError(f"line {line_number}: node {node + 1} has a prize already")
        self.prizes[node] = prize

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
            if len(line.words) == 2 and _WEIGHTED_TERMINAL.search(self.source.text):
                raise line.error(_MAXIMUM_WEIGHT)
            edge = line.only(3).node(0, nodes), line.node(1, nodes), line.amount(2)
            self.edges.append(np.array([edge]))
        elif line.keyword in ("t", "root", "rootp"):
            listed = {"t": self.terminals, "root": self.roots, "rootp": self.required}[line.keyword]
            listed.append(line.only(1).node(0, nodes))
        elif line.keyword == "tp":
            self._take_prize(line.number, line.only(2).node(0, nodes), line.amount(1))
        elif line.keyword in ("edges", "terminals"):
            self.counts[line.keyword] = line
        else:
            raise other_problem(line, line.keyword, f"{brief(line.keyword)} {_MISPLACED}")

    def instance(self) -> Instance:
        edges = np.concatenate(self.edges)
        points = np.concatenate(self.points)
        check_announced(self.counts.get("edges"), len(edges))
        listed = len(self.terminals) + len(self.prizes)
        claim = self.counts.get("terminals")
        if claim is None or claim.amount(0) != listed + len(self.required):  # a root may count
            check_announced(claim, listed)
        if not listed and not self.required:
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
        penalties = self.prizes | dict.fromkeys(self.terminals + self.roots, np.inf)
        targets = [*self.terminals, *self.roots, *self.prizes] or self.required
        return steiner_graph(
            self.source.name,
            hub_costs,
            edges,
            list(dict.fromkeys(targets)),
            places if has_places else None,
            penalties=[penalties[node] for node in dict.fromkeys(targets)] if self.prizes else None,
            required=np.isin(np.arange(self.nodes), self.required),
        )


def steiner_graph(
    name: str,
    hub_costs: Floats,
    edges: Floats,
    terminals: list[int],
    places: Floats | None = None,
    **more: Any,
) -> Instance:
    """The instance of a Steiner tree in a graph, with any `more` arguments of `Instance`.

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
        **more,
    )


def _point(line: Line) -> tuple[float, float]:
    try:
        return float(line.words[1]), float(line.words[2])
    except (IndexError, ValueError):
        raise line.error("expected a node and two coordinates") from None


def write(instance: Instance, path: StrPath) -> None:
    _, own, access_costs = instance.access_links.entries()
    own_node_only = (instance.access_links.per_row() == 1).all() and not access_costs.any()
    roots = np.flatnonzero(instance.required)
    most_roots = 0 if instance.penalties is None else 1
    if not own_node_only or instance.hub_costs.any() or len(roots) > most_roots:
        raise InputError(f"{path}: this is not a plain Steiner tree instance; write it as stp")
    links = zip(*(each.tolist() for each in instance.backbone_links.each_once()))
    graph = [f"Nodes {instance.num_hubs}", f"Edges {instance.backbone_links.count}"]
    graph += [f"E {a + 1} {b + 1} {plain(cost)}" for a, b, cost in links]
    lines = [f"RootP {root + 1}" for root in roots.tolist()]
    lines += (f"T {node + 1}" for node in own[~instance.is_optional].tolist())
    if instance.penalties is not None:
        prizes = np.bincount(own, np.where(instance.is_optional, instance.penalties, 0))
        nodes = np.unique(own[instance.is_optional]).tolist()
        lines += (f"TP {node + 1} {plain(float(prizes[node]))}" for node in nodes)
    write_lines(path, stp_file(Graph=graph, Terminals=[f"Terminals {len(lines)}", *lines]))
