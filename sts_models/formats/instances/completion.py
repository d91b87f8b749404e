"""What follows the reading of any instance: limits, rates, lengths, links, reach and what-ifs."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

from sts_models.formats import units
from sts_models.formats.instances import facts
from sts_models.formats.instances.hub_limits import with_limits
from sts_models.formats.instances.reach import within_reach
from sts_models.formats.maps.systems import library
from sts_models.formats.read_options import ReadOptions, option_name
from sts_models.formats.tables import distance_table, link_table, placing, road_units
from sts_models.formats.tables.pair_sheets import PairTables, pair_tables
from sts_models.formats.tables.pairs import Pairs
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.tables.site_names import BothKinds
from sts_models.formats.units import Unit
from sts_models.instance import Instance, rebuilt, twin
from sts_models.links import LINK_KINDS
from sts_models.scenarios import what_if
from sts_models.support.errors import InputError, warn

_ONLY_LISTED = "only those listed, as the sites are too many for all; coordinates price none"


class Draft(NamedTuple):
    """An instance as its own file gives it."""

    instance: Instance
    sheets: Sequence[Sheet] = ()  # the other sheets of its workbook
    is_bare: bool = False  # it has no links yet
    lacking_rates: Sequence[str] = ()  # the kinds of link for which nobody gave a rate
    money: tuple[Unit, str] | None = None  # that of the hubs' costs, and where it is stated
    plane_unit: Unit | None = None  # that of x and y
    is_our_table: bool = False  # its sites are laid out as `sts convert` writes them


def completed(draft: Draft, options: ReadOptions) -> Instance:
    """Apply the options and the tables of pairs, and record what was read in the provenance."""
    instance = draft.instance
    known = BothKinds(instance.target_ids, instance.hub_ids)
    tables = pair_tables(draft.sheets, known, options)
    options.check_headings()
    if draft.is_bare and not any(tables) and not options.has_streets:
        options.account.close(known)  # a sheet may have been meant for them
        placing.check_site_counts(instance.num_targets, instance.num_hubs, may_list_links=False)
        raise InputError(
            "there are no coordinates, links or distances; give --distances or --links"
        )
    instance = with_limits(instance, options)
    final_kinds: set[str] = set()
    if not draft.is_bare:
        final_kinds = {name.removesuffix("_costs") for name in instance.given_matrices}
    changes = _changed_rules(instance, final_kinds, options)
    roads = None
    if tables.distances and not options.has_streets:
        if final_kinds:
            raise InputError("--distances does not apply: the file has final costs; see --links")
        roads = road_units.in_one_unit(instance, tables.distances, draft.plane_unit, options)
        distances, left_out = distance_table.lengths(instance, roads, known)
        roads = roads._replace(straight_kinds=left_out)
        for kind, lengths in distances.items():
            changes |= {f"{kind}_distances": lengths, f"{kind}_costs": None}
    if changes:
        instance = rebuilt(instance, **changes)

    if options.has_streets:
        _check_for_streets(instance, final_kinds, tables)
        library("shapely", "--streets")  # the next import needs it
        from sts_models.formats.maps.along_streets import along_streets

        instance, unit, learned = along_streets(instance, draft.plane_unit, options)
        learned["rates"] = facts.rates(instance, LINK_KINDS, unit, draft.lacking_rates)
    else:
        unit = facts.length_unit_read(instance, roads, draft.plane_unit)
        learned = facts.of_links(instance, roads, unit, draft.lacking_rates)

    instance = _with_links(instance, tables, known)
    if options.reach is not None:
        instance, learned["reach"] = within_reach(instance, options.reach, unit)
    # A workbook of ours keeps its rates and weights even beside links that override them all.
    is_as_written = draft.is_our_table and not options.cost_rules()
    if tables.links or (tables.own_links and not is_as_written):
        instance.warn_of_idle_rules()
    if links := [*tables.own_links, *tables.links]:
        learned["link costs"] = facts.of_link_costs(links)
    is_only_listed = draft.is_bare and not instance.fits_matrices and not options.has_streets
    if is_only_listed and instance.hub_points is not None:
        learned["links"] = _ONLY_LISTED

    _check_money(draft, links, options)
    options.account.close(known)
    options.report_unused()
    provenance = dataclasses.replace(
        instance.provenance,
        facts={**instance.provenance.facts, **learned},
        length_unit=unit,
        warnings=tuple(options.account.warnings),
    )
    return what_if(twin(instance, provenance=provenance), open=options.open, close=options.close)


def _check_for_streets(instance: Instance, final_kinds: set[str], tables: PairTables) -> None:
    if final_kinds or tables.distances or any(map(instance.given_lengths, LINK_KINDS)):
        raise InputError("--streets does not apply: the file has its own lengths or final costs")
    if instance.rounding != "none":
        raise InputError(
            "--streets takes no rounding, as each piece of a street would be rounded on its own; "
            "give --rounding none"
        )


def _changed_rules(
    instance: Instance, final_kinds: set[str], options: ReadOptions
) -> dict[str, Any]:
    """The rates and rounding that the options change. Refuses one that no cost would follow."""
    given = options.cost_rules()
    changes = {name: rule for name, rule in given.items() if rule != getattr(instance, name)}
    for name in changes:
        affected = LINK_KINDS if name == "rounding" else [name.removesuffix("_rate")]
        if final_kinds.issuperset(affected):
            raise InputError(f"{option_name(name)} does not apply: the file has final costs")
    return changes


def _with_links(instance: Instance, tables: PairTables, known: BothKinds) -> Instance:
    """Apply the workbook's own tables of links, and then those of `--links` over them."""
    for pairs in filter(None, (tables.own_links, tables.links)):
        changes = {}
        for kind, given in link_table.link_costs(instance, pairs, known).items():
            links = instance.links(kind).overridden(given)
            changes[f"{kind}_costs"] = links.compact(may_be_dense=instance.fits_matrices)
        instance = rebuilt(instance, **changes)
    return instance


def _check_money(draft: Draft, links: list[Pairs], options: ReadOptions) -> None:
    """Refuse costs in different currencies, and warn of those that are scaled or for a length."""
    statements = [each for each in (draft.money, *(pairs.unit for pairs in links)) if each]
    units.agreed(statements, "costs")
    for unit, place in statements:
        if unit.per in units.LENGTHS:
            warn(f"{place}: these costs are for each {unit.per}, but are taken as they stand")
        elif unit.size != 1:
            cause = f"these costs are in {unit.name}, so rates and all other costs must be too"
            options.account.doubt("scaled-costs", f"{place}: {cause}")
            return
