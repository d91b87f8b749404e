"""What the exact methods have proven about one instance, and that no run contradicts it."""

from collections.abc import Iterable, Sequence

from sts_compare.records.run_record import RunRecord
from sts_models import Instance, VerificationError, gaps
from sts_models.exact.model.size import calls_for_mip
from sts_models.support.errors import InputError, unknown

REFERENCES = ("auto", "exact", "mip")
MOST_SITES_TO_CONFIRM = 100  # targets, and hubs: up to here `mip` takes about a second
CONFIRMATION_SECONDS = 10.0


def check_reference(
    reference: str, threads: int = 1, *, writes_proof_files: bool = False, has_rules: bool = False
) -> None:
    if reference not in REFERENCES:
        raise unknown("reference", reference, REFERENCES)
    if has_rules and (reference == "exact" or writes_proof_files or threads != 1):
        raise InputError(
            "exact knows no rules, so it is no reference here, and has no proof files or threads"
        )
    if reference == "mip" and (writes_proof_files or threads != 1):
        raise InputError("proof files and threads are for exact, so not for the reference mip")


def suits_mip(instance: Instance) -> bool:
    """Whether the reference "auto" runs `mip` on it: it is small, or has limits."""
    is_small = max(instance.num_targets, instance.num_hubs) <= MOST_SITES_TO_CONFIRM
    return is_small or calls_for_mip(instance)


def reference_for(instances: Iterable[Instance], reference: str) -> str:
    """Under limits `exact` gives a weak bound, so "auto" then is `mip` alone."""
    return "mip" if reference == "auto" and all(map(calls_for_mip, instances)) else reference


def provers_of(instance: Instance, reference: str, time_limit: float) -> list[tuple[str, float]]:
    """The exact methods that are to run on the instance, each with its time limit."""
    check_reference(reference)
    reference = reference_for([instance], reference)
    if reference == "auto" and suits_mip(instance):
        return [("exact", time_limit), ("mip", confirmation_limit(time_limit))]
    return [("mip" if reference == "mip" else "exact", time_limit)]


def confirmation_limit(exact_time_limit: float | None) -> float:
    return min(
        CONFIRMATION_SECONDS, CONFIRMATION_SECONDS if exact_time_limit is None else exact_time_limit
    )


def check_agreement(name: str, unit: float, runs: Sequence[tuple[str, RunRecord]]) -> None:
    """Raise `VerificationError` if a design of one labelled run undercuts another's bound."""
    designs = [(run.value, label) for label, run in runs if run.value is not None]
    if not designs:
        return
    cost, finder = min(designs)
    if any(run.objective is not None for _, run in runs):
        unit = 0
    for label, run in runs:
        bound = run.lower_bound
        if run.status == "infeasible":
            claim = "that there is no design"
        elif bound is not None and cost < bound - _slack(run, bound, unit):
            claim = f"a lower bound of {bound}"
        else:
            continue
        raise VerificationError(
            f"{name}: {label} and {finder} disagree: {label} gives {claim}, but {finder} has a "
            f"valid design that costs {cost}, so the bound is wrong"
        )


def _slack(run: RunRecord, bound: float, unit: float) -> float:
    """By how much a design may undercut the bound, since "optimal" has its tolerance."""
    if run.objective is None:
        return gaps.tolerance(abs(bound), unit)
    return gaps.RELATIVE_TOLERANCE * (abs(bound) + gaps.MOST_COSTS * (run.cost or 0))


def proven_by(provers: Iterable[str]) -> str:
    """`mip`, `exact`, `mip+exact` or nothing."""
    return "+".join(sorted(set(provers), reverse=True))
