"""In words, where an instance's lengths and link costs came from."""

from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np

from sts_models.formats.tables.pairs import Pairs
from sts_models.formats.tables.road_units import Roads
from sts_models.formats.units import Unit
from sts_models.problem.instance import Instance
from sts_models.problem.links import LINK_KINDS
from sts_models.support.errors import abridged, brief, counted

_MOST_VALUES = 10
_ROUNDINGS = {"none": "", "nearest": ", rounded to whole numbers", "up": ", rounded up"}


def of_links(
    instance: Instance, roads: Roads | None, unit: Unit | None, given_rates: Container[str]
) -> dict[str, str]:
    """Where the lengths, rates and link costs came from, before any table of links is applied."""
    priced = [kind for kind in LINK_KINDS if f"{kind}_costs" not in instance.given_matrices]
    facts = {}
    if priced:
        sources = {kind: _source_of_lengths(instance, kind, roads) for kind in priced}
        lengths = sources[priced[0]]
        if len(set(sources.values())) > 1:
            lengths = "; ".join(f"for {kind}, {source}" for kind, source in sources.items())
        in_unit = f"in {unit.name}" if unit else "in no stated unit"
        facts["lengths"] = f"{lengths}, {in_unit}{_ROUNDINGS[instance.rounding]}"
        facts["rates"] = rates(instance, priced, unit, given_rates)
    if final := [kind for kind in LINK_KINDS if kind not in priced]:
        facts["link costs"] = f"{' and '.join(final)} as the file gives them"
    return facts


def of_link_costs(tables: list[Pairs]) -> str:
    """How many links these tables price and forbid."""
    given = sum(int(np.isfinite(pairs.value).sum()) for pairs in tables)
    forbidden = sum(len(pairs.value) for pairs in tables) - given
    unit = next((f", in {pairs.unit[0].name}" for pairs in tables if pairs.unit), "")
    counts = f"{counted(given, 'final cost')} and {forbidden:,} forbidden"
    return f"{counts}, from {_titles(tables)}{unit}"


def of_data(data: Mapping[str, Any]) -> str:
    values = [f"{name} = {brief(value)}" for name, value in data.items()]
    return f"{abridged(values, _MOST_VALUES)}; only your own rules and methods read these"


def _source_of_lengths(instance: Instance, kind: str, roads: Roads | None) -> str:
    is_given = instance.given_lengths(kind) is not None
    if roads is not None and is_given and kind not in roads.straight_kinds:
        return _titles(roads.tables)
    if roads is None and instance.streets is not None:
        return "along the file's streets"
    if roads is None and is_given:
        return "as the file gives them"
    return "great circles" if instance.metric == "haversine" else "straight lines"


def _titles(tables: list[Pairs]) -> str:
    return " and ".join(
        (f"column {brief(pairs.heading)} of " if pairs.heading else "") + pairs.sheet.title
        for pairs in tables
    )


def rates(
    instance: Instance, kinds: Sequence[str], unit: Unit | None, given: Container[str]
) -> str:
    """The rates of these kinds of link, and which of them nobody gave."""
    length = unit.name if unit else "unit of length"
    each = {"access": f"{length} and unit of weight", "backbone": length}
    text = "; ".join(
        f"{kind} {getattr(instance, f'{kind}_rate'):.10g} for each {each[kind]}" for kind in kinds
    )
    lacking = [kind for kind in kinds if f"{kind}_rate" not in given]
    if lacking and not instance.provenance.recipe:  # which sets both
        options = ", ".join(f"--{kind}-rate" for kind in lacking)
        text += f". No {' and '.join(lacking)} rate was given, so 1 was applied; see {options}"
    return text
