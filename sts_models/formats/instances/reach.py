"""`--reach`: no access link is longer."""

import numpy as np

from sts_models.formats.amounts import Amount
from sts_models.formats.units import KILOMETRE, METRE, Unit
from sts_models.problem.instance import Instance, rebuilt
from sts_models.problem.links import Entries, SparseLinks
from sts_models.support.errors import InputError, counted, some_of

# A line of exactly the reach is within it, however its length was added up.
_SLACK = 1 + 1e-9
# A reach of at least so many km that no line comes near may be meant in metres.
_LIKELY_METRES = 20


def longest_line(reach: Amount, unit: Unit | None) -> float:
    return _SLACK * reach.converted(unit)


def within_reach(instance: Instance, reach: Amount, unit: Unit | None) -> tuple[Instance, str]:
    """The instance without its longer access links, and a line that says so.

    Along streets, those were never made: the search for lines stops at `longest_line`.
    """
    links = instance.access_links
    entries = links.entries()
    lengths = instance.lengths_of("access", entries.row, entries.hub)
    if lengths is None:
        raise InputError("--reach does not apply: there are no coordinates, distances or streets")
    is_unknown = np.isinf(lengths)
    if reach.unit is None and unit == KILOMETRE and reach.number >= _LIKELY_METRES:
        longest = lengths[~is_unknown].max(initial=0)
        if reach.number / KILOMETRE.size < longest < reach.number / 10:  # then the two differ
            raise InputError(
                f"no line is longer than {longest:.3g} km, so --reach may be meant in metres; "
                f"give {reach.typed_in(METRE)} or {reach.typed_in(KILOMETRE)}"
            )
    stays = is_unknown | (lengths <= longest_line(reach, unit))
    if not stays.all():
        kept = Entries(*(array[stays] for array in entries))
        links = SparseLinks.of(links.shape, kept, is_backbone=False)
        instance = rebuilt(
            instance, access_costs=links.compact(may_be_dense=instance.fits_matrices)
        )
    named = reach.unit or unit
    line = f"no target's own line is longer than {reach.number:.10g}"
    line += f" {named.name}" if named else ", in the unit of the lengths"
    if is_unknown.any():
        line += f", but for {counted(int(is_unknown.sum()), 'link')} with a cost and no length"
    if len(unreached := np.flatnonzero(links.per_row() == 0)):
        names = some_of([instance.target_ids[target] for target in unreached], 10)
        line += f"; out of every hub's reach: {counted(len(unreached), 'target')}, {names}"
    return instance, line
