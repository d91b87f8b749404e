"""One Steiner tree-star instance: its sites and its three kinds of cost."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import json
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sts_models import size_limits
from sts_models.arguments import labels, validation
from sts_models.arguments.given_limits import as_capacities, as_loads, as_max_hubs
from sts_models.links import DenseLinks, Links
from sts_models.provenance import Provenance
from sts_models.streets import shapes
from sts_models.streets.shapes import Streets
from sts_models.support import geometry
from sts_models.support.arrays import Floats, Indices, Mask, frozen
from sts_models.support.errors import InputError, brief, unknown, warn

Matrix = Any  # an array, a DataFrame, or a SciPy sparse array
_RULES = {
    "access": ("access_rate", "weights", "rounding"),
    "backbone": ("backbone_rate", "rounding"),
}
_SPARSE_WAY_IN = "; give the allowed links as SciPy sparse arrays, or in a list with --links"
_SPARSE_WAY_OUT = "; a sparse instance has them as access_links and backbone_links"


class Instance:
    """An immutable, checked instance with m targets and n hubs.

    A link's cost is given as it is, or follows from its length: access = `access_rate` × weight ×
    length, and backbone = `backbone_rate` × length. A length is given, or follows from the points.
    In any matrix, infinity or a masked entry forbids a link. pandas objects are matched by their
    labels. Each argument is also an attribute, with arrays read-only and both cost matrices filled.

    Each matrix may be a SciPy sparse array: a stored entry is an allowed link, also if it is 0,
    and one direction of a backbone link is enough. Memory then follows the number of links. Ask for
    them through `access_links` and `backbone_links`: the matrices are made only on first use.

    Args:
        hub_costs: What opening each hub costs.
        access_costs: m × n final costs.
        backbone_costs: n × n final costs, symmetric.
        target_points: m × 2: (x, y), or (lon, lat) with `metric="haversine"`.
        hub_points: n × 2, likewise.
        weights: Of the targets; 1 by default.
        required: For each hub, whether it must be open.
        target_ids: Distinct names; t0, t1, … by default.
        hub_ids: Distinct names; h0, h1, … by default.
        name: Of the instance.
        metric: "euclidean", or "haversine" for km on the globe.
        rounding: Of lengths, before any rate: "none", "nearest" or "up".
        access_rate: The cost of a unit of weight over a unit of length.
        backbone_rate: The cost of a unit of length.
        access_distances: m × n lengths, in place of those between the points.
        backbone_distances: n × n lengths, symmetric.
        family: The group that a report puts it in. No file keeps it.
        junctions: For each hub, whether it is only a point of the streets. Such a hub costs
            nothing, and no output lists it among the open ones.
        streets: The shapes along which links are drawn, as `read(..., streets=...)` makes them.
        capacities: The most load that each hub may serve, or one number for all. Infinity is no
            limit, and a junction has none.
        loads: What each target takes of its hub's capacity; its weight by default.
        max_hubs: The most hubs that may be open. Junctions do not count.
    """

    name: str
    family: str
    target_ids: tuple[str, ...]
    hub_ids: tuple[str, ...]
    hub_costs: Floats
    access_links: Links
    backbone_links: Links
    required: Mask
    junctions: Mask
    streets: Streets | None
    weights: Floats
    capacities: Floats | None  # None if no hub has one
    given_loads: Floats | None  # None if they are the weights
    max_hubs: int | None
    target_points: Floats | None
    hub_points: Floats | None
    metric: str
    rounding: str
    access_rate: float
    backbone_rate: float
    _distances: dict[str, Links | None]  # by kind
    given_matrices: tuple[str, ...]  # the cost matrices that do not follow from lengths
    provenance: Provenance  # what was read, and any what-if

    def __init__(
        self,
        *,
        hub_costs: ArrayLike,
        access_costs: Matrix | None = None,
        backbone_costs: Matrix | None = None,
        target_points: ArrayLike | None = None,
        hub_points: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        required: ArrayLike | None = None,
        target_ids: Iterable[Any] | None = None,
        hub_ids: Iterable[Any] | None = None,
        name: str = "instance",
        metric: str = "euclidean",
        rounding: str = "none",
        access_rate: float = 1.0,
        backbone_rate: float = 1.0,
        access_distances: Matrix | None = None,
        backbone_distances: Matrix | None = None,
        family: str = "",
        junctions: ArrayLike | None = None,
        streets: Streets | None = None,
        capacities: ArrayLike | None = None,
        loads: ArrayLike | None = None,
        max_hubs: int | None = None,
    ) -> None:
        self._build(
            labels.aligned({key: value for key, value in locals().items() if key != "self"})
        )
        self.warn_of_idle_rules()

    @property
    def num_targets(self) -> int:
        """How many targets there are: m."""
        return len(self.target_ids)

    @property
    def num_hubs(self) -> int:
        """How many hubs there are, junctions included: n."""
        return len(self.hub_ids)

    @property
    def num_junctions(self) -> int:
        """How many of the n hubs are junctions."""
        return int(np.count_nonzero(self.junctions))

    @property
    def loads(self) -> Floats:
        """What each target takes of its hub's capacity."""
        return self.weights if self.given_loads is None else self.given_loads

    @property
    def has_limits(self) -> bool:
        """Whether it has capacities, or a largest number of hubs."""
        return self.capacities is not None or self.max_hubs is not None

    def without_limits(self) -> Instance:
        """A copy without capacities and `max_hubs`, whose optimum is a lower bound here."""
        if not self.has_limits:
            return self
        copy = twin(self, capacities=None, max_hubs=None)
        vars(copy).pop("fingerprint", None)
        return copy

    @cached_property
    def access_costs(self) -> Floats:
        """m × n, with infinity for a forbidden link."""
        return self._as_matrix(self.access_links)

    @cached_property
    def backbone_costs(self) -> Floats:
        """n × n, with infinity for a forbidden link."""
        return self._as_matrix(self.backbone_links)

    @cached_property
    def access_distances(self) -> Floats | None:
        """m × n, if lengths were given."""
        given = self._distances["access"]
        return None if given is None else self._as_matrix(given)

    @cached_property
    def backbone_distances(self) -> Floats | None:
        """n × n, if lengths were given."""
        given = self._distances["backbone"]
        return None if given is None else self._as_matrix(given)

    @property
    def is_sparse(self) -> bool:
        """Whether either kind of link is kept as a list."""
        return self.access_links.is_sparse or self.backbone_links.is_sparse

    @property
    def fits_matrices(self) -> bool:
        """Whether it is within the limits for cost matrices, which some methods need."""
        return size_limits.fits_matrices(self.num_targets, self.num_hubs)

    def links(self, kind: str) -> Links:
        """The allowed links and their costs.

        Args:
            kind: "access" or "backbone".
        """
        return self.access_links if kind == "access" else self.backbone_links

    def given_lengths(self, kind: str) -> Links | None:
        """The distances, before rounding, if they were given.

        Args:
            kind: "access" or "backbone".
        """
        return self._distances[kind]

    @cached_property
    def cost_unit(self) -> float:
        """The largest whole number that divides every cost, or 0 if some cost is fractional."""
        unit = 0
        parts = (values for kind in _RULES for values, _ in self.links(kind).values())
        for values in itertools.chain([self.hub_costs], parts):
            costs = np.where(values < np.inf, values, 0.0)
            if (costs != np.floor(costs)).any():
                return 0.0
            if unit != 1:
                is_huge = costs >= 2.0**63  # as several links that a reduction has joined may be
                unit = math.gcd(unit, *map(int, costs[is_huge]))
                costs[is_huge] = 0
                unit = math.gcd(unit, int(np.gcd.reduce(costs.astype(np.int64), axis=None)))
        return float(unit or 1)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the ids, costs, required hubs, limits and points: not of name and family."""
        digest = hashlib.sha256(json.dumps([self.target_ids, self.hub_ids, self.metric]).encode())
        digest.update(self.hub_costs.data)
        for links in map(self.links, _RULES):
            # Within the limits, it does not depend on how the links are stored.
            for array in (
                links.blocks() if self.fits_matrices else (links.per_row(), *links.entries())
            ):
                digest.update(array.data)
        for of_sites in (self.required, self.target_points, self.hub_points):
            if of_sites is not None:
                digest.update(of_sites.data)
        if self.junctions.any():
            digest.update(self.junctions.data)
        if self.capacities is not None:
            digest.update(b"capacities" + self.capacities.tobytes() + self.loads.tobytes())
        if self.max_hubs is not None:
            digest.update(f"max_hubs {self.max_hubs}".encode())
        return digest.hexdigest()[:32]

    def replace(self, **changes: Any) -> Instance:
        """A copy with some arguments changed. A changed rate cannot reach costs that were given.

        Args:
            **changes: Any of the constructor's arguments.
        """
        changed = (*self.provenance.changed, *sorted(changes.keys() - {"name", "family"}))
        provenance = dataclasses.replace(self.provenance, changed=tuple(dict.fromkeys(changed)))
        copy = rebuilt(self, **changes, provenance=provenance)
        for kind, rules in _RULES.items():
            if f"{kind}_costs" in copy.given_matrices and f"{kind}_costs" not in changes:
                for rule in changes.keys() & {*rules, f"{kind}_distances"}:
                    if not _are_equal(arguments_of(copy)[rule], arguments_of(self)[rule]):
                        warn(
                            f"the new {rule} is not applied, as the {kind} costs are final here; "
                            f"read the instance again with it, or give {kind}_costs=None too"
                        )
        return copy

    def lengths(self, kind: str) -> Floats | None:
        """The length of each link after rounding, or None if there are no points or distances.

        Args:
            kind: "access" or "backbone".
        """
        if (given := self._distances[kind]) is not None:
            return np.array(geometry.ROUNDINGS[self.rounding](self._as_matrix(given)))
        points = self.target_points if kind == "access" else self.hub_points
        if points is None or self.hub_points is None:
            return None
        size_limits.check_size(self.num_targets, self.num_hubs, advice="; see lengths_of")
        return geometry.distances(points, self.hub_points, self.metric, self.rounding)

    def lengths_of(self, kind: str, rows: Indices, hubs: Indices) -> Floats | None:
        """Those entries of `lengths`, without making the matrix.

        Args:
            kind: "access" or "backbone".
            rows: Targets, or hubs for the backbone.
            hubs: The other end of each.
        """
        rounded = geometry.ROUNDINGS[self.rounding]
        if (given := self._distances[kind]) is not None:
            return rounded(given.at(rows, hubs))
        points = self.target_points if kind == "access" else self.hub_points
        if points is None or self.hub_points is None:
            return None
        return rounded(geometry.between(points[rows], self.hub_points[hubs], self.metric))

    def warn_of_idle_rules(self) -> None:
        """Warn if rates or weights were given, but the cost of no link follows from them."""
        for kind in (kind for kind in _RULES if f"{kind}_costs" in self.given_matrices):
            factor = self._factor(kind)
            are_loads = (
                kind == "access" and self.capacities is not None and self.given_loads is None
            )
            if are_loads and self.access_rate == 1:
                continue
            if (factor == 1).all() or (kind == "backbone" and self.num_hubs == 1):
                continue
            rows, hubs, costs = self.links(kind).entries()
            lengths = self.lengths_of(kind, rows, hubs)
            if (
                lengths is None
                or not (costs == np.minimum(lengths, 2 * size_limits.MAX_COST) * factor[rows]).any()
            ):
                rule = f"{kind}_rate" if getattr(self, f"{kind}_rate") != 1 else "weights"
                warn(
                    f"the {kind} costs are final as given, so the {rule.replace('_', ' ')} did not "
                    f"change them; give lengths with --distances, or as {kind}_distances"
                )

    def __repr__(self) -> str:
        size = f"{self.num_targets} targets × {self.num_hubs - self.num_junctions} hubs"
        junctions = f", {self.num_junctions} junctions" if self.num_junctions else ""
        return f"Instance({self.name!r}, {size}{junctions})"

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("an instance cannot be changed; use instance.replace(...)")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        # Built anew, so that the arrays are read-only again and derived matrices do not travel.
        return _built, (arguments_of(self),)

    def _build(self, given: dict[str, Any]) -> None:
        self._set_rules(
            *(given[key] for key in ("name", "metric", "rounding", "access_rate", "backbone_rate"))
        )
        rows = (given[key] for key in ("access_costs", "access_distances", "target_points"))
        targets = _length(next((each for each in rows if each is not None), None))
        hubs = _length(given["hub_costs"])
        weights = given["weights"]
        _check_size(given, targets, hubs)
        self._set(
            family=str(given["family"]),
            provenance=given.get("provenance", Provenance()),
            target_ids=validation.as_ids(given["target_ids"], "target", targets),
            hub_ids=validation.as_ids(given["hub_ids"], "hub", hubs),
            required=validation.as_flags(given["required"], "required", hubs),
            junctions=validation.as_flags(given["junctions"], "junctions", hubs),
            given_matrices=tuple(f"{k}_costs" for k in _RULES if given[f"{k}_costs"] is not None),
        )
        self._set_site_amounts(given["hub_costs"], np.ones(targets) if weights is None else weights)
        self._set(
            capacities=as_capacities(given["capacities"], self.junctions, self._hub),
            given_loads=as_loads(given["loads"], targets, self._target),
            max_hubs=as_max_hubs(given["max_hubs"]),
        )
        self._set_points(given["target_points"], given["hub_points"])
        self._set(_distances={kind: self._given_links(kind, "distances", given) for kind in _RULES})
        for kind in _RULES:
            links = self._given_links(kind, "costs", given) or self._priced_links(kind)
            self._set(**{f"{kind}_links": links})
        self._set_streets(given["streets"])
        listed = sum(links.count for links in map(self.links, _RULES) if links.is_sparse)
        size_limits.check_sparse_size(targets, hubs, listed)

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            vars(self)[name] = frozen(value) if isinstance(value, np.ndarray) else value

    def _target(self, index: int) -> str:
        return f"target {brief(self.target_ids[index])}"

    def _hub(self, index: int) -> str:
        return f"hub {brief(self.hub_ids[index])}"

    def _set_rules(self, name: str, metric: str, rounding: str, *given_rates: float) -> None:
        validation.check_text(str(name), "the name")
        if metric not in geometry.AXES:
            raise unknown("metric", metric, geometry.AXES)
        if rounding not in geometry.ROUNDINGS:
            raise unknown("rounding", rounding, geometry.ROUNDINGS)
        rates = validation.as_floats(given_rates, "the rates", (2,))
        validation.check_amounts(rates, lambda index: ("access_rate", "backbone_rate")[index])
        self._set(name=str(name), metric=metric, rounding=rounding)
        self._set(access_rate=float(rates[0]), backbone_rate=float(rates[1]))

    def _set_site_amounts(self, hub_costs: ArrayLike, weights: ArrayLike) -> None:
        self._set(
            hub_costs=validation.as_floats(hub_costs, "hub_costs", (self.num_hubs,)),
            weights=validation.as_floats(weights, "weights", (self.num_targets,)),
        )
        validation.check_amounts(self.hub_costs, lambda hub: f"the cost of {self._hub(hub)}")
        validation.check_amounts(self.weights, lambda row: f"the weight of {self._target(row)}")

    def _set_points(self, target_points: ArrayLike | None, hub_points: ArrayLike | None) -> None:
        for name, given, count, place in (
            ("target_points", target_points, self.num_targets, self._target),
            ("hub_points", hub_points, self.num_hubs, self._hub),
        ):
            points = None if given is None else validation.as_floats(given, name, (count, 2))
            if points is not None:
                validation.check_points(points, self.metric, place)
            self._set(**{name: points})

    def _set_streets(self, streets: Streets | None) -> None:
        for hub in np.flatnonzero(self.junctions & (self.required | (self.hub_costs > 0)))[:1]:
            raise InputError(
                f"{self._hub(hub)} is a junction, so it has no cost and is not required"
            )
        if streets is not None:
            needed = (self.hub_points, self.target_points, self._distances["backbone"])
            if any(each is None for each in needed):
                raise InputError("streets need the sites' coordinates, and the backbone's lengths")
            streets = shapes.checked(streets, self.junctions, self.num_targets, self.metric)
        self._set(streets=streets)

    def _place(self, kind: str, what: str) -> validation.Place:
        row_name = self._target if kind == "access" else self._hub
        return lambda row, hub: f"{kind}_{what}[{row}][{hub}] ({row_name(row)}, {self._hub(hub)})"

    def _given_links(self, kind: str, what: str, given: dict[str, Any]) -> Links | None:
        if given[name := f"{kind}_{what}"] is None:
            return None
        shape = (self.num_targets if kind == "access" else self.num_hubs, self.num_hubs)
        return validation.as_links(given[name], name, shape, self._place(kind, what))

    def _priced_links(self, kind: str) -> Links:
        """From the lengths and the rates."""
        factor = self._factor(kind)
        rounded = geometry.ROUNDINGS[self.rounding]
        if (distances := self._distances[kind]) is not None:
            links = distances.changed(lambda lengths, rows: rounded(lengths) * factor[rows])
        elif (matrix := self.lengths(kind)) is not None:
            matrix *= factor[:, None]
            links = DenseLinks(matrix, is_backbone=kind == "backbone")
        else:
            raise InputError(f"without {kind}_costs, every site needs coordinates")
        validation.check_links(links, self._place(kind, "costs"))
        return links

    def _as_matrix(self, links: Links) -> Floats:
        size_limits.check_size(
            self.num_targets, self.num_hubs, advice=f" for matrices{_SPARSE_WAY_OUT}"
        )
        return links.matrix()

    def _factor(self, kind: str) -> Floats:
        """What a unit of length costs, for each row of links."""
        if kind == "backbone":
            return np.full(self.num_hubs, self.backbone_rate)
        return self.access_rate * self.weights


def _check_size(given: dict[str, Any], targets: int, hubs: int) -> None:
    """Past the limits for matrices, both kinds of link must be sparse."""
    deciding = [
        given[f"{kind}_distances"] if given[f"{kind}_costs"] is None else given[f"{kind}_costs"]
        for kind in _RULES
    ]
    if not all(map(validation.is_sparse, deciding)):
        size_limits.check_size(targets, hubs, advice=_SPARSE_WAY_IN)
    size_limits.check_sparse_size(targets, hubs, sum(map(_least_links, deciding, _RULES)))


def _least_links(given: Any, kind: str) -> int:
    """Of a sparse array. The backbone may have both directions of each."""
    if not validation.is_sparse(given):
        return 0
    if isinstance(given, Links):
        return given.count
    return int(given.nnz) // (2 if kind == "backbone" else 1)


def _are_equal(one: Any, other: Any) -> bool:
    if isinstance(one, Links) and isinstance(other, Links):
        return all(map(np.array_equal, one.entries(), other.entries()))
    return np.array_equal(one, other)


def arguments_of(instance: Instance) -> dict[str, Any]:
    """Those that build it again. What was left out, or follows from the others, is None."""
    names = (
        *("name", "family", "target_ids", "hub_ids", "hub_costs", "required", "weights"),
        *("target_points", "hub_points", "metric", "rounding", "access_rate", "backbone_rate"),
        *("streets", "capacities", "max_hubs", "provenance"),
    )
    arguments = {name: getattr(instance, name) for name in names}
    arguments["loads"] = instance.given_loads
    # Whoever replaces the hubs of an instance without junctions need not know of those.
    arguments["junctions"] = instance.junctions if instance.num_junctions else None
    for kind in _RULES:
        is_given = f"{kind}_costs" in instance.given_matrices
        arguments[f"{kind}_costs"] = instance.links(kind) if is_given else None
        arguments[f"{kind}_distances"] = instance.given_lengths(kind)
    return arguments


def rebuilt(instance: Instance, **changes: Any) -> Instance:
    """As `replace`, for a caller who knows which rules apply."""
    arguments = arguments_of(instance)
    for name in changes.keys() - arguments.keys():
        raise TypeError(f"an instance has no argument {name!r}")
    return _built(labels.aligned(arguments | changes))


def twin(instance: Instance, **changes: object) -> Instance:
    """A copy that takes no memory, with any other `name`, `family` or `provenance`.

    Even a read-only array can be reshaped in place, so it has views of its own.
    """
    copy = Instance.__new__(Instance)
    for key, value in (vars(instance) | changes).items():
        vars(copy)[key] = value.view() if isinstance(value, np.ndarray) else value
    return copy


def _built(arguments: dict[str, Any]) -> Instance:
    instance = Instance.__new__(Instance)
    instance._build(arguments)
    return instance


def _length(values: Any) -> int:
    try:
        return (
            values.shape[0]
            if isinstance(values, Links) or hasattr(values, "tocoo")
            else len(values)
        )
    except TypeError:
        raise InputError("give hub_costs, and access_costs or target_points, as arrays") from None
