"""OR-Library's facility location files: instances whose backbone is free. Ids count from 1."""

import itertools
import re

import numpy as np

from sts_models.arrays import Floats
from sts_models.errors import InputError, brief
from sts_models.formats.options import ReadOptions, StrPath
from sts_models.formats.output import plain, write_lines
from sts_models.formats.source import Source
from sts_models.instance import Instance
from sts_models.limits import check_size

_COUNTS = re.compile(r"([0-9]{1,30})\s+([0-9]{1,30})(\s|$)")
_CAPACITY = re.compile(r"\bcapacity\b", re.IGNORECASE)


def recognises(source: Source) -> bool:
    return _COUNTS.match(source.head) is not None


def read(source: Source, _: ReadOptions) -> Instance:
    if (counts := _COUNTS.match(source.head)) is None:
        raise InputError("line 1: expected the number of facilities and that of customers")
    hubs, targets = int(counts[1]), int(counts[2])
    check_size(targets, hubs)
    numbers = _numbers(source.text)
    expected = 2 + 2 * hubs + targets * (hubs + 1)
    if len(numbers) != expected:
        raise InputError(
            f"{hubs} facilities and {targets} customers need {expected:,} numbers, but there are "
            f"{len(numbers):,}" + ("; is the file cut off?" if len(numbers) < expected else "")
        )
    return Instance(
        name=source.name,
        hub_costs=numbers[3 : 2 + 2 * hubs : 2],
        access_costs=numbers[2 + 2 * hubs :].reshape(targets, hubs + 1)[:, 1:],
        backbone_costs=np.zeros((hubs, hubs)),
        target_ids=range(1, targets + 1),
        hub_ids=range(1, hubs + 1),
    )


def _numbers(text: str) -> Floats:
    lines = _CAPACITY.sub("0", text).split("\n")
    parts = []
    for first in range(0, len(lines), 1000):
        block = lines[first : first + 1000]
        if (numbers := _parsed(" ".join(block).split())) is None:
            for line, content in enumerate(block, first + 1):
                for word in content.split():
                    if _parsed([word]) is None:
                        raise InputError(f"line {line}: {brief(word)} is not a finite number")
        else:
            parts.append(numbers)
    return np.concatenate(parts)


def _parsed(words: list[str]) -> Floats | None:
    try:
        numbers = np.array(words, dtype=np.float64)
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def write(instance: Instance, path: StrPath) -> None:
    costs = instance.access_costs
    if instance.backbone_costs.any() or instance.required.any() or np.isinf(costs.max()):
        raise InputError(
            f"{path}: OR-Library's format has no backbone costs, required hubs or forbidden links"
        )
    counts = [f"{instance.num_hubs} {instance.num_targets}"]
    hubs = (f"{instance.num_targets} {plain(cost)}" for cost in instance.hub_costs)
    targets = (" ".join(["1", *(str(plain(cost)) for cost in row.tolist())]) for row in costs)
    write_lines(path, itertools.chain(counts, hubs, targets))
