"""The exact methods: `solve_mip`, the Pyomo model in HiGHS, and `solve_exact`, our own solver.

`build_model` and `solve_model` open the Pyomo model to your own constraints.
"""

from typing import TYPE_CHECKING

from sts_models.support.lazy import lazy_names

if TYPE_CHECKING:
    from sts_models.exact.model.formulation import build_model
    from sts_models.exact.model.mip import MipParameters, solve_mip
    from sts_models.exact.model.solving import solve_model
    from sts_models.exact.search.branching import Progress
    from sts_models.exact.search.parameters import ExactParameters
    from sts_models.exact.solver import solve_exact
    from sts_models.incumbent import Guide, Incumbent
    from sts_models.support.clock import Clock

__all__ = [
    "Clock",
    "ExactParameters",
    "Guide",
    "Incumbent",
    "MipParameters",
    "Progress",
    "build_model",
    "solve_exact",
    "solve_mip",
    "solve_model",
]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        ".model.formulation": "build_model",
        ".model.mip": "MipParameters solve_mip",
        ".model.solving": "solve_model",
        ".search.branching": "Progress",
        ".solver": "solve_exact",
        ".search.parameters": "ExactParameters",
        "..support.clock": "Clock",
        "..incumbent": "Guide Incumbent",
    },
)
