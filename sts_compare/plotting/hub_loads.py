"""What a picture shows of capacities: each open hub's load beside its own, and the full hubs."""

from collections.abc import Sequence

from sts_models import Design
from sts_models.formats.designs.design_measures import HubService, measure

FULL_RED = "#b2182b"


def services_of(design: Design) -> list[HubService]:
    """Those of the open hubs, or none if the instance has no capacities."""
    return [] if design.instance.capacities is None else measure(design).services


def full_hubs(services: Sequence[HubService]) -> list[int]:
    return [service.hub for service in services if service.is_full]


def in_figures(service: HubService) -> str:
    """Such as 7/9. A hub with room to spare never reads as full."""
    if service.capacity is None:
        return f"{_rounded(service.load, 3)}/∞"
    for digits in range(3, 16):
        load = _rounded(service.load, digits)
        capacity = _rounded(service.capacity, digits)
        if service.is_full or load != capacity:
            break
    return f"{load}/{capacity}"


def _rounded(amount: float, digits: int) -> str:
    """To so many digits, but with all those before the point."""
    return f"{amount:.0f}" if amount >= 10 ** (digits - 1) else f"{amount:.{digits}g}"
