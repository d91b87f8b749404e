"""The chapter's comparisons on our 21 instances, and the true gaps that it could not compute.

Usage: python scripts/reproduce_chapter.py [RESULTS_FOLDER [SUITE]]
"""

import sys

import sts_compare

VARIANTS = ["ss", "ss1", "ss2", "ss3", "ss4"]
folder = sys.argv[1] if len(sys.argv) > 1 else "results/chapter"
suite = sys.argv[2] if len(sys.argv) > 2 else "chapter"

table = sts_compare.compare(suite, methods=["ts", *VARIANTS], out=folder)
by_instance = table.set_index(["instance", "method"])[["cost", "seconds"]].unstack(sort=False)
cost = by_instance["cost"]
seconds = by_instance["seconds"]

print("Table 4.4 on our instances, with ts and the optimum: cost (seconds)")
cells = cost.map("{:.0f}".format) + seconds.map(" ({:.2f})".format)
print(cells.to_string())

print("\nEach method against ss")
for method in ["ts", *VARIANTS[1:]]:
    difference = cost[method] - cost["ss"]
    ratio = seconds[method] / seconds["ss"]
    print(
        f"{method:4} better on {(difference < 0).sum()}, equal on {(difference == 0).sum()}, "
        f"worse on {(difference > 0).sum()}; time {ratio.min():.2f} to {ratio.max():.2f} "
        f"of that of ss, in total {seconds[method].sum() / seconds['ss'].sum():.2f}"
    )

print("\nTrue gaps, in percent")
summary = sts_compare.summarise(table, reference=True)
columns = ["method", "proven_instances", "hit_rate", "mean_gap", "worst_gap", "seconds"]
print(summary[columns].round(4).to_string(index=False))
print(f"\nThe full report is {folder}/report.html")
