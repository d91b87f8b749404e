"""No hub may have more than so many backbone links. With 2, the backbone is a line."""

import pyomo.environ as pyo

import sts_models
from sts_models.exact import build_model, solve_model


def with_degree_limit(instance: sts_models.Instance, most: int) -> pyo.ConcreteModel:
    model = build_model(instance)

    def has_few_links(model: pyo.ConcreteModel, j: int) -> object:
        neighbours = (k for k in model.hubs if (j, k) in model.link)
        return sum(model.link[j, k] + model.link[k, j] for k in neighbours) <= most * model.open[j]

    model.degree = pyo.Constraint(model.hubs, rule=has_few_links)
    return model


if __name__ == "__main__":
    print(solve_model(with_degree_limit(sts_models.generate(40, 30, seed=1, hub_cost=(0, 200)), 2)))
