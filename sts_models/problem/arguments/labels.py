"""Arguments of `Instance` that carry labels, as pandas' do, are matched by label, not by place."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from sts_models.support.errors import InputError, some_of
from sts_models.support.geometry import AXES

# For each argument, the kind of site that each of its axes lists.
SITES_ALONG = {
    "hub_costs": ("hub",),
    "access_costs": ("target", "hub"),
    "access_distances": ("target", "hub"),
    "backbone_costs": ("hub", "hub"),
    "backbone_distances": ("hub", "hub"),
    "target_points": ("target",),
    "hub_points": ("hub",),
    "weights": ("target",),
    "loads": ("target",),
    "penalties": ("target",),
    "capacities": ("hub",),
    "required": ("hub",),
    "junctions": ("hub",),
    "hub_table": ("hub",),
    "target_table": ("target",),
}
_AXIS_NAMES = {"longitude": "lon", "lng": "lon", "long": "lon", "latitude": "lat"}


class _Axis(NamedTuple):
    argument: str
    labels: list[str]
    number: int = 0  # 0 for the rows, 1 for the columns


def aligned(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments, with their sites in one order.

    That is the order of the ids, if they are the labels; else that of the first labelled argument.
    """
    arguments = dict(arguments)
    for kind in ("hub", "target"):
        axes = list(_labelled_axes(arguments, kind))
        orders = axes
        ids = arguments[f"{kind}_ids"]
        if axes and ids is not None:
            arguments[f"{kind}_ids"] = list(ids)
            orders = [_Axis(f"{kind}_ids", _texts(arguments[f"{kind}_ids"])), *axes]
            # Ids that are a column of the same table come with its labels, which then lead.
            if hasattr(ids, "axes") and _texts(ids.axes[0]) in (axis.labels for axis in axes):
                orders.insert(0, _Axis(f"{kind}_ids", _texts(ids.axes[0])))
        for name, labels, number in axes:
            if places := _places(name, labels, orders):
                arguments[name] = arguments[name].take(places, axis=number)
    for name in ("target_points", "hub_points"):
        arguments[name] = _x_before_y(arguments[name], name, arguments["metric"])
    return arguments


def _labelled_axes(arguments: dict[str, Any], kind: str) -> Iterator[_Axis]:
    """Those axes of the arguments that list this kind of site, and have labels."""
    for name, kinds in SITES_ALONG.items():
        axes = getattr(arguments[name], "axes", ())
        for number in range(min(len(kinds), len(axes))):
            if kinds[number] == kind:
                yield _Axis(name, _texts(axes[number]), number)


def _texts(labels: Iterable[Any]) -> list[str]:
    return [str(label) for label in labels]


def _places(name: str, labels: list[str], orders: list[_Axis]) -> list[int] | None:
    """How to reorder these labels, by the first order that shares any of them; or None."""
    other, order, _ = next(
        axis for axis in orders if axis.labels == labels or set(axis.labels) & set(labels)
    )
    if labels == order or len(labels) != len(order):
        _refuse_unrelated(name, labels, orders)
        return None
    if sorted(labels) != sorted(order) or len(set(labels)) < len(labels):
        if _are_numbered(labels) or _are_numbered(order):
            return None  # such numbers are no names, so only the position can be meant
        odd = sorted(set(labels) ^ set(order))
        if not odd:
            odd = [label for label in labels if labels.count(label) > 1]
        raise InputError(f"the labels of {name} do not match those of {other}: see {some_of(odd)}")
    place = {label: index for index, label in enumerate(labels)}
    return [place[label] for label in order]


def _refuse_unrelated(name: str, labels: list[str], orders: list[_Axis]) -> None:
    """Refuse labels that share none with the first argument that has labels of its own."""
    first = next((axis for axis in orders if not _are_numbered(axis.labels)), None)
    if first is None or first.argument.endswith("_ids") or _are_numbered(labels):
        return
    if set(first.labels).isdisjoint(labels):
        raise InputError(
            f"{name} and {first.argument} have no label in common; "
            f"to match them by position, give {name}.to_numpy()"
        )


def _are_numbered(labels: list[str]) -> bool:
    """Whether they are 0, 1, 2 and so on, as pandas makes them when it is given none."""
    return labels == _texts(range(len(labels)))


def _x_before_y(points: Any, name: str, metric: str) -> Any:
    headings = [text.lower() for text in _texts(getattr(points, "columns", ()))]
    headings = [_AXIS_NAMES.get(heading, heading) for heading in headings]
    for their_metric, axes in AXES.items():
        if sorted(headings) == sorted(axes):
            if their_metric == "haversine" and metric != "haversine":
                raise InputError(
                    f"{name} are degrees; give metric='haversine', or {name}.to_numpy() for a plane"
                )
            return points.take([headings.index(axis) for axis in axes], axis=1)
    return points
