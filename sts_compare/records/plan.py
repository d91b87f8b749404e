"""Which runs make up an experiment, and the key under which each is kept."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sts_compare.records.run_record import RunRecord

REFERENCE = "exact"


class PlannedInstance(NamedTuple):
    name: str
    fingerprint: str
    cost_unit: float


class PlannedMethod(NamedTuple):
    label: str
    identity: str
    seeds: tuple[int | None, ...]  # a method that uses no seed runs once, under None
    time_limit: float | None


@dataclass(frozen=True)
class Plan:
    instances: list[PlannedInstance]
    methods: list[PlannedMethod]  # the exact reference comes first
    compared: list[str]  # the labels that the user asked for

    def __len__(self) -> int:
        return len(self.instances) * sum(len(method.seeds) for method in self.methods)

    def runs_of(
        self, instance: PlannedInstance, runs: Mapping[str, RunRecord]
    ) -> Iterator[tuple[PlannedMethod, int | None, RunRecord | None]]:
        """The planned runs on one instance, with None for each that is missing."""
        for method in self.methods:
            for seed in method.seeds:
                key = (instance.fingerprint, method.identity, seed)
                proof = runs.get(run_key(*key, "proof")) if method.label == REFERENCE else None
                yield method, seed, proof or runs.get(run_key(*key, method.time_limit))


def run_key(fingerprint: str, identity: str, seed: int | None, limit: float | str | None) -> str:
    """All that a result depends on. A finished proof, under "proof", depends on no time limit."""
    return hashlib.sha256(repr((fingerprint, identity, seed, limit)).encode()).hexdigest()[:32]
