"""Towns with levels, classes and closings, against brute force on a graph that is built here."""

import math
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import sts_compare
import sts_models
import towns

STEP = 25
CLASSES = ["residential"] * 6 + ["footway", "track", "track", "motorway", "platform"]
FACTORS = {"footway": 3, "track": math.inf}
RULES = ["highway=footway:3", "highway=track,bridleway:closed"]


class Way(NamedTuple):
    nodes: list  # (x, y, a number that tells nodes at one place apart)
    level: int
    highway: str


class TieError(Exception):
    """The manual does not say which of two things happens."""


def drawn_ways(random, has_nodes):
    """Bridges and tunnels end on the ground. With nodes, a way may pass a place without a node."""
    ways = []
    for _ in range(random.integers(7, 13)):
        ends = [way.nodes[end][:2] for way in ways for end in (0, -1)]
        is_attached = ends and random.random() < 0.7
        start = ends[random.integers(len(ends))] if is_attached else 50 * random.integers(0, 5, 2)
        direction = random.choice([(1, 0), (0, 1), (1, 0), (0, 1), (1, 1), (1, -1)])
        direction *= random.choice([-1, 1])
        places = [start + STEP * step * direction for step in range(2 * random.integers(1, 5) + 1)]
        level = int(random.choice([0, 0, 0, 0, 1, 1, -1]))
        nodes = [(*map(int, place), level) for place in places]
        if has_nodes:
            inner = [node for node in nodes[1:-1] if random.random() < 0.8]
            nodes = [(*nodes[0][:2], 0), *inner, (*nodes[-1][:2], 0)]
        ways.append(Way(nodes, level, random.choice(CLASSES)))
    return ways


def tags_of(way):
    level = {0: {}, 1: {"bridge": "yes"}, -1: {"tunnel": "yes", "layer": "-1"}}[way.level]
    return {"highway": way.highway, **level}


def graph_of(ways, has_nodes, *, opens_closed=False):
    """Each segment has a node in its middle if it is off the ground, as another may be below."""
    is_closed = [way.highway == "track" and not opens_closed for way in ways]
    graph = nx.Graph()
    for way in (way for way, closed in zip(ways, is_closed) if not closed):
        for a, b in pairwise(way.nodes):
            stated = {FACTORS.get(way.highway, 1), graph.get_edge_data(a, b, {}).get("factor", 1)}
            graph.add_edge(a, b, factor=min(stated - {1}, default=1), level=way.level)
    if not has_nodes:
        join_levels(graph)
    for way in (way for way, closed in zip(ways, is_closed) if closed):
        graph.remove_edges_from(pairwise(way.nodes))
    graph.remove_nodes_from([node for node in graph if not levels_at(graph, node)])
    for a, b, edge in graph.edges(data=True):
        edge["length"] = math.dist(a[:2], b[:2])
    return graph


def levels_at(graph, node):
    return [level for *_, level in graph.edges(node, "level") if level is not None]


def is_fork(graph, node):
    ways = [np.subtract(other[:2], node[:2]) for other in graph[node]]
    return len(ways) > 1 and all(one @ other >= 0 for one in ways for other in ways)


def join_levels(graph):
    """The loose end of a bridge or tunnel joins what is there. A street's joins only an end."""
    at_place = {}
    for node in graph:
        at_place.setdefault(node[:2], []).append(node)
    for nodes in (nodes for nodes in at_place.values() if len(nodes) > 1):
        loose = [node for node in nodes if graph.degree(node) == 1]
        if any(node[2] and is_fork(graph, node) for node in nodes):
            raise TieError
        if loose and (len(nodes) > 2 or not any(node[2] for node in loose)):
            raise TieError  # that depends on where the lines are split
        if loose:
            graph.add_edge(*nodes, factor=1, level=None)


def nearest(graph, point):
    """The nearest edge on the ground, and the place on it."""
    found = []
    for a, b, level in graph.edges(data="level"):
        if level == 0:
            along = np.subtract(b[:2], a[:2])
            share = np.clip(np.subtract(point, a[:2]) @ along / (along @ along), 0, 1)
            foot = a if share == 0 else b if share == 1 else (*(a[:2] + share * along), a, b)
            found.append((math.dist(point, foot[:2]), foot, a, b))
    found.sort(key=lambda each: each[0])
    if not found or any(d < found[0][0] + 0.05 and foot != found[0][1] for d, foot, *_ in found):
        raise TieError
    return found[0]


def usable_part(ways, has_nodes, sites):
    """The main piece, and those that only the closed ways would join to it."""
    graph = graph_of(ways, has_nodes)
    whole = graph_of(ways, has_nodes, opens_closed=True)
    inhabited = {
        frozenset(nx.node_connected_component(graph, nearest(graph, site)[2])) for site in sites
    }
    lengths = {piece: graph.subgraph(piece).size("length") for piece in inhabited}
    main = max(lengths, key=lengths.get)
    if sum(math.isclose(length, lengths[main]) for length in lengths.values()) > 1:
        raise TieError
    kept = [
        piece
        for piece in nx.connected_components(graph)
        if nx.has_path(whole, min(piece), min(main))
    ]
    return graph.subgraph(frozenset().union(*kept)).copy()


def add_site(graph, name, point):
    drop, foot, a, b = nearest(graph, point)
    if foot not in (a, b):
        edge = graph.edges[a, b]
        graph.remove_edge(a, b)
        for end in (a, b):
            graph.add_edge(end, foot, **edge | {"length": math.dist(end[:2], foot[:2])})
    graph.add_edge(name, foot, length=drop, factor=1, level=None)
    return foot


def brute_force(graph, homes, cabinets, is_shared):
    feet = {
        name: add_site(graph, name, point) for name, point in (*homes.items(), *cabinets.items())
    }
    costs = [math.inf]
    for piece in map(graph.subgraph, nx.connected_components(graph)):
        hubs = [name for name in cabinets if name in piece]
        if not hubs or not all(home in piece for home in homes):
            continue
        if is_shared:
            drops = sum(graph.edges[home, feet[home]]["length"] for home in homes)
            ends = frozenset(feet[home] for home in homes)
            trees = towns.steiner_trees(piece, [*ends, *hubs])
            costs += [40 + 2 * trees[ends | {hub}] + drops for hub in hubs]
            continue
        ways = {hub: nx.shortest_path_length(piece, hub, weight="length") for hub in hubs}
        for opened, trench in towns.steiner_trees(piece, hubs).items():
            lines = sum(min(ways[hub][home] for hub in opened) for home in homes)
            costs.append(40 * len(opened) + 2 * trench + lines)
    return min(costs)


def has_overlaps(ways):
    """Whether segments have the same nodes but not one level, or lie twice with other nodes."""
    spans = {(*sorted(pair), way.level) for way in ways for pair in pairwise(way.nodes)}
    for level in (-1, 0, 1):
        lines = shapely.MultiLineString([(a[:2], b[:2]) for a, b, own in spans if own == level])
        if not math.isclose(lines.length, shapely.union_all(lines).length):
            return True
    return len(spans) > len({span[:2] for span in spans})


def tiny_town(seed, has_nodes):
    """Its ways, its sites, and its optimum in metres."""
    random = np.random.default_rng(seed)
    while True:
        ways = drawn_ways(random, has_nodes)
        homes, cabinets = (
            {f"{kind}{n}": random.uniform(-20, 260, 2) for n in range(random.integers(*counts))}
            for kind, counts in (("home", (2, 5)), ("cabinet", (1, 4)))
        )
        streets = [way for way in ways if way.highway not in ("motorway", "platform")]
        if has_overlaps(ways):
            continue
        try:
            sites = [*homes.values(), *cabinets.values()]
            graph = usable_part(streets, has_nodes, sites)
            return ways, homes, cabinets, brute_force(graph, homes, cabinets, seed % 2)
        except TieError:
            continue


def in_degrees(metres):
    """At the equator, where the sphere is nearly the plane."""
    return np.array(metres) / (1000 * towns.KM_A_DEGREE)


def as_osm(ways, random):
    """With all its elements in any order."""
    number = {node: n for n, node in enumerate({node for way in ways for node in way.nodes}, 1)}
    elements = [
        '<node id="{}" lon="{:.7f}" lat="{:.7f}"/>'.format(n, *in_degrees(node[:2]))
        for node, n in number.items()
    ]
    for n, way in enumerate(ways, 1):
        nodes = "".join(f'<nd ref="{number[node]}"/>' for node in way.nodes)
        tags = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags_of(way).items())
        elements.append(f'<way id="{n}">{nodes}{tags}</way>')
    Path("town.osm").write_text(f'<osm version="0.6">{"".join(random.permutation(elements))}</osm>')
    return "town.osm"


def as_layer(ways, random):
    """With its lines in any order and direction, and only their ends."""
    ways = [ways[place] for place in random.permutation(len(ways))]
    lines = [
        in_degrees([way.nodes[end][:2] for end in random.permutation([0, -1])]) for way in ways
    ]
    frame = towns.street_frame(lines, [{"bridge": None} | tags_of(way) for way in ways])
    return towns.GeoFrame(frame)


def read_town(streets, homes, cabinets, is_shared):
    cabinets, homes = (
        pd.DataFrame(in_degrees(list(sites.values())), list(sites), ["lon", "lat"])
        for sites in (cabinets, homes)
    )
    return sts_models.from_dataframes(
        cabinets.assign(cost=40, required="no"),
        homes,
        streets=streets,
        street_factor=RULES,
        allow="tunnel",
        shared_access=is_shared,
        access_rate="1/m",
        backbone_rate="2/m",
        ignore="no-match",
    )


@pytest.mark.untraced
@pytest.mark.parametrize("write", [as_osm, as_layer])
def test_200_towns_agree_with_brute_force_in_any_order(write, empty_folder):
    seen = Counter()
    for seed in range(200):
        ways, homes, cabinets, optimum = tiny_town(seed, has_nodes=write is as_osm)
        random = np.random.default_rng(seed)
        try:
            one, other = (
                read_town(write(ways, random), homes, cabinets, bool(seed % 2)) for _ in range(2)
            )
        except sts_models.InputError as question:
            assert "With --ignore islands" in str(question), seed
            seen["asked"] += 1
            continue
        assert one.hub_ids == other.hub_ids, seed
        for instance in (one, other):
            result = sts_compare.solve(instance)
            if optimum == math.inf:
                assert result.status == "infeasible", seed
            else:
                assert (result.status, result.cost) == (
                    "optimal",
                    pytest.approx(optimum, abs=0.2),
                ), seed
        if write is as_osm:
            assert one.fingerprint == other.fingerprint, seed
        seen.update([result.status, *one.provenance.facts])
    assert seen["asked"] < 25 and seen["infeasible"] > 5
    assert min(seen[topic] for topic in ("closed", "no drops", "left out")) > 50
