"""Site tables: a row a site, in a text file, a workbook or a layer of a map."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from sts_models.formats import units
from sts_models.formats.amounts import Amount
from sts_models.formats.instances.completion import Draft
from sts_models.formats.read_options import SITE_ROLES, ReadOptions, option_name
from sts_models.formats.tables import (
    bookkeeping,
    cells,
    column_units,
    homes,
    placing,
    site_account,
    site_limits,
    site_penalties,
)
from sts_models.formats.tables.choosing import Listing, choose
from sts_models.formats.tables.footers import drop_footer
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.tables.site_kinds import Site, Sites, kind_named, site_kind, tables_of
from sts_models.formats.tables.site_provenance import SiteUnits, provenance
from sts_models.formats.tables.table import Table
from sts_models.problem import size_limits
from sts_models.problem.arguments.validation import check_text
from sts_models.problem.instance import Instance, rebuilt, twin
from sts_models.support.errors import InputError, brief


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
    if options.has_streets:
        sites["target"] = homes.without_outbuildings(sites["target"], options)
    if options.shared_access:
        homes.release_demands(sites["target"], options)
    hubs = sites["hub"]
    targets = sites["target"]
    if hubs and not targets and not target_files:
        raise InputError("an instance needs a target; if they are in another file, give --targets")
    may_lack_points = (has_links or bool(others) or options.has_pairs) and not options.has_streets
    is_without_hubs = not options.needs_hubs and not hubs
    hub_count = 1 if is_without_hubs else len(hubs)
    placing.check_site_counts(
        len(targets), hub_count, may_list_links=may_lack_points or options.has_streets
    )

    site_penalties.find_columns(sites, options)
    site_limits.find_columns(sites, options)
    optional = site_penalties.optional_arguments(sites, options)
    has_required = site_penalties.are_some_required(targets, optional)
    site_account.enter_tables(sites, options, kept=["required"] if has_required else [])
    options.check_headings(set(SITE_ROLES) - {"type"})

    default_cost = _default_cost(hubs, options)
    plane_unit = _one_unit([*hubs, *targets], ["x", "y"], "coordinates")
    place = placing.geometry(tables, sites, options, may_lack=may_lack_points)
    if has_links or options.has_streets or not size_limits.fits_matrices(len(targets), len(hubs)):
        place |= placing.no_links(sites)
    is_bare = "access_costs" in place
    money = _one_unit(hubs, ["cost"], "costs")
    penalty_unit = _one_unit(targets, ["penalty"], "penalties")
    site_penalties.check_period(penalty_unit, money, options)
    weight_unit = _one_unit(targets, ["weight"], "weights")
    ones = [1.0] * len(targets)
    weights = site_limits.numbers_of_targets(targets, "weight", ones, options) or ones
    own_rules = _cost_rules([*hubs, *targets])
    rules = {"weights": weights, **own_rules, **options.cost_rules()}
    own_limits = site_limits.limit_arguments(sites, weights, options)
    has_capacities = own_limits["capacities"] is not None
    limit_unit = _unit_of_limits(sites, weight_unit, has_capacities, options)

    of_hubs: dict[str, Any] = {
        "hub_ids": _ids(hubs),
        "hub_costs": [_cost(site, default_cost) for site in hubs],
        "required": [table.parsed(row, "required", cells.flag) for table, row in hubs],
    }
    if options.shared_access:
        of_hubs["required"] = homes.required_under_shared_access(hubs)
    if is_without_hubs:  # an instance needs one, so a junction stands in for those of the streets
        of_hubs = {"hub_costs": [0], "junctions": [True]}
        place["hub_points"] = place["target_points"][:1]
    instance = Instance(
        name=name,
        target_ids=_ids(targets),
        **of_hubs,
        **place,
        **own_limits,
        **optional,
        **({} if is_bare else rules),
    )
    if is_bare:  # its rates are for the distances that are yet to come
        instance = rebuilt(instance, **rules)

    site_account.check_places(instance, sites, options)
    site_units = SiteUnits(money, weight_unit, plane_unit, limit_unit, penalty_unit)
    return Draft(
        twin(instance, provenance=provenance(instance, sites, site_units, default_cost)),
        sheets=others,
        is_bare=is_bare,
        own_rates=_rates_with_units(tables, own_rules),
        money=units.agreed(filter(None, [money, penalty_unit]), "costs and penalties"),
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
        for number, _ in drop_footer(table):
            options.account.note("remarks", f"row {number} of {table.sheet.title} is passed over")
        kinds = _kinds_of_rows(listing, options)
        table.check_layout()
        for row, kind in zip(table.rows, kinds, strict=True):
            sites[kind].append((table, row))
        if not table.rows:
            bookkeeping.enter_sheet(table.sheet, options, is_used=True)
            options.account.note("unusual", f"{table.sheet.title} has headings, but no sites")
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
    for row, kind in zip(table.rows, named):
        if kind is None or kind == own:
            kinds.append(own)
            continue
        has_cost = any(cells.readings(table.cell(row, "cost")).values())
        does_cost_agree = has_cost == (kind == "hub")
        if does_cost_agree and not listing.is_binding:
            kinds.append(kind)
        elif does_cost_agree or is_a_kind_each or own == "hub":
            word = brief(table.text(row, "type"))
            cost = "a hub's cost" if has_cost else "no cost"
            cause = f"this table lists {own}s, but here is a {word} with {cost}; move the row"
            advice = f"or give {table.ignore_option('type')} to make all its rows {own}s"
            raise table.error(row, "type", f"{cause}, {advice}")
        else:
            kinds.append(own)
    if set(kinds) == {own} and own not in named:
        table.release("type")
    return kinds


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
                place += f" of {other.sheet.title}"
            raise table.error(row, "id", f"the id {brief(name)} is already in {place}")
        site_of[name] = table, row
    return list(site_of)


def _one_unit(sites: list[Site], roles: Sequence[str], what: str) -> units.Statement | None:
    """The unit in which all these sites have their numbers, and the first place to state it."""

    def statements() -> Iterator[units.Statement]:
        for role in roles:
            for table in (table for table in tables_of(sites) if role in table):
                rows = (row for its_table, row in sites if its_table is table)
                yield from column_units.statements_of(table, rows, role)

    return units.agreed(statements(), what)


def _unit_of_limits(
    sites: Sites, weight_unit: units.Statement | None, has_capacities: bool, options: ReadOptions
) -> units.Statement | None:
    """The unit of the capacities, in which the loads must be too."""
    tables = tables_of(sites["target"])
    has_loads = any("load" in table for table in tables)
    load_unit = _one_unit(sites["target"], ["load"], "loads") if has_loads else weight_unit
    if not has_capacities:
        return load_unit
    capacity_unit = _one_unit(sites["hub"], ["capacity"], "capacities")
    advice = "give --column load=HEADING, or --ignore capacity"
    are_counted = not has_loads and not any("weight" in table for table in tables)
    if are_counted and capacity_unit and capacity_unit.unit.measures - units.PORTS.measures:
        raise InputError(
            f"{capacity_unit.place}: the capacities are in {capacity_unit.unit.name}, "
            f"but the targets have no loads; {advice}",
            names_its_file=True,
        )
    _check_unknown_units(sites, "load" if has_loads else "weight", options)
    stated = filter(None, [capacity_unit, load_unit])
    return units.agreed(stated, "capacities and loads", f", or {advice}")


def _check_unknown_units(sites: Sites, load_role: str, options: ReadOptions) -> None:
    """Ask if the headings of capacities and loads differ in what may be a unit of any kind."""
    columns = [(table, "capacity") for table in tables_of(sites["hub"]) if "capacity" in table]
    columns += [(table, load_role) for table in tables_of(sites["target"]) if load_role in table]
    places = {
        text: table.place_of((table.header_number, ()), role)
        for table, role in columns
        if (text := units.in_brackets(table.heading_of(role)))
    }
    if len(places) > 1 and not all(units.alone(text, "load") for text in places):
        (one, here), (other, there) = list(places.items())[:2]
        cause = f"{here}: this is in {brief(one)}, but {there} is in {brief(other)}"
        options.account.ask("units", f"{cause}; convert one of them")


def _rates_with_units(tables: list[Table], rules: dict[str, Any]) -> dict[str, Amount]:
    """The tables' own rates, each with any unit in its heading, as in access_rate (/m)."""
    rates = {}
    for role in sorted(rules.keys() - {"rounding"}):
        table = next(table for table in tables if role in table)
        text = units.in_brackets(table.heading_of(role))
        unit = units.alone(text, "cost")
        is_known = unit and unit.size == 1 and (unit.per in units.LENGTHS or not unit.is_a_rate)
        if text and not is_known:
            cause = f"the unit {brief(text)} is not known; write one such as (/km) or (EUR/m)"
            raise table.error((table.header_number, ()), role, cause)
        rates[role] = Amount(option_name(role), rules[role], unit and units.LENGTHS.get(unit.per))
    return rates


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
