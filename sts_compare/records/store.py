"""A results folder.

    experiment.json         the plan of the latest command
    instances/*.json        each instance, under its fingerprint
    runs/*.jsonl            a line for each finished run
    confirmations/*.jsonl   likewise, for the runs of `mip` that confirm the reference
    proofs/*.jsonl          each instance's proof file, under its fingerprint

Each command appends to a file of its own, so commands need no locks, and a crash or a full disk
can only cut off a last line.
"""

import dataclasses
import os
import secrets
import time
import zlib
from pathlib import Path
from typing import Any

import sts_models
from sts_compare.records.plan import Plan, PlannedInstance, Runs
from sts_compare.records.plan_file import read_plan, write_plan
from sts_compare.records.run_lines import read_runs, run_line
from sts_compare.records.run_record import RunRecord
from sts_models import InputError, Instance
from sts_models.formats.output import atomically, cannot_write
from sts_models.formats.read_options import StrPath

# A power cut costs at most the runs of this many seconds.
SECONDS_BETWEEN_SYNCS = 1


class Store:
    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder)
        self._plan_file = self.folder / "experiment.json"
        self._log_name = f"{time.time_ns()}-{secrets.token_hex(4)}.jsonl"
        self._last_sync = 0.0

    def save_plan(self, plan: Plan) -> None:
        write_plan(plan, self._plan_file)

    def load_plan(self) -> Plan:
        if not self._plan_file.exists():
            raise InputError(f"{self.folder}: no experiment here; make one with sts compare --out")
        plan = read_plan(self._plan_file)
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
            run = plan.find(instance, plan.reference, None, runs)
            file = self._proof_file(instance.fingerprint)
            if run and file.is_file() and zlib.crc32(file.read_bytes()) == run.proof_checksum:
                names.add(instance.name)
        return frozenset(names)

    def append(
        self, key: str, run: RunRecord, *, is_confirmation: bool = False, **context: Any
    ) -> None:
        path = self.folder / ("confirmations" if is_confirmation else "runs") / self._log_name
        line = run_line(key, run, context)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with open(path, "ab") as log:
                log.write(line)
                if time.monotonic() > self._last_sync + SECONDS_BETWEEN_SYNCS:
                    log.flush()
                    os.fsync(log.fileno())
                    self._last_sync = time.monotonic()
        except OSError as error:
            advice = "the runs so far are kept, and the same command goes on from them"
            raise InputError(f"{cannot_write(path, error)}; {advice}") from None

    def load_runs(self) -> dict[str, RunRecord]:
        """The first run under each key, unless it failed or a later one replaces it."""
        runs: dict[str, RunRecord] = {}
        logs = [*self.folder.glob("runs/*.jsonl"), *self.folder.glob("confirmations/*.jsonl")]
        for path in sorted(logs, key=lambda log: log.name):
            for key, run, replaces in read_runs(path):
                if key not in runs or runs[key].status == "failed" or replaces:
                    runs[key] = run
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
