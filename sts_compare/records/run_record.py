"""What is kept of one run of one method on one instance: its `Result`, without the instance."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sts_models import Result

Trace = tuple[tuple[float, float], ...]
LONGEST_MESSAGE = 500


class MethodFailedError(RuntimeError):
    """A user's method raised, hung, crashed or returned no valid design."""


@dataclass(frozen=True, kw_only=True, slots=True)
class RunRecord:
    status: str  # that of the result, or "failed"
    seconds: float
    cost: float | None = None
    lower_bound: float | None = None
    hubs: tuple[int, ...] = ()  # they decide the rest of the design
    trace: Trace = ()
    message: str = ""  # why it failed, or why the instance is infeasible
    interrupted: bool = False
    late: bool = False  # see `deadline`
    only_at_end: bool = False  # the method gave one design when it ended, and no trace
    reading_seconds: float = 0.0  # that a program took before its clock started
    proof_checksum: int | None = None  # of its proof file, which the checker accepted
    environment: Mapping[str, Any] = field(default_factory=dict)  # `versions` and `hardware`

    @classmethod
    def of(cls, result: Result) -> "RunRecord":
        return cls(
            status=result.status,
            seconds=result.seconds,
            cost=result.cost,
            lower_bound=result.lower_bound,
            hubs=() if result.design is None else result.design.hubs,
            trace=result.trace,
            message=result.message,
            interrupted=result.interrupted,
        )

    @classmethod
    def failure(cls, seconds: float, cause: str) -> "RunRecord":
        printable = " ".join(cause.encode(errors="replace").decode().split())
        return cls(status="failed", seconds=seconds, message=printable[:LONGEST_MESSAGE])

    @property
    def is_proof(self) -> bool:
        return self.status in ("optimal", "infeasible")
