"""Arguments of `Instance` that carry labels, as pandas' do, are matched by label, not by place."""

from collections.abc import Iterable
from typing import Any

from sts_models.support.errors import InputError, some_of, warn
from sts_models.support.geometry import AXES

SITES_ALONG = {  # which sites each axis of an argument lists
    "hub_costs": ("hub",),
    "access_costs": ("target", "hub"),
    "access_distances": ("target", "hub"),
    "backbone_costs": ("hub", "hub"),
    "backbone_distances": ("hub", "hub"),
    "target_points": ("target",),
    "hub_points": ("hub",),
    "weights": ("target",),
    "loads": ("target",),
    "capacities": ("hub",),
    "required": ("hub",),
    "junctions": ("hub",),
}
_AXIS_NAMES = {"longitude": "lon", "lng": "lon", "long": "lon", "latitude": "lat"}


def aligned(arguments: dict[str, Any]) -> dict[str, Any]:
    """In the order of the ids, if they are the labels; else in that of the first labelled one."""
    arguments = dict(arguments)
    for kind in ("hub", "target"):
        labelled = [
            (name, axis, _texts(axes[axis]))
            for name, kinds in SITES_ALONG.items()
            for axis in range(len(kinds))
            if kinds[axis] == kind and axis < len(axes := getattr(arguments[name], "axes", ()))
        ]
        orders = [(name, labels) for name, _, labels in labelled]
        if labelled and (ids := arguments[f"{kind}_ids"]) is not None:
            arguments[f"{kind}_ids"] = list(ids)
            # Numbers that come with a column of the same table as its ids are no labels of hubs.
            if not hasattr(ids, "axes") or not any(
                _texts(ids.axes[0]) == each for _, each in orders
            ):
                orders.insert(0, (f"{kind}_ids", _texts(arguments[f"{kind}_ids"])))
            else:
                orders.insert(0, (f"{kind}_ids", _texts(ids.axes[0])))
                orders.insert(1, (f"{kind}_ids", _texts(arguments[f"{kind}_ids"])))
        for name, axis, labels in labelled:
            if places := _places(name, labels, orders):
                arguments[name] = arguments[name].take(places, axis=axis)
    for name in ("target_points", "hub_points"):
        arguments[name] = _x_before_y(arguments[name], name, arguments["metric"])
    return arguments


def _texts(labels: Iterable[Any]) -> list[str]:
    return [str(label) for label in labels]


def _places(name: str, labels: list[str], orders: list[tuple[str, list[str]]]) -> list[int] | None:
    """How to reorder these labels, by the first order that shares any of them."""
    other, order = next(each for each in orders if set(each[1]) & set(labels) or each[1] == labels)
    if labels == order or len(labels) != len(order):
        first, leading = next(
            (each for each in orders if not _are_numbered(each[1])), (name, labels)
        )
        is_foreign = not set(leading) & set(labels) and not first.endswith("_ids")
        if is_foreign and not _are_numbered(labels):
            warn(f"{name} and {first} have no label in common, so they are matched by position")
        return None
    if sorted(labels) != sorted(order) or len(set(labels)) < len(labels):
        if _are_numbered(labels) or _are_numbered(order):
            warn(f"{name} and {other} have different labels, so they are matched by position")
            return None
        odd = sorted(set(labels) ^ set(order)) or [
            each for each in labels if labels.count(each) > 1
        ]
        raise InputError(f"the labels of {name} do not match those of {other}: see {some_of(odd)}")
    place = {label: index for index, label in enumerate(labels)}
    return [place[label] for label in order]


def _are_numbered(labels: list[str]) -> bool:
    """As pandas does when it is given no labels."""
    return labels == _texts(range(len(labels)))


def _x_before_y(points: Any, name: str, metric: str) -> Any:
    headings = [text.lower() for text in _texts(getattr(points, "columns", ()))]
    headings = [_AXIS_NAMES.get(heading, heading) for heading in headings]
    for their_metric, axes in AXES.items():
        if sorted(headings) == sorted(axes):
            if their_metric == "haversine" != metric:
                warn(f"{name} are degrees, but taken as a plane; give metric='haversine'")
            return points.take([headings.index(axis) for axis in axes], axis=1)
    return points
