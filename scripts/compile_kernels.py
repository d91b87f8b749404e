"""Compile the kernels of the built-in methods now, and not at each one's first use."""

from concurrent.futures import ProcessPoolExecutor

import sts_compare
from heuristics import Moves
from sts_compare.running.first_use import WARM_UPS, warm_up
from sts_models import generate


def rare_kernels_on_matrices() -> None:
    instance = generate(30, 30, 1)
    sts_compare.solve(instance, "ts:exact_moves=true")
    Moves(instance).apply()


def rare_kernels_of_exact() -> None:
    sts_compare.solve(generate(20, 11, 0).replace(capacities=6))  # residual capacity cuts
    sts_compare.solve(generate(400, 40, 1, family="district"))


if __name__ == "__main__":
    warm_up(WARM_UPS, lambda done, total: None)
    for each in WARM_UPS.values():  # on one core, they have not run yet
        each.run()
    with ProcessPoolExecutor(2) as pool:
        parts = [pool.submit(part) for part in (rare_kernels_on_matrices, rare_kernels_of_exact)]
        for part in parts:
            part.result()
