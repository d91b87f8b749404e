"""Compile the kernels of the built-in methods now, and not at each one's first use."""

import gc
import logging
from concurrent.futures import ProcessPoolExecutor

import sts_compare
from heuristics import Moves
from sts_models import generate

DENSE = generate(60, 60, 1, hub_cost=(0, 100), backbone_rate=10)


def on_matrices() -> None:
    for method in ("ts", "ts:exact_moves=true", "local"):
        sts_compare.solve(DENSE, method)
    Moves(DENSE).apply()


def under_limits() -> None:
    for method in ("hybrid", "exact", "mip"):
        sts_compare.solve(generate(40, 20, 40020, family="tight"), method, time_limit=1)
    sts_compare.solve(generate(20, 7, 0).replace(capacities=6))  # it needs residual capacity cuts


def on_graphs() -> None:
    for family, hubs in (("district-shared", 1), ("district", 40)):
        for method in ("exact", "hybrid"):
            sts_compare.solve(generate(400, hubs, 1, family=family), method)


if __name__ == "__main__":
    logging.getLogger("sts").setLevel(logging.ERROR)
    # Collecting numba's garbage would take a tenth of the time.
    with ProcessPoolExecutor(3, initializer=gc.disable) as pool:
        for compiling in [pool.submit(part) for part in (on_matrices, under_limits, on_graphs)]:
            compiling.result()
    sts_compare.solve(DENSE)  # last, as it shares kernels with the others
