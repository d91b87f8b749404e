"""A job to run, and the run that comes back."""

import dataclasses
import functools
import os
import platform
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sts_compare.methods.own import OwnMethod
from sts_compare.records.digests import digest
from sts_compare.records.plan import PlannedMethod
from sts_compare.records.run_record import RunRecord
from sts_compare.version import __version__
from sts_models import Instance
from sts_models.problem.design import Parts

if TYPE_CHECKING:  # a worker for a user's method has no use for the built-in ones, or for numba
    from sts_compare.methods.naming import Method

_LIBRARIES = ("numpy", "numba", "scipy", "pyomo", "highspy", "networkx")
# Without a time limit, a user's method is stopped after this time.
UNLIMITED_RUN_SECONDS = 600


@dataclasses.dataclass(frozen=True, kw_only=True, slots=True)
class Job:
    instance: Instance
    method: "Method"
    seed: int
    time_limit: float | None
    equal_time: bool = False
    kill_after: float | None = None  # for a user's method; None: see `patience`
    is_reference: bool = False  # then it competes with none, so its last design counts whenever
    start: Parts = ()  # a design from which the reference starts
    threads: int = 1
    writes_proof_file: bool = False
    planned: PlannedMethod | None = None  # its place in an experiment
    rules: OwnMethod | None = None
    model: str = ""  # the hash of the model that the rules must build, if it is known
    asks_for_model: bool = False  # then the job is only to find that hash
    is_watched: bool = False  # whether to find out what the user's code reads
    designs: tuple[Parts, ...] = ()  # if there are any, the job is to judge them by the rules

    @property
    def is_own(self) -> bool:
        """Whether it runs a user's method, which may have to be stopped."""
        return isinstance(self.method, OwnMethod) and not self.designs

    @property
    def keeps_links(self) -> bool:
        """Whether a design counts with its own links, as its hubs do not decide them."""
        return self.rules is not None or self.instance.has_load_limits

    @property
    def worker(self) -> tuple[str, ...]:
        """The key of its worker. Jobs share one only if they run the same code of the user's."""
        if self.is_own:
            return (self.method.identity,)
        return ("judge" if self.designs else "built-in", self.rules.identity if self.rules else "")

    @property
    def folders(self) -> str:
        """A hash of those from which the user's code finds files: the working one, and its own."""
        codes = [code for code in (self.method, self.rules) if isinstance(code, OwnMethod)]
        roots = [str(code.sources.root) for code in codes if code.sources]
        return digest(os.getcwd(), roots)

    def fields(self, but_for: "Job | None" = None) -> dict[str, Any]:
        """Its fields by name. What is large, or slow to load, is left out if `but_for` had it."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        if but_for is None:
            return fields
        if but_for.instance is self.instance:
            del fields["instance"]
        if but_for.method.identity == self.method.identity:
            del fields["method"]
        if but_for.worker == self.worker and not self.is_own:
            del fields["rules"]
        return fields

    @property
    def patience(self) -> float:
        """After how many seconds a user's method is stopped; without a design, it hangs."""
        if self.kill_after is not None:
            return self.kill_after
        return UNLIMITED_RUN_SECONDS if self.time_limit is None else 1.5 * self.time_limit + 3


class Finished(NamedTuple):
    job: Job
    run: RunRecord
    proof: bytes = b""
    model: str = ""


@functools.cache
def environment() -> dict[str, Any]:
    """The library versions and the hardware of this process."""
    import importlib.metadata

    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
        processor = next(line.partition(": ")[2] for line in lines if line.startswith("model name"))
    versions = {"sts": __version__, "python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in _LIBRARIES}
    hardware = {"system": platform.system(), "processor": processor, "cores": os.cpu_count()}
    return {"versions": versions, "hardware": hardware}
