"""What follows the reading of any instance: limits, rates, lengths, links, reach and what-ifs."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sts_models.formats import units
from sts_models.formats.amounts import Amount, rates_in
from sts_models.formats.instances import facts
from sts_models.formats.instances.hub_limits import with_limits
from sts_models.formats.instances.reach import within_reach
from sts_models.formats.maps.systems import library
from sts_models.formats.read_options import ReadOptions, each_of, option_name
from sts_models.formats.tables import distance_table, link_table, placing, road_units
from sts_models.formats.tables.pair_sheets import PairTables, pair_tables, stated_length
from sts_models.formats.tables.pairs import Pairs
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.units import KILOMETRE, Unit
from sts_models.problem.arguments.idle_rules import has_idle_rule
from sts_models.problem.instance import Instance, rebuilt, twin
from sts_models.problem.links import LINK_KINDS
from sts_models.problem.own_data import as_data
from sts_models.problem.site_names import BothKinds
from sts_models.problem.what_ifs import what_if
from sts_models.support.errors import InputError

_ONLY_LISTED = "only those listed, as the sites are too many for all; coordinates price none"
# An instance, the unit of its lengths, and the lines that tell of those.
Measured = tuple[Instance, Unit | None, dict[str, str]]


class Draft(NamedTuple):
    """An instance as its own file gives it."""

    instance: Instance
    sheets: Sequence[Sheet] = ()  # the other sheets of its workbook
    is_bare: bool = False  # it has no links yet
    own_rates: Mapping[str, Amount] = {}  # those that the file stores
    money: tuple[Unit, str] | None = None  # that of the hubs' costs, and where it is stated
    plane_unit: Unit | None = None  # that of x and y
    length_unit: Unit | None = None  # that which our instance file states


def completed(draft: Draft, options: ReadOptions) -> Instance:
    """Apply the options and the tables of pairs, and record what was read in the provenance."""
    instance = draft.instance
    known = BothKinds(instance.target_ids, instance.hub_ids, options.account.skipped_cells)
    tables = pair_tables(draft.sheets, known, options)
    options.check_headings()
    if draft.is_bare and not any(tables) and not options.has_streets:
        placing.check_site_counts(instance.num_targets, instance.num_hubs, may_list_links=False)
        unused = options.account.close().get("not used")
        raise InputError(
            "there are no coordinates, links or distances; give --distances or --links"
            + (f". Not used: {unused}" if unused else "")
        )
    if options.has_streets:
        instance, unit, learned = _along_streets(draft, tables, options)
    else:
        instance, unit, learned = _with_lengths(draft, tables, known, options)

    instance = with_limits(instance, options)
    instance = _with_links(instance, tables, known, options)
    if links := [*tables.own_links, *tables.links]:
        learned["link costs"] = facts.of_link_costs(links)
    if reach := options.amounts.get("reach"):
        instance, learned["reach"] = within_reach(instance, reach, unit)
    if links or _final_kinds(draft):
        _check_idle_rules(instance, options)
    is_only_listed = draft.is_bare and not instance.fits_matrices and not options.has_streets
    if is_only_listed and instance.hub_points is not None:
        learned["links"] = _ONLY_LISTED

    if data := as_data({**instance.data, **options.data}):
        instance = twin(instance, data=data)
        learned["data"] = facts.of_data(data)

    _check_money(draft, links, options)
    options.report_unused()
    learned |= options.account.close()
    provenance = dataclasses.replace(
        instance.provenance,
        facts={**instance.provenance.facts, **learned},
        length_unit=unit.name if unit else "",
        warnings=tuple(options.account.warnings),
    )
    return what_if(twin(instance, provenance=provenance), open=options.open, close=options.close)


def _with_lengths(
    draft: Draft, tables: PairTables, known: BothKinds, options: ReadOptions
) -> Measured:
    """The instance with its rates, and with the lengths of any tables of distances."""
    instance = draft.instance
    changes: dict[str, Any] = {}
    roads = None
    if tables.distances:
        if _final_kinds(draft):
            raise InputError("--distances does not apply: the file has final costs; see --links")
        roads = road_units.in_one_unit(instance, tables.distances, draft.plane_unit, options)
        distances, left_out = distance_table.lengths(instance, roads, known, options.account)
        roads = roads._replace(straight_kinds=left_out)
        for kind, lengths in distances.items():
            changes |= {f"{kind}_distances": lengths, f"{kind}_costs": None}
    unit = roads.unit if roads else _own_unit(draft, options)
    rates = {**_own_rates(draft, unit, options), **options.rates}
    is_asked = options.rates or each_of(options.distances)
    converted = rates_in(unit, rates, needs_both=bool(is_asked))
    changes |= _changed_rules(draft, options.cost_rules() | converted)
    if changes:
        instance = rebuilt(instance, **changes)
    return instance, unit, facts.of_links(instance, roads, unit, rates)


def _own_rates(draft: Draft, unit: Unit | None, options: ReadOptions) -> dict[str, Amount]:
    """The stored rates are for the file's own lengths. Beside others, they count as typed."""
    rates = {name: rate for name, rate in draft.own_rates.items() if name not in options.rates}
    if not each_of(options.distances):
        own_unit = unit if unit and unit.is_length else None
        return {name: rate._replace(unit=rate.unit or own_unit) for name, rate in rates.items()}
    stated = (stated_length(sheet, options) for sheet in draft.sheets)
    if own_unit := next(filter(None, stated), draft.length_unit or draft.plane_unit):
        for rate in rates.values():
            rate.converted(own_unit)  # asks if a bare one may be for the file's own metres
    return rates


def _along_streets(draft: Draft, tables: PairTables, options: ReadOptions) -> Measured:
    instance = draft.instance
    if _final_kinds(draft) or tables.distances or any(map(instance.given_lengths, LINK_KINDS)):
        raise InputError("--streets does not apply: the file has its own lengths or final costs")
    if (options.rounding or instance.rounding) != "none":
        raise InputError(
            "--streets takes no rounding, as each piece of a street would be rounded on its own; "
            "give --rounding none"
        )
    library("shapely", "--streets")  # the next import needs it
    from sts_models.formats.maps.streets.along_streets import along_streets

    if options.shared_access and not draft.is_bare and not instance.required.any():
        instance = rebuilt(instance, required=~instance.junctions)  # the file cannot say "no"
    rates = {**draft.own_rates, **options.rates}
    instance, unit, learned = along_streets(instance, draft.plane_unit, rates, options)
    return instance, unit, learned | {"rates": facts.rates(instance, LINK_KINDS, unit, rates)}


def _final_kinds(draft: Draft) -> set[str]:
    """The kinds of link whose costs the file itself gives."""
    given = () if draft.is_bare else draft.instance.given_matrices
    return {name.removesuffix("_costs") for name in given}


def _own_unit(draft: Draft, options: ReadOptions) -> Unit | None:
    """The unit of the file's own lengths. Those that it lists may have no stated one."""
    if draft.length_unit is not None:
        return options.unit_of_lengths(draft.length_unit)
    instance = draft.instance
    unit = KILOMETRE if instance.metric == "haversine" else draft.plane_unit
    if any(map(instance.given_lengths, LINK_KINDS)) and instance.streets is None:
        needs_a_unit = options.amounts and options.distance_unit is None
        detour = road_units.own_detour(instance) if needs_a_unit else None
        unit = road_units.unit_by_detour(detour, unit, "", options)
    return options.unit_of_lengths(unit)


def _changed_rules(draft: Draft, rules: dict[str, Any]) -> dict[str, Any]:
    """Those rates and that rounding which are new. Refuses one that no cost would follow."""
    changes = {name: rule for name, rule in rules.items() if rule != getattr(draft.instance, name)}
    for name in changes:
        affected = LINK_KINDS if name == "rounding" else [name.removesuffix("_rate")]
        if _final_kinds(draft).issuperset(affected):
            raise InputError(f"{option_name(name)} does not apply: the file has final costs")
    return changes


def _check_idle_rules(instance: Instance, options: ReadOptions) -> None:
    """Refuse a rate that the user gave in vain. What the file has in vain is a line."""
    for kind in LINK_KINDS:
        if not has_idle_rule(instance, kind):
            continue
        rule = "rate" if getattr(instance, f"{kind}_rate") != 1 else "weights"
        if f"{kind}_rate" in options.rates and rule != "weights":
            raise InputError(
                f"--{kind}-rate does not apply: the costs of all {kind} links are final; "
                "if the table has lengths, give it as --distances"
            )
        options.account.note("unusual", f"the {kind} costs are final, so the {rule} changed none")


def _with_links(
    instance: Instance, tables: PairTables, known: BothKinds, options: ReadOptions
) -> Instance:
    """Apply the workbook's own tables of links, and then those of `--links` over them."""
    for pairs in filter(None, (tables.own_links, tables.links)):
        changes = {}
        for kind, given in link_table.link_costs(instance, pairs, known, options.account).items():
            links = instance.links(kind).overridden(given)
            changes[f"{kind}_costs"] = links.compact(may_be_dense=instance.fits_matrices)
        instance = rebuilt(instance, **changes)
    return instance


def _check_money(draft: Draft, links: list[Pairs], options: ReadOptions) -> None:
    """Refuse costs in different currencies, and ask about those that are scaled or for a length."""
    statements = [each for each in (draft.money, *(pairs.unit for pairs in links)) if each]
    units.agreed(statements, "costs")
    has_typed_costs = options.rates or {"hub_cost", "penalty"} & options.account.used_options
    for unit, place in statements:
        if unit.is_a_rate:
            cause = f"these costs are for each {unit.per}, but a hub's or a link's whole is needed"
            options.account.ask("scaled-costs", f"{place}: {cause}")
        elif unit.size != 1 and has_typed_costs:
            cause = f"these costs are in {unit.name}, so rates and all other costs must be too"
            options.account.ask("scaled-costs", f"{place}: {cause}")
