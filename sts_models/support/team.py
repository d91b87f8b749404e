"""Threads that share the work of one kernel. Kernels release Python's lock."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from numba import types
from numba.extending import intrinsic

from sts_models.support.arrays import Indices
from sts_models.support.compiled import step

Share = TypeVar("Share")
# A waiting thread looks at the barrier this often, which takes a few microseconds. After that it
# offers its core to others, because the thread that it waits for may need that core.
SPINS_BEFORE_YIELDING = 2000
_yield_core = types.ExternalFunction(
    "SwitchToThread" if os.name == "nt" else "sched_yield", types.int32()
)


class Team:
    """A team has `size` members: the calling thread is member 0, and the others are helpers."""

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._helpers = ThreadPoolExecutor(max(1, size - 1))  # threads start at their first use

    def run(self, work: Callable[[int], Share]) -> list[Share]:
        """Call `work(member)` for all members at once, and return the results in their order."""
        others = [self._helpers.submit(work, member) for member in range(1, self.size)]
        return [work(0), *(other.result() for other in others)]

    def close(self) -> None:
        self._helpers.shutdown()


ALONE = Team()


@step
def wait_for(arrivals: Indices, expected: int) -> int:
    """A barrier: add 1 to `arrivals[0]`, wait until it has reached `expected`, and return that."""
    _add_atomically(arrivals, 1)
    spins = 0
    while _load_atomically(arrivals) < expected:
        spins += 1
        if spins > SPINS_BEFORE_YIELDING:
            _yield_core()
    return expected


@intrinsic  # type: ignore[untyped-decorator]
def _add_atomically(_: Any, counter: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", address, arguments[1], "seq_cst")

    return types.int64(counter, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _load_atomically(_: Any, counter: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.load_atomic(address, "acquire", 8)

    return types.int64(counter), generate
