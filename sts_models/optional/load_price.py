"""A cover by Lagrangian relaxation: each unit of load that is left out pays a price instead.

At any price, the optimum under those penalties, less the price of the spare load, is a lower bound.
Each design's value is a line in the price. The search keeps one design that leaves out too much
and one that does not, and tries the price at which their lines meet (Eisner and Severance 1976).
"""

import math
from typing import NamedTuple

from sts_models.problem import gaps
from sts_models.problem.arguments.hub_sets import LEFT_OUT
from sts_models.problem.arguments.limits import TOLERANCE
from sts_models.problem.design import Design, priced
from sts_models.problem.feasibility import feasible_groups
from sts_models.problem.incumbent import Incumbent, Search, reporting_to
from sts_models.problem.instance import rebuilt
from sts_models.problem.size_limits import MAX_COST
from sts_models.support.arrays import Indices
from sts_models.support.clock import Clock

# The search takes at most this share of the time that is left, and tries at most so many prices.
_TIME_SHARE = 0.5
_MOST_PRICES = 20
# A bound is lowered by this share of the optimum at its price, which is known only so closely.
_MARGIN_SHARE = 2 * gaps.FRACTIONAL_IMPROVEMENT


class _Line(NamedTuple):
    cost: float
    excess: float  # the load that is left out, beyond the spare load

    def at(self, price: float) -> float:
        return self.cost + price * self.excess


def search_price(search: Search, real: Incumbent, groups: list[Indices]) -> float:
    """Offers each design that meets the cover, and returns the best bound.

    Args:
        search: It takes instances with penalties.
        real: Its instance has a cover, and no other limit.
        groups: Its feasible groups of hubs.
    """
    instance = real.instance
    assert instance.penalties is not None
    clock = Clock(_TIME_SHARE * real.clock.remaining)
    spare_load = instance.spare_load * (1 + TOLERANCE)

    def line_of(design: Design) -> _Line:
        left_out = math.fsum(instance.loads[design.served_by == LEFT_OUT].tolist())
        return _Line(design.cost, left_out - spare_load)

    real.ensure_design(groups[0])
    if real.design is None:
        return 0.0
    meeting = line_of(real.design)
    price = bound = 0.0
    short = None
    for _ in range(_MOST_PRICES):
        penalties = instance.penalties + price * instance.loads
        if clock.expired or penalties[instance.is_optional].max(initial=0) > MAX_COST:
            break
        with reporting_to(None):
            trial = Incumbent(rebuilt(instance, cover=None, penalties=penalties), clock)
        found = search(trial, feasible_groups(trial.instance)) or 0.0
        bound = max(bound, found * (1 - _MARGIN_SHARE) - price * spare_load)
        if trial.design is None:
            break
        design = priced(instance, trial.design.hubs, trial.design.assignment, trial.design.backbone)
        line = line_of(design)
        if line.excess <= 0:
            real.offer(set(design.hubs), design.assignment)
        if short is not None and line.at(price) >= short.at(price) - _MARGIN_SHARE * trial.cost:
            break
        if line.excess <= 0:
            meeting = line
        else:
            short = line
        if short is None:
            break
        price = max(meeting.cost - short.cost, 0.0) / (short.excess - meeting.excess)
    return gaps.rounded_up(bound, instance.cost_unit)
