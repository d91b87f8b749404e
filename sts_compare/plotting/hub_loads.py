"""What a picture shows of capacities: each open hub's load and capacity, and the full hubs."""

from collections.abc import Sequence

from sts_models import Design
from sts_models.formats.designs.measures import HubService, Measures

FULL_RED = "#b2182b"

# Loads are shown if at most so many hubs are open, even if those are too many to be named.
_MOST_HUBS_WITH_LOADS = 100
# A load is shown with so many significant digits.
_LEAST_DIGITS = 3
# If it would then read like the capacity, it gets more digits, up to so many.
_MOST_DIGITS = 15


def shows_loads(design: Design) -> bool:
    has_capacities = design.instance.capacities is not None
    return has_capacities and len(design.listed_hubs) <= _MOST_HUBS_WITH_LOADS


def services_of(design: Design) -> list[HubService]:
    """What each open hub serves, or nothing if the instance has no capacities."""
    return [] if design.instance.capacities is None else Measures(design).services


def full_hubs(services: Sequence[HubService]) -> list[int]:
    return [service.hub for service in services if service.is_full]


def load_of_capacity(service: HubService) -> str:
    """Such as 7/9. A hub with room to spare never reads as full."""
    if service.capacity is None:
        return f"{_rounded(service.load, _LEAST_DIGITS)}/∞"
    for digits in range(_LEAST_DIGITS, _MOST_DIGITS + 1):
        load = _rounded(service.load, digits)
        capacity = _rounded(service.capacity, digits)
        if service.is_full or load != capacity:
            break
    return f"{load}/{capacity}"


def _rounded(amount: float, digits: int) -> str:
    """The amount with so many significant digits, or with all its digits before the point."""
    return f"{amount:.0f}" if amount >= 10 ** (digits - 1) else f"{amount:.{digits}g}"
