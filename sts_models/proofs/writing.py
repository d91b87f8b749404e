"""Writing down the steps of `exact` as a proof file. docs/exact.md describes the format."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from sts_models.problem import gaps
from sts_models.problem.assignment.shortage import crowds
from sts_models.problem.assignment.whole_loads import load_unit
from sts_models.problem.feasibility import connected_groups
from sts_models.problem.incumbent import Incumbent
from sts_models.problem.instance import Instance
from sts_models.problem.left_out_hub import anchors_of
from sts_models.problem.result import Result
from sts_models.proofs.verdict import shows_infeasible
from sts_models.support.arrays import Indices
from sts_models.support.output import StrPath, plain, write_lines

if TYPE_CHECKING:
    from sts_models.graphs.cuts import Cuts
    from sts_models.proofs.dual_values import Duals, Potentials

FORMAT = "sts-proof"
VERSION = 2
# Without limits or penalties a proof needs nothing of that, and any copy of the checker takes this.
VERSION_WITHOUT_LIMITS = 1
# With fractional costs, the claim is lowered by this share of itself. Sines differ in their last
# bit between libraries, so the checker's distances on the globe may differ a little from ours.
SLACK_SHARE = 1e-12
_NO_STEP = "the proof rests on how unequal loads can be packed, and a proof file has no such step"


class Steps:
    """The steps at one branch-and-bound node, and the two nodes below it if it branched."""

    def __init__(self, *, is_kept: bool) -> None:
        self._is_kept = is_kept
        self._lines: list[str] = []
        self._children: list[Steps] = []

    def reduce(self, duals: Duals, cutoff: int, needed: Indices) -> None:
        self._add("reduce", duals, cutoff=cutoff, open=needed.tolist())

    def branch(self, hub: int) -> tuple[Steps, Steps]:
        """Returns the steps of the two new nodes: with this hub closed, and with it open."""
        self._add("branch", hub=hub)
        closed = Steps(is_kept=self._is_kept)
        opened = Steps(is_kept=self._is_kept)
        if self._is_kept:
            self._children = [closed, opened]
        return closed, opened

    def bound(self, duals: Duals | None) -> None:
        self._add("bound", duals)

    def evaluate(self, duals: Duals | None = None) -> None:
        self._add("evaluate", duals)

    def lines(self) -> Iterator[str]:
        """The lines of this node and of all below it, depth first, as the checker expects them."""
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield from node._lines
            waiting += reversed(node._children)

    def _add(self, kind: str, duals: Duals | None = None, **fields: Any) -> None:
        if not self._is_kept:
            return
        if duals is not None:
            fields |= _dual_fields(duals)
        self._lines.append(_line(step=kind, **fields))


class Proof:
    """The claim and the steps of one search. Unless `is_kept`, the steps are thrown away."""

    def __init__(self, *, is_kept: bool) -> None:
        self.is_kept = is_kept
        self.start_again()

    def start_again(self) -> None:
        self.steps = Steps(is_kept=self.is_kept)
        self.root_target: int | None = None
        self.is_whole = True  # False once a node is closed by means for which there is no step
        self._bound: float | None = None  # None until there has been a search
        self._searched: Incumbent | None = None  # it may be that of a reduced instance
        self._is_simple = False  # whether the simple bound alone proves the claim

    def claim(self, bound: float, simple_bound: float, cutoff: float, incumbent: Incumbent) -> None:
        """Claim that no design costs less than `bound`.

        With fractional costs the claim is at most `cutoff`, as the search looked no higher.
        """
        unit = incumbent.instance.cost_unit
        self._searched = incumbent
        self._bound = bound
        self._is_simple = bound <= gaps.rounded_up(simple_bound, unit)
        if not gaps.counts_in_units(incumbent.cost, unit):
            self._bound = min(bound, cutoff) * (1 - SLACK_SHARE)
        self._bound = max(self._bound - incumbent.constant, 0.0)

    def write(self, result: Result, path: StrPath) -> str:
        """Returns why no file could be written, or else nothing."""
        instance = result.instance
        if result.status == "unknown":
            return "there is no design, and no proof that there is none"
        if not self.is_whole:
            if result.status == "feasible":
                return "the loads differ, and time ran out before the optimum was known"
            return _NO_STEP
        header = _header(result)
        if instance.penalties is not None:
            constant = 0.0 if self._searched is None else self._searched.constant
            header |= {"anchors": anchors_of(instance).tolist(), "constant": plain(constant)}
        steps: Iterable[str]
        if self._bound is None:
            step = {"step": "infeasible"} | (
                {"crowds": crowds(instance, connected_groups(instance))}
                if instance.has_limits
                else {}
            )
            if instance.has_limits and not shows_infeasible(instance, header, step):
                return _NO_STEP
            steps = [_line(**step)]
        elif self._is_simple:
            steps = [_line(step="simple")]
        else:
            steps = self.steps.lines()
            header["root"] = self.root_target
        if result.design is not None and self._bound is not None:
            header["bound"] = plain(self._bound)
        write_lines(path, itertools.chain([_line(**header)], steps))
        return ""


def _is_plain(instance: Instance) -> bool:
    return not instance.has_limits and instance.penalties is None


def _header(result: Result) -> dict[str, Any]:
    instance = result.instance
    design = result.design
    header = {
        "format": FORMAT,
        "version": VERSION_WITHOUT_LIMITS if _is_plain(instance) else VERSION,
        "instance": instance.name,
        "targets": instance.num_targets,
        "hubs": instance.num_hubs,
        "design": None if design is None else design.hubs,
        "bound": None,
        "root": 0,  # a proof of one step makes no use of it
    }
    if instance.has_load_limits:
        header["unit"] = load_unit(instance.loads)
        header["assignment"] = None if design is None else design.assignment
    return header


def _line(**fields: Any) -> str:
    return json.dumps(fields, separators=(",", ":"))


def _dual_fields(duals: Duals) -> dict[str, Any]:
    """The file lists a potential as [sink, hubs, values], and a pair as one with a single hub."""
    listed = _listed_by_sink(duals.potentials)
    pairs = duals.pairs
    for sink, hub, value in zip(pairs.sink.tolist(), pairs.hub.tolist(), pairs.value.tolist()):
        listed.append([sink, [hub], [value]])
    fields = {"shift": duals.shift, "root": duals.root, "potentials": listed}
    hubs, _, prices, toll, cuts, cut_prices = duals.limits
    if prices.any():
        fields["prices"] = np.column_stack([hubs, prices])[prices > 0].tolist()
    if cut_prices.any():
        fields["cuts"] = _listed_cuts(cuts, cut_prices)
    return fields | ({"toll": toll} if toll else {})


def _listed_cuts(cuts: Cuts, prices: Indices) -> list[list[Any]]:
    """Each as [hubs, targets, price]. Their sink is the root, after which the targets come."""
    listed = []
    for root, members, price in zip(cuts.sink, np.split(cuts.member, cuts.start[1:-1]), prices):
        targets = members[members > root] - root - 1
        listed.append([members[members < root].tolist(), targets.tolist(), int(price)])
    return listed


def _listed_by_sink(potentials: Potentials) -> list[list[Any]]:
    order = np.argsort(potentials.sink, kind="stable")
    hubs = potentials.hub[order].tolist()
    values = potentials.value[order].tolist()
    sinks, firsts = np.unique(potentials.sink[order], return_index=True)
    starts = [*firsts.tolist(), len(order)]
    return [
        [sink, hubs[start:end], values[start:end]]
        for sink, start, end in zip(sinks.tolist(), starts, starts[1:])
    ]
