"""The layout of Avella and Boccia's set TBED: demands, capacities, fixed costs, then unit costs."""

import numpy as np

from sts_models.formats.benchmarks.facilities import FacilityFile, amounts, facility_location
from sts_models.formats.benchmarks.numbers import check_complete, read_numbers
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import Source
from sts_models.problem.instance import Instance


def read(source: Source, options: ReadOptions) -> Instance:
    file = FacilityFile(source)
    numbers = read_numbers(source)
    check_complete(numbers, file.end, file.claim)
    file.check_layout(numbers, "tbed", options)
    sizes = np.cumsum([file.targets, file.hubs, file.hubs])
    demands, capacities, fixed_costs, unit_costs = np.split(np.arange(2, file.end), sizes)
    loads = amounts(numbers, demands, "demand")
    return facility_location(
        source.name,
        numbers.values[fixed_costs],
        (numbers.values[unit_costs].reshape(file.hubs, file.targets) * loads).T,
        capacities=amounts(numbers, capacities, "capacity"),
        loads=loads,
    )
