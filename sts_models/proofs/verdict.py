"""The stand-alone checker, for an instance that is already read."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sts_models.problem.instance import Instance
from sts_models.problem.links import Links
from sts_models.proofs import check_proof as checker
from sts_models.support.arrays import starts_of
from sts_models.support.errors import InputError
from sts_models.support.garbage import without_collecting
from sts_models.support.output import StrPath


@dataclass(frozen=True, kw_only=True)
class ProofVerdict:
    """What the checker made of a proof.

    Args:
        holds: Whether every step holds.
        message: What was proven, or the first step that fails.
        cost: The cost of the proof's design; infinite if it proves that there is none.
        lower_bound: No design costs less. This and `cost` are None unless the proof holds.
    """

    holds: bool
    message: str
    cost: float | None = None
    lower_bound: float | None = None


@without_collecting()
def check_proof(instance: Instance, proof: StrPath) -> ProofVerdict:
    """Derive every step of a proof again, in exact arithmetic. Raises `InputError` if malformed.

    Args:
        instance: Gives the costs; nothing about them is taken from the proof.
        proof: A file that `exact` wrote.
    """
    try:
        proven = checker.check(_costs(instance), str(proof))
    except checker.FalseProofError as error:
        return ProofVerdict(holds=False, message=f"not proven: {error}")
    except (checker.UnreadableError, OSError) as error:
        raise InputError(f"{proof}: cannot be read: {getattr(error, 'strerror', error)}") from None
    return ProofVerdict(
        holds=True, message=str(proven), cost=float(proven.cost), lower_bound=float(proven.bound)
    )


def shows_infeasible(instance: Instance, header: dict[str, Any], step: dict[str, Any]) -> bool:
    """Whether the checker would accept this step `infeasible`."""
    costs = _costs(instance)
    limits = checker.Limits(costs, header.get("unit", 1))
    return checker.is_infeasible(costs, limits, step["crowds"])


def _costs(instance: Instance) -> checker.Costs:
    capacities = instance.capacities
    penalties = instance.penalties
    costs = checker.Costs(
        hub=instance.hub_costs.tolist(),
        access=_rows(instance.access_links),
        backbone=_rows(instance.backbone_links),
        required=instance.required.tolist(),
        load=instance.loads.tolist(),
        capacity=[math.inf] * instance.num_hubs if capacities is None else capacities.tolist(),
        is_counted=(~instance.junctions).tolist(),
        most=instance.max_hubs or instance.num_hubs,
        penalty=[math.inf] * instance.num_targets if penalties is None else penalties.tolist(),
        cover=instance.cover,
    )
    return checker.with_usable_links(costs)


def _rows(links: Links) -> checker.Arcs:
    """For each row, its links as (cost, hub), from the cheapest on."""
    _, hubs, costs = links.entries()
    numbers = np.array(range(links.shape[1]), object)  # so that all rows share one int a hub
    starts = starts_of(links.per_row()).tolist()
    return [
        sorted(zip(costs[first:end].tolist(), numbers[hubs[first:end]].tolist()))
        for first, end in itertools.pairwise(starts)
    ]
