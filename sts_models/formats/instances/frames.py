"""Instances from DataFrames and networkx graphs, read by the rules of site tables."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

from sts_models.formats.instances.completion import completed
from sts_models.formats.maps.layers import Feature, layer_sheet
from sts_models.formats.maps.outlines import centre_of
from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.tables.headings import SITE_HEADINGS
from sts_models.formats.tables.sheets import Sheet, frame_sheet, listed_sheet
from sts_models.formats.tables.site_kinds import site_kind
from sts_models.formats.tables.site_table import read_sites
from sts_models.problem.instance import Instance
from sts_models.support.errors import InputError, brief, located, warn

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

_LINK_HEADINGS = ["from", "to", "cost", "type"]


def from_dataframes(
    sites: pd.DataFrame,
    targets: pd.DataFrame | None = None,
    *,
    links: pd.DataFrame | None = None,
    name: str = "instance",
    **options: Any,
) -> Instance:
    """An instance from DataFrames with the columns of a site table.

    Args:
        sites: All sites, with a `type` column; or just the hubs. Without an id column, the index
            gives the ids. A GeoDataFrame needs no columns of coordinates.
        targets: The targets, if `sites` has only hubs.
        links: Final costs, as pairs or as a matrix.
        name: Of the instance.
        **options: As for `read`. `distances` may be a DataFrame too.
    """
    settings = _checked(ReadOptions(links=links, **options), "a DataFrame")
    with settings.reading():
        own = _sheet_of("sites" if targets is None else "hubs", sites, settings)
        more = [] if targets is None else [[_sheet_of("targets", targets, settings)]]
        return completed(read_sites([own], more, name, settings), settings)


def _sheet_of(title: str, frame: pd.DataFrame, options: ReadOptions) -> Sheet:
    headings = SITE_HEADINGS.with_choices(options.chosen_headings)
    roles = headings.roles_in(list(frame.columns))
    if "id" not in roles:
        frame = frame.assign(id=frame.index.to_flat_index())
    has_coordinates = "x" in roles or "lon" in roles
    if hasattr(frame, "crs") and hasattr(frame, "geometry") and not has_coordinates:
        with located(title):
            return _layer_of(title, frame, options)
    return frame_sheet(title, frame)


def _layer_of(title: str, frame: Any, options: ReadOptions) -> Sheet:
    """The sheet of a GeoDataFrame, whose points or outlines place the sites."""
    table = frame.drop(columns=frame.geometry.name).astype(object)
    features = []
    records = table.where(table.notna(), None).to_dict("records")
    for number, (shape, attributes) in enumerate(zip(frame.geometry, records), 1):
        if (point := centre_of(shape)) is None:
            raise InputError(f"row {number} has neither a point nor an outline")
        features.append(Feature(number, point, attributes))
    return layer_sheet(title, "", features, options, str(frame.crs) if frame.crs else None)


def from_networkx(
    graph: nx.Graph, *, name: str = "instance", weight: str | None = None, **options: Any
) -> Instance:
    """An instance from a graph whose nodes have the columns of a site table as attributes.

    A node's id is its `label`, else the node itself. The edges are the allowed links: of parallel
    ones the cheapest counts, and self-loops are ignored. Without edges, the coordinates decide.

    Args:
        graph: Any kind of networkx graph. A directed edge allows its link in both directions.
        name: Of the instance.
        weight: The attribute that is an edge's cost; by default `cost`, or else `weight`.
        **options: As for `read`.
    """
    settings = _checked(ReadOptions(**options), "a graph")
    nodes = dict(graph.nodes(data=True))
    ids = {node: str(data.get("label", node)) for node, data in nodes.items()}
    keys = [key for key in dict.fromkeys(chain.from_iterable(nodes.values())) if key != "id"]
    rows = [[ids[node], *map(data.get, keys)] for node, data in nodes.items()]
    sites = listed_sheet("nodes", ["id", *keys], rows)
    has_links = graph.number_of_edges() > 0
    if has_links and settings.distances is not None:
        raise InputError("distances do not apply: the graph's edges have final costs")
    with settings.reading():
        draft = read_sites([sites], [], name, settings, has_links=has_links)
        if has_links:
            links = [[ids[a], ids[b], *rest] for a, b, *rest in _links(graph, weight, settings)]
            draft = draft._replace(sheets=[listed_sheet("edges", _LINK_HEADINGS, links)])
        return completed(draft, settings)


def _checked(options: ReadOptions, what: str) -> ReadOptions:
    """Refuse, or warn of, the options that apply only to files."""
    if each_of(options.targets):
        raise InputError(f"a file of targets does not apply to {what}")
    for name in ("format", "sheet"):
        if getattr(options, name) is not None:
            warn(f"--{name} does not apply to {what}, and is not used")
    return replace(options, sheet=None)


def _links(
    graph: nx.Graph, weight: str | None, options: ReadOptions
) -> list[tuple[Any, Any, Any, str]]:
    """Each link once: its two nodes with any target first, its cost and its kind."""
    links = []
    uneven = 0
    has_one_way_backbone = False
    for (a, b), by_direction in _edge_costs(graph, weight, options).items():
        costs = list(by_direction.values())
        cost = costs[0]
        if len(set(costs)) > 1:
            cost = sum(map(_amount, costs)) / 2
            uneven += 1
        kind = "access" if _is_target(graph, a) else "backbone"
        if graph.is_directed() and kind == "backbone" and len(costs) == 1:
            has_one_way_backbone = True
        links.append((a, b, cost, kind))
    if uneven:
        options.account.note(
            "pairs", f"the two directions differ for {uneven}, so their mean is used"
        )
    if has_one_way_backbone:
        options.account.note("pairs", "an edge between two hubs may be used in both directions")
    return links


def _edge_costs(
    graph: nx.Graph, weight: str | None, options: ReadOptions
) -> dict[tuple[Any, Any], dict[Any, Any]]:
    """For each pair of nodes, the cost of its cheapest edge in each direction that it has."""
    order = {node: place for place, node in enumerate(graph)}
    directions: dict[tuple[Any, Any], dict[Any, Any]] = defaultdict(dict)
    others: set[Any] = set()
    for a, b, data in graph.edges(data=True):
        if a == b:
            continue
        key = weight or ("cost" if "cost" in data else "weight")
        if (cost := data.get(key)) is None:
            raise InputError(
                f"the edge from {brief(a)} to {brief(b)} has no {weight or 'cost or weight'}"
            )
        others |= data.keys() - {key}
        ends = sorted((a, b), key=lambda node: (not _is_target(graph, node), order[node]))
        known = directions[ends[0], ends[1]]
        origin = a if graph.is_directed() else None
        known[origin] = min(cost, known[origin], key=_amount) if origin in known else cost
    for other in sorted(others, key=str):
        options.account.enter("attribute", str(other), within="the edges")
    return directions


def _amount(cost: Any) -> float:
    try:
        return float(cost)
    except (TypeError, ValueError):
        raise InputError(f"an edge's cost is {brief(cost)}, not a number") from None


def _is_target(graph: nx.Graph, node: Any) -> bool:
    with located(f"the type of node {brief(node)}"):
        return site_kind(graph.nodes[node].get("type")) == "target"
