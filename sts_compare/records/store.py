"""A results folder.

    experiment.json         the plan of the latest command
    instances/*.json        each instance, under its fingerprint
    runs/*.jsonl            a line for each finished run

Each command appends to a file of its own, so commands need no locks, and a crash or a full disk
can only cut off a last line. Every line has a checksum; a damaged one counts as a missing run.
"""

import codecs
import json
import logging
import os
import secrets
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sts_models
from sts_compare.records.plan import Plan, PlannedInstance, PlannedMethod
from sts_compare.records.run_record import RunRecord
from sts_models import InputError, Instance
from sts_models.errors import brief, located
from sts_models.formats.json_values import check_header, expect, json_lines
from sts_models.formats.options import StrPath
from sts_models.formats.output import cannot_write, write_lines
from sts_models.formats.source import open_source

PLAN_FORMAT, RUN_FORMAT, VERSION = "sts-experiment", "sts-run", 1
_STORED = ("status", "seconds", "cost", "lower_bound", "message")


class Store:
    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder)
        self._plan_file = self.folder / "experiment.json"
        self._log = self.folder / "runs" / f"{time.time_ns()}-{secrets.token_hex(4)}.jsonl"
        self._last_sync = 0.0

    def save_plan(self, plan: Plan) -> None:
        if self._plan_file.exists():
            with open_source(self._plan_file) as source:  # replace only a plan that is ours
                check_header(
                    {"format": None} | expect(source.json, dict, "it"), PLAN_FORMAT, VERSION
                )
        fields = {"format": PLAN_FORMAT, "version": VERSION, "compared": plan.compared}
        fields["instances"] = (instance._asdict() for instance in plan.instances)
        fields["methods"] = (method._asdict() for method in plan.methods)
        write_lines(self._plan_file, json_lines(fields))

    def load_plan(self) -> Plan:
        if not self._plan_file.exists():
            raise InputError(f"{self.folder}: no experiment here; make one with sts compare --out")
        with open_source(self._plan_file) as source:
            fields = expect(source.json, dict, "the file")
            check_header(fields, PLAN_FORMAT, VERSION)
            try:
                return _parsed_plan(fields)
            except (KeyError, TypeError, ValueError, OverflowError) as error:
                cause = f"damaged ({brief(error)}); run the same sts compare command again"
                raise InputError(cause) from None

    def save_instance(self, instance: Instance) -> None:
        if not (path := self._instance_file(instance.fingerprint)).exists():
            sts_models.write(instance, path)

    def load_instance(self, planned: PlannedInstance) -> Instance:
        return sts_models.read(self._instance_file(planned.fingerprint)).replace(name=planned.name)

    def append(self, key: str, run: RunRecord, **context: Any) -> None:
        record = {"format": RUN_FORMAT, "version": VERSION, "key": key, **context}
        record |= {name: getattr(run, name) for name in (*_STORED, "hubs", "trace")}
        body = json.dumps(record).encode()[:-1]
        try:
            self._log.parent.mkdir(parents=True, exist_ok=True)
            with open(self._log, "ab") as log:
                log.write(body + _ending(body) + b"\n")
                if time.monotonic() > self._last_sync + 1:  # a power cut costs about a second
                    log.flush()
                    os.fsync(log.fileno())
                    self._last_sync = time.monotonic()
        except OSError as error:
            advice = "the runs so far are kept, and the same command goes on from them"
            raise InputError(f"{cannot_write(self._log, error)}; {advice}") from None

    def load_runs(self) -> dict[str, RunRecord]:
        """The first run under each key, unless it failed and a later one replaced it."""
        runs: dict[str, RunRecord] = {}
        for path in sorted(self.folder.glob("runs/*.jsonl")):
            for record in _records(path):
                if record["key"] not in runs or runs[record["key"]].status == "failed":
                    runs[record["key"]] = RunRecord(
                        hubs=tuple(record["hubs"]),
                        trace=tuple(map(tuple, record["trace"])),
                        **{name: record[name] for name in _STORED},
                    )
        return runs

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


def _parsed_plan(fields: dict[str, Any]) -> Plan:
    instances = [
        PlannedInstance(str(each["name"]), str(each["fingerprint"]), float(each["cost_unit"]))
        for each in fields["instances"]
    ]
    methods = [
        PlannedMethod(
            str(each["label"]),
            str(each["identity"]),
            tuple(None if seed is None else int(seed) for seed in each["seeds"]),
            None if each["time_limit"] is None else float(each["time_limit"]),
        )
        for each in fields["methods"]
    ]
    labels = [method.label for method in methods]
    return Plan(instances, methods, [labels[labels.index(label)] for label in fields["compared"]])
