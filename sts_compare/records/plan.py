"""Which runs make up an experiment, and the key under which each is kept."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sts_compare.records.agreement import check_agreement
from sts_compare.records.run_record import RunRecord

Runs = Mapping[str, RunRecord]  # by `run_key`


@dataclass(frozen=True, kw_only=True)
class PlannedInstance:
    name: str
    fingerprint: str
    cost_unit: float
    is_small: bool = False  # enough for `mip` to confirm the reference


@dataclass(frozen=True, kw_only=True)
class PlannedMethod:
    label: str
    identity: str
    seeds: tuple[int | None, ...]  # a method that uses no seed runs once, under None
    time_limit: float | None
    prover: str = ""  # "exact" or "mip", if it is one of them


@dataclass(frozen=True, kw_only=True)
class Plan:
    instances: list[PlannedInstance]
    methods: list[PlannedMethod]  # the reference comes first
    compared: list[str]  # the labels that the user asked for
    confirmation: PlannedMethod | None = None  # it runs on the small instances, and has no rows

    def __len__(self) -> int:
        return len(self.instances) * sum(len(method.seeds) for method in self.methods)

    @property
    def reference(self) -> PlannedMethod:
        return self.methods[0]

    def runs_of(
        self, instance: PlannedInstance, runs: Runs
    ) -> Iterator[tuple[PlannedMethod, int | None, RunRecord | None]]:
        """The planned runs on one instance, with None for each that is missing."""
        for method in self.methods:
            for seed in method.seeds:
                yield method, seed, self.find(instance, method, seed, runs)

    def with_confirmation(
        self, instance: PlannedInstance, runs: Runs
    ) -> Iterator[tuple[PlannedMethod, int | None, RunRecord | None]]:
        """As `runs_of`, with the confirmation if the instance has one."""
        yield from self.runs_of(instance, runs)
        if self.confirmation and instance.is_small:
            yield self.confirmation, None, self.find(instance, self.confirmation, None, runs)

    def agreed_runs(
        self, instance: PlannedInstance, runs: Runs
    ) -> list[tuple[PlannedMethod, RunRecord]]:
        """All that are done. Raises `VerificationError` if any two contradict each other."""
        done = [(method, run) for method, _, run in self.with_confirmation(instance, runs) if run]
        check_agreement(instance.name, instance.cost_unit, [(m.label, run) for m, run in done])
        return done

    def find(
        self, instance: PlannedInstance, method: PlannedMethod, seed: int | None, runs: Runs
    ) -> RunRecord | None:
        key = (instance.fingerprint, method.identity, seed)
        proof = runs.get(run_key(*key, "proof")) if self.is_reference(method) else None
        return proof or runs.get(run_key(*key, method.time_limit))

    def is_reference(self, method: PlannedMethod) -> bool:
        return method is self.reference or method is self.confirmation


def run_key(fingerprint: str, identity: str, seed: int | None, limit: float | str | None) -> str:
    """All that a result depends on. A finished proof, under "proof", depends on no time limit."""
    return hashlib.sha256(repr((fingerprint, identity, seed, limit)).encode()).hexdigest()[:32]
