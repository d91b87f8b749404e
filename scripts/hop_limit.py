"""No open hub may be more than so many backbone links away from a central office."""

import pyomo.environ as pyo

import sts_models
from sts_models.exact import build_model, solve_model


def with_hop_limit(instance: sts_models.Instance, office: int, most: int) -> pyo.ConcreteModel:
    model = build_model(instance, root=office)  # so link[j, k] leads away from the office
    model.hops = pyo.Var(model.hubs, bounds=(0, most))

    def is_one_further(model: pyo.ConcreteModel, j: int, k: int) -> object:
        # Without the link this asks for nothing, as two hubs differ by at most `most` hops.
        return model.hops[k] >= model.hops[j] + 1 - (most + 1) * (1 - model.link[j, k])

    model.hop_limit = pyo.Constraint(model.arcs, rule=is_one_further)
    return model


if __name__ == "__main__":
    print(solve_model(with_hop_limit(sts_models.generate(30, 20, seed=1), office=0, most=2)))
