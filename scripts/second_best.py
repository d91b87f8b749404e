"""The second-best design: the cheapest whose set of open hubs is not that of the optimum."""

import pyomo.environ as pyo

import sts_models
from sts_models.exact import build_model, solve_model


def second_best(instance: sts_models.Instance) -> sts_models.Result:
    model = build_model(instance)
    if (best := solve_model(model)).design is None:
        return best
    changes = (1 - model.open[j] if j in best.design.hubs else model.open[j] for j in model.hubs)
    model.other_hubs = pyo.Constraint(expr=sum(changes) >= 1)
    return solve_model(model)


if __name__ == "__main__":
    print(second_best(sts_models.generate(40, 30, seed=1)))
