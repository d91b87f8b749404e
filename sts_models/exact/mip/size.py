"""Whether an instance is small enough for the Pyomo model. Asking does not import Pyomo."""

from sts_models.problem.instance import Instance
from sts_models.problem.size_limits import MAX_MODEL_LINKS
from sts_models.support.errors import InputError

# The cuts take a matrix of sites × hubs, however few the links. With more cells than this in it,
# the model's relaxation is of little use.
MOST_USEFUL_CELLS = 50_000_000


def fits_model(instance: Instance, *, has_backbone: bool) -> bool:
    arcs = 2 * instance.backbone_links.count if has_backbone else 0
    return instance.access_links.count + arcs <= MAX_MODEL_LINKS


def check_model_size(instance: Instance, *, has_backbone: bool) -> None:
    if not fits_model(instance, has_backbone=has_backbone):
        raise InputError(f"the Pyomo model takes at most {MAX_MODEL_LINKS:,} links; use exact")


def is_small_model(instance: Instance) -> bool:
    """Whether the model takes it, and its relaxation can be solved."""
    has_backbone = not instance.backbone_links.is_free
    cells = (instance.num_targets + instance.num_hubs) * instance.num_hubs
    return cells <= MOST_USEFUL_CELLS and fits_model(instance, has_backbone=has_backbone)
