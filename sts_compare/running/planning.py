"""From instances, methods and settings to the plan of an experiment."""

import dataclasses
import itertools

from sts_compare.methods.naming import Method, check_fit, resolve
from sts_compare.methods.own import OwnMethod
from sts_compare.records.digests import content_digest, labels_digest
from sts_compare.records.plan import Plan, PlannedInstance, PlannedMethod
from sts_compare.records.samples import sample_names
from sts_compare.running.references import choose_provers, is_confirmed_by_mip
from sts_compare.running.settings import Settings
from sts_models import InputError, Instance
from sts_models.proofs.verdict import NO_PROOF_UNDER_LIMITS
from sts_models.support.errors import unknown


def make_plan(instances: list[Instance], methods: list[Method], settings: Settings) -> Plan:
    """Raises `InputError` for whatever could not be run, before anything is."""
    for method, instance in itertools.product(methods, instances):
        check_fit(method, instance)
    for instance in instances:
        if settings.proofs and instance.has_limits:
            raise InputError(f"{instance.name}: {NO_PROOF_UNDER_LIMITS}")
    provers = choose_provers(
        settings.reference,
        settings.exact_time_limit,
        has_rules=settings.rules is not None,
        needs_exact=settings.proofs or settings.threads != 1,
    )
    reference, *second = (_planned(resolve(name), settings, limit) for name, limit in provers)
    _check_labels(methods, reference, settings.control)

    # Under a time limit the reference competes like any other method, in a run of its own.
    has_limit = settings.time_limit is not None
    competitors = [method for method in methods if has_limit or method.label != reference.label]
    return Plan(
        instances=list(map(_planned_instance, instances, sample_names(instances))),
        methods=[reference, *(_competing(method, settings) for method in competitors)],
        compared=[method.label for method in methods],
        confirmation=second[0] if second else None,
        control=settings.control,
        rules=settings.rules.label if settings.rules else "",
    )


def _check_labels(methods: list[Method], reference: PlannedMethod, control: str | None) -> None:
    for method in methods:
        if method.label == reference.label and method.identity != reference.identity:
            raise InputError(f"the name {reference.label!r} is that of the reference")
    labels = [method.label for method in methods]
    if control is not None and control not in labels:
        raise unknown("control", control, labels)


def _planned_instance(instance: Instance, sample: str) -> PlannedInstance:
    return PlannedInstance(
        name=instance.name,
        fingerprint=instance.fingerprint,
        content=content_digest(instance),
        labels=labels_digest(instance),
        sample=sample,
        cost_unit=instance.cost_unit,
        is_small=is_confirmed_by_mip(instance),
        family=instance.family,
        targets=instance.num_targets,
        hubs=instance.num_hubs - instance.num_junctions,
    )


def _planned(method: Method, settings: Settings, time_limit: float | None) -> PlannedMethod:
    return PlannedMethod(
        label=method.label,
        identity=method.identity,
        seeds=(None,),
        time_limit=time_limit,
        prover=method.prover,
        definition=method.definition,
        rules=settings.rules.identity if settings.rules else "",
        runs_users_code=isinstance(method, OwnMethod) or settings.rules is not None,
    )


def _competing(method: Method, settings: Settings) -> PlannedMethod:
    is_random = method.uses_seed or settings.equal_time
    return dataclasses.replace(
        _planned(method, settings, settings.time_limit),
        seeds=settings.seed_list if is_random else (None,),
        equal_time=settings.equal_time,
    )
