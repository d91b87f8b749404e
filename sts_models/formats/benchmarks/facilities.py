"""What the layouts of facility location share. The backbone is free, and ids count from 1.

OR-Library's, Holmberg's and TBED's begin alike and have as many numbers, so that only line breaks
can tell them apart.
"""

import re
from typing import Any

import numpy as np

from sts_models.formats.benchmarks.numbers import Numbers
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import Source
from sts_models.problem.instance import Instance
from sts_models.problem.size_limits import check_size
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InputError

COUNTS = re.compile(r"([0-9]{1,30})\s+([0-9]{1,30})(\s|$)")
_HOW_TO_NAME = {
    "orlib": "--format orlib if each demand stands before its customer's costs",
    "holmberg": "--format holmberg if all demands follow the facilities, and then their costs",
    "tbed": "--format tbed if the demands come first, and the costs are for a unit of demand",
}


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


class FacilityFile:
    """Where the parts of such a file are, among its numbers."""

    def __init__(self, source: Source) -> None:
        if (counts := COUNTS.match(source.head)) is None:
            raise InputError("line 1: expected the number of facilities and that of customers")
        self.path = source.path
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

    def check_layout(self, numbers: Numbers, read_as: str, options: ReadOptions) -> None:
        """Ask unless the line breaks show this layout, or show none and the user has named it."""
        shown = self._layouts_shown(numbers)
        ways = [how for name, how in _HOW_TO_NAME.items() if name in shown]
        if options.format is None and shown != {read_as}:
            raise InputError(
                f"line {numbers.line_of(2)}: several layouts have as many numbers; "
                f"give {', or '.join(ways or _HOW_TO_NAME.values())}"
            )
        if shown and read_as not in shown:
            advice = f"give {', or '.join(ways)}" if ways else "no layout that we read has them"
            cause = f"line {numbers.line_of(2)}: the line breaks are not those of {read_as}"
            options.account.ask("layout", f"{self.path}: {cause}; {advice}")

    def _layouts_shown(self, numbers: Numbers) -> set[str]:
        """Those whose rows each begin a line; if possible, with all lines wrapped at one width."""
        customers = np.arange(self.first, self.end, self.hubs + 1)
        first_cost = self.first + self.targets
        facility_rows = np.arange(first_cost, self.end, self.targets)
        customer_rows = np.arange(first_cost, self.end, self.hubs)
        tbed_heads = 2 + np.cumsum([0, self.targets, self.hubs])
        rows_of_layouts = [
            ("orlib", np.r_[self.capacities, customers]),
            ("orlib", np.r_[self.capacities, np.union1d(customers, customers + 1)]),
            ("tbed", np.r_[tbed_heads, facility_rows]),
            ("tbed", np.r_[tbed_heads, first_cost]),  # in the published files, some rows run on
        ]
        if self.targets > 1:  # else they are OR-Library's
            rows_of_layouts += [
                ("holmberg", np.r_[self.capacities, self.first, facility_rows]),
                ("another", np.r_[self.capacities, self.first, customer_rows]),
            ]
        starts = numbers.line_start
        lines = np.unique(starts[(starts >= 2) & (starts < self.end)])
        lengths = np.diff(lines, append=self.end)
        row_ends = (lines + lengths)[lengths < lengths.max(initial=0)]
        fitting = [(name, rows) for name, rows in rows_of_layouts if numbers.begin_lines(rows)]
        even = {name for name, rows in fitting if np.isin(row_ends, np.r_[rows, self.end]).all()}
        has_rows = (row_ends < self.end).any()  # and is not just wrapped
        return even or {name for name, _ in fitting} or ({"another"} if has_rows else set())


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
