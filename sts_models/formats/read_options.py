"""What a user can say about a file to be read."""

import codecs
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from sts_models.formats.account import Account
from sts_models.formats.amounts import Amount, parsed_amount
from sts_models.formats.units import LENGTHS, Unit
from sts_models.problem.arguments.limits import as_cover, as_max_hubs
from sts_models.problem.own_data import as_data
from sts_models.problem.size_limits import MAX_COST
from sts_models.support.errors import InputError, brief, on_warning, strictly, unknown, warn
from sts_models.support.garbage import without_collecting
from sts_models.support.geometry import AXES
from sts_models.support.output import StrPath

Names = Iterable[str] | str
# These options name further files.
SIDE_FILES = ("links", "distances", "targets", "streets")
SITE_ROLES = (
    *("id", "type", "x", "y", "lat", "lon", "cost", "weight", "required", "capacity", "load"),
    *("penalty", "rounding", "access_rate", "backbone_rate"),
)
PAIR_ROLES = ("from", "to", "distance", "link_cost")
_COLUMN_ROLES = (*SITE_ROLES, *PAIR_ROLES)
NO_SHARED_CAPACITIES = "capacities do not apply: with --shared-access, hubs serve no targets"
_DECIMAL_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
# A reader marks each of these as used if it has a use for it. The others always apply.
_SITUATIONAL = ("encoding", "decimal", "sheet", "target_sheet")
_WITH_UNITS = ("access_rate", "backbone_rate", "reach", "snap", "snap_priced", "hubs_every")
_OF_STREETS = (
    "street_layer",
    "street_factor",
    "snap",
    "snap_priced",
    "shared_access",
    "allow",
    "hubs_every",
)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    format: str | None = None
    links: Any = None  # a file, a DataFrame or a list of them, like the next
    distances: Any = None
    targets: StrPath | Sequence[StrPath] | None = None
    streets: Any = None  # a file, an osmnx graph, a GeoDataFrame or a list of them
    street_layer: Names | None = None
    street_factor: Names | None = None
    snap: float | str | None = None
    snap_priced: float | str | None = None
    allow: Names | None = None
    hubs_every: float | str | None = None
    shared_access: bool = False
    reach: float | str | None = None
    hub_cost: float | None = None
    capacities: bool = False  # whether the file must have some, which then apply
    capacity: float | None = None
    max_hubs: int | None = None
    penalty: float | None = None
    cover: float | None = None
    data: Mapping[str, Any] = field(default_factory=dict)
    open: Names = ()
    close: Names = ()
    access_rate: float | str | None = None
    backbone_rate: float | str | None = None
    rounding: str | None = None
    metric: str | None = None  # for a table with both kinds of coordinates
    encoding: str | None = None
    decimal: str | None = None
    sheet: Names | None = None
    target_sheet: Names | None = None
    distance_unit: str | None = None
    columns: Mapping[str, Names] = field(default_factory=dict)  # role → heading
    ignore: Names = ()
    skip_hidden: bool = False
    strict: bool = False
    used_elsewhere: Names = ()  # options that are also for a file that is no instance
    amounts: Mapping[str, Amount] = field(init=False)  # the given options that may have a unit
    account: Account = field(init=False)

    def __post_init__(self) -> None:
        for role in self.columns:
            if role not in _COLUMN_ROLES:
                raise unknown("column role", role, _COLUMN_ROLES)
        if self.metric is not None and self.metric not in AXES:
            raise unknown("metric", self.metric, AXES)
        if self.distance_unit is not None and self.distance_unit.lower() not in LENGTHS:
            names = dict.fromkeys(unit.name for unit in LENGTHS.values())
            raise unknown("unit of length", self.distance_unit, names)
        if self.decimal is not None:
            if self.decimal not in _DECIMAL_MARKS:
                raise unknown("decimal mark", self.decimal, ("point", "comma"))
            object.__setattr__(self, "decimal", _DECIMAL_MARKS[self.decimal])
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(f"unknown encoding {brief(self.encoding)}") from None
        object.__setattr__(self, "data", as_data(self.data))
        self._check_amounts()
        self._check_street_options()
        self._check_limit_options()
        account = Account(map(str, each_of(self.ignore)), is_strict=self.strict)
        object.__setattr__(self, "account", account)
        self.use(*self.used_elsewhere)
        if self.capacities and account.ignores("capacity"):
            raise InputError("give only one of --capacities and --ignore capacity")

    def _check_amounts(self) -> None:
        given = {name: getattr(self, name) for name in _WITH_UNITS}
        amounts = {
            name: parsed_amount(option_name(name), typed)
            for name, typed in given.items()
            if typed is not None
        }
        object.__setattr__(self, "amounts", amounts)
        for name in ("hub_cost", "capacity", "penalty"):
            value = getattr(self, name)
            is_valid = isinstance(value, Real) and 0 <= float(value) <= MAX_COST
            if value is not None and not is_valid:
                raise InputError(
                    f"{option_name(name)} must be from 0 to {MAX_COST:g}, not {brief(value)}"
                )

    def _check_street_options(self) -> None:
        for name in _OF_STREETS:
            value = getattr(self, name)
            if value is not None and value is not False and not self.has_streets:
                raise InputError(f"{option_name(name)} needs --streets")
        if self.has_streets and each_of(self.distances):
            raise InputError("--distances does not apply: the streets give the lengths")
        if self.hubs_every is None:
            return
        if self.shared_access:
            raise InputError("--hubs-every does not apply: --shared-access needs no cabinets")
        if not self.amounts["hubs_every"].number:
            raise InputError("--hubs-every must be above 0")
        if self.hub_cost is None:
            raise InputError("--hubs-every needs --hub-cost, the cost of each")

    def _check_limit_options(self) -> None:
        if not isinstance(self.capacities, bool | None):
            raise InputError(
                f"capacities must be True or False, not {brief(self.capacities)}; "
                "give one number for all hubs as capacity"
            )
        for name, check in (("max_hubs", as_max_hubs), ("cover", as_cover)):
            try:
                check(getattr(self, name))
            except InputError as error:
                raise InputError(str(error).replace(name, option_name(name), 1)) from None
        if self.penalty is not None and "penalty" in self.columns:
            raise InputError("give only one of --penalty and --column penalty")
        if self.shared_access and self.wants_capacities:
            raise InputError(NO_SHARED_CAPACITIES)

    @property
    def wants_own_capacities(self) -> bool:
        """Whether the user has asked for those in the file."""
        return bool(self.capacities) or "capacity" in self.columns

    @property
    def wants_capacities(self) -> bool:
        return self.wants_own_capacities or self.capacity is not None

    @property
    def has_streets(self) -> bool:
        return bool(each_of(self.streets))

    @property
    def needs_hubs(self) -> bool:
        """Whether the files must list some."""
        return not self.shared_access and self.hubs_every is None

    @property
    def has_pairs(self) -> bool:
        return bool(each_of(self.links) or each_of(self.distances))

    @property
    def chosen_headings(self) -> list[tuple[str, str]]:
        """Each role with each heading that the user named for it."""
        return [(role, str(name)) for role in self.columns for name in each_of(self.columns[role])]

    @property
    def rates(self) -> dict[str, Amount]:
        return {name: amount for name, amount in self.amounts.items() if amount.is_rate}

    def cost_rules(self) -> dict[str, Any]:
        """The given options that turn distances into costs, with each rate in its own unit."""
        rules: dict[str, Any] = {name: rate.number for name, rate in self.rates.items()}
        return rules if self.rounding is None else rules | {"rounding": self.rounding}

    def unit_of_lengths(self, stated: Unit | None) -> Unit | None:
        """The unit that the files state, or else that of --distance-unit."""
        if self.distance_unit is None:
            return stated
        given = LENGTHS[self.distance_unit.lower()]
        if stated not in (None, given):
            raise InputError(
                f"--distance-unit does not apply: the lengths are in {(stated or given).name}; "
                f"a rate may have its own unit, as in --access-rate 4/{given.name}"
            )
        return given

    def use(self, *names: str) -> None:
        """Note that these options have had an effect, so that `report_unused` leaves them out."""
        self.account.used_options.update(names)

    def check_headings(self, roles: Iterable[str] = _COLUMN_ROLES) -> None:
        """Refuse a choice for any of these roles that no table has used."""
        for role, heading in self.chosen_headings:
            is_used = (role, heading.strip().casefold()) in self.account.used_headings
            if role in roles and not is_used:
                table = "links or distances" if role in PAIR_ROLES else "sites"
                raise InputError(
                    f"--column does not apply to the {role}: "
                    f"no table of {table} has a column with the heading {brief(heading)}",
                    names_its_file=True,  # it is about all of them
                )

    def report_unused(self) -> None:
        """Warn of options that had nothing to act on, so that the answer is the same without."""
        for name in _SITUATIONAL:
            if getattr(self, name) and name not in self.account.used_options:
                warn(f"{option_name(name)} does not apply to these files, and is not used")
        if self.hub_cost is not None and "hub_cost" not in self.account.used_options:
            self.account.note("unusual", "each hub has its own cost, so --hub-cost is not used")

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Keep the warnings inside for the instance's provenance, or refuse the first."""
        with strictly(self.strict), on_warning(self.account.warnings.append), without_collecting():
            yield


def option_name(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def each_of(given: Any) -> list[Any]:
    """The values of an option that may be repeated."""
    if given is None:
        return []
    is_table_or_graph = hasattr(given, "columns") or hasattr(given, "edges")
    is_one = isinstance(given, str | bytes | os.PathLike) or is_table_or_graph
    return [given] if is_one or not isinstance(given, Iterable) else list(given)
