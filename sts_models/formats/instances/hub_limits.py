"""The options that add, replace or leave out limits and penalties, for a file of any format."""

import dataclasses
import math

import numpy as np

from sts_models.formats.account import LIMITS
from sts_models.formats.read_options import NO_SHARED_CAPACITIES, ReadOptions
from sts_models.problem.gaps import format_cost
from sts_models.problem.instance import Instance, arguments_of, rebuilt, twin
from sts_models.support.errors import InputError, counted, some_of

# The lines on what was read tell of each of these under its topic.
MAX_HUBS_TOPIC = "max hubs"
PENALTIES_TOPIC = "penalties"
COVER_TOPIC = "cover"
_FROM_THE_FILE = "as the file gives them"
_OVERRULING = ", in place of the file's own"


def without_ignored_limits(instance: Instance, options: ReadOptions) -> Instance:
    """For a file that is no table, in which --ignore would name a column."""
    own = arguments_of(instance)
    for name, argument in zip(LIMITS, ("capacities", "loads", "max_hubs", "penalties", "cover")):
        if own[argument] is not None and options.account.ignores(name):
            options.account.enter("field", name)
            instance = rebuilt(instance, **{argument: None})
    return instance


def with_limits(instance: Instance, options: ReadOptions) -> Instance:
    """The file's limits with those of the options on top, and the lines that tell of both.

    A reader may have said where it found the "capacities", "loads" and "penalties", in those facts.
    """
    _check_options(instance, options)
    facts = dict(instance.provenance.facts)
    limited = instance
    if options.capacity is not None:
        limited = rebuilt(limited, capacities=float(options.capacity))
        facts["capacities"] = f"{options.capacity:.10g} for each hub"
        if instance.capacities is not None:
            facts["capacities"] += _OVERRULING
    if options.max_hubs is not None:
        limited = rebuilt(limited, max_hubs=options.max_hubs)
    limited = _with_optional_targets(limited, options, facts)
    if limited.capacities is not None:
        _check_that_hubs_serve(limited, options)
        facts["capacities"] = _of_capacities(limited, facts.pop("capacities", _FROM_THE_FILE))
    if limited.has_load_limits:
        facts["loads"] = _of_loads(limited, facts.pop("loads", ""))
    elif limited.given_loads is not None:
        facts["loads"] = "not used, as no hub has a capacity"
        if "load" in options.columns:
            raise InputError(
                "--column load does not apply: no hub has a capacity; "
                "give --column capacity=HEADING, or --capacity N"
            )
    if limited.max_hubs is not None:
        facts[MAX_HUBS_TOPIC] = f"at most {limited.max_hubs:,} may be open"
        if instance.max_hubs not in (None, limited.max_hubs):
            facts[MAX_HUBS_TOPIC] += f"{_OVERRULING} {instance.max_hubs:,}"
    return twin(limited, provenance=dataclasses.replace(limited.provenance, facts=facts))


def _with_optional_targets(
    instance: Instance, options: ReadOptions, facts: dict[str, str]
) -> Instance:
    """Also adds to the facts. A table's reader applies --penalty itself, but to no required row."""
    changed = instance
    source = facts.pop(PENALTIES_TOPIC, _FROM_THE_FILE)
    if options.penalty is not None:
        source = f"{options.penalty:.10g} for each target"
        if "penalty" not in options.account.used_options:
            _ask_before_freeing_targets(instance, options)
            changed = rebuilt(changed, penalties=float(options.penalty))
            source += "" if instance.given_penalties is None else _OVERRULING
    if options.cover is not None:
        changed = rebuilt(changed, cover=options.cover)
    if changed.penalties is not None:
        facts[PENALTIES_TOPIC] = _of_penalties(changed, source)
    if changed.cover is not None:
        facts[COVER_TOPIC] = f"at least {100 * changed.cover:.10g} % of the load is served"
        if instance.cover not in (None, changed.cover):
            facts[COVER_TOPIC] += f"{_OVERRULING} {100 * instance.cover:.10g} %"
    return changed


def _ask_before_freeing_targets(instance: Instance, options: ReadOptions) -> None:
    if instance.given_penalties is not None:
        needed = np.flatnonzero(~instance.is_optional[: instance.num_sites])
        if len(needed):
            names = some_of([instance.target_ids[target] for target in needed])
            cause = f"--penalty is for all targets, but the file says to serve {names} in any case"
            options.account.ask("required-targets", f"{instance.name}: {cause}")


def _of_penalties(instance: Instance, source: str) -> str:
    assert instance.penalties is not None
    is_optional = instance.is_optional
    if instance.given_penalties is None:
        return "none, so within the cover any target may be left out at no cost"
    text = f"{source}; {format_cost(math.fsum(instance.penalties[is_optional]))} in all"
    if needed := instance.num_sites - int(is_optional.sum()):
        return f"{text}, and {counted(needed, 'target')} without one must be served"
    return text


def _check_options(instance: Instance, options: ReadOptions) -> None:
    if not options.wants_own_capacities:
        return
    asked = "--capacities" if options.capacities else "--column capacity"
    if instance.capacities is None and "capacities" not in options.account.used_options:
        raise InputError(
            f"{asked} does not apply: this file has none; "
            "--capacity N, in its place, gives each hub the same"
        )
    if instance.capacities is not None and options.capacity is not None:
        raise InputError(
            f"{asked} applies the file's own capacities, and --capacity the same to each hub; "
            "give only one of them"
        )


def _check_that_hubs_serve(instance: Instance, options: ReadOptions) -> None:
    """Refuse capacities under shared access, with which an instance file may have been made."""
    is_shared = options.shared_access
    if instance.streets is not None and instance.access_links.count:
        is_shared = bool(instance.junctions[instance.access_links.entries().hub].any())
    if is_shared:
        advice = "" if options.wants_capacities else "; give --ignore capacity"
        raise InputError(NO_SHARED_CAPACITIES + advice)


def _of_capacities(instance: Instance, source: str) -> str:
    assert instance.capacities is not None
    capacities = instance.capacities[~instance.junctions]
    is_limited = np.isfinite(capacities)
    text = f"{source}; {format_cost(math.fsum(capacities[is_limited]))} in all"
    if is_limited.all():
        return text
    return f"{text}, and no limit for {counted(int((~is_limited).sum()), 'hub')} without one"


def _of_loads(instance: Instance, source: str) -> str:
    if instance.given_loads is None:
        source = "1 for each target" if (instance.weights == 1).all() else "the weights"
    return f"{source or _FROM_THE_FILE}; {format_cost(math.fsum(instance.loads))} in all"
