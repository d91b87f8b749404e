"""What a gap is, and when a bound proves a cost."""

import math

import numpy as np

from sts_models.problem.instance import Instance
from sts_models.support.clock import Clock
from sts_models.support.errors import VerificationError

# Where costs are not whole numbers, "optimal" means within this share of the bound.
RELATIVE_TOLERANCE = 1e-6
# For a user's own objective, that share is taken of at most so many times the design's cost.
MOST_COSTS = 100
# With fractional costs, no gain is searched for that is smaller than this share of the cost.
FRACTIONAL_IMPROVEMENT = 1e-8
# A float holds every whole number below this.
_EXACT_INTEGERS = 2.0**53


def counts_in_units(cost: float, unit: float) -> bool:
    """Whether costs of this size are exact multiples of `unit` in floating point."""
    if unit > 0:
        power_of_two = int(unit) & -int(unit)  # this factor of the unit takes up no digits
        return cost / power_of_two < _EXACT_INTEGERS
    return False


def tolerance(cost: float, unit: float) -> float:
    """The largest difference between two costs that still counts as none."""
    return 0.0 if counts_in_units(cost, unit) else RELATIVE_TOLERANCE * cost


def cutoff(cost: float, unit: float) -> float:
    """The most that a design can cost and still be better than one of this cost."""
    return cost - unit if counts_in_units(cost, unit) else cost * (1 - FRACTIONAL_IMPROVEMENT)


def above(cutoff: float, unit: float) -> float:
    """The lower bound that holds if no design costs `cutoff` or less."""
    return (cutoff // unit + 1) * unit if counts_in_units(cutoff + unit, unit) else cutoff


def rounded_up(bound: float, unit: float) -> float:
    """The bound, raised to the next value that a design's cost can take."""
    bound = max(0.0, bound)
    return math.ceil(bound / unit) * unit if counts_in_units(bound, unit) else bound


def simple_bound(instance: Instance) -> float:
    """Each target pays at least its cheapest link or its penalty, and some hub must be open."""
    hubs = max(instance.hub_costs.min(), math.fsum(instance.hub_costs[instance.required]))
    least = instance.access_links.cheapest()[1]
    if instance.penalties is not None:
        least = np.minimum(least, instance.penalties)
    return math.fsum([hubs, *least.tolist()])


def ceiling(instance: Instance, clock: Clock) -> float:
    """More than any design costs. Raises `OutOfTimeError`."""
    total = float(instance.hub_costs.sum())
    if instance.penalties is not None:
        total += float(instance.penalties[instance.is_optional].sum())
    for kind, count in (("access", instance.num_targets), ("backbone", instance.num_hubs)):
        dearest = 0.0
        for costs, _ in instance.links(kind).values():
            clock.check()
            dearest = costs.max(where=costs < math.inf, initial=dearest)
        total += count * float(dearest)
    return 2 * total or 1.0


def meets(cost: float, bound: float, unit: float) -> bool:
    """Whether a design of this cost is proven optimal by the bound."""
    if cost < bound - tolerance(bound, unit):
        raise VerificationError(
            f"a valid design costs {cost}, less than the lower bound {bound}: the bound is wrong"
        )
    return cost <= bound + tolerance(bound, unit)


def meets_objective(value: float, bound: float, slack: float) -> bool:
    """As `meets`, for a user's own objective, which may be negative and has its own tolerance."""
    if value < bound - slack:
        raise VerificationError(f"a solution has the value {value}, below the bound {bound}")
    return value <= bound + slack


def gap_percent(cost: float, bound: float) -> float:
    """100 × (cost − bound) / |bound|; 0 when both are 0, infinite when only the bound is."""
    if cost <= bound:
        return 0.0
    return 100 * (cost - bound) / abs(bound) if 0 < abs(bound) < math.inf else math.inf


def format_cost(cost: float) -> str:
    """A whole number as it is, any other with three decimals; below 1, with four digits."""
    if abs(cost) >= 1e15:
        return f"{cost:.11g}"
    if 0 < abs(cost) < 1:
        return f"{cost:.4g}"
    return f"{cost:.0f}" if cost == round(cost) else f"{cost:.3f}"


def format_excess(excess: float, *, proven: bool) -> str:
    """How far a value lies above a bound of 0 or less, of which a percentage would say nothing."""
    text = f"+{format_cost(max(excess, 0))}"
    return text if proven else f"≤ {text}"


def format_gap(gap: float, *, proven: bool) -> str:
    """A gap in words. A miss never reads as 0, and an upper limit is rounded up."""
    if gap == 0:
        return "0 %"
    if math.isinf(gap):
        return "∞ %" if proven else "unknown"
    if not proven:
        thousandths = math.ceil(gap * 1000 - 1e-9) or 1
        return f"≤ {thousandths / 1000:.3f} %"
    return f"{gap:.3f} %" if gap >= 0.001 else f"{gap:.1g} %"
