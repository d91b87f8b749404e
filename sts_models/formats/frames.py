"""Instances from DataFrames and networkx graphs, read by the rules of site tables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sts_models.errors import InputError, brief, located
from sts_models.formats.options import ReadOptions
from sts_models.formats.tables import link_table, site_table
from sts_models.formats.tables.sheets import Sheet
from sts_models.instance import Instance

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
    """From one site table, or from a table of hubs and one of `targets`; options as for `read`.

    The index gives the ids if no column does.
    """
    settings = ReadOptions(**options)
    headings = site_table.HEADINGS.with_choices(settings.columns)
    frames = {"sites": sites} if targets is None else {"hubs": sites, "targets": targets}
    sheets = [] if links is None else [_frame_sheet("links", links)]
    for title, frame in frames.items():
        roles = [found[0] for heading in frame.columns if (found := headings.role(heading))]
        sheets.append(_frame_sheet(title, frame if "id" in roles else frame.assign(id=frame.index)))
    return site_table.from_sheets(sheets, name, settings)


def from_networkx(graph: nx.Graph, *, name: str = "instance", **options: Any) -> Instance:
    """From a graph whose nodes have the columns of a site table as attributes.

    A node's id is its `label`, else the node itself. The edges are the allowed links, at their
    `cost` or `weight`. In a graph without edges, the coordinates decide.
    """
    settings = ReadOptions(**options)
    ids = {node: str(data.get("label", node)) for node, data in graph.nodes(data=True)}
    keys = list(dict.fromkeys(k for _, data in graph.nodes(data=True) for k in data if k != "id"))
    rows = [[ids[node], *map(data.get, keys)] for node, data in graph.nodes(data=True)]
    sites = _sheet("nodes", ["id", *keys], rows)
    if graph.number_of_edges() == 0:
        return site_table.from_sheets([sites], name, settings)
    links = []
    for a, b, data in graph.edges(data=True):
        if (cost := data.get("cost", data.get("weight"))) is None:
            raise InputError(f"the edge from {brief(a)} to {brief(b)} has no cost or weight")
        ends = (b, a) if _is_target(graph, b) else (a, b)
        kind = "access" if _is_target(graph, ends[0]) else "backbone"
        links.append([*(ids[end] for end in ends), cost, kind])
    bare = site_table.from_sheets([sites, _sheet("links", _LINK_HEADINGS, [])], name, settings)
    unlinked = bare.replace(
        access_costs=bare.access_costs + math.inf, backbone_costs=bare.backbone_costs + math.inf
    )
    return link_table.with_links(unlinked, [_sheet("edges", _LINK_HEADINGS, links)], settings)


def _is_target(graph: nx.Graph, node: Any) -> bool:
    with located(f"the type of node {brief(node)}"):
        return site_table.site_kind(graph.nodes[node].get("type")) == "target"


def _frame_sheet(name: str, frame: pd.DataFrame) -> Sheet:
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return _sheet(name, list(frame.columns), rows)


def _sheet(name: str, header: Sequence[Any], rows: list[list[Any]]) -> Sheet:
    return Sheet(name, enumerate([header, *rows], 1))
