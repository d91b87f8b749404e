"""`--reach`: no access link is longer."""

import numpy as np

from sts_models.formats.units import KILOMETRE, LENGTHS
from sts_models.instance import Instance, rebuilt
from sts_models.links import Entries, SparseLinks
from sts_models.support.errors import InputError, counted, some_of, warn

# A line of exactly the reach is within it, however its length was added up.
_SLACK = 1 + 1e-9
# A reach of at least so many km that limits nothing may be meant in metres.
_LIKELY_METRES = 100


def longest_line(reach: float, unit: str) -> float:
    """The longest line within `reach`, in `unit`. `reach` is in km, unless no unit is stated."""
    return _SLACK * reach / (_in_km(1, unit) if unit else 1)


def _in_km(length: float, unit: str) -> float:
    return length * LENGTHS[unit].size / KILOMETRE.size


def within_reach(instance: Instance, reach: float, unit: str) -> tuple[Instance, str]:
    """The instance without its longer access links, and a line that says so.

    Along streets, those were never made: the search for lines stops at `longest_line`.
    """
    links = instance.access_links
    entries = links.entries()
    lengths = instance.lengths_of("access", entries.row, entries.hub)
    if lengths is None:
        raise InputError("--reach does not apply: there are no coordinates, distances or streets")
    is_unknown = np.isinf(lengths)
    if is_unknown.any():
        warn(f"--reach leaves {counted(int(is_unknown.sum()), 'link')} with a cost but no length")
    stays = is_unknown | (lengths <= longest_line(reach, unit))
    if not stays.all():
        kept = Entries(*(array[stays] for array in entries))
        links = SparseLinks.of(links.shape, kept, is_backbone=False)
        instance = rebuilt(
            instance, access_costs=links.compact(may_be_dense=instance.fits_matrices)
        )
    limit = f"{reach:.10g} km" if unit else f"{reach:.10g}, in the unit of the lengths"
    longest = lengths[~is_unknown].max(initial=0)
    if unit and reach >= _LIKELY_METRES and 10 * _in_km(longest, unit) < _LIKELY_METRES:
        warn(f"--reach is in km, and no line comes near {limit}; for metres, give {reach / 1000:g}")
    if len(unreached := np.flatnonzero(links.per_row() == 0)):
        names = some_of([instance.target_ids[target] for target in unreached], 10)
        warn(
            f"out of every hub's reach of {limit}: {counted(len(unreached), 'target')}, {names}; "
            "add a hub, raise --reach, or delete them"
        )
    return instance, f"no target's own line is longer than {limit}"
