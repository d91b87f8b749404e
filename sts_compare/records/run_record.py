"""What is kept of one run of one method on one instance."""

from typing import NamedTuple

from sts_models import Result


class MethodFailedError(RuntimeError):
    """A user's method raised, hung, crashed or returned no valid design."""


class RunRecord(NamedTuple):
    status: str  # that of the result, or "failed"
    seconds: float
    cost: float | None = None
    lower_bound: float | None = None
    hubs: tuple[int, ...] = ()  # they decide the rest of the design
    trace: tuple[tuple[float, float], ...] = ()
    message: str = ""  # why it failed, or why the instance is infeasible
    interrupted: bool = False

    @classmethod
    def of(cls, result: Result) -> "RunRecord":
        hubs = () if result.design is None else result.design.hubs
        ending = (hubs, result.trace, result.message, result.interrupted)
        return cls(result.status, result.seconds, result.cost, result.lower_bound, *ending)

    @classmethod
    def failure(cls, seconds: float, cause: str) -> "RunRecord":
        printable = cause.encode(errors="replace").decode()
        return cls("failed", seconds, message=" ".join(printable.split())[:500])

    @property
    def is_proof(self) -> bool:
        return self.status in ("optimal", "infeasible")
