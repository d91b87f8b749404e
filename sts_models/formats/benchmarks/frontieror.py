"""Instances of FrontierOR's STS task (`lee1996`). Ids are the indices, counted from 0."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from sts_models.formats import json_values as values
from sts_models.formats.output import plain, write_lines
from sts_models.formats.read_options import ReadOptions, StrPath
from sts_models.formats.source import Source
from sts_models.instance import Instance
from sts_models.size_limits import check_size
from sts_models.support.errors import InputError

# These are the known fields of each object. The file itself is "".
_FIELDS = {
    "": {"target_nodes", "steiner_nodes", "cost_matrices"},
    "target_nodes": {"count", "coordinates"},
    "steiner_nodes": {"count", "coordinates", "node_weights"},
    "cost_matrices": {"assignment_costs", "interconnection_costs"},
}
_ABOUT_THE_FILE = {"parameters", "metadata", "instance_id", "seed", "random_seed"}
_VALUES_TO_TRY = 1000


def recognises(source: Source) -> bool:
    return source.head.startswith("{") and bool(_FIELDS[""] & source.json.keys())


def read(source: Source, options: ReadOptions) -> Instance:
    def at(path: str) -> Any:
        """The value at a path such as "target_nodes.count"."""
        value = source.json
        passed: list[str] = []
        for name in path.split("."):
            value = values.expect(value, dict, ".".join(passed) or "the file").get(name)
            passed.append(name)
        return value

    def matrix(name: str, rows: int) -> Any:
        path = f"cost_matrices.{name}.matrix"
        return values.matrix(at(path), path, rows, hubs)

    targets = values.whole_number(at("target_nodes.count"), "target_nodes.count")
    hubs = values.whole_number(at("steiner_nodes.count"), "steiner_nodes.count")
    check_size(targets, hubs)
    for group, known in _FIELDS.items():
        members = values.expect(at(group) if group else source.json, dict, group or "the file")
        for key in sorted(members.keys() - known - _ABOUT_THE_FILE):
            held = list(islice(_leaves(members[key]), _VALUES_TO_TRY))
            options.account.enter("field", key, f"{source.path}: ", values=held)
    path = "steiner_nodes.node_weights"
    weights = values.expect(at(path), list, path)
    if len(weights) != hubs:
        raise InputError(f"{path} has {len(weights)} entries, but the count is {hubs}")
    return Instance(
        name=source.name,
        hub_costs=[values.number(weight, f"{path}[{i}]") for i, weight in enumerate(weights)],
        access_costs=matrix("assignment_costs", targets),
        backbone_costs=matrix("interconnection_costs", hubs),
        target_ids=range(targets),
        hub_ids=range(hubs),
        target_points=_points(at("target_nodes.coordinates"), "target_nodes.coordinates", targets),
        hub_points=_points(at("steiner_nodes.coordinates"), "steiner_nodes.coordinates", hubs),
    )


def _leaves(value: Any) -> Iterator[Any]:
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict):
            waiting += value.values()
        elif isinstance(value, list):
            waiting += value
        else:
            yield value


def _points(listed: Any, place: str, count: int) -> Any:
    if not listed:
        return None
    pairs = [
        [point.get("x"), point.get("y")] if isinstance(point, dict) else point
        for point in values.expect(listed, list, place)
    ]
    return values.matrix(pairs, place, count, 2)


def write(instance: Instance, path: StrPath) -> None:
    is_complete = instance.access_links.is_complete and instance.backbone_links.is_complete
    if instance.required.any() or not is_complete:
        raise InputError(f"{path}: FrontierOR's format has no required hubs or forbidden links")
    check_size(instance.num_targets, instance.num_hubs, advice=" for FrontierOR's format")

    def nodes(count: int, points: Any) -> dict[str, Any]:
        return {"count": count, "coordinates": [] if points is None else values.matrix_rows(points)}

    weights = {"node_weights": [plain(cost) for cost in instance.hub_costs]}
    fields = {
        "target_nodes": nodes(instance.num_targets, instance.target_points),
        "steiner_nodes": nodes(instance.num_hubs, instance.hub_points) | weights,
        "cost_matrices": {
            "assignment_costs": {"matrix": values.matrix_rows(instance.access_costs)},
            "interconnection_costs": {"matrix": values.matrix_rows(instance.backbone_costs)},
        },
    }
    write_lines(path, values.json_lines(fields))
