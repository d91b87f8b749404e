"""OR-Library's facility location files: instances whose backbone is free. Ids count from 1."""

import itertools
import re

import numpy as np

from sts_models.arrays import Floats
from sts_models.errors import InputError
from sts_models.formats.benchmarks.numbers import Numbers, check_count, read_numbers
from sts_models.formats.options import ReadOptions, StrPath
from sts_models.formats.output import plain, write_lines
from sts_models.formats.source import Source
from sts_models.instance import Instance, twin
from sts_models.limits import check_size
from sts_models.provenance import Provenance

_COUNTS = re.compile(r"([0-9]{1,30})\s+([0-9]{1,30})(\s|$)")


def recognises(source: Source) -> bool:
    return _COUNTS.match(source.head) is not None


def read(source: Source, options: ReadOptions) -> Instance:
    if (counts := _COUNTS.match(source.head)) is None:
        raise InputError("line 1: expected the number of facilities and that of customers")
    hubs, targets = int(counts[1]), int(counts[2])
    check_size(targets, hubs)
    numbers, first = read_numbers(source), 2 + 2 * hubs
    check_count(numbers, first + targets * (hubs + 1), f"{hubs} facilities and {targets} customers")
    if options.format is None and _has_a_row_of_demands(numbers, targets, hubs):
        raise InputError(
            f"line {numbers.line_of(first)}: this looks like the layout with all demands in one "
            "row before the cost matrix, which is not read; see --format orlib"
        )
    capacities, customers = numbers.values[2:first:2], numbers.values[first:].reshape(targets, -1)
    instance = facility_location(source.name, numbers.values[3:first:2], customers[:, 1:])
    if (capacities < customers[:, 0].sum()).any():
        # The uncapacitated benchmarks have such numbers too, so this is a fact and no warning.
        facts = {"capacities": "not applied, though some are below the total demand"}
        return twin(instance, provenance=Provenance(facts=facts))
    return instance


def facility_location(name: str, hub_costs: Floats, access_costs: Floats) -> Instance:
    targets, hubs = access_costs.shape
    return Instance(
        name=name,
        hub_costs=hub_costs,
        access_costs=access_costs,
        backbone_costs=np.zeros((hubs, hubs)),
        target_ids=range(1, targets + 1),
        hub_ids=range(1, hubs + 1),
    )


def _has_a_row_of_demands(numbers: Numbers, targets: int, hubs: int) -> bool:
    """Such layouts have as many numbers as OR-Library's, so only line breaks tell them apart."""
    first, end = 2 + 2 * hubs, len(numbers.values)
    records = np.arange(first, end, hubs + 1)
    # OR-Library puts each demand on a line of its own, or at the start of its customer's one line.
    is_wrapped = np.isin(
        numbers.line_start, np.delete(np.arange(first, end), records - first)
    ).any()
    if numbers.begin_lines(np.append(np.arange(2, first, 2), records)) and (
        not is_wrapped or numbers.begin_lines(records + 1)
    ):
        return False
    return any(
        numbers.begin_lines(np.append(first, np.arange(first + targets, end, width)))
        for width in (hubs, targets)
    )


def write(instance: Instance, path: StrPath) -> None:
    is_plain = instance.backbone_links.is_free and instance.access_links.is_complete
    if instance.required.any() or not is_plain:
        raise InputError(
            f"{path}: OR-Library's format has no backbone costs, required hubs or forbidden links"
        )
    check_size(instance.num_targets, instance.num_hubs, advice=" for OR-Library's format")
    costs = instance.access_costs
    counts = [f"{instance.num_hubs} {instance.num_targets}"]
    hubs = (f"{instance.num_targets} {plain(cost)}" for cost in instance.hub_costs)
    targets = (" ".join(["1", *(str(plain(cost)) for cost in row.tolist())]) for row in costs)
    write_lines(path, itertools.chain(counts, hubs, targets))
