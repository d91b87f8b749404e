"""`experiment.json`, which holds the plan of an experiment."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from sts_compare.records.deadline import GRACE_UP_TO_0_4, Grace
from sts_compare.records.plan import Plan, PlannedInstance, PlannedMethod
from sts_models import InputError
from sts_models.formats.json_values import check_header, checked
from sts_models.formats.json_writing import json_lines
from sts_models.formats.source import open_source
from sts_models.support.errors import brief
from sts_models.support.output import write_lines

FORMAT = "sts-experiment"
VERSION = 1


def check_is_plan(path: Path) -> None:
    with open_source(path) as source:
        check_header({"format": ""} | checked(source.json, dict), FORMAT, VERSION)


def write_plan(plan: Plan, path: Path) -> None:
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "compared": plan.compared,
        "instances": map(asdict, plan.instances),
        "methods": map(asdict, plan.methods),
        "confirmation": None if plan.confirmation is None else asdict(plan.confirmation),
        "control": plan.control,
        "rules": plan.rules,
        "grace": plan.grace,
    }
    write_lines(path, json_lines(fields))


def read_plan(path: Path) -> Plan:
    with open_source(path) as source:
        fields = checked(source.json, dict)
        check_header(fields, FORMAT, VERSION)
        try:
            return _parsed_plan(fields)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            cause = f"damaged ({brief(error)}); run the same sts compare command again"
            raise InputError(cause) from None


def _parsed_plan(fields: dict[str, Any]) -> Plan:
    methods = [_parsed_method(each) for each in fields["methods"]]
    labels = [method.label for method in methods]
    confirmation = fields.get("confirmation")
    control = fields.get("control") or None
    for label in [*fields["compared"], *filter(None, [control])]:
        if label not in labels:
            raise ValueError(f"no method is labelled {label}")
    return Plan(
        instances=[_parsed_instance(each) for each in fields["instances"]],
        methods=methods,
        compared=list(fields["compared"]),
        confirmation=_parsed_method(confirmation) if confirmation else None,
        control=control,
        rules=str(fields.get("rules", "")),
        grace=Grace(*map(float, fields.get("grace", GRACE_UP_TO_0_4))),
    )


def _parsed_instance(fields: dict[str, Any]) -> PlannedInstance:
    return PlannedInstance(
        name=str(fields["name"]),
        fingerprint=str(fields["fingerprint"]),
        content=str(fields.get("content", fields["fingerprint"])),
        labels=str(fields.get("labels", "")),
        model=str(fields.get("model", "")),
        sample=str(fields.get("sample", "")),
        cost_unit=float(fields["cost_unit"]),
        is_small=bool(fields.get("is_small")),
        family=str(fields.get("family", "")),
        targets=int(fields.get("targets", 0)),
        hubs=int(fields.get("hubs", 0)),
    )


def _parsed_method(fields: dict[str, Any]) -> PlannedMethod:
    name = str(fields["label"]).partition(":")[0]
    return PlannedMethod(
        label=str(fields["label"]),
        identity=str(fields["identity"]),
        seeds=tuple(None if seed is None else int(seed) for seed in fields["seeds"]),
        time_limit=None if fields["time_limit"] is None else float(fields["time_limit"]),
        prover=str(fields.get("prover", name if name in ("exact", "mip") else "")),
        equal_time=bool(fields.get("equal_time")),
        definition=str(fields.get("definition", "")),
        runs_users_code=bool(fields.get("runs_users_code")),
        rules=str(fields.get("rules", "")),
    )
