"""One Steiner tree-star instance: its sites, its costs and its limits."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sts_models.problem import own_data, size_limits
from sts_models.problem.arguments import labels
from sts_models.problem.arguments.attributes import Attributes
from sts_models.problem.arguments.idle_rules import has_idle_rule
from sts_models.problem.links import LINK_KINDS, Links
from sts_models.problem.provenance import Provenance
from sts_models.problem.street_shapes import Streets
from sts_models.support import geometry
from sts_models.support.arrays import Floats, Indices, Mask, frozen
from sts_models.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Matrix = Any  # an array, a DataFrame, or a SciPy sparse array
# The arguments that turn the lengths of each kind of link into costs.
_RULES = {
    "access": ("access_rate", "weights", "rounding"),
    "backbone": ("backbone_rate", "rounding"),
}
# With other values of these, an instance is still the one that its recipe makes.
_BESIDE_THE_PROBLEM = {"name", "family", "data", "hub_table", "target_table"}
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
        penalties: What it costs to leave each target out, or one number for all. A target with
            infinity or None must be served.
        cover: The least share of all load that must be served, from 0 to 1. Without `penalties`,
            any target may be left out at no cost.
        data: Your own JSON values by name, such as a hop limit, for your rules and methods.
        hub_table: Your own columns for the hubs, as a DataFrame or a dict of lists.
        target_table: Likewise for the targets.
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
    given_penalties: Floats | None  # None if there are none, or a cover makes them all 0
    cover: float | None
    target_points: Floats | None
    hub_points: Floats | None
    metric: str
    rounding: str
    access_rate: float
    backbone_rate: float
    _distances: dict[str, Links | None]  # by kind
    given_matrices: tuple[str, ...]  # the cost matrices that do not follow from lengths
    data: Mapping[str, Any]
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
        penalties: ArrayLike | None = None,
        cover: float | None = None,
        data: Mapping[str, Any] | None = None,
        hub_table: Any = None,
        target_table: Any = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name != "self"}
        self._build(labels.aligned(given))
        for kind in LINK_KINDS:
            # Idle weights pass, as they may be for a user's own rules.
            if getattr(self, f"{kind}_rate") != 1 and has_idle_rule(self, kind):
                raise InputError(
                    f"{kind}_costs are final, so {kind}_rate does not apply; "
                    f"give lengths as {kind}_distances"
                )

    @property
    def num_targets(self) -> int:
        """How many targets there are: m."""
        return len(self.target_ids)

    @property
    def num_sites(self) -> int:
        """How many of the targets are sites: all but a last one that stands for the supply."""
        return self.num_targets if self.streets is None else self.streets.sites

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

    @cached_property
    def penalties(self) -> Floats | None:
        """What it costs to leave each target out, or None if all must be served."""
        if self.given_penalties is None and self.cover is not None:
            return frozen(np.where(np.arange(self.num_targets) < self.num_sites, 0.0, np.inf))
        return self.given_penalties

    @property
    def is_optional(self) -> Mask:
        """For each target, whether it may be left out."""
        if self.penalties is None:
            return np.zeros(self.num_targets, bool)
        return self.penalties < np.inf

    @cached_property
    def spare_load(self) -> float:
        """The most load that the cover lets a design leave out."""
        if self.cover is None:
            return math.inf
        return float(1 - Decimal(repr(self.cover))) * math.fsum(self.loads.tolist())

    @property
    def hub_table(self) -> pd.DataFrame:
        """A copy of the hubs' other columns: a row for each hub, in order and under its id."""
        return self._tables["hub"].copy()

    @property
    def target_table(self) -> pd.DataFrame:
        """As `hub_table`, for the targets."""
        return self._tables["target"].copy()

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "hub": own_data.as_frame(self.provenance.hub_columns, self.hub_ids),
            "target": own_data.as_frame(self.provenance.target_columns, self.target_ids),
        }

    @property
    def has_own_data(self) -> bool:
        """Whether it has `data`, or any column in `hub_table` or `target_table`."""
        return bool(self.data or self.provenance.hub_columns or self.provenance.target_columns)

    @property
    def has_limits(self) -> bool:
        """Whether it has capacities, a cover, or a largest number of hubs."""
        return self.has_load_limits or self.max_hubs is not None

    @property
    def has_load_limits(self) -> bool:
        """Whether it has capacities or a cover, so that the hubs do not decide the assignment."""
        return self.capacities is not None or self.cover is not None

    def without_limits(self) -> Instance:
        """A copy without capacities, cover and `max_hubs`, whose optimum is a lower bound here."""
        if not self.has_limits:
            return self
        limits = dict.fromkeys(("capacities", "max_hubs", "cover"))
        copy = twin(self, **limits, given_penalties=self.penalties, spare_load=math.inf)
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
        parts = (values for kind in LINK_KINDS for values, _ in self.links(kind).values())
        of_sites = [self.hub_costs] if self.penalties is None else [self.hub_costs, self.penalties]
        for values in itertools.chain(of_sites, parts):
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
        """A hash of all that poses the problem, with the ids and points: not of name and family."""
        digest = hashlib.sha256(json.dumps([self.target_ids, self.hub_ids, self.metric]).encode())
        digest.update(self.hub_costs.data)
        for links in (self.access_links, self.backbone_links):
            # Within the limits, it does not depend on how the links are stored.
            arrays = links.blocks() if self.fits_matrices else (links.per_row(), *links.entries())
            for array in arrays:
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
        if self.penalties is not None:
            digest.update(b"penalties" + self.penalties.tobytes())
        if self.cover is not None:
            digest.update(f"cover {self.cover}".encode() + self.loads.tobytes())
        return digest.hexdigest()[:32]

    def replace(self, **changes: Any) -> Instance:
        """A copy with some arguments changed. A rate that cannot reach given costs is refused.

        Args:
            **changes: Any of the constructor's arguments.
        """
        changed = (*self.provenance.changed, *sorted(changes.keys() - {"name", "family"}))
        provenance = dataclasses.replace(self.provenance, changed=tuple(dict.fromkeys(changed)))
        if changes.keys() - _BESIDE_THE_PROBLEM:
            provenance = dataclasses.replace(provenance, recipe={})
        for name in ("hub_table", "target_table"):
            if name in changes and changes[name] is None:
                changes[name] = {}
        copy = rebuilt(self, **changes, provenance=provenance)
        if tables := _tables_of_renamed_sites(self, copy, changes):
            copy = rebuilt(copy, **tables)
        for kind, rules in _RULES.items():
            if f"{kind}_costs" not in copy.given_matrices or f"{kind}_costs" in changes:
                continue
            has_lengths = self.hub_points is not None or self.given_lengths(kind) is not None
            for rule in changes.keys() & {*rules, f"{kind}_distances"}:
                is_new = not _are_equal(arguments_of(copy)[rule], arguments_of(self)[rule])
                if is_new and (rule != "weights" or has_lengths):
                    raise InputError(
                        f"the new {rule} would change no cost, as the {kind} costs are final here; "
                        f"read the instance again with it, or give {kind}_costs too: "
                        "None to work them out anew, or the ones to keep"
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
        for name, value in vars(Attributes(given)).items():
            vars(self)[name] = frozen(value) if isinstance(value, np.ndarray) else value

    def _as_matrix(self, links: Links) -> Floats:
        size_limits.check_size(
            self.num_targets, self.num_hubs, advice=f" for matrices{_SPARSE_WAY_OUT}"
        )
        return links.matrix()


def _tables_of_renamed_sites(old: Instance, new: Instance, given: Iterable[str]) -> dict[str, Any]:
    """A site's other columns follow its id. Under new ids they go by position."""
    tables = {}
    for kind in ("hub", "target"):
        columns = getattr(old.provenance, f"{kind}_columns")
        old_ids, new_ids = (getattr(each, f"{kind}_ids") for each in (old, new))
        are_renamed = len(new_ids) == len(old_ids) and set(new_ids) != set(old_ids)
        if columns and are_renamed and f"{kind}_table" not in given:
            tables[f"{kind}_table"] = own_data.listed(columns, old_ids)
    return tables


def _are_equal(one: Any, other: Any) -> bool:
    if isinstance(one, Links) and isinstance(other, Links):
        return all(map(np.array_equal, one.entries(), other.entries()))
    return np.array_equal(one, other)


def arguments_of(instance: Instance) -> dict[str, Any]:
    """Those that build it again. What was left out, or follows from the others, is None."""
    names = (
        *("name", "family", "target_ids", "hub_ids", "hub_costs", "required", "weights"),
        *("target_points", "hub_points", "metric", "rounding", "access_rate", "backbone_rate"),
        *("streets", "capacities", "max_hubs", "cover", "data", "provenance"),
    )
    arguments = {name: getattr(instance, name) for name in names}
    arguments |= {"hub_table": None, "target_table": None}  # the provenance has their columns
    arguments |= {"loads": instance.given_loads, "penalties": instance.given_penalties}
    # Whoever replaces the hubs of an instance without junctions need not know of those.
    arguments["junctions"] = instance.junctions if instance.num_junctions else None
    for kind in LINK_KINDS:
        is_given = f"{kind}_costs" in instance.given_matrices
        arguments[f"{kind}_costs"] = instance.links(kind) if is_given else None
        arguments[f"{kind}_distances"] = instance.given_lengths(kind)
    return arguments


def rebuilt(instance: Instance, **changes: Any) -> Instance:
    """A copy with some arguments changed. Unlike `replace`, it neither refuses nor notes that."""
    arguments = arguments_of(instance)
    if unknown := changes.keys() - arguments.keys():
        raise TypeError(f"an instance has no argument {unknown.pop()!r}")
    return _built(labels.aligned(arguments | changes))


def twin(instance: Instance, **changes: object) -> Instance:
    """A copy that takes no memory, with any other `name`, `family` or `provenance`.

    Even a read-only array can be reshaped in place, so it has views of its own.
    """
    copy = Instance.__new__(Instance)
    for key, value in (vars(instance) | changes).items():
        vars(copy)[key] = value.view() if isinstance(value, np.ndarray) else value
    vars(copy).pop("_tables", None)
    return copy


def built(**arguments: Any) -> Instance:
    """As the constructor, but a rate may stand beside final costs, as in a stored file."""
    return _built(labels.aligned((Instance.__init__.__kwdefaults__ or {}) | arguments))


def _built(arguments: dict[str, Any]) -> Instance:
    instance = Instance.__new__(Instance)
    instance._build(arguments)
    return instance
