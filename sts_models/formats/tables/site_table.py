"""Site tables: a row a site, in a text file, a workbook or a layer of a map."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from sts_models import size_limits
from sts_models.arguments.validation import check_text
from sts_models.formats import units
from sts_models.formats.instances.completion import Draft
from sts_models.formats.read_options import SITE_ROLES, ReadOptions
from sts_models.formats.tables import (
    bookkeeping,
    cells,
    column_units,
    placing,
    site_account,
    site_limits,
)
from sts_models.formats.tables.choosing import Listing, choose
from sts_models.formats.tables.footers import drop_footer
from sts_models.formats.tables.headings import APPLY_LIMITS
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.tables.site_kinds import Site, Sites, kind_named, site_kind, tables_of
from sts_models.formats.tables.site_provenance import SiteUnits, provenance
from sts_models.formats.tables.table import Table
from sts_models.instance import Instance, rebuilt, twin
from sts_models.links import LINK_KINDS
from sts_models.support.errors import InputError, brief, warn


def read_sites(
    own: list[Sheet],
    target_files: list[list[Sheet]],
    name: str,
    options: ReadOptions,
    *,
    has_links: bool = False,
) -> Draft:
    """The instance in the sheets of its own file, and of any further files of targets."""
    listings, others = choose(own, target_files, options)
    tables = [listing.table for listing in listings]
    sites = _sites_by_kind(listings, options)
    hubs = sites["hub"]
    targets = sites["target"]
    if hubs and not targets and not target_files:
        raise InputError("an instance needs a target; if they are in another file, give --targets")
    may_lack_points = (has_links or bool(others) or options.has_pairs) and not options.has_streets
    is_without_hubs = options.shared_access and not hubs
    hub_count = 1 if is_without_hubs else len(hubs)
    placing.check_site_counts(
        len(targets), hub_count, may_list_links=may_lack_points or options.has_streets
    )

    site_limits.find_columns(sites, options)
    site_account.enter_tables(sites, options)
    options.check_headings(set(SITE_ROLES) - {"type"})

    default_cost = _default_cost(hubs, options)
    place = placing.geometry(tables, sites, options, may_lack=may_lack_points)
    if has_links or options.has_streets or not size_limits.fits_matrices(len(targets), len(hubs)):
        place |= placing.no_links(sites)
    is_bare = "access_costs" in place
    money = _one_unit(hubs, ["cost"], "costs")
    weight_unit = _one_unit(targets, ["weight"], "weights")
    plane_unit = _one_unit([*hubs, *targets], ["x", "y"], "coordinates")
    weights = _weights(targets)
    rules = {"weights": weights, **_cost_rules([*hubs, *targets]), **options.cost_rules()}
    own_limits = site_limits.limit_arguments(sites, weights, options)
    limit_unit = _unit_of_limits(sites, weight_unit)

    of_hubs: dict[str, Any] = {
        "hub_ids": _ids(hubs),
        "hub_costs": [_cost(site, default_cost) for site in hubs],
        "required": [table.parsed(row, "required", cells.flag) for table, row in hubs],
    }
    if is_without_hubs:  # an instance needs one, so a junction stands in for those of the streets
        of_hubs = {"hub_costs": [0], "junctions": [True]}
        place["hub_points"] = place["target_points"][:1]
    instance = Instance(
        name=name,
        target_ids=_ids(targets),
        **of_hubs,
        **place,
        **own_limits,
        **({} if is_bare else rules),
    )
    if is_bare:  # its rates are for the distances that are yet to come
        instance = rebuilt(instance, **rules)

    site_account.point_out_doubts(instance, sites, options)
    site_units = SiteUnits(money, weight_unit, plane_unit, limit_unit)
    return Draft(
        twin(instance, provenance=provenance(instance, sites, site_units, default_cost)),
        sheets=others,
        is_bare=is_bare,
        lacking_rates=[kind for kind in LINK_KINDS if f"{kind}_rate" not in rules],
        money=money,
        is_our_table=all(map(_is_ours, tables)),
        plane_unit=plane_unit.unit if plane_unit else None,
    )


def _default_cost(hubs: list[Site], options: ReadOptions) -> float | None:
    """The cost of a hub whose row gives none, or None if no hub gets one that way."""
    if options.hub_cost is None and not options.shared_access:
        for table in tables_of(hubs):
            table.require("cost", or_else="; or give --hub-cost for all")
        return None
    if all(table.gives(row, "cost") for table, row in hubs):
        return None
    options.use("hub_cost")
    return options.hub_cost or 0.0  # under shared access, a hub's cost decides nothing


def _cost(hub: Site, default: float | None) -> float:
    table, row = hub
    if default is not None and not table.gives(row, "cost"):
        return default
    return table.number(row, "cost")


def _sites_by_kind(listings: list[Listing], options: ReadOptions) -> Sites:
    sites: Sites = {"hub": [], "target": []}
    for listing in listings:
        table = listing.table
        table.require("id")
        drop_footer(table)
        kinds = _kinds_of_rows(listing, options)
        table.check_layout()
        for row, kind in zip(table.rows, kinds, strict=True):
            sites[kind].append((table, row))
        if not table.rows:
            bookkeeping.enter_sheet(table.sheet, options).role = "sites"
            warn(f"{table.sheet.place}there are headings, but no sites")
    return sites


def _kinds_of_rows(listing: Listing, options: ReadOptions) -> list[str]:
    """Whether each row is a hub or a target.

    In a table of one kind, a type may be a mere category, as that of a customer's building.
    """
    table = listing.table
    own = listing.kind
    if own is None:
        table.require("type")
        return [table.parsed(row, "type", site_kind) for row in table.rows]
    named = [kind_named(table.cell(row, "type")) for row in table.rows]
    is_a_kind_each = all(named)
    kinds = []
    overruled = []
    for row, kind in zip(table.rows, named):
        if kind is None or kind == own:
            kinds.append(own)
            continue
        has_cost = any(cells.readings(table.cell(row, "cost")).values())
        if not listing.is_binding and (is_a_kind_each or has_cost == (kind == "hub")):
            kinds.append(kind)
        else:
            kinds.append(own)
            overruled.append(row)
    if overruled:
        word = brief(table.text(overruled[0], "type"))
        rows = bookkeeping.and_more(len(overruled))
        cause = f"this table lists {own}s, so {word} is one too{rows}"
        bookkeeping.warn_of_cell(table, overruled[0], "type", cause, options)
    if not any(named):
        table.release("type")
    return kinds


def _is_ours(table: Table) -> bool:
    """Whether it stores rates as `sts convert` does, or else has just that command's layout."""
    if any(role in table for role in ("access_rate", "backbone_rate", APPLY_LIMITS)):
        return True
    headings = [cell for cell in table.header if cell not in ("x", "y", "lon", "lat", "rounding")]
    return table.name == "sites" and headings == ["id", "type", "cost", "required", "weight"]


def _ids(sites: list[Site]) -> list[str]:
    """The sites' ids. If several layers have only numbers, each gets its layer's name in front."""
    has_several = len({table for table, _ in sites if not table.sheet.has_own_ids}) > 1
    site_of: dict[str, Site] = {}
    for table, row in sites:
        name = table.text(row, "id")
        table.parsed(row, "id", cells.check_no_error)
        table.parsed(row, "id", lambda cell: check_text(cells.text(cell), "the id"))
        if has_several and not table.sheet.has_own_ids:
            name = f"{table.name or Path(table.sheet.path).stem}.{name}"
        if name in site_of:
            other, first = site_of[name]
            place = f"{'feature' if other.sheet.is_layer else 'row'} {first[0]}"
            if other is not table:
                place += f" of {bookkeeping.title(other.sheet)}"
            raise table.error(row, "id", f"the id {brief(name)} is already in {place}")
        site_of[name] = table, row
    return list(site_of)


def _one_unit(sites: list[Site], roles: Sequence[str], what: str) -> units.Statement | None:
    """The unit in which all these sites have their numbers, and the first place to state it."""

    def statements() -> Iterator[units.Statement]:
        for role in roles:
            with_column = [(table, row) for table, row in sites if role in table]
            for table in tables_of(with_column):
                yield from column_units.statements_on(table, role)
            for table, row in with_column:
                if unit := units.of_cell(table.cell(row, role), role):
                    yield units.Statement(unit, table.place_of(row, role))

    return units.agreed(statements(), what)


def _unit_of_limits(sites: Sites, weight_unit: units.Statement | None) -> units.Statement | None:
    """The unit of the capacities, in which the loads must be too."""
    capacity_unit = _one_unit(sites["hub"], ["capacity"], "capacities")
    load_unit = weight_unit
    if any("load" in table for table, _ in sites["target"]):
        load_unit = _one_unit(sites["target"], ["load"], "loads")
    return units.agreed(filter(None, [capacity_unit, load_unit]), "capacities and loads")


def _weights(targets: list[Site]) -> list[float]:
    weights = [
        table.number(row, "weight") if table.gives(row, "weight") else math.nan
        for table, row in targets
    ]
    lacking = [site for site, weight in zip(targets, weights) if math.isnan(weight)]
    if 0 < len(lacking) < len(targets):
        table, row = lacking[0]
        warn(
            f"{table.sheet.place}{len(lacking)} targets have no weight, so it is 1; "
            f"the first is {brief(table.text(row, 'id'))}"
        )
    return [1.0 if math.isnan(weight) else weight for weight in weights]


def _cost_rules(sites: list[Site]) -> dict[str, Any]:
    """The rates and rounding that `sts convert` stores in columns of their own."""
    rules: dict[str, Any] = {}
    for role in ("rounding", "access_rate", "backbone_rate"):
        for table, row in sites:
            if role in table and (typed := table.text(row, role).lower()):
                value = typed if role == "rounding" else table.number(row, role)
                if rules.setdefault(role, value) != value:
                    raise table.error(row, role, "it must be the same for all sites")
    return rules
