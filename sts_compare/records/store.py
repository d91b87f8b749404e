"""A results folder.

    experiment.json         the plan of the latest command
    instances/*.json        each instance, under its fingerprint
    runs/*.jsonl            a line for each finished run
    confirmations/*.jsonl   likewise, for the runs of `mip` that confirm the reference
    proofs/*.jsonl          each instance's proof file, under its fingerprint

Each command appends to a file of its own, so commands need no locks, and a crash or a full disk
can only cut off a last line. Every line has a checksum; a damaged one counts as a missing run.
"""

import codecs
import dataclasses
import json
import logging
import os
import secrets
import time
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import sts_models
from sts_compare.records.deadline import deadline
from sts_compare.records.plan import Plan, PlannedInstance, PlannedMethod, Runs
from sts_compare.records.run_record import RunRecord
from sts_models import InputError, Instance
from sts_models.formats.json_values import check_header, expect, json_lines
from sts_models.formats.output import atomically, cannot_write, write_lines
from sts_models.formats.read_options import StrPath
from sts_models.formats.source import open_source
from sts_models.support.errors import brief, located

PLAN_FORMAT, RUN_FORMAT, VERSION = "sts-experiment", "sts-run", 1
_STORED = ("status", "seconds", "cost", "lower_bound", "message")
_OPTIONAL = (
    "only_at_end",
    "by_quick_rule",
    "proof_checksum",
    "late",
    "reading_seconds",
    "objective",
)  # in some releases
_FIRST_METHODS = ("exact", "mip", "ts", "ss", "ss1", "ss2", "ss3", "ss4", "hybrid", "local")


class Store:
    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder)
        self._plan_file = self.folder / "experiment.json"
        self._log_name = f"{time.time_ns()}-{secrets.token_hex(4)}.jsonl"
        self._last_sync = 0.0

    def save_plan(self, plan: Plan) -> None:
        if self._plan_file.exists():
            with open_source(self._plan_file) as source:  # replace only a plan that is ours
                check_header(
                    {"format": None} | expect(source.json, dict, "it"), PLAN_FORMAT, VERSION
                )
        fields = {"format": PLAN_FORMAT, "version": VERSION, "compared": plan.compared}
        fields["instances"] = map(asdict, plan.instances)
        fields["methods"] = map(asdict, plan.methods)
        fields["confirmation"] = plan.confirmation and asdict(plan.confirmation)
        fields["control"] = plan.control
        fields["rules"] = plan.rules
        write_lines(self._plan_file, json_lines(fields))

    def load_plan(self) -> Plan:
        if not self._plan_file.exists():
            raise InputError(f"{self.folder}: no experiment here; make one with sts compare --out")
        with open_source(self._plan_file) as source:
            fields = expect(source.json, dict, "the file")
            check_header(fields, PLAN_FORMAT, VERSION)
            try:
                plan = _parsed_plan(fields)
            except (KeyError, TypeError, ValueError, OverflowError) as error:
                cause = f"damaged ({brief(error)}); run the same sts compare command again"
                raise InputError(cause) from None
        return dataclasses.replace(plan, instances=list(map(self._with_size, plan.instances)))

    def save_instance(self, instance: Instance) -> None:
        if not (path := self._instance_file(instance.fingerprint)).exists():
            sts_models.write(instance, path)

    def load_instance(self, planned: PlannedInstance) -> Instance:
        return sts_models.read(self._instance_file(planned.fingerprint)).replace(name=planned.name)

    def save_proof(self, fingerprint: str, proof: bytes) -> None:
        with atomically(self._proof_file(fingerprint)) as temporary:
            temporary.write_bytes(proof)

    def verified(self, plan: Plan, runs: Runs) -> frozenset[str]:
        """The instances whose proof file is still the one that the checker accepted."""
        names = set()
        for instance in plan.instances:
            run, file = (
                plan.find(instance, plan.reference, None, runs),
                self._proof_file(instance.fingerprint),
            )
            if run and file.is_file() and zlib.crc32(file.read_bytes()) == run.proof_checksum:
                names.add(instance.name)
        return frozenset(names)

    def append(
        self, key: str, run: RunRecord, *, is_confirmation: bool = False, **context: Any
    ) -> None:
        path = self.folder / ("confirmations" if is_confirmation else "runs") / self._log_name
        record = {"format": RUN_FORMAT, "version": VERSION, "key": key, **context}
        record |= run.environment
        record |= {
            name: getattr(run, name) for name in (*_STORED, "hubs", "links", "trace", *_OPTIONAL)
        }
        body = json.dumps(record).encode()[:-1]
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with open(path, "ab") as log:
                log.write(body + _ending(body) + b"\n")
                if time.monotonic() > self._last_sync + 1:  # a power cut costs about a second
                    log.flush()
                    os.fsync(log.fileno())
                    self._last_sync = time.monotonic()
        except OSError as error:
            advice = "the runs so far are kept, and the same command goes on from them"
            raise InputError(f"{cannot_write(path, error)}; {advice}") from None

    def load_runs(self) -> dict[str, RunRecord]:
        """The first run under each key, unless it failed or a later one replaces it."""
        runs: dict[str, RunRecord] = {}
        environments: dict[str, dict[str, Any]] = {}  # one copy of each, as runs may be many
        logs = [*self.folder.glob("runs/*.jsonl"), *self.folder.glob("confirmations/*.jsonl")]
        for path in sorted(logs, key=lambda log: log.name):
            for record in _records(path):
                known = runs.get(record["key"])
                if not known or known.status == "failed" or record.get("replaces"):
                    environment = {name: record.get(name, {}) for name in ("versions", "hardware")}
                    shared = environments.setdefault(repr(environment), environment)
                    runs[record["key"]] = _parsed_run(record, shared)
        return runs

    def _with_size(self, planned: PlannedInstance) -> PlannedInstance:
        """The plans of earlier releases leave the size to the instance's file."""
        if planned.targets or not self._instance_file(planned.fingerprint).exists():
            return planned
        instance = self.load_instance(planned)
        return dataclasses.replace(planned, targets=instance.num_targets, hubs=instance.num_hubs)

    def _proof_file(self, fingerprint: str) -> Path:
        return self.folder / "proofs" / f"{fingerprint}.jsonl"

    def _instance_file(self, fingerprint: str) -> Path:
        return self.folder / "instances" / f"{fingerprint}.json"


def _ending(body: bytes) -> bytes:
    return b', "crc32": "%08x"}' % zlib.crc32(body)


def _records(path: Path) -> Iterator[dict[str, Any]]:
    with located(path):
        try:
            with open(path, "rb") as log:
                for number, line in enumerate(log, 1):
                    whole = line.strip().removeprefix(codecs.BOM_UTF8)
                    body = whole[: -len(_ending(b""))]
                    if whole == body + _ending(body):
                        check_header(record := json.loads(whole), RUN_FORMAT, VERSION)
                        yield record
                    elif whole and line.endswith(b"\n"):
                        message = f"{path}: line {number} is damaged, so its run counts as missing"
                        logging.getLogger("sts").warning(message)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None


def _parsed_run(record: dict[str, Any], environment: dict[str, Any]) -> RunRecord:
    if "late" not in record:
        record = _migrated(record)
    links = record.get("links")
    return RunRecord(
        hubs=tuple(record["hubs"]),
        links=(tuple(links[0]), tuple(map(tuple, links[1]))) if links else (),
        trace=tuple(map(tuple, record["trace"])),
        environment=environment,
        **{name: record[name] for name in (*_STORED, *_OPTIONAL) if name in record},
    )


def _migrated(record: dict[str, Any]) -> dict[str, Any]:
    """A run of the first two releases, which had no deadline, and believed a `Result`'s trace."""
    due, trace = deadline(record.get("time_limit")), record["trace"]
    if (
        trace
        and record["seconds"] > due
        and record["method"].partition(":")[0] not in _FIRST_METHODS
    ):
        trace = [(record["seconds"], record["cost"])]
    # In the first release, a user's method had no parameters, and reported only at its end.
    was_own = record.get("parameters") == {} and record.get("seed") is not None
    is_late = bool(trace) and trace[0][0] > due
    return {"only_at_end": was_own} | record | {"trace": trace, "late": is_late}


def _parsed_plan(fields: dict[str, Any]) -> Plan:
    instances = [
        PlannedInstance(
            name=str(each["name"]),
            fingerprint=str(each["fingerprint"]),
            cost_unit=float(each["cost_unit"]),
            is_small=bool(each.get("is_small")),
            family=str(each.get("family", "")),
            targets=int(each.get("targets", 0)),
            hubs=int(each.get("hubs", 0)),
        )
        for each in fields["instances"]
    ]
    methods, confirmation = list(map(_parsed_method, fields["methods"])), fields.get("confirmation")
    labels = [method.label for method in methods]
    return Plan(
        instances=instances,
        methods=methods,
        compared=[labels[labels.index(label)] for label in fields["compared"]],
        confirmation=_parsed_method(confirmation) if confirmation else None,
        control=labels[labels.index(fields["control"])] if fields.get("control") else None,
        rules=str(fields.get("rules", "")),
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
        rules=str(fields.get("rules", "")),
    )
