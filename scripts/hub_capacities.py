"""No hub may carry more than a capacity, counted in the weights of its targets.

This is a rule to copy and vary. For plain capacities, `Instance(capacities=...)` is far quicker.
"""

from pathlib import Path

import pyomo.environ as pyo

import sts_models
from sts_models.exact import build_model, solve_model


def with_capacities(instance: sts_models.Instance, capacity: float) -> pyo.ConcreteModel:
    model = build_model(instance)

    def fits(model: pyo.ConcreteModel, j: int) -> object:
        served = (i for i in model.targets if (i, j) in model.serve)
        return (
            sum(instance.weights[i] * model.serve[i, j] for i in served) <= capacity * model.open[j]
        )

    model.capacity = pyo.Constraint(model.hubs, rule=fits)
    return model


if __name__ == "__main__":
    sites = Path(__file__).parent.parent / "data" / "example_sites.csv"
    print(solve_model(with_capacities(sts_models.read(sites, access_rate=40, backbone_rate=60), 9)))
