"""The settings of `exact`."""

from dataclasses import dataclass

from sts_models.parameters import Parameters, ranged


@dataclass(frozen=True, kw_only=True)
class ExactParameters(Parameters):
    """The settings of `exact`. They change its speed, never the optimum.

    Args:
        ascent_steps: Gradient steps a round. With 0, HiGHS finds all dual values.
        model_links: A network that is reduced to this many arcs goes to HiGHS.
        reductions: Whether a sparse graph is reduced first.
    """

    ascent_steps: int = ranged(60, 0, 100_000)
    model_links: int = ranged(300, 0)
    reductions: bool = True
