"""Time `exact`, `mip` and `hybrid` under capacities.

Usage: python scripts/benchmark_capacities.py [towns] [backbone] [FOLDER]...

A folder has files in Holmberg's layout, or in tbed's if their names say so. Its `optima.csv` lists
each file and its published optimum.
"""

import csv
import os
import re
import statistics
import sys
import time
from pathlib import Path

import numpy as np
from hub_capacities import with_capacities

import sts_compare
import sts_models
from sts_models import Result
from sts_models.exact import solve_model
from sts_models.generators.suites import SUITES
from sts_models.support.cores import ONE_THREAD_VARIABLE

EXACT_SECONDS = 30
HYBRID_SECONDS = {"yang": 10}  # by set; any other has 2
TOWN_SECONDS = {300: 30, 1000: 30, 2500: 60, 10_000: 120}  # by homes
MOST_HOMES_FOR_MIP = 1000


def published_set(name: str, optima: dict[Path, float]) -> None:
    gaps = []
    results: dict[str, list[Result]] = {"exact": [], "mip": []}
    for file, optimum in optima.items():
        instance = sts_models.read(file, "tbed" if name == "tbed" else "holmberg")
        found = sts_compare.solve(instance, "hybrid", time_limit=HYBRID_SECONDS.get(name, 2))
        assert found.cost is not None
        gaps.append(100 * (round(found.cost, 2) / optimum - 1))
        print(f"{file.name}: hybrid {gaps[-1]:.3f} %", flush=True)
        for method, its_results in results.items():
            result = sts_compare.solve(instance, method, time_limit=EXACT_SECONDS)
            assert result.lower_bound is not None
            assert round(result.lower_bound, 2) <= optimum, (
                f"{file}: the bound of {method} is wrong"
            )
            its_results.append(result)
            print(f"  {method}: gap {result.gap_percent:.3f} % after {result.seconds:.2f} s")
    print(
        f"{name}, {len(optima)} files. hybrid: {gaps.count(0)} optima, mean gap "
        f"{statistics.mean(gaps):.3f} %, worst {max(gaps):.3f} %"
    )
    for method, its_results in results.items():
        proofs = sum(result.status == "optimal" for result in its_results)
        seconds = sum(result.seconds for result in its_results)
        print(f"{name}: {method} proves {proofs}, and takes {seconds:.1f} s in all")


def with_backbone() -> None:
    for size, capacity in ((50, 5), (100, 8)):
        instance = sts_models.generate(size, size, 1001 * size)
        began = time.perf_counter()
        as_rule = solve_model(with_capacities(instance, capacity))
        rule_seconds = time.perf_counter() - began
        print(
            f"{size}x{size}, capacity {capacity}: as a rule {as_rule.cost} in {rule_seconds:.2f} s"
        )
        for method in ("exact", "mip"):
            result = sts_compare.solve(instance.replace(capacities=capacity), method)
            print(f"  {method}: {result.status} {result.cost} in {result.seconds:.2f} s")
    for seed in range(1, 6):
        loads = np.random.default_rng(seed).integers(1, 10, 300)
        instance = sts_models.generate(300, 200, seed, backbone_rate=2)
        result = sts_compare.solve(instance.replace(capacities=50, loads=loads), time_limit=30)
        print(f"300x200, seed {seed}: gap {result.gap_percent:.2f} % after {result.seconds:.0f} s")


def towns() -> None:
    """Those of the suite `districts` that have ports."""
    for recipe in SUITES["districts"]:
        if recipe.ports is None:
            continue
        instance = recipe.build()
        seconds = TOWN_SECONDS[recipe.targets]
        best = sts_compare.solve(instance, time_limit=seconds)
        found = sts_compare.solve(instance, "hybrid", time_limit=seconds / 10)
        assert best.lower_bound is not None and found.cost is not None
        print(f"{recipe.name}: exact {best.gap_percent:.2f} % after {best.seconds:.1f} s")
        print(f"  hybrid, in a tenth: {100 * (found.cost / best.lower_bound - 1):.2f} % above")
        if recipe.targets <= MOST_HOMES_FOR_MIP:
            model = sts_compare.solve(instance, "mip", time_limit=seconds)
            print(f"  mip: {model.gap_percent:.2f} % after {model.seconds:.1f} s", flush=True)


def main() -> None:
    for instance in sts_models.suite("capacitated")[::5]:  # imports and compiles
        sts_compare.solve(instance, "exact")
        sts_compare.solve(instance, "mip", time_limit=1)
    parts = {"towns": towns, "backbone": with_backbone}
    sets: dict[str, dict[Path, float]] = {}
    for asked in sys.argv[1:] or parts:
        if asked in parts:
            parts[asked]()
            continue
        with open(Path(asked, "optima.csv"), encoding="utf-8") as listed:
            for file, optimum in list(csv.reader(listed))[1:]:
                sets.setdefault(re.sub(r"\d.*", "", file), {})[Path(asked, file)] = float(optimum)
    for name, optima in sets.items():
        published_set(name, optima)


if __name__ == "__main__":
    os.environ[ONE_THREAD_VARIABLE] = "1"
    main()
