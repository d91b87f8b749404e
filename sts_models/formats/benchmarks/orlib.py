"""OR-Library's facility location files: each customer's demand, and then its costs."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from sts_models.formats.benchmarks.facilities import (
    COUNTS,
    FacilityFile,
    amounts,
    facility_location,
)
from sts_models.formats.benchmarks.numbers import Numbers, check_complete, read_numbers
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import Source
from sts_models.problem.instance import Instance, twin
from sts_models.problem.provenance import Provenance
from sts_models.problem.size_limits import check_size
from sts_models.support.errors import InputError
from sts_models.support.output import StrPath, plain, write_lines


def recognises(source: Source) -> bool:
    return COUNTS.match(source.head) is not None


def read(source: Source, options: ReadOptions) -> Instance:
    file = FacilityFile(source)
    numbers = read_numbers(source)
    check_complete(numbers, file.end, file.claim)
    file.check_layout(numbers, "orlib", options)
    customers = numbers.values[file.first :].reshape(file.targets, -1)
    instance = facility_location(
        source.name,
        numbers.values[file.capacities + 1],
        customers[:, 1:],
        **_limits(file, numbers, options),
    )
    if options.wants_capacities:
        facts = {"loads": "the demands, which the costs already include"}
    else:
        facts = {"capacities": _why_none(file, numbers, math.fsum(customers[:, 0]), options)}
    return twin(instance, provenance=Provenance(facts=facts))


def _why_none(file: FacilityFile, numbers: Numbers, demand: float, options: ReadOptions) -> str:
    """These files are published for both problems, so where a capacity could bind, it asks."""
    capacities = numbers.values[file.capacities]
    if options.account.ignores("capacity"):
        return "ignored"
    if (is_short := capacities < demand).any():
        place = file.capacities[is_short.argmax()]
        raise InputError(
            f"line {numbers.line_of(place)}: the capacity {numbers.values[place]:.10g} is below "
            f"the total demand of {demand:.10g}; give --capacities to apply the capacities, "
            "or --ignore capacity for the uncapacitated problem"
        )
    if np.isnan(capacities).any():
        return "none, as the file leaves them open; see --capacity"
    return "none that could bind"


def _limits(file: FacilityFile, numbers: Numbers, options: ReadOptions) -> dict[str, Any]:
    if not options.wants_capacities:
        return {}
    demands = np.arange(file.first, file.end, file.hubs + 1)
    limits = {"loads": amounts(numbers, demands, "demand")}
    is_left_to_the_user = np.isnan(numbers.values[file.capacities]).all()
    if is_left_to_the_user and options.capacity is not None:
        options.use("capacities")
    elif options.wants_own_capacities:
        limits["capacities"] = amounts(numbers, file.capacities, "capacity")
    return limits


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
        demands = instance.loads
        capacities = instance.capacities
    capacities = np.where(capacities == np.inf, math.fsum(demands), capacities)
    counts = [f"{instance.num_hubs} {instance.num_targets}"]
    hubs = map(_line, zip(capacities, instance.hub_costs))
    targets = (
        f"{plain(demand)}\n{_line(row.tolist())}"
        for demand, row in zip(demands, instance.access_costs)
    )
    write_lines(path, itertools.chain(counts, hubs, targets))


def _line(numbers: Iterable[float]) -> str:
    return " ".join(str(plain(number)) for number in numbers)
