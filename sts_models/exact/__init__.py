"""The exact methods: `solve_mip`, the Pyomo model in HiGHS, and `solve_exact`, our own solver.

`build_model` and `solve_model` open the Pyomo model to your own constraints.
"""

from typing import TYPE_CHECKING

from sts_models.support.lazy import lazy_names

if TYPE_CHECKING:
    from sts_models.exact.branching.branch_and_bound import Progress as Progress
    from sts_models.exact.mip.formulation import build_model as build_model
    from sts_models.exact.mip.solver import MipParameters as MipParameters
    from sts_models.exact.mip.solver import solve_mip as solve_mip
    from sts_models.exact.mip.user_models import solve_model as solve_model
    from sts_models.exact.parameters import ExactParameters as ExactParameters
    from sts_models.exact.solver import solve_exact as solve_exact
    from sts_models.problem.incumbent import Guide as Guide
    from sts_models.problem.incumbent import Incumbent as Incumbent
    from sts_models.support.clock import Clock as Clock

__all__, __getattr__, __dir__ = lazy_names(__name__)
