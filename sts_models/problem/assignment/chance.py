"""Random numbers inside compiled code: Park and Miller's generator, whose state is one entry."""

import numpy as np

from sts_models.support.arrays import Indices
from sts_models.support.compiled import step

MODULUS = 2**31 - 1
MULTIPLIER = 48271


def seeded(seed: int) -> Indices:
    return np.random.RandomState(seed % 2**32).randint(1, MODULUS, 1, dtype=np.int64)


@step
def chance(random: Indices) -> float:
    """Above 0 and below 1."""
    random[0] = random[0] * MULTIPLIER % MODULUS
    return float(random[0] / MODULUS)


@step
def one_of(random: Indices, count: int) -> int:
    return int(chance(random) * count)
