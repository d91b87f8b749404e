"""What a gap is, and when a bound proves a cost."""

import math

from sts_models.instance import Instance
from sts_models.support.errors import VerificationError

RELATIVE_TOLERANCE = 1e-6  # what "optimal" means when costs are not whole numbers
MOST_COSTS = 100  # for another objective, that is of no more than so many times the design's cost
FRACTIONAL_IMPROVEMENT = 1e-8  # with fractional costs, a smaller gain is not searched for
_EXACT_INTEGERS = 2.0**53


def counts_in_units(cost: float, unit: float) -> bool:
    """Whether costs of this size are exact multiples of `unit` in floating point."""
    return unit > 0 and cost / (int(unit) & -int(unit)) < _EXACT_INTEGERS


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
    """Each target pays at least its cheapest link, and some hub must be open."""
    hubs = max(instance.hub_costs.min(), math.fsum(instance.hub_costs[instance.required]))
    return math.fsum([hubs, *instance.access_links.cheapest()[1].tolist()])


def meets(cost: float, bound: float, unit: float) -> bool:
    """Whether a design of this cost is proven optimal by the bound."""
    if cost < bound - tolerance(bound, unit):
        raise VerificationError(
            f"a valid design costs {cost}, less than the lower bound {bound}: the bound is wrong"
        )
    return cost <= bound + tolerance(bound, unit)


def meets_objective(value: float, bound: float, slack: float) -> bool:
    """The same for a user's own objective, which may be negative and has its own tolerance."""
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
    if abs(cost) >= 1e15 or 0 < abs(cost) < 1:
        return f"{cost:.11g}" if abs(cost) > 1 else f"{cost:.4g}"
    return f"{cost:.0f}" if cost == round(cost) else f"{cost:.3f}"


def format_gap(gap: float, *, proven: bool) -> str:
    """A gap in words. A miss never reads as 0, and an upper limit is rounded up."""
    if gap == 0:
        return "0 %"
    if math.isinf(gap):
        return "∞ %" if proven else "unknown"
    if not proven:
        return f"≤ {math.ceil(gap * 1000 - 1e-9) / 1000 or 0.001:.3f} %"
    return f"{gap:.3f} %" if gap >= 0.001 else f"{gap:.1g} %"
