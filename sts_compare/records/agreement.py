"""What the exact methods have proven about one instance, and that no run contradicts it."""

from collections.abc import Iterable, Sequence

from sts_compare.records.run_record import RunRecord
from sts_models import Instance, VerificationError, gaps
from sts_models.errors import InputError, unknown

REFERENCES = ("auto", "exact", "mip")
MOST_SITES_TO_CONFIRM = 100  # targets, and hubs: up to here `mip` takes about a second
CONFIRMATION_SECONDS = 10.0


def check_reference(reference: str, threads: int = 1, *, wants_proofs: bool = False) -> None:
    if reference not in REFERENCES:
        raise unknown("reference", reference, REFERENCES)
    if reference == "mip" and (wants_proofs or threads != 1):
        raise InputError("proof files and threads are for exact, so not for the reference mip")


def is_small(instance: Instance) -> bool:
    return max(instance.num_targets, instance.num_hubs) <= MOST_SITES_TO_CONFIRM


def provers_of(instance: Instance, reference: str, time_limit: float) -> list[tuple[str, float]]:
    """The exact methods that are to run on the instance, each with its time limit."""
    check_reference(reference)
    if reference == "auto" and is_small(instance):
        return [("exact", time_limit), ("mip", confirmation_limit(time_limit))]
    return [("mip" if reference == "mip" else "exact", time_limit)]


def confirmation_limit(exact_time_limit: float | None) -> float:
    return min(
        CONFIRMATION_SECONDS, CONFIRMATION_SECONDS if exact_time_limit is None else exact_time_limit
    )


def check_agreement(name: str, unit: float, runs: Sequence[tuple[str, RunRecord]]) -> None:
    """Raise `VerificationError` if a design of one labelled run undercuts another's bound."""
    designs = [(run.cost, label) for label, run in runs if run.cost is not None]
    if not designs:
        return
    cost, finder = min(designs)
    for label, run in runs:
        if run.status == "infeasible":
            claim = "that there is no design"
        elif run.lower_bound and cost < run.lower_bound - gaps.tolerance(run.lower_bound, unit):
            claim = f"a lower bound of {run.lower_bound}"
        else:
            continue
        raise VerificationError(
            f"{name}: {label} and {finder} disagree: {label} gives {claim}, but {finder} has a "
            f"valid design that costs {cost}, so the bound is wrong"
        )


def proven_by(provers: Iterable[str]) -> str:
    """`mip`, `exact`, `mip+exact` or nothing."""
    return "+".join(sorted(set(provers), reverse=True))
