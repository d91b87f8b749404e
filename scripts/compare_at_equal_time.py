"""The built-in heuristics with the same time for each run, on suites that tell them apart.

Usage: python scripts/compare_at_equal_time.py [RESULTS_FOLDER [SECONDS [SUITE ...]]]
"""

import sys

import sts_compare

METHODS = "ts,exact-ts=ts:exact_moves=true,ss,ss1,ss2,ss3,ss4,local,hybrid"
folder = sys.argv[1] if len(sys.argv) > 1 else "results/equal-time"
seconds = float(sys.argv[2]) if len(sys.argv) > 2 else 0.5

for suite in sys.argv[3:] or ("literature", "mixed"):
    table = sts_compare.compare(
        suite, METHODS, 3, seconds, equal_time=True, reference="exact", out=f"{folder}/{suite}"
    )
    summary = sts_compare.summarise(table)
    pairs = sts_compare.compare_pairs(table)
    columns = ["method", "proven_instances", "hit_rate", "mean_gap", "worst_gap", "seconds"]
    print(suite, summary[columns].round(3).to_string(index=False), sep="\n")
    print(
        pairs[["first", "second", "wins", "ties", "losses", "p_holm"]]
        .round(3)
        .to_string(index=False)
    )
