"""OR-Library's facility location files: each customer's demand, and then its costs."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from sts_models.formats.benchmarks.facilities import (
    COUNTS,
    FacilityLayout,
    amounts,
    facility_location,
)
from sts_models.formats.benchmarks.numbers import Numbers, check_complete, read_numbers
from sts_models.formats.output import plain, write_lines
from sts_models.formats.read_options import ReadOptions, StrPath
from sts_models.formats.source import Source
from sts_models.instance import Instance, twin
from sts_models.provenance import Provenance
from sts_models.size_limits import check_size
from sts_models.support.errors import InputError, warn

_NOT_APPLIED = "not applied, though some are below the total demand; see --capacities, --capacity"


def recognises(source: Source) -> bool:
    return COUNTS.match(source.head) is not None


def read(source: Source, options: ReadOptions) -> Instance:
    layout = FacilityLayout(source)
    numbers = read_numbers(source)
    if len(numbers.values) >= layout.end:
        _point_out_other_layout(source, layout, numbers, options)
    check_complete(numbers, layout.end, layout.claim)
    customers = numbers.values[layout.first :].reshape(layout.targets, -1)
    instance = facility_location(
        source.name,
        numbers.values[layout.capacities + 1],
        customers[:, 1:],
        **_limits(layout, numbers, options),
    )
    facts = {}
    if options.wants_capacities:
        layout.point_out_odd_facilities(source, numbers)
        facts["loads"] = "the demands, which the costs already include"
    elif (numbers.values[layout.capacities] < customers[:, 0].sum()).any():
        # The uncapacitated benchmarks have such numbers too, so this is a fact and no warning.
        facts["capacities"] = _NOT_APPLIED
    return twin(instance, provenance=Provenance(facts=facts))


def _limits(layout: FacilityLayout, numbers: Numbers, options: ReadOptions) -> dict[str, Any]:
    if not options.wants_capacities:
        return {}
    demands = np.arange(layout.first, layout.end, layout.hubs + 1)
    limits = {"loads": amounts(numbers, demands, "demand")}
    is_left_to_the_user = np.isnan(numbers.values[layout.capacities]).all()
    if is_left_to_the_user and options.capacity is not None:
        options.use("capacities")
    elif options.wants_own_capacities:
        limits["capacities"] = amounts(numbers, layout.capacities, "capacity")
    return limits


def _point_out_other_layout(
    source: Source, layout: FacilityLayout, numbers: Numbers, options: ReadOptions
) -> None:
    place = f"line {numbers.line_of(layout.first)}"
    may_be_holmbergs = layout.has_matrix(numbers, layout.targets)
    if layout.has_records(numbers):
        if may_be_holmbergs and options.wants_capacities and options.format is None:
            warn(
                f"{source.path}: {place}: read in OR-Library's layout, but Holmberg's fits too; "
                "say which with --format orlib or --format holmberg"
            )
    elif may_be_holmbergs or layout.has_matrix(numbers, layout.hubs):
        cause = f"{place}: this looks like a layout with all demands in one row before the costs"
        if options.format is None:
            raise InputError(
                f"{cause}; give --format holmberg if each facility has a row of costs, "
                "or --format orlib if each demand stands before its customer's costs"
            )
        warn(f"{source.path}: {cause}, but is read as OR-Library's; see --format holmberg")


def write(instance: Instance, path: StrPath) -> None:
    is_plain = instance.backbone_links.is_free and instance.access_links.is_complete
    if instance.required.any() or not is_plain:
        raise InputError(
            f"{path}: OR-Library's format has no backbone costs, required hubs or forbidden links"
        )
    check_size(instance.num_targets, instance.num_hubs, advice=" for OR-Library's format")
    demands = np.ones(instance.num_targets)
    capacities = np.full(instance.num_hubs, np.inf)
    if instance.capacities is not None:
        warn(f"{path}: it has the capacities, but they apply only if it is read with --capacities")
        demands = instance.loads
        capacities = instance.capacities
    capacities = np.where(capacities == np.inf, math.fsum(demands), capacities)
    counts = [f"{instance.num_hubs} {instance.num_targets}"]
    hubs = map(_line, zip(capacities, instance.hub_costs))
    targets = (
        _line([demand, *row.tolist()]) for demand, row in zip(demands, instance.access_costs)
    )
    write_lines(path, itertools.chain(counts, hubs, targets))


def _line(numbers: Iterable[float]) -> str:
    return " ".join(str(plain(number)) for number in numbers)
