"""The targets' side of `Moves` under load limits: an assignment that fits, and changes to it."""

import math

import numpy as np

from heuristics.capacities.filling import AFTER_A_MOVE
from sts_models.problem.arguments.hub_sets import LEFT_OUT
from sts_models.problem.assignment.assigner import assign_from, new_assigner
from sts_models.problem.assignment.choices import choices_among
from sts_models.problem.design import Design
from sts_models.problem.left_out_hub import with_left_out_hub
from sts_models.support.arrays import Indices, Mask

NO_LINK = -1


class Targets:
    """A target that is left out has the hub after the instance's last."""

    def __init__(self, design: Design) -> None:
        instance = design.instance
        served_by = np.where(design.served_by == LEFT_OUT, instance.num_hubs, design.served_by)
        if instance.penalties is not None:
            instance = with_left_out_hub(instance)
        self._choices = choices = choices_among(instance, np.arange(instance.num_hubs))
        self._assigner = new_assigner(choices)
        self._costs = instance.access_costs
        self._all = np.arange(instance.num_targets)
        self._link = np.full(self._costs.shape, NO_LINK, np.int32)
        link_target = np.repeat(self._all, np.diff(choices.start))
        self._link[link_target, choices.hub] = np.arange(len(choices.hub))
        self.assignment = np.empty(instance.num_targets, np.int64)
        self.go_to(served_by)

    def go_to(self, assignment: Indices) -> None:
        self.assignment[:] = assignment
        self.cost = math.fsum(self._costs[self._all, assignment].tolist())
        room = self._choices.room
        self._spare = room - np.bincount(assignment, self._choices.load, len(room))

    def fitted(self, is_open: Mask) -> tuple[float, Indices]:
        """The access cost and the assignment for these hubs; infinite if none is found.

        The answer depends on nothing but them and the present assignment.
        """
        assigner = self._assigner
        is_open = np.append(is_open, True)[: len(self._choices.room)]
        is_usable = is_open[self.assignment].all()
        present = self.cost if is_usable else math.inf
        if self._choices.room[is_open].sum() < self._choices.load.sum():
            return math.inf, self.assignment
        assigner.progress["work"] = 0  # which picks the random numbers
        links = self._link[self._all, self.assignment].astype(np.int64)
        cost = assign_from(assigner, is_open, links, AFTER_A_MOVE, present)
        if cost == math.inf:
            return present, self.assignment
        return cost, assigner.placement.kept_hub

    def shift_change(self, target: int, hub: int) -> float:
        home = self.assignment.item(target)
        if hub != home and self._choices.load.item(target) > self._spare.item(hub):
            return math.inf
        return float(self._costs.item(target, hub) - self._costs.item(target, home))

    def exchange_change(self, target: int, other: int) -> float:
        home = self.assignment.item(target)
        away = self.assignment.item(other)
        if home == away:
            return 0.0
        heavier_by = self._choices.load.item(target) - self._choices.load.item(other)
        if heavier_by > self._spare.item(away) or -heavier_by > self._spare.item(home):
            return math.inf
        cost = self._costs.item
        return float(
            cost(target, away) + cost(other, home) - cost(target, home) - cost(other, away)
        )

    def shift(self, target: int, hub: int) -> None:
        home = self.assignment.item(target)
        load = self._choices.load.item(target)
        self.cost += self._costs.item(target, hub) - self._costs.item(target, home)
        self._spare[home] += load
        self._spare[hub] -= load
        self.assignment[target] = hub
