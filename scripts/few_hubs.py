"""At most so many hubs may be open."""

import pyomo.environ as pyo

import sts_models
from sts_models.exact import build_model, solve_model


def with_few_hubs(instance: sts_models.Instance, most: int) -> pyo.ConcreteModel:
    model = build_model(instance)
    model.few_hubs = pyo.Constraint(expr=sum(model.open.values()) <= most)
    return model


if __name__ == "__main__":
    print(solve_model(with_few_hubs(sts_models.generate(40, 30, seed=1), 3)))
