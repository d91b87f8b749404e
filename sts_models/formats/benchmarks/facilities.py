"""What the layouts of facility location share. The backbone is free, and ids count from 1.

OR-Library's and Holmberg's begin alike and have as many numbers, so that only line breaks can tell
them apart.
"""

import re
from typing import Any

import numpy as np

from sts_models.formats.benchmarks.numbers import Numbers
from sts_models.formats.source import Source
from sts_models.instance import Instance
from sts_models.size_limits import check_size
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InputError, warn

COUNTS = re.compile(r"([0-9]{1,30})\s+([0-9]{1,30})(\s|$)")


def facility_location(
    name: str, hub_costs: Floats, access_costs: Floats, **limits: Any
) -> Instance:
    targets, hubs = access_costs.shape
    return Instance(
        name=name,
        hub_costs=hub_costs,
        access_costs=access_costs,
        backbone_costs=np.zeros((hubs, hubs)),
        target_ids=range(1, targets + 1),
        hub_ids=range(1, hubs + 1),
        **limits,
    )


class FacilityLayout:
    """Where the parts of such a file are, among its numbers."""

    def __init__(self, source: Source) -> None:
        if (counts := COUNTS.match(source.head)) is None:
            raise InputError("line 1: expected the number of facilities and that of customers")
        self.hubs = int(counts[1])
        self.targets = int(counts[2])
        check_size(self.targets, self.hubs)
        self.first = 2 + 2 * self.hubs  # the place of the first number after the facilities
        self.end = self.first + self.targets * (self.hubs + 1)
        self.claim = f"{self.hubs} facilities and {self.targets} customers"

    @property
    def capacities(self) -> Indices:
        """The place of each capacity. The facility's fixed cost follows it."""
        return np.arange(2, self.first, 2)

    def point_out_odd_facilities(self, source: Source, numbers: Numbers) -> None:
        """Warn unless each facility has a line: other layouts have all capacities in one row."""
        if not numbers.begin_lines(self.capacities):
            warn(
                f"{source.path}: line {numbers.line_of(2)}: the facilities have no line each, so "
                "this may be another layout; it is read as pairs of a capacity and a fixed cost"
            )

    def has_records(self, numbers: Numbers) -> bool:
        """Whether each demand has a line of its own, or begins its customer's, as in OR-Library."""
        records = np.arange(self.first, self.end, self.hubs + 1)
        if not numbers.begin_lines(np.append(self.capacities, records)):
            return False
        costs = np.delete(np.arange(self.first, self.end), records - self.first)
        is_wrapped = np.isin(numbers.line_start, costs).any()
        return not is_wrapped or numbers.begin_lines(records + 1)

    def has_matrix(self, numbers: Numbers, width: int) -> bool:
        """Whether all demands come first, and then rows of so many costs."""
        rows = np.arange(self.first + self.targets, self.end, width)
        return numbers.begin_lines(np.append(self.first, rows))


def amounts(numbers: Numbers, places: Indices, what: str) -> Floats:
    """The capacities or the demands at these places."""
    values = numbers.values[places]
    if np.isnan(values).any():
        advice = "; give --capacity N" if what == "capacity" else ""
        line = numbers.line_of(places[np.isnan(values).argmax()])
        raise InputError(f"line {line}: the word 'capacity' stands in place of a number{advice}")
    if (values < 0).any():
        place = places[(values < 0).argmax()]
        line = numbers.line_of(place)
        raise InputError(f"line {line}: the {what} {numbers.values[place]:g} must not be negative")
    return values
