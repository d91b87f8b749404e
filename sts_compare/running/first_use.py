"""Compiling on all cores, before a command's first run.

A process compiles one kernel at a time, and learns of the next only by running the last. So each
core gets a *warm-up*: a small run that needs a set of kernels of its own. What no warm-up has
compiled is compiled when it is called.
"""

import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numba

import sts_models
from sts_compare.methods.builtin import is_tiny
from sts_compare.running.single_run import solve
from sts_compare.version import __version__
from sts_models import Instance, exact
from sts_models.graphs.graph import has_choices, is_graph_like
from sts_models.support import kernel_cache
from sts_models.support.compiled import compilations
from sts_models.support.cores import all_cores

_SECONDS_BETWEEN_LOOKS = 0.1


def _matrices() -> Instance:
    return sts_models.generate(60, 60, 1, hub_cost=(0, 100), backbone_rate=10)


def _tight() -> Instance:
    return sts_models.generate(40, 20, 40020, family="tight")


def _district(family: str, hubs: int) -> Instance:
    return sts_models.generate(400, hubs, 1, family=family)


class WarmUp(NamedTuple):
    run: Callable[[], object]
    kernels: int  # about how many it compiles, for the progress bar


# The slowest come first, so that all cores end together.
WARM_UPS = {
    "annealing": WarmUp(lambda: solve(_tight(), "hybrid", time_limit=0.3), 15),
    "knapsacks": WarmUp(lambda: exact.solve_exact(_tight(), time_limit=0.3), 28),
    "reductions": WarmUp(lambda: exact.solve_exact(_district("district-shared", 1)), 16),
    "relaxation": WarmUp(lambda: exact.solve_exact(_matrices()), 21),
    "graph moves": WarmUp(lambda: solve(_district("district", 40), "local"), 18),
    "tabu search": WarmUp(lambda: solve(_matrices(), "ts"), 4),
    "local search": WarmUp(lambda: solve(_matrices(), "local"), 2),
}


def needed(method: str, instance: Instance) -> Iterator[str]:
    """The warm-ups whose kernels a built-in method is all but sure to use."""
    is_graph = is_graph_like(instance)
    if method == "ts":
        yield "tabu search"
    elif method.startswith("ss"):
        yield "local search"
    elif method in ("local", "hybrid") or (method in ("exact", "mip") and not is_tiny(instance)):
        yield "annealing" if instance.has_limits else "graph moves" if is_graph else "local search"
    if method == "exact" and instance.has_limits:
        yield "knapsacks"
    elif method == "exact" and (not is_graph or has_choices(instance)):
        yield "relaxation"
    if method in ("exact", "hybrid") and is_graph and not instance.has_limits:
        yield "reductions"


def warm_up(names: Iterable[str], on_progress: Callable[[int, int], None]) -> None:
    """Run those that never ran, if several can at once. `on_progress` hears of kernels, and of all.

    It is first called once the processes have started, as they should not inherit a thread.
    """
    folder = kernel_cache.cache_folder(Path(__file__), root=Path(__file__).parent)
    if folder is None:
        return
    versions = f"{__version__} {numba.__version__} {sys.implementation.cache_tag}"
    marks = {name: Path(folder, f"{name} {versions}") for name in set(names)}
    due = [name for name in WARM_UPS if name in marks and not marks[name].exists()]
    cores = min(all_cores(), len(due))
    if cores < 2:
        return
    with suppress(OSError):  # no further process may be allowed
        _run_all(due, cores, on_progress)
        for name in due:
            marks[name].touch()


def _run_all(names: list[str], cores: int, on_progress: Callable[[int, int], None]) -> None:
    taken = multiprocessing.Value("i")
    compiled = multiprocessing.Value("i")
    expected = sum(WARM_UPS[name].kernels for name in names)
    started = []
    try:
        for _ in range(cores):
            process = multiprocessing.Process(target=_work, args=(names, taken, compiled))
            process.start()
            started.append(process)
        for process in started:
            while process.is_alive():
                if count := compiled.get_obj().value:
                    compilations.announce()
                    on_progress(count, max(expected, count + 1))
                process.join(_SECONDS_BETWEEN_LOOKS)
    finally:
        for process in started:
            process.kill()


def _work(names: list[str], taken: Any, compiled: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    compilations.is_announced = True
    compilations.on_compiled = lambda: _count_up(compiled)
    while (turn := _count_up(taken)) < len(names):
        WARM_UPS[names[turn]].run()


def _count_up(counter: Any) -> int:
    """Returns the value from before."""
    with counter.get_lock():
        counter.value += 1
        return int(counter.value - 1)
