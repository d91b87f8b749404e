"""Writing a result: our design file, FrontierOR's, tables, GraphML and map layers."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from sts_models.formats.designs import workbook
from sts_models.formats.designs.geopackage import require_pyogrio, write_geopackage
from sts_models.formats.designs.layers import design_map
from sts_models.formats.designs.measures import Measures
from sts_models.formats.json_writing import json_lines
from sts_models.formats.other_columns import writable_text
from sts_models.formats.tables import sheets
from sts_models.problem.design import Design
from sts_models.problem.instance import Instance
from sts_models.problem.provenance import Provenance
from sts_models.problem.result import Result, cheaper_without_building
from sts_models.problem.verification import verify
from sts_models.support.errors import InputError, log
from sts_models.support.geometry import AXES
from sts_models.support.output import (
    StrPath,
    atomically,
    output_format,
    plain,
    plain_or_none,
    write_lines,
)
from sts_models.support.replacing import check_replaceable

if TYPE_CHECKING:
    import networkx as nx

FORMAT = "sts-design"
VERSION = 1
_MAP_FORMATS = {"geojson": "GeoJSON", "gpkg": "a GeoPackage"}


def result_fields(result: Result) -> dict[str, Any]:
    """The object of the design file. What does not apply is None."""
    fields: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "instance": result.instance.name,
        "method": result.method,
        "seed": result.seed,
        "status": result.status,
    }
    for name in ("cost", "lower_bound", "gap_percent"):
        fields[name] = plain_or_none(getattr(result, name))
    if result.objective is not None:
        fields["objective"] = plain(result.objective)
    if result.message and result.design is not None:
        fields["message"] = result.message
    fields["seconds"] = round(result.seconds, 6)
    fields |= _design_fields(result.design)
    if result.variables:
        fields["variables"] = {name: plain(value) for name, value in result.variables.items()}
    return fields | _question_fields(result.instance.provenance)


def _design_fields(design: Design | None) -> dict[str, Any]:
    if design is None:
        return {"hubs": None, "assignment": None, "backbone": None}
    names = design.instance.hub_ids
    assigned = zip(design.instance.target_ids, design.assignment, strict=True)
    fields: dict[str, Any] = {
        "hubs": design.hub_ids,
        "assignment": {target: None if hub is None else names[hub] for target, hub in assigned},
        "backbone": [[names[a], names[b]] for a, b in design.backbone],
    }
    if design.instance.penalties is not None:
        fields |= {"left_out": design.left_out_ids, "penalty_cost": plain(design.penalty_cost)}
        if (cost := cheaper_without_building(design)) is not None:
            fields["cost_of_building_nothing"] = plain(cost)
    if hub_loads := _hub_loads(design):
        fields["hub_loads"] = hub_loads
    if design.by_quick_rule:
        fields["by_quick_rule"] = True
    return fields


def _hub_loads(design: Design) -> dict[str, dict[str, float | None]]:
    """The load and capacity of each open hub, by its id; empty if there are no capacities."""
    if design.instance.capacities is None:
        return {}
    return {
        design.instance.hub_ids[service.hub]: {
            "load": plain(service.load),
            "capacity": plain_or_none(service.capacity),
        }
        for service in Measures(design).services
    }


def _question_fields(provenance: Provenance) -> dict[str, Any]:
    """Which question the result answers. A field with nothing to say is left out."""
    fields: dict[str, Any] = {}
    if reading := provenance.describe():
        fields["reading"] = {topic: writable_text(text) for topic, text in reading.items()}
    if provenance.warnings:
        fields["warnings"] = [writable_text(warning) for warning in provenance.warnings]
    if provenance.opened or provenance.closed:
        fields["what_if"] = {"open": list(provenance.opened), "close": list(provenance.closed)}
    return fields


def design_format(instance: Instance, path: StrPath, format: str | None = None) -> str:
    """The format that `write_design` will use. Call it early, to fail before a long solve."""
    name = output_format(path, format, {name: suffix for name, (suffix, _) in _WRITERS.items()})
    if name in _MAP_FORMATS and (instance.target_points is None or instance.hub_points is None):
        raise InputError(
            f"{path}: {_MAP_FORMATS[name]} needs coordinates, and this instance has none"
        )
    if name == "gpkg":
        require_pyogrio(path)
    check_replaceable(path, "design")
    return name


def write_design(result: Result | Design, path: StrPath, format: str | None = None) -> None:
    """Write a design, whole or not at all.

    Args:
        result: A method's result, or a bare design, of which nothing is proven.
        path: The file: .json, .csv, .xlsx, .graphml, .geojson or .gpkg. An existing one is replaced
            only if it is a design too.
        format: The format's name, such as "frontieror"; by default that of the suffix.
    """
    if isinstance(result, Design):
        verify(result)
        result = Result.of_given(result)
    name = design_format(result.instance, path, format)
    if name != "json" and result.design is None:
        raise InputError(f"{path}: not written: there is no design ({result.status})")
    _, write = _WRITERS[name]
    write(result, result.design, path)


def _write_json(result: Result, _: Design, path: StrPath) -> None:
    write_lines(path, json_lines(result_fields(result)))


def _write_frontieror(_: Result, design: Design, path: StrPath) -> None:
    fields = {
        "objective_value": plain(design.cost),
        "active_steiner_nodes": design.hubs,
        "assignments": {str(target): hub for target, hub in enumerate(design.assignment)},
        "steiner_tree_edges": design.backbone,
    }
    write_lines(path, json_lines(fields))


def _tree(design: Design) -> "nx.Graph":
    """The design as a graph, with each hub's load and capacity if there are capacities."""
    tree = design.to_networkx()
    for name, amounts in _hub_loads(design).items():
        given = {key: float(amount) for key, amount in amounts.items() if amount is not None}
        tree.nodes["hub", name].update(given)
    return tree


def _rows(design: Design) -> Iterator[list[Any]]:
    """A row a site. Each names its neighbour on the way to the first hub."""
    import networkx as nx

    tree = _tree(design)
    attributes = list(AXES[design.instance.metric])
    if design.instance.capacities is not None:
        attributes += ["load", "capacity"]
    if design.instance.penalties is not None:
        attributes.append("penalty")
    parent = dict(nx.bfs_predecessors(tree, next(iter(tree))))
    yield ["id", "type", "linked_to", "link_cost", "hub_cost", *attributes]
    for node, site in tree.nodes(data=True):
        linked_to = parent[node][1] if node in parent else None
        link_cost = tree.edges[node, parent[node]]["cost"] if node in parent else None
        numbers = [link_cost, site.get("cost"), *map(site.get, attributes)]
        shown = [plain(number) if number else number for number in numbers]
        yield [site["label"], site["type"], linked_to, *shown]


def _write_csv(_: Result, design: Design, path: StrPath) -> None:
    sheets.write_csv(path, _rows(design))


def _write_xlsx(result: Result, design: Design, path: StrPath) -> None:
    content = {"design": _rows(design), **workbook.sheets(result, design)}
    sheets.write_xlsx(path, content, shown="summary")


def _write_graphml(_: Result, design: Design, path: StrPath) -> None:
    import networkx as nx

    tree = nx.relabel_nodes(_tree(design), ":".join)
    with atomically(path) as temporary:
        nx.write_graphml_xml(tree, temporary)  # the same bytes, whether or not lxml is there


def _write_geojson(result: Result, design: Design, path: StrPath) -> None:
    """One collection of all features, with the summary as a foreign member (RFC 7946, 6.1)."""
    layers = design_map(result, design)
    if not layers.is_on_globe:
        log.info(f"{path}: x and y are written as they are, not as degrees")
    features = (
        {"type": "Feature", "geometry": each.geometry, "properties": each.properties}
        for each in (*layers.streets, *layers.hubs, *layers.targets, *layers.links)
    )
    collection = {"type": "FeatureCollection", "features": features, "summary": layers.summary}
    write_lines(path, json_lines(collection))


_WRITERS: dict[str, tuple[str, Callable[[Result, Any, StrPath], None]]] = {
    "json": (".json", _write_json),
    "frontieror": (".json", _write_frontieror),
    "csv": (".csv", _write_csv),
    "xlsx": (".xlsx", _write_xlsx),
    "graphml": (".graphml", _write_graphml),
    "geojson": (".geojson", _write_geojson),
    "gpkg": (".gpkg", write_geopackage),
}
