"""Run every method under a time limit, on each family and on graphs with very busy sites.

For each it prints the wall seconds to the first design, to the best, and to the end of the call.
`late` marks a run that went on for over half a second after both the limit and its first design.
"""

import argparse
import multiprocessing
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from busy_graphs import SHAPES

import sts_compare
from sts_compare.methods.builtin import METHODS
from sts_models import InputError, Instance, generate
from sts_models.generators.recipes import FAMILIES
from sts_models.problem.incumbent import reporting_to
from sts_models.support.clock import Clock

# Targets and hubs: the most for the Pyomo model, a middling size, and the limits' two corners.
MATRIX_SIZES = ((1000, 1000), (10_000, 1000), (100_000, 1500), (12_500, 12_000))
DISTRICT_SIZES = ((2500, 250), (100_000, 10_000))
NODES = (10_000, 60_000, 400_000, 2_000_000)
LIMITED_NODES = (12_000, 100_000)
ALLOWED_DELAY = 0.5
# On instances that are so small, all that the runs need is imported and compiled beforehand.
WARM_UP_SIZE = 150

Case = Callable[[], Instance]


def with_capacities(build: Case) -> Instance:
    instance = build()
    return instance.replace(capacities=max(3, instance.num_targets // 4))


def with_max_hubs(build: Case) -> Instance:
    instance = build()
    return instance.replace(max_hubs=instance.num_hubs - 1)


def cases(most: int) -> Iterator[tuple[str, Case]]:
    """No case has more than `most` targets, hubs or nodes."""
    for family in FAMILIES:
        for size in DISTRICT_SIZES if family.startswith("district") else MATRIX_SIZES:
            targets, hubs = (min(count, most) for count in size)
            hubs = 1 if family == "district-shared" else hubs
            build = partial(generate, targets, hubs, 1, family=family)
            yield f"{family}-{targets}x{hubs}", build
            if family == "district":
                yield f"{family}-{targets}x{hubs}-capacities", partial(with_capacities, build)
    for name, shape in SHAPES.items():
        for nodes in (min(count, most) for count in NODES):
            yield f"{name}-{nodes}", partial(shape, nodes)
        for nodes in (min(count, most) for count in LIMITED_NODES):
            yield f"{name}-{nodes}-capacities", partial(with_capacities, partial(shape, nodes))
            yield f"{name}-{nodes}-max-hubs", partial(with_max_hubs, partial(shape, nodes))


def time_run(name: str, instance: Instance, method: str, limit: float) -> None:
    clock = Clock()
    times: list[float] = []
    with suppress(InputError), reporting_to(lambda _: times.append(clock.elapsed)):
        result = sts_compare.solve(instance, method, time_limit=limit)
        end = clock.elapsed
        designs = f"first {times[0]:5.2f}  best {times[-1]:5.2f}" if times else f"{'no design':23}"
        is_late = end > max([limit, *times[:1]]) + ALLOWED_DELAY
        outcome = f"{result.status} {result.cost}{'  late' if is_late else ''}"
        print(f"{name:34} {method:7} {designs}  end {end:5.2f}  {outcome}", flush=True)


def run_case(name: str, instance: Instance, options: argparse.Namespace) -> None:
    """Each run has a process of its own, so that it finds nothing cached, and can be given up."""
    for method in options.methods:
        arguments = (name, instance, method, options.time_limit)
        run = multiprocessing.get_context("fork").Process(target=time_run, args=arguments)
        run.start()
        run.join(options.patience)
        if run.is_alive():
            run.kill()
            run.join()
            print(f"{name:34} {method:7} given up after {options.patience:g} s  late", flush=True)


def warm_up(methods: list[str]) -> None:
    for family in ("streets", "tight", "district"):
        instance = generate(WARM_UP_SIZE, WARM_UP_SIZE // 5, 1, family=family)
        for method in methods:
            with suppress(InputError):
                sts_compare.solve(instance, method, time_limit=0.1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="?", default="", help="a pattern that their names contain")
    parser.add_argument("--methods", type=lambda text: text.split(","), default=list(METHODS))
    parser.add_argument("--most", type=int, default=max(NODES), help="targets, hubs or nodes")
    parser.add_argument("--time-limit", type=float, default=2)
    parser.add_argument(
        "--patience", type=float, default=60, help="seconds until a run is given up"
    )
    options = parser.parse_args()
    warm_up(options.methods)
    for name, build in dict(cases(options.most)).items():
        if re.search(options.cases, name):
            run_case(name, build(), options)


if __name__ == "__main__":
    main()
