"""Holmberg's layout of capacitated facility location: all demands, then a row a facility."""

import numpy as np

from sts_models.formats.benchmarks.facilities import FacilityFile, amounts, facility_location
from sts_models.formats.benchmarks.numbers import check_complete, numbers_in
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import Source
from sts_models.problem.instance import Instance
from sts_models.support.errors import counted


def read(source: Source, options: ReadOptions) -> Instance:
    file = FacilityFile(source)
    # Published files are padded with NUL bytes, and one has leftovers behind those.
    text, _, leftovers = source.padded_text.partition("\0")
    numbers = numbers_in(text)
    check_complete(numbers, file.end, file.claim)
    if further := len(leftovers.replace("\0", " ").split()):
        options.account.note("unusual", f"not used: {counted(further, 'number')} past the end")
    file.check_layout(numbers, "holmberg", options)
    first_cost = file.first + file.targets
    return facility_location(
        source.name,
        numbers.values[file.capacities + 1],
        numbers.values[first_cost:].reshape(file.hubs, file.targets).T,
        capacities=amounts(numbers, file.capacities, "capacity"),
        loads=amounts(numbers, np.arange(file.first, first_cost), "demand"),
    )
