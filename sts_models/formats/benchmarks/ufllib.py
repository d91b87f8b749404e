"""UflLib's simple layout of facility location: a row a facility. Ids count from 1."""

import numpy as np

from sts_models.formats.benchmarks.facilities import facility_location
from sts_models.formats.benchmarks.numbers import check_complete, first_line, read_numbers
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import Source
from sts_models.problem.instance import Instance
from sts_models.problem.size_limits import check_size
from sts_models.support.errors import InputError


def recognises(source: Source) -> bool:
    """Whether it has three counts, and either its line "FILE:" or numbered rows."""
    if (counts := _counts(source)) is None:
        return False
    if source.head[:5].upper() == "FILE:":
        return True
    hubs, targets, _ = counts
    check_size(targets, hubs)
    values = read_numbers(source).values
    is_numbered = np.array_equal(values[3 :: targets + 2], np.arange(1, hubs + 1))
    return len(values) == 3 + hubs * (targets + 2) and is_numbered


def read(source: Source, _: ReadOptions) -> Instance:
    if (counts := _counts(source)) is None:
        raise InputError("expected the number of facilities, that of customers, and 0")
    hubs, targets, capacity = counts
    check_size(targets, hubs)
    if capacity:
        raise InputError(
            f"each facility has the capacity {capacity}, but this layout has no demands; "
            f"if each is 1, write 0 in its place and give --capacity {capacity}"
        )
    numbers = read_numbers(source)
    check_complete(numbers, 3 + hubs * (targets + 2), f"{hubs} facilities and {targets} customers")
    rows = numbers.values[3:].reshape(hubs, targets + 2)
    is_misnumbered = rows[:, 0] != np.arange(1, hubs + 1)
    if is_misnumbered.any():
        hub = int(is_misnumbered.argmax())
        line = numbers.line_of(3 + hub * (targets + 2))
        raise InputError(f"line {line}: expected facility {hub + 1}, not {rows[hub, 0]:g}")
    return facility_location(source.name, rows[:, 1], rows[:, 2:].T)


def _counts(source: Source) -> list[int] | None:
    words = first_line(source)
    are_counts = len(words) == 3 and all(w.isascii() and w.isdigit() and len(w) < 30 for w in words)
    return list(map(int, words)) if are_counts else None
