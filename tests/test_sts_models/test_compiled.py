"""The types that we remember for numba, against those that it works out itself."""

from typing import NamedTuple

import numba
import numpy as np

from sts_models.support.compiled import kernel


class Pair(NamedTuple):
    values: np.ndarray
    scale: float


@kernel
def scaled_first(pair: Pair) -> float:
    """Its annotation has the types of pairs remembered."""
    return pair.values.flat[0] * pair.scale


def test_a_remembered_type_tells_apart_all_that_numba_does():
    """With a wrong one, a kernel would misread its arrays."""
    plain, frozen = np.ones((4, 4)), np.ones((4, 4))
    frozen.flags.writeable = False
    for values in (plain, plain.T, plain[::2], plain[0], plain.astype(np.int64), frozen):
        for scale in (2, 2.0):
            members = numba.typeof(Pair(values, scale)).types
            assert tuple(members) == (numba.typeof(values), numba.typeof(scale))
