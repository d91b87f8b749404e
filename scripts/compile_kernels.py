"""Compile the kernels of all built-in methods now, and not at each one's first use."""

import logging

import sts_compare
from sts_models import generate

if __name__ == "__main__":
    logging.getLogger("sts").setLevel(logging.ERROR)
    dense = generate(60, 60, 1, hub_cost=(0, 100), backbone_rate=10)
    for instance, methods in (
        (dense, ["exact", "ts", "ts:exact_moves=true"]),
        (generate(300, 1, 1, family="district-shared"), ["exact", "hybrid"]),
        (generate(300, 30, 1, family="district"), ["exact", "hybrid"]),
        (generate(20, 10, 1, family="tight"), ["mip", "hybrid"]),
    ):
        for method in methods:
            sts_compare.solve(instance, method)
