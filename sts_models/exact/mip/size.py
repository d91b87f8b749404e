"""Whether an instance is small enough for the Pyomo model. Asking does not import Pyomo."""

from sts_models.problem.instance import Instance
from sts_models.problem.size_limits import MAX_MODEL_LINKS
from sts_models.support.errors import InputError

# The cuts take a matrix of sites × hubs, however few the links. With more cells than this in it,
# `mip` is not the default method.
MOST_USEFUL_CELLS = 50_000_000


def fits_model(instance: Instance, *, has_backbone: bool) -> bool:
    arcs = 2 * instance.backbone_links.count if has_backbone else 0
    return instance.access_links.count + arcs <= MAX_MODEL_LINKS


def check_model_size(instance: Instance, *, has_backbone: bool) -> None:
    if not fits_model(instance, has_backbone=has_backbone):
        others = "hybrid, or exact for a bound" if instance.has_limits else "exact"
        raise InputError(f"the Pyomo model takes at most {MAX_MODEL_LINKS:,} links; use {others}")


def calls_for_mip(instance: Instance) -> bool:
    """Whether it has limits, which only `mip` proves an optimum under, and is not too large."""
    has_backbone = not instance.backbone_links.is_free
    cells = (instance.num_targets + instance.num_hubs) * instance.num_hubs
    is_small = cells <= MOST_USEFUL_CELLS and fits_model(instance, has_backbone=has_backbone)
    return instance.has_limits and is_small
