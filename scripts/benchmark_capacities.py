"""Time `mip` and `hybrid` under capacities.

Usage: python scripts/benchmark_capacities.py [FOLDER]

The folder has files in Holmberg's layout, and `optima.csv` with the columns `file` and
`published_optimum`. Without one, only the cases with a backbone run.
"""

import csv
import re
import statistics
import sys
import time
from pathlib import Path

import numpy as np
from hub_capacities import with_capacities
from scipy import sparse

import sts_compare
import sts_models
from sts_models import Instance
from sts_models.exact import solve_model
from sts_models.exact.highs import ClockedHighs, Status
from sts_models.support.clock import Clock

EXACT_SECONDS = 60
HYBRID_SECONDS = {"yang": 10}  # by set; any other has 2


def plain_model(instance: Instance) -> tuple[bool, float]:
    """The usual model, in HiGHS: whether it is proven, and the seconds."""
    assert instance.capacities is not None
    began = time.perf_counter()
    targets, hubs = instance.num_targets, instance.num_hubs
    each_hub = sparse.eye_array(hubs)
    each_target = sparse.eye_array(targets)
    rows = sparse.block_array(
        [
            [None, sparse.kron(each_target, np.ones((1, hubs)))],
            [-sparse.diags_array(instance.capacities), sparse.kron([instance.loads], each_hub)],
            [-sparse.kron(np.ones((targets, 1)), each_hub), sparse.eye_array(targets * hubs)],
            [-sparse.csr_array([instance.capacities]), None],
        ],
        format="csr",
    )
    rows.eliminate_zeros()
    high = np.concatenate(
        [np.ones(targets), np.zeros(hubs + targets * hubs), [-sum(instance.loads)]]
    )
    low = np.where(np.arange(len(high)) < targets, 1, -np.inf)
    cost = np.append(instance.hub_costs, instance.access_costs)
    highs = ClockedHighs(Clock(EXACT_SECONDS), mip_rel_gap=0.0, mip_abs_gap=0.99)
    highs.add_columns(cost, np.zeros(len(cost)), np.ones(len(cost)))
    highs.add_rows(low, high, rows)
    status, _, _ = highs.run_mip(np.ones(len(cost), bool), None, np.inf)
    return status == Status.kOptimal, time.perf_counter() - began


def published_set(name: str, optima: dict[Path, float]) -> None:
    gaps = []
    ratios = []
    seconds = []
    plain_proofs = 0
    proofs = 0
    for file, optimum in optima.items():
        instance = sts_models.read(file, "holmberg")
        found = sts_compare.solve(instance, "hybrid", time_limit=HYBRID_SECONDS.get(name, 2))
        best = sts_compare.solve(instance, "mip", time_limit=EXACT_SECONDS)
        is_proven, plain_seconds = plain_model(instance)
        assert found.cost is not None and best.lower_bound is not None
        assert best.lower_bound <= optimum, f"{file}: the bound is wrong"
        gaps.append(100 * (found.cost / optimum - 1))
        seconds.append(best.seconds)
        ratios.append(plain_seconds / best.seconds)
        proofs += best.status == "optimal"
        plain_proofs += is_proven
        print(
            f"{file.name}: hybrid {gaps[-1]:.3f} %; mip {best.status} in {best.seconds:.2f} s, gap "
            f"{best.gap_percent:.3f} %; plain {plain_seconds:.2f} s",
            flush=True,
        )
    print(
        f"{name}, {len(optima)} files. hybrid: {gaps.count(0)} optima, mean gap "
        f"{statistics.mean(gaps):.3f} %, worst {max(gaps):.3f} %. mip proves {proofs}, in at most "
        f"{max(seconds):.2f} s; the plain model {plain_proofs}. Geometric mean of the ratios of "
        f"their times: {statistics.geometric_mean(ratios):.1f}"
    )


def with_backbone() -> None:
    for size, capacity in ((50, 5), (100, 8)):
        instance = sts_models.generate(size, size, 1001 * size)
        began = time.perf_counter()
        as_rule = solve_model(with_capacities(instance, capacity))
        rule_seconds = time.perf_counter() - began
        result = sts_compare.solve(instance.replace(capacities=capacity))
        print(
            f"{size}x{size}, capacity {capacity}: {result.status} {result.cost} in "
            f"{result.seconds:.2f} s; as a rule {as_rule.cost} in {rule_seconds:.2f} s"
        )
    for seed in range(1, 6):
        loads = np.random.default_rng(seed).integers(1, 10, 300)
        instance = sts_models.generate(300, 200, seed, backbone_rate=2)
        result = sts_compare.solve(instance.replace(capacities=50, loads=loads), time_limit=30)
        print(f"300x200, seed {seed}: gap {result.gap_percent:.2f} % after {result.seconds:.0f} s")


def main() -> None:
    for instance in sts_models.suite("capacitated")[::5]:  # imports and compiles
        sts_compare.solve(instance, "mip:probes=3")
    with_backbone()
    sets: dict[str, dict[Path, float]] = {}
    for folder in map(Path, sys.argv[1:]):
        with open(folder / "optima.csv", encoding="utf-8") as listed:
            for row in csv.DictReader(listed):
                name = re.sub(r"\d.*", "", row["file"])
                sets.setdefault(name, {})[folder / row["file"]] = float(row["published_optimum"])
    for name, optima in sets.items():
        published_set(name, optima)


if __name__ == "__main__":
    main()
