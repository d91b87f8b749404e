"""Writing down the steps of `exact` as a proof file. docs/exact.md describes the format."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from sts_models import gaps
from sts_models.formats.output import plain, write_lines
from sts_models.formats.read_options import StrPath
from sts_models.incumbent import Incumbent
from sts_models.result import Result
from sts_models.support.arrays import Indices

if TYPE_CHECKING:
    from sts_models.exact.search.lagrangian import Duals

FORMAT, VERSION = "sts-proof", 1
# Sines differ in their last bit between libraries, and so do distances on the globe.
FRACTIONAL_SLACK = 1e-12


class Steps:
    """The steps at one branch-and-bound node, and the two nodes below it if it branched."""

    def __init__(self, *, is_kept: bool) -> None:
        self._is_kept = is_kept
        self._lines: list[str] = []
        self._children: list[Steps] = []

    def reduce(self, duals: Duals, cutoff: int, needed: Indices) -> None:
        self._add("reduce", duals, cutoff=cutoff, open=needed.tolist())

    def branch(self, hub: int) -> list[Steps]:
        """The steps with this hub closed, and with it open."""
        self._add("branch", hub=hub)
        children = [Steps(is_kept=self._is_kept) for _ in range(2)]
        self._children = children if self._is_kept else []
        return children

    def bound(self, duals: Duals | None) -> None:
        self._add("bound", duals)

    def evaluate(self) -> None:
        self._add("evaluate")

    def lines(self) -> Iterator[str]:
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield from node._lines
            waiting += reversed(node._children)

    def _add(self, kind: str, duals: Duals | None = None, **fields: Any) -> None:
        if self._is_kept:
            self._lines.append(_line(step=kind, **fields, **(_dual_fields(duals) if duals else {})))


class Proof:
    """Keeps nothing unless it is to be written."""

    def __init__(self, *, is_kept: bool) -> None:
        self.steps = Steps(is_kept=is_kept)
        self.root_target: int | None = None
        self._bound, self._is_simple = 0.0, False

    def claim(self, bound: float, simple_bound: float, cutoff: float, incumbent: Incumbent) -> None:
        """No design costs less than `bound`; with fractional costs, than the search's `cutoff`."""
        unit = incumbent.instance.cost_unit
        self._bound, self._is_simple = bound, bound <= gaps.rounded_up(simple_bound, unit)
        if not gaps.counts_in_units(incumbent.cost, unit):
            self._bound = min(bound, cutoff) * (1 - FRACTIONAL_SLACK)

    def write(self, result: Result, path: StrPath) -> None:
        instance, design = result.instance, result.design
        is_one_step = design is None or self._is_simple
        header = _line(
            format=FORMAT,
            version=VERSION,
            instance=instance.name,
            targets=instance.num_targets,
            hubs=instance.num_hubs,
            design=design and design.hubs,
            bound=design and plain(self._bound),
            root=0 if is_one_step else self.root_target,
        )
        steps = self.steps.lines()
        if is_one_step:
            steps = iter([_line(step="simple" if design else "infeasible")])
        write_lines(path, itertools.chain([header], steps))


def _line(**fields: Any) -> str:
    return json.dumps(fields, separators=(",", ":"))


def _dual_fields(duals: Duals) -> dict[str, Any]:
    """Each potential is [sink, hubs, values], and a pair is one with a single hub."""
    order = np.argsort(duals.potentials.sink, kind="stable")
    sink, hub, value = (array[order] for array in duals.potentials)
    sinks, first = np.unique(sink, return_index=True)
    hubs, values, ends = hub.tolist(), value.tolist(), [*first.tolist(), len(sink)]
    listed = [[s, hubs[a:b], values[a:b]] for s, a, b in zip(sinks.tolist(), ends, ends[1:])]
    listed += [[s, [h], [v]] for s, h, v in zip(*(array.tolist() for array in duals.pairs))]
    return {"shift": duals.shift, "root": duals.root, "potentials": listed}
