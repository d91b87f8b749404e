"""Time `exact` on suites and files, beside `mip`, dapcstp and SCIP-Jack, and compare the optima.

Each solve has a process of its own. Needs Linux or macOS.
"""

import argparse
import json
import math
import random
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sts_models
from sts_models import Instance
from sts_models.formats.benchmarks.arborescence import root_constant
from sts_models.generators.suites import SUITES, Recipe

PRINTED_PRECISION = 1e-6  # of a peer's costs
STS = [sys.executable, "-m", "sts_compare"]
# A process inherits its parent's peak memory, so a small one starts each command.
LAUNCHER = """
import contextlib, resource, subprocess, sys, time
start = time.perf_counter()
with contextlib.suppress(subprocess.TimeoutExpired):
    subprocess.run(sys.argv[2:], timeout=float(sys.argv[1]))
print("peak", time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Measure(NamedTuple):
    seconds: float
    megabytes: float
    cost: float = math.inf
    bound: float = 0
    whole_run: float = math.nan  # seconds from start to exit

    def __str__(self) -> str:
        if self.cost == self.bound:
            return f"{self.seconds:.2f} s ({self.whole_run:.2f} in all), {self.megabytes:.0f} MB"
        gap = f"gap {100 * (self.cost / self.bound - 1):.2f} %" if self.bound > 0 else "no bound"
        return f"{gap} after {self.seconds:.0f} s, {self.megabytes:.0f} MB"


def run(command: list[str], kill_after: float) -> tuple[str, float, float]:
    """The command's output, its peak memory in MB, and its seconds from start to exit."""
    launch = [sys.executable, "-c", LAUNCHER, str(kill_after), *command]
    output, _, figures = subprocess.check_output(launch, text=True).rpartition("peak")
    seconds, peak = map(float, figures.split())
    return output, peak / (2**20 if sys.platform == "darwin" else 2**10), seconds


def ours(file: Path, limit: float, *options: str) -> Measure:
    command = [*STS, "solve", str(file), "--time-limit", str(limit), "--json", *options]
    output, megabytes, whole_run = run(command, 2 * limit + 120)
    result = json.loads(output)
    return Measure(result["seconds"], megabytes, result["cost"], result["lower_bound"], whole_run)


def start_up(folder: Path) -> float:
    """Our seconds from start to exit on a graph of one link: the median of five runs."""
    file = folder / "link.stp"
    file.write_text("SECTION Graph\nNodes 2\nE 1 2 1\nEND\nSECTION Terminals\nT 1\nT 2\nEND\n")
    return statistics.median(ours(file, 60).whole_run for _ in range(5))


def dapcstp(instance: Instance, export: Path, program: str, limit: float) -> Measure:
    has_prizes = instance.penalties is not None
    sts_models.write(instance, export, "steinlib" if has_prizes else "stp")
    constant = 0 if has_prizes else root_constant(instance)
    command = [program, str(export), "--type", "pcstp", "-t", str(limit)]
    output, megabytes, whole_run = run(command, 1.5 * limit)
    if "STAT;" not in output:
        return Measure(1.5 * limit, megabytes)
    bound, cost, seconds = map(float, output.rpartition("STAT;")[2].split(";")[5:8])
    return Measure(seconds, megabytes, cost - constant, bound - constant, whole_run)


def scip_jack(instance: Instance, export: Path, program: str, limit: float) -> Measure:
    graph, constant = as_steiner_graph(instance)
    sts_models.write(graph, export, "steinlib")
    commands = f"set limits time {limit} read {export} optimize quit"
    output, megabytes, whole_run = run([program, "-c", commands], 1.5 * limit)
    # Each block that it solves apart has a summary too, before that of the whole.
    labels = (r"Solving Time \(sec\)", "Primal Bound", "Dual Bound")
    found = [re.findall(rf"^{label} *: (\S+)", output, re.M) for label in labels]
    if not all(found):
        return Measure(1.5 * limit, megabytes)
    seconds, cost, bound = (float(each[-1]) for each in found)
    bound = math.ceil(bound - constant - 1e-4)
    return Measure(seconds, megabytes, round(cost - constant), bound, whole_run)


def as_steiner_graph(instance: Instance) -> tuple[Instance, float]:
    """For hubs of one cost: a plain Steiner tree instance, and what to take off its optimum."""
    if not instance.hub_costs.any() and (instance.access_links.per_row() == 1).all():
        return instance, 0
    access = instance.access_costs
    hubs = instance.num_hubs
    targets = instance.num_targets
    # Each access link gets a constant, so that no path gains by leading through a target.
    backbone = instance.backbone_costs + instance.hub_costs[0]
    constant = 2 * (backbone.max() + access.max())
    apart = np.full((targets, targets), np.inf)
    graph = Instance(
        hub_costs=np.zeros(hubs + targets),
        access_costs=np.where(np.eye(targets, hubs + targets, hubs), 0, np.inf),
        backbone_costs=np.block([[backbone, access.T + constant], [access + constant, apart]]),
    )
    return graph, targets * constant - instance.hub_costs[0]


def measure(
    given: Instance | Path, folder: Path, options: argparse.Namespace
) -> dict[str, Measure]:
    # The peers solve the uncapacitated problem.
    instance = sts_models.read(given, ignore="capacity") if isinstance(given, Path) else given
    file = given if isinstance(given, Path) else folder / "i.json"
    export = folder / "export.stp"
    if not isinstance(given, Path):
        sts_models.write(instance, file)
    measures = {"exact": ours(file, options.time_limit, "--threads=1")}
    if options.threads > 1:
        measures["threads"] = ours(file, options.time_limit, f"--threads={options.threads}")
    if options.mip_time_limit > 0 and instance.num_hubs <= options.mip_hubs:
        measures["mip"] = ours(file, options.mip_time_limit, "--method", "mip")
    if options.peer:
        measures["dapcstp"] = dapcstp(instance, export, options.peer, options.time_limit)
    if options.scip_jack and np.ptp(instance.hub_costs) == 0 and not instance.required.any():
        measures["SCIP-Jack"] = scip_jack(instance, export, options.scip_jack, options.time_limit)
    return measures


def random_instance(seed: int) -> Instance:
    draw = random.Random(seed)
    hub_cost = draw.choice([(0, 10), (0, 100), (10, 1000), (500, 5000)])
    recipe = Recipe(
        draw.randint(1, 100), draw.randint(1, 80), hub_cost, draw.choice([0, 1, 1, 2, 5])
    )
    return recipe.build(seed)


def groups(options: argparse.Namespace) -> Iterator[tuple[str, Iterator[Instance | Path]]]:
    for name in options.suites:
        yield name, (recipe.build(recipe.seed + options.seed_offset) for recipe in SUITES[name])
    yield "files", iter(options.files)
    yield "random", map(random_instance, range(options.random))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="*", choices=SUITES, default=["chapter", "large", "hard"])
    parser.add_argument("--seed-offset", type=int, default=0, help="draws fresh instances")
    parser.add_argument("--files", nargs="*", type=Path, default=[])
    parser.add_argument("--random", type=int, default=0, metavar="N", help="add N mixed instances")
    parser.add_argument("--peer", metavar="PATH", help="the dapcstp program")
    parser.add_argument("--scip-jack", metavar="PATH", help="SCIP's program scipstp")
    parser.add_argument("--threads", type=int, default=1, help="also run exact with so many")
    parser.add_argument("--time-limit", type=float, default=120)
    parser.add_argument("--mip-time-limit", type=float, default=60, help="0 leaves mip out")
    parser.add_argument("--mip-hubs", type=int, default=300, help="mip runs up to so many")
    options = parser.parse_args()
    disagreements = 0
    with tempfile.TemporaryDirectory() as folder:
        print(f"Our start-up is {start_up(Path(folder)):.2f} s for each run")
        for group, instances in groups(options):
            proven: dict[str, list[Measure]] = {}
            for each in instances:
                measures = measure(each, Path(folder), options)
                best = min(found.cost for found in measures.values())
                agree = all(found.bound <= best + PRINTED_PRECISION for found in measures.values())
                disagreements += not agree
                cells = [f"{solver}: {found}" for solver, found in measures.items()]
                if not agree:
                    cells.append("DISAGREE")
                print(f"{group} {each.name} {best:.0f}", *cells, sep=" | ", flush=True)
                for solver, found in measures.items():
                    proven.setdefault(solver, [])
                    if found.cost == found.bound:
                        proven[solver].append(found)
            for solver, runs in proven.items():
                seconds = sum(each.seconds for each in runs)
                whole = f"{sum(each.whole_run for each in runs):.1f} s from start to exit"
                print(f"{group}: {solver} proved {len(runs)} in {seconds:.1f} s; {whole}")
    print(f"Instances on which a bound exceeds another solver's cost: {disagreements}")
    return int(disagreements > 0)


if __name__ == "__main__":
    sys.exit(main())
