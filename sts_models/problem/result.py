"""What every method returns."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sts_models.problem import gaps
from sts_models.problem.arguments.hub_sets import LEFT_OUT
from sts_models.problem.assignment.fitting import format_share, meets_cover, served_share
from sts_models.problem.design import Design
from sts_models.problem.instance import Instance
from sts_models.support.errors import abridged, counted

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
# A result lists at most so many hubs, as more would push its cost off the screen.
MOST_NAMES = 20
# It shows at most so many of a user's variables, which fit a line.
MOST_VARIABLES = 4
GIVEN = "given"  # in place of a method
NO_PROOF_FILE = "no proof file was written"  # a message goes on to say why
BUILDING_NOTHING = "building nothing would be cheaper still"
BY_QUICK_RULE = "by a quick rule; the same hubs may have a cheaper one"


@dataclass(frozen=True)
class Result:
    """The best design that one run of a method found, and what is proven about it.

    Args:
        instance: What was solved.
        method: The method's name.
        status: "optimal", "feasible", "infeasible" or "unknown".
        design: The best one found, if any.
        seconds: The method's time, without imports and compilation.
        seed: The seed of its random numbers, if it uses any.
        lower_bound: No design costs less; with an `objective`, none has a lower one.
        trace: (seconds, cost) for each improvement.
        interrupted: Whether Ctrl-C ended the run.
        message: Why there is no design, or under which added constraints there is.
        objective: The design's value under an objective of your own, in `solve_model`.
        variables: The values of your own variables that are not 0, by names such as "x[3,5]".
    """

    instance: Instance = field(repr=False)
    method: str
    status: Status
    design: Design | None
    seconds: float
    seed: int | None = None
    lower_bound: float | None = None
    trace: tuple[tuple[float, float], ...] = field(default=(), repr=False)  # (seconds, cost)
    interrupted: bool = False
    message: str = ""
    objective: float | None = None
    variables: Mapping[str, float] = field(default_factory=dict, repr=False, hash=False)

    @classmethod
    def of_given(cls, design: Design) -> "Result":
        """For a design that someone else has found, and of which nothing is proven.

        Args:
            design: A valid one.
        """
        return cls(design.instance, GIVEN, "feasible", design, seconds=0.0)

    @property
    def cost(self) -> float | None:
        """The cost of the design, or None if there is none."""
        return None if self.design is None else self.design.cost

    @property
    def gap_percent(self) -> float | None:
        """How far the cost, or the `objective` if there is one, lies above the bound."""
        if self.design is None or self.lower_bound is None:
            return None
        value = self.design.cost if self.objective is None else self.objective
        return gaps.gap_percent(value, self.lower_bound)

    @property
    def seconds_to_best(self) -> float | None:
        """When the design was found."""
        return self.trace[-1][0] if self.trace else None

    def __str__(self) -> str:
        lines = [f"{self.instance.name}: {self.status} ({self.method}, {self.seconds:.2f} s)"]
        if self.message:
            lines.append(self.message)
        if self.design is not None:
            lines.append(f"cost      {describe_cost(self.design)}")
        if self.objective is not None:
            lines.append(f"objective {gaps.format_cost(self.objective)}")
        if self.lower_bound is not None and self.status != "optimal":
            lines.append(f"bound     {gaps.format_cost(self.lower_bound)}")
            if self.objective is not None and self.lower_bound <= 0:
                excess = self.objective - self.lower_bound
                lines.append(f"gap       {gaps.format_excess(excess, proven=False)}")
            elif self.gap_percent is not None:
                lines.append(f"gap       {gaps.format_gap(self.gap_percent, proven=False)}")
        if self.design is not None:
            hubs = short_list(self.design.hub_ids, "-o FILE or --json lists them all")
            lines.append(f"open hubs {hubs or 'none'}")
            lines += describe_loads(self.design)
            lines += describe_left_out(self.design)
        if self.variables:
            values = [f"{name} = {value:.10g}" for name, value in self.variables.items()]
            lines.append(f"variables {abridged(values, MOST_VARIABLES)}")
        return "\n".join(lines)


def short_list(names: Sequence[str], where: str) -> str:
    """The names; or the first of them, the number of the rest, and `where` to find those."""
    shown = abridged(names, MOST_NAMES)
    return shown if len(names) <= MOST_NAMES else f"{shown} ({where})"


def describe_loads(design: Design) -> Iterator[str]:
    """Under capacities, a line with each open hub's load, and one if the quick rule assigned it."""
    if (capacities := design.instance.capacities) is not None:
        loads = design.hub_loads
        shares = [f"{loads[hub]:.10g}/{capacities[hub]:.10g}" for hub in design.listed_hubs]
        yield f"loads     {short_list(shares, 'in the same file')}".replace("/inf", "/∞")
    if design.by_quick_rule:
        yield f"assignment {BY_QUICK_RULE}"


def describe_left_out(design: Design) -> Iterator[str]:
    """If targets are optional, lines on who is served and who is not."""
    instance = design.instance
    if instance.penalties is None:
        return
    names = design.left_out_ids
    served = f"{instance.num_sites - len(names):,} of {counted(instance.num_sites, 'target')}"
    share = served_share(instance, design.served_by == LEFT_OUT)
    yield f"served    {served}, with {format_share(share)} of the load"
    yield f"left out  {short_list(names, '-o FILE or --json lists them all') or 'none'}"
    if (cost := cheaper_without_building(design)) is not None:
        yield f"{BUILDING_NOTHING}: all penalties together are {gaps.format_cost(cost)}"


def cheaper_without_building(design: Design) -> float | None:
    """What it costs to open no hub at all, if the sites and the cover allow it, and it is less."""
    instance = design.instance
    if instance.penalties is None or not meets_cover(instance, np.ones(instance.num_targets, bool)):
        return None
    cost = math.fsum(instance.penalties[: instance.num_sites].tolist())
    return cost if cost < design.cost else None


def describe_cost(design: Design) -> str:
    """A design's cost as the sum of its parts."""
    parts = {
        "hubs": design.hub_cost,
        "backbone": design.backbone_cost,
        "access": design.access_cost,
    }
    if design.instance.penalties is not None:
        parts["penalties"] = design.penalty_cost
    terms = (f"{name} {gaps.format_cost(cost)}" for name, cost in parts.items())
    return f"{gaps.format_cost(design.cost)} = {' + '.join(terms)}"
