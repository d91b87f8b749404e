"""Holmberg's layout of capacitated facility location: all demands, then a row a facility."""

import numpy as np

from sts_models.formats.benchmarks.facilities import FacilityLayout, amounts, facility_location
from sts_models.formats.benchmarks.numbers import Numbers, check_complete, numbers_in
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import Source
from sts_models.instance import Instance
from sts_models.support.errors import counted, warn


def recognises(_: Source) -> bool:
    """Never: it must be named, as other layouts have the same numbers in another order."""
    return False


def read(source: Source, options: ReadOptions) -> Instance:
    layout = FacilityLayout(source)
    # Published files are padded with NUL bytes, and one has leftovers behind those.
    text, _, leftovers = source.padded_text.partition("\0")
    numbers = numbers_in(text)
    if len(numbers.values) < layout.end:
        check_complete(numbers, layout.end, layout.claim)
    further = len(numbers.values) - layout.end + len(leftovers.replace("\0", " ").split())
    if further:
        warn(
            f"{source.path}: line {numbers.line_of(layout.end - 1)}: {layout.claim} end here, "
            f"so the rest is not used: {counted(further, 'number')}"
        )
    _point_out_other_layout(source, layout, numbers)
    first_cost = layout.first + layout.targets
    costs = numbers.values[first_cost : layout.end].reshape(layout.hubs, layout.targets)
    return facility_location(
        source.name,
        numbers.values[layout.capacities + 1],
        costs.T,
        capacities=amounts(numbers, layout.capacities, "capacity"),
        loads=amounts(numbers, np.arange(layout.first, first_cost), "demand"),
    )


def _point_out_other_layout(source: Source, layout: FacilityLayout, numbers: Numbers) -> None:
    layout.point_out_odd_facilities(source, numbers)
    if layout.has_matrix(numbers, layout.targets):
        return
    place = f"{source.path}: line {numbers.line_of(layout.first)}"
    if layout.has_records(numbers):
        warn(
            f"{place}: this looks like OR-Library's layout, with each demand before its customer's "
            "costs; if it is, give --format orlib --capacities"
        )
    elif layout.has_matrix(numbers, layout.hubs):
        warn(f"{place}: the costs seem to have a row a customer, but are read as a row a facility")
