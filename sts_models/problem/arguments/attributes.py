"""From the arguments of `Instance` to its attributes: each checked, and the links priced."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from sts_models.problem import own_data, size_limits, street_shapes
from sts_models.problem.arguments import validation
from sts_models.problem.arguments.limits import (
    as_capacities,
    as_cover,
    as_loads,
    as_max_hubs,
    as_penalties,
)
from sts_models.problem.links import LINK_KINDS, DenseLinks, Links
from sts_models.problem.provenance import Provenance
from sts_models.support import geometry
from sts_models.support.arrays import Floats, Mask
from sts_models.support.errors import InputError, brief, unknown

if TYPE_CHECKING:
    from sts_models.problem.instance import Instance

RATES = ("access_rate", "backbone_rate")
_SPARSE_WAY_IN = "; give the allowed links as SciPy sparse arrays, or in a list with --links"

Arguments = dict[str, Any]  # those of `Instance`, by name


class Attributes:
    """Has just the attributes that an instance takes over. Raises `InputError` at any fault."""

    def __init__(self, given: Arguments) -> None:
        self._take_rules(given)
        targets = _number_of_targets(given)
        hubs = _length(given["hub_costs"])
        _check_size(given, targets, hubs)
        self._take_sites(given, targets, hubs)
        self._take_own_data(given)
        self._take_links(given)
        self.streets = self._checked_streets(given["streets"])
        self._take_optional_targets(given, targets)
        both_kinds = (self.access_links, self.backbone_links)
        listed = sum(links.count for links in both_kinds if links.is_sparse)
        size_limits.check_sparse_size(targets, hubs, listed)

    def _take_rules(self, given: Arguments) -> None:
        self.name = str(given["name"])
        self.family = str(given["family"])
        self.provenance = given.get("provenance", Provenance())
        self.metric = given["metric"]
        self.rounding = given["rounding"]
        validation.check_text(self.name, "the name")
        if self.metric not in geometry.AXES:
            raise unknown("metric", self.metric, geometry.AXES)
        if self.rounding not in geometry.ROUNDINGS:
            raise unknown("rounding", self.rounding, geometry.ROUNDINGS)
        rates = validation.as_floats([given[name] for name in RATES], "the rates", (2,))
        validation.check_amounts(rates, lambda index: RATES[index])
        self.access_rate, self.backbone_rate = rates.tolist()

    def _take_sites(self, given: Arguments, targets: int, hubs: int) -> None:
        self.target_ids = validation.as_ids(given["target_ids"], "target", targets)
        self.hub_ids = validation.as_ids(given["hub_ids"], "hub", hubs)
        self.required = validation.as_flags(given["required"], "required", hubs)
        self.junctions = validation.as_flags(given["junctions"], "junctions", hubs)
        self.hub_costs = validation.as_floats(given["hub_costs"], "hub_costs", (hubs,))
        weights = np.ones(targets) if given["weights"] is None else given["weights"]
        self.weights = validation.as_floats(weights, "weights", (targets,))
        validation.check_amounts(self.hub_costs, lambda hub: f"the cost of {self._hub(hub)}")
        validation.check_amounts(self.weights, lambda row: f"the weight of {self._target(row)}")
        self.capacities = as_capacities(given["capacities"], self.junctions, self._hub)
        self.given_loads = as_loads(given["loads"], targets, self._target)
        self.max_hubs = as_max_hubs(given["max_hubs"])
        self.target_points = self._points(given, "target_points", targets, self._target)
        self.hub_points = self._points(given, "hub_points", hubs, self._hub)

    def _take_optional_targets(self, given: Arguments, targets: int) -> None:
        sites = targets if self.streets is None else self.streets.sites
        self.cover = as_cover(given["cover"])
        self.given_penalties = as_penalties(given["penalties"], targets, sites, self._target)
        if self.cover is None and np.all(self.given_penalties == np.inf):
            self.given_penalties = None
        is_any_optional = self.cover is not None or self.given_penalties is not None
        if is_any_optional and self.provenance.closed:
            self._keep_closed(np.isin(self.hub_ids, self.provenance.closed))

    def _keep_closed(self, is_closed: Mask) -> None:
        """A hub without links could open alone, serving nobody. It is made too dear for that."""
        if is_closed.all():
            raise InputError("the what-if closes every hub, but a design opens at least one")
        dearer = min(2 * self.hub_costs[~is_closed].min() + 1, size_limits.MAX_COST)
        self.hub_costs[is_closed] = np.maximum(self.hub_costs[is_closed], dearer)

    def _take_own_data(self, given: Arguments) -> None:
        self.data = own_data.as_data(given["data"])
        for kind, ids in (("hub", self.hub_ids), ("target", self.target_ids)):
            if (table := given[f"{kind}_table"]) is not None:
                columns = own_data.as_columns(table, f"{kind}_table", ids)
                changes: dict[str, Any] = {f"{kind}_columns": columns}
                self.provenance = dataclasses.replace(self.provenance, **changes)

    def _take_links(self, given: Arguments) -> None:
        matrices = (f"{kind}_costs" for kind in LINK_KINDS)
        self.given_matrices = tuple(name for name in matrices if given[name] is not None)
        self._distances = {kind: self._given_links(given, kind, "distances") for kind in LINK_KINDS}
        self.access_links, self.backbone_links = (
            self._given_links(given, kind, "costs") or self._priced_links(kind)
            for kind in LINK_KINDS
        )

    def _points(
        self, given: Arguments, name: str, count: int, place: validation.Place
    ) -> Floats | None:
        if given[name] is None:
            return None
        points = validation.as_floats(given[name], name, (count, 2))
        validation.check_points(points, self.metric, place)
        return points

    def _given_links(self, given: Arguments, kind: str, what: str) -> Links | None:
        name = f"{kind}_{what}"
        if given[name] is None:
            return None
        rows = self.target_ids if kind == "access" else self.hub_ids
        shape = (len(rows), len(self.hub_ids))
        return validation.as_links(given[name], name, shape, self._place(kind, what))

    def _priced_links(self, kind: str) -> Links:
        """The links with the costs that follow from their lengths and the rates."""
        factor = cost_per_length(self, kind)
        rounded = geometry.ROUNDINGS[self.rounding]
        points = self.target_points if kind == "access" else self.hub_points
        if (distances := self._distances[kind]) is not None:
            links = distances.changed(lambda lengths, rows: rounded(lengths) * factor[rows])
        elif points is not None and self.hub_points is not None:
            matrix = geometry.distances(points, self.hub_points, self.metric, self.rounding)
            matrix *= factor[:, None]
            links = DenseLinks(matrix, is_backbone=kind == "backbone")
        else:
            raise InputError(f"without {kind}_costs, every site needs coordinates")
        validation.check_link_costs(links, self._place(kind, "costs"))
        return links

    def _checked_streets(
        self, streets: street_shapes.Streets | None
    ) -> street_shapes.Streets | None:
        is_faulty = self.junctions & (self.required | (self.hub_costs > 0))
        if is_faulty.any():
            hub = self._hub(int(is_faulty.argmax()))
            raise InputError(f"{hub} is a junction, so it has no cost and is not required")
        if streets is None:
            return None
        needed = (self.hub_points, self.target_points, self._distances["backbone"])
        if any(each is None for each in needed):
            raise InputError("streets need the sites' coordinates, and the backbone's lengths")
        return street_shapes.checked(streets, self.junctions, len(self.target_ids), self.metric)

    def _target(self, index: int) -> str:
        return f"target {brief(self.target_ids[index])}"

    def _hub(self, index: int) -> str:
        return f"hub {brief(self.hub_ids[index])}"

    def _place(self, kind: str, what: str) -> validation.Place:
        row_name = self._target if kind == "access" else self._hub
        return lambda row, hub: f"{kind}_{what}[{row}][{hub}] ({row_name(row)}, {self._hub(hub)})"


def cost_per_length(instance: "Instance | Attributes", kind: str) -> Floats:
    """What a unit of length costs, for each row of links."""
    if kind == "backbone":
        return np.full(len(instance.hub_ids), instance.backbone_rate)
    return instance.access_rate * instance.weights


def _number_of_targets(given: Arguments) -> int:
    for name in ("access_costs", "access_distances"):
        if given[name] is not None:
            return _length(given[name])
    return _length(given["target_points"])


def _length(values: Any) -> int:
    try:
        if isinstance(values, Links) or validation.is_sparse(values):
            return values.shape[0]
        return len(values)
    except TypeError:
        raise InputError("give hub_costs, and access_costs or target_points, as arrays") from None


def _check_size(given: Arguments, targets: int, hubs: int) -> None:
    """Past the limits for matrices, both kinds of link must be sparse."""
    least_links = 0
    for kind in LINK_KINDS:
        costs = given[f"{kind}_costs"]
        links = given[f"{kind}_distances"] if costs is None else costs
        if not validation.is_sparse(links):
            size_limits.check_size(targets, hubs, advice=_SPARSE_WAY_IN)
        elif isinstance(links, Links):
            least_links += links.count
        else:  # the backbone may list both directions of each link
            least_links += int(links.nnz) // (2 if kind == "backbone" else 1)
    size_limits.check_sparse_size(targets, hubs, least_links)
