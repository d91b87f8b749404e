"""Measure all that benchmark.py and benchmark_capacities.py do not.

Usage: python scripts/benchmark_toolkit.py [PART ...]

The parts are start_up, large, heuristics, limits, model, variants, proofs, reading, sparse,
streets, optional, distances, own_methods and experiments.
"""

import itertools
import json
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from benchmark import STS, run
from few_hubs import with_few_hubs
from hop_limit import hop_limit
from pass_through import pass_through
from ring import ring

import sts_compare
import sts_models
from heuristics import Moves
from sts_models.exact import solve_model
from sts_models.formats.benchmarks.steinlib import steiner_graph
from sts_models.support.cores import ONE_THREAD_VARIABLE
from sts_models.support.geometry import EARTH_RADIUS_KM

READ_AND_EVALUATE = """
import sys, time, numpy
from sts_models import evaluate, read
began = time.perf_counter()
instance = read(sys.argv[1])
was_read = time.perf_counter()
evaluate(instance, numpy.arange(instance.num_hubs))
print(was_read - began, time.perf_counter() - was_read)
"""


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    outcome = work(*arguments, **options)
    return time.perf_counter() - began, outcome


def solved(file: Path, *options: str) -> str:
    """What `sts solve` achieves, in a process of its own."""
    output, megabytes, _ = run([*STS, "solve", str(file), "--json", *options], 900)
    result = json.loads(output)
    figures = f"gap {result['gap_percent']:.3f} %, {result['seconds']:.1f} s, {megabytes:.0f} MB"
    return f"{result['status']}, {figures}"


def start_up(folder: Path) -> None:
    """From start to exit: with an empty cache of kernels, and then the median of five runs."""
    sts_models.write(sts_models.generate(30, 20, 30020), small := folder / "small.json")
    write_grid(2500, grid := folder / "grid.stp", "steinlib")
    sts_models.write(sts_models.generate(6, 3, 1), six := folder / "six.json")
    sts_models.write(sts_models.generate(300, 30, 1, family="district"), town := folder / "t.json")
    cases: dict[str, list[object]] = {
        "help": ["--help"],
        "compare": ["compare"],
        "30x20": ["solve", small],
        "graph": ["solve", grid],
        "town": ["solve", town],
        "six homes with ports": ["solve", six, "--capacity=3"],
        "town with ports": ["solve", town, "--capacity=48"],
    }
    for name, arguments in cases.items():
        command = ["env", f"NUMBA_CACHE_DIR={folder / name}", *STS, *map(str, arguments)]
        first, *later = (run(command, 300)[2] for _ in range(6))
        print(f"{name}: {first:.1f} s at first, then {statistics.median(later):.2f} s")


def large(folder: Path) -> None:
    file = folder / "large.json"
    sts_models.write(sts_models.generate(1000, 1000, 1_001_000, (0, 100), 5), file)
    for threads in (1, 2):
        print(f"1000x1000, dear backbone, {threads} threads:", solved(file, f"--threads={threads}"))
    for instance in sts_models.suite("large"):
        sts_models.write(instance, file)
        print(f"{instance.name}, limit 1 s:", solved(file, "--time-limit=1"))
    sts_models.write(sts_models.generate(10_000, 10_000, 10_010_000), file)
    print("10000x10000:", solved(file))


def heuristics(_: Path) -> None:
    for suite, methods in (("chapter", "ts,ss,hybrid"), ("large", "hybrid"), ("hard", "hybrid")):
        table = sts_compare.compare(suite, methods, seeds=5)
        columns = ["method", "runs", "hit_rate", "mean_gap", "worst_gap", "seconds"]
        print(suite, sts_compare.summarise(table)[columns].to_string(index=False), sep="\n")
        last = table[table["instance"] == table["instance"].iloc[-1]]
        print(last.groupby(["instance", "method"])["seconds"].mean().to_string())


def limits(folder: Path) -> None:
    instances = [
        instance for name in ("chapter", "large", "hard") for instance in sts_models.suite(name)
    ]
    for method, seconds in [
        ("exact", 1),
        ("exact", 5),
        ("exact", 30),
        ("hybrid", 1),
        ("ss", 1),
        ("ts", 1),
    ]:
        longest = max(sts_compare.solve(each, method, 0, seconds).seconds for each in instances)
        print(f"{method} with a limit of {seconds} s: at most {longest:.2f} s on any suite")
    for size, seed in ((2000, 1), (2000, 2), (2000, 3), (5000, 1)):
        sts_models.write(sts_models.generate(size, size, seed), file := folder / "large.json")
        print(f"{size}x{size}, seed {seed}:", solved(file, "--time-limit=60"))


def model(_: Path) -> None:
    """With the user's constraints, beside the textbook model, and under time limits."""
    sts_compare.solve(sts_models.generate(9, 9, 1), "mip")  # imports
    chapter = sts_models.suite("chapter")
    building, built = timed(with_few_hubs, chapter[0], 6)
    result = solve_model(built)
    print(f"at most 6 hubs: {result.status} {result.cost}, {building + result.seconds:.1f} s")
    for method in ("mip", "mip:cuts=false"):
        result = sts_compare.solve(chapter[0], method, time_limit=60)
        print(f"100x100 {method}: {result.status} after {result.seconds:.2f} s")
    for instance in (chapter[-1], sts_models.suite("hard")[0]):
        result = sts_compare.solve(instance, "mip")
        print(f"{instance.name} mip: {result.status} after {result.seconds:.2f} s")
    for seconds in (1, 5):
        results = [sts_compare.solve(each, "mip", time_limit=seconds) for each in chapter]
        proven = sum(each.status == "optimal" for each in results)
        times = [each.seconds for each in results]
        print(f"limit {seconds} s: {proven} proven, longest {max(times):.2f}, sum {sum(times):.1f}")


def variants(_: Path) -> None:
    """The rules in this folder on the suite `small`, with the root h0."""
    small = {each.name: each for each in sts_models.suite("small")}
    sts_compare.solve(small["10x10"], "mip")  # imports
    cases = [(hop_limit, 2), (hop_limit, 3), (ring, None), (pass_through, None)]
    for (rules, hops), name in itertools.product(cases, ("50x50", "100x100")):
        instance = small[name].replace(data={"root": "h0", "hops": hops})
        result = sts_compare.solve(instance, rules=rules, time_limit=60)
        outcome = f"{result.status} {result.objective or result.cost} in {result.seconds:.1f} s"
        print(f"{rules.__name__} {hops or ''} {name}: {outcome}")


def proofs(folder: Path) -> None:
    proof = folder / "proof"
    saved = folder / "instance.json"
    checker = Path(sts_models.__path__[0], "proofs", "check_proof.py")
    checking = [sys.executable, "-I", "-S", *map(str, (checker, saved, proof))]

    def measured(instance: sts_models.Instance) -> dict[str, float]:
        sts_models.write(instance, saved)
        row = {"plain s": timed(sts_compare.solve, instance)[0]}
        row["with proof s"] = timed(sts_compare.solve, instance, proof=proof)[0]
        row["checking s"], (said, _, _) = timed(run, checking, 600)
        accepted = said.startswith("proven: the optimum")
        return row | {"MB": proof.stat().st_size / 1e6, "accepted": accepted}

    measured(sts_models.suite("chapter")[0])  # imports
    for suite in ("small", "chapter", "hard", "large", "literature", "mixed"):
        rows = [measured(each) for each in sts_models.suite(suite) if each.num_hubs <= 1000]
        print(suite, pd.DataFrame(rows, dtype=float).agg(["sum", "max"]).round(2), sep="\n")


def distances(folder: Path) -> None:
    for targets in (100, 100, 1000):  # the first read pays for imports
        sites = [*(f"h{j},hub,5" for j in range(1000)), *(f"t{i},target," for i in range(targets))]
        (folder / "s.csv").write_text("\n".join(["id,type,cost", *sites]))
        lengths = np.random.default_rng(0).random((targets, 1000)) * 100
        rows = (f"t{i},h{j},{length:.3f}" for (i, j), length in np.ndenumerate(lengths))
        (folder / "d.csv").write_text("\n".join(["from,to,km", *rows]))
        ours = timed(sts_models.read, folder / "s.csv", distances=folder / "d.csv")[0]
        theirs = timed(pd.read_csv, folder / "d.csv")[0]
        print(f"{lengths.size} pairs: {ours:.2f} s; pandas {theirs:.2f} s")


def own_methods(_: Path) -> None:
    instance = sts_models.generate(300, 300, 300300)
    design = Moves(instance, sts_compare.solve(instance, "local").design)
    hubs = design.hubs
    evaluating = timed(lambda: [sts_models.evaluate(instance, hubs) for _ in range(1000)])[0]
    for name, chosen in (("open", sorted(set(range(300)) - set(hubs))), ("close", hubs)):
        moves = [{name: chosen[turn % len(chosen)]} for turn in range(1000)]
        design.change(**moves[0])
        seconds = timed(lambda listed: [design.change(**move) for move in listed], moves)[0]
        print(
            f"{name}: {1000 * seconds:.1f} µs, {evaluating / seconds:.0f} times as fast as evaluate"
        )

    def restless(*_: object) -> Iterator[list[int]]:
        for turn in range(100_000):
            yield [*hubs[1:], turn % 300]
        time.sleep(60)

    for _turn in range(2):  # the first compiles
        waited, result = timed(sts_compare.solve, instance, restless, time_limit=5)
    figures = f"{result.seconds:.2f} s, call {waited:.1f} s, {len(result.trace)} in the trace"
    print(f"100,000 designs, limit 5 s: {figures}")


def reading(folder: Path) -> None:
    """Ten times the targets is ten times the file."""
    for format in ("json", "csv", "xlsx", "frontieror", "orlib", "stp"):
        seconds = []
        for targets in (1000, 1000, 10_000):  # the first read pays for imports
            instance = sts_models.generate(targets, 100, 1)
            if format == "orlib":
                instance = instance.replace(backbone_costs=np.zeros((100, 100)))
            sts_models.write(instance, folder / "instance", format)
            seconds.append(timed(sts_models.read, folder / "instance")[0])
        print(f"{format}: {seconds[1]:.3f} s, then {seconds[2] / seconds[1]:.1f} times that")


def sparse(folder: Path) -> None:
    """Ten times the nodes is ten times the links. The least of three runs, each in a process."""
    for format in ("steinlib", "json-links"):
        figures = []
        for nodes in (100, 100_000, 1_000_000):
            write_grid(nodes, folder / "grid", format)
            command = [sys.executable, "-c", READ_AND_EVALUATE, str(folder / "grid")]
            runs = [run(command, 300) for _ in range(3)]
            figures.append(np.min([[*map(float, said.split()), peak] for said, peak, _ in runs], 0))
        small, large = (each - figures[0] for each in figures[1:])  # less the fixed start-up
        for name, one, ten in zip(("s to read", "s to evaluate", "MB"), small, large):
            print(f"{format}: {one:.3f}, then {ten:.3f} {name}: {ten / one:.1f} times that")


def write_grid(nodes: int, file: Path, format: str) -> None:
    """It is 100 nodes wide, and a hundredth of its nodes are terminals."""
    random = np.random.default_rng(0)
    grid = np.arange(nodes).reshape(-1, 100)
    one = np.append(grid[:, :-1], grid[:-1])
    other = np.append(grid[:, 1:], grid[1:])
    edges = np.column_stack([one, other, random.integers(1, 1000, len(one))]).astype(float)
    terminals = random.choice(nodes, nodes // 100, replace=False).tolist()
    sts_models.write(steiner_graph("grid", np.zeros(nodes), edges, terminals), file, format)


def streets(folder: Path) -> None:
    """Each town is solved from its layers, in a process of its own."""
    options = ["--hub-cost", "3000", "--access-rate", "2000", "--backbone-rate", "30000"]
    for across, homes, reach, seconds, seeds in (
        (25, 2500, 0.7, 120, 4),
        (50, 10_000, 0.8, 60, 2),
        (112, 50_000, 0.8, 300, 1),
    ):
        for seed in range(seeds):
            cabinets, targets, roads = write_town(across, homes, seed, folder)
            layers = [f"--targets={targets}", f"--streets={roads}"]
            limits = [f"--reach={reach}", f"--time-limit={seconds}"]
            print(f"{homes} homes, seed {seed}:", solved(cabinets, *layers, *options, *limits))
    for across, homes in ((10, 100), (76, 5000), (240, 50_000)):  # the first pays for imports
        cabinets, targets, roads = write_town(across, homes, 0, folder)
        reading = {"targets": targets, "streets": roads, "hub_cost": 3000, "reach": 0.8}
        taken, instance = timed(sts_models.read, cabinets, **reading)
        print(f"{instance.provenance.facts['streets']}; {homes} homes: read in {taken:.1f} s")


def optional(_: Path) -> None:
    """Towns with penalties, each beside the same town without; and covers."""
    towns = [sts_models.generate(2500, 250, seed, family="district") for seed in range(1, 7)]
    sts_compare.solve(towns[0].replace(penalties=800), time_limit=1)  # it loads the kernels
    varied = np.random.default_rng(0).integers(200, 1500, 2500)
    for name, penalties in (
        ("none", None),
        *((cost, cost) for cost in (1500, 800, 600)),
        ("varied", varied),
    ):
        results = [sts_compare.solve(town.replace(penalties=penalties)) for town in towns]
        left_out = statistics.mean(len(each.design.left_out) for each in results if each.design)
        seconds = sum(each.seconds for each in results)
        print(f"penalties {name}: {seconds:.1f} s for all, {left_out:.0f} homes left out of each")
    for size, family in (
        ((100, 100), "chapter"),
        ((1000, 100), "district"),
        ((2500, 1), "district-shared"),
    ):
        instance = sts_models.generate(*size, 1, family=family).replace(cover=0.8)
        result = sts_compare.solve(instance, time_limit=30)
        print(f"{family} {size}: gap {result.gap_percent:.3f} %, {result.seconds:.2f} s")


def write_town(across: int, homes: int, seed: int, folder: Path) -> list[Path]:
    """Cabinets, homes and streets. Those are 100 m apart, less a quarter of the west-east ones."""
    random = np.random.default_rng(seed)
    crossings = np.indices((across, across)).reshape(2, -1).T
    northwards = crossings[crossings[:, 1] < across - 1]
    eastwards = crossings[crossings[:, 0] < across - 1]
    eastwards = eastwards[(random.random(len(eastwards)) >= 0.25) | (eastwards[:, 1] == 0)]
    starts = np.vstack([northwards, eastwards])
    ends = np.vstack([northwards + np.array([0, 1]), eastwards + np.array([1, 0])])
    layers = {
        "cabinets": ("Point", random.uniform(0, across - 1, (homes // 10, 2))),
        "homes": ("Point", random.uniform(0, across - 1, (homes, 2))),
        "streets": ("LineString", np.stack([starts, ends], axis=1)),
    }
    block = np.degrees(0.1 / EARTH_RADIUS_KM)  # at the equator
    for name, (shape, places) in layers.items():
        shapes = ({"type": shape, "coordinates": each} for each in (block * places + 0.1).tolist())
        features = [{"type": "Feature", "geometry": each} for each in shapes]
        (folder / name).write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return [folder / name for name in layers]


def experiments(folder: Path) -> None:
    def compared(*arguments: object) -> tuple[float, float]:
        seconds, (_, megabytes, _) = timed(run, [*STS, "compare", *map(str, arguments)], 3600)
        return seconds, megabytes

    sts_models.write(sts_models.generate(5, 5, 1), tiny := folder / "tiny.json")
    (folder / "quick.py").write_text("def run(instance, seed, limit):\n    return [seed % 5]\n")
    for runs in (1, 10_000, 100_000):
        options = ["--methods", f"{folder / 'quick.py'}:run", "--out", folder / str(runs)]
        print(
            "{} runs: {:.1f} s, {:.0f} MB".format(runs, *compared(tiny, "--seeds", runs, *options))
        )
    one, two = (compared("chapter", "--jobs", jobs)[0] for jobs in (1, 2))
    print(f"chapter: {one:.1f} s with one job, {two:.1f} s with two: {one / two:.2f} times faster")


PARTS = (
    start_up,
    large,
    heuristics,
    limits,
    model,
    variants,
    proofs,
    reading,
    sparse,
    streets,
    optional,
    distances,
    own_methods,
    experiments,
)

if __name__ == "__main__":
    os.environ[ONE_THREAD_VARIABLE] = "1"
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
