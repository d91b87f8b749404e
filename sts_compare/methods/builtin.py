"""The toolkit's own methods, by name."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import heuristics
from sts_compare.records.digests import digest, toolkit_digest
from sts_models import InputError, Instance, Result, evaluate, exact
from sts_models.parameters import Parameters
from sts_models.problem.design import parts_of
from sts_models.support.clock import off_the_clock

# With so few pairs of a target and a hub, a guide saves no time, and would have to be compiled.
_MOST_PAIRS_WITHOUT_A_GUIDE = 100


class Entry(NamedTuple):
    function: Callable[..., Result]  # (instance, seed, time_limit, parameters)
    defaults: Parameters
    uses_seed: bool = False
    options: tuple[str, ...] = ()  # further arguments, by keyword
    needs_matrices: bool = True  # as `run_heuristic` does, unless it gets a search for graphs
    takes_limits: bool = False  # capacities, a cover and `max_hubs`


def is_tiny(instance: Instance) -> bool:
    return instance.num_targets * instance.num_hubs <= _MOST_PAIRS_WITHOUT_A_GUIDE


def _exact(instance: Instance, seed: int, *settings: Any, start: Any = None, **more: Any) -> Result:
    guide = None if is_tiny(instance) else heuristics.HybridGuide(seed)
    return exact.solve_exact(instance, start, *settings, guide=guide, **more)


def _mip(instance: Instance, seed: int, *settings: Any, **more: Any) -> Result:
    guide = None if is_tiny(instance) else heuristics.HybridGuide(seed, anneals=True)
    return exact.solve_mip(instance, *settings, guide=guide, **more)


def _for_any_instance(function: Callable[..., Result], defaults: Parameters, **more: Any) -> Entry:
    return Entry(function, defaults, needs_matrices=False, takes_limits=True, **more)


def _pair_scatter(variant: str) -> Entry:
    function = functools.partial(heuristics.pair_scatter_search, variant=variant)
    return Entry(function, heuristics.PairScatterParameters())


METHODS = {
    "exact": _for_any_instance(
        _exact, exact.ExactParameters(), options=("start", "on_progress", "threads", "proof")
    ),
    "mip": _for_any_instance(_mip, exact.MipParameters(), options=("start",)),
    "ts": Entry(heuristics.tabu_search, heuristics.TabuParameters(), uses_seed=True),
    "ss": Entry(heuristics.scatter_search, heuristics.ScatterParameters()),
    **{variant: _pair_scatter(variant) for variant in ("ss1", "ss2", "ss3", "ss4")},
    "hybrid": _for_any_instance(
        heuristics.hybrid_search, heuristics.HybridParameters(), uses_seed=True
    ),
    "local": _for_any_instance(heuristics.local_search, heuristics.LocalParameters()),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class BuiltinMethod:
    label: str
    name: str
    settings: Parameters
    definition: str = ""  # what the label stands for, if it was given one

    @property
    def uses_seed(self) -> bool:
        return METHODS[self.name].uses_seed or self.parameters.get("random_start", False)

    @property
    def needs_matrices(self) -> bool:
        return METHODS[self.name].needs_matrices

    @property
    def for_restarts(self) -> "BuiltinMethod":
        """The method for later starts: from a random design, or it would only repeat itself."""
        if "random_start" not in self.parameters:
            return self
        return dataclasses.replace(self, settings=self.settings.updated({"random_start": True}))

    @property
    def prover(self) -> str:
        """Its name if it gives bounds, and else empty."""
        return self.name if self.name in ("exact", "mip") else ""

    @functools.cached_property
    def parameters(self) -> dict[str, Any]:
        return dataclasses.asdict(self.settings)

    @property
    def kinds(self) -> dict[str, type]:
        return {name: type(value) for name, value in self.parameters.items()}

    @functools.cached_property
    def identity(self) -> str:
        """Changes whenever the results could: with a parameter, or with the toolkit's code."""
        return digest(toolkit_digest(), self.name, self.parameters)

    def run(
        self,
        instance: Instance,
        seed: int,
        time_limit: float | None,
        rules: Callable[[Any], object] | None = None,
        **more: Any,
    ) -> Result:
        """Run it. Only `mip` knows of `rules`; the caller checks another method's design."""
        if rules is not None:
            return self._run_under(rules, instance, seed, time_limit, more)
        if refused := more.keys() - METHODS[self.name].options:
            raise InputError(f"{refused.pop()} does not apply to the method {self.name}")
        return METHODS[self.name].function(instance, seed, time_limit, self.settings, **more)

    def _run_under(
        self, rules: Any, instance: Instance, seed: int, limit: float | None, more: dict[str, Any]
    ) -> Result:
        if refused := more.keys() - {"start" if self.name == "mip" else "on_progress"}:
            raise InputError(f"{refused.pop()} cannot be used with rules")
        if self.name != "mip":
            result = self.run(instance, seed, limit, **more)
            status = "feasible" if result.status == "optimal" else result.status
            return dataclasses.replace(result, status=status, lower_bound=None)
        if self.settings != METHODS["mip"].defaults:
            raise InputError("under rules, mip takes no parameters")
        with off_the_clock():
            from sts_models.exact.mip.rules import solve_under_rules
        start = more.get("start")
        if start is not None:  # with its own links, which the rules may need
            start = evaluate(instance, *parts_of(instance, start))
        return solve_under_rules(instance, rules, limit, start)
