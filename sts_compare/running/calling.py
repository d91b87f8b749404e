"""Inside a worker: calling a method of any kind, so that it hands its designs to the stopwatch."""

import dataclasses
import numbers
import random
import tempfile
import traceback
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from sts_compare.methods.own import OwnMethod, plain_design
from sts_compare.methods.programs import READY, command_for, run_program
from sts_compare.records.run_record import RunRecord
from sts_compare.running.jobs import Job
from sts_compare.running.messages import Ended
from sts_compare.running.stopwatch import Stopwatch, interruptible, keep_imports_off_the_clock
from sts_models import InputError, InvalidDesignError, VerificationError, check_proof
from sts_models.clock import off_the_clock, stop_requested
from sts_models.incumbent import reporting_to
from sts_models.instance import twin


def run_job(job: Job, stopwatch: Stopwatch) -> Ended:
    try:
        if not isinstance(job.method, OwnMethod):
            return _run_builtin(job, stopwatch)
        if job.method.is_program:
            return _run_program(job, job.method, stopwatch)
        return _run_function(job, job.method, stopwatch)
    except BaseException as error:  # a user's method may raise anything, SystemExit too
        is_own = isinstance(job.method, OwnMethod)
        if isinstance(error, VerificationError) and not is_own:
            return Ended(stopwatch.elapsed, str(error), is_unsound=True)
        if is_own and stop_requested.is_set():  # our interruption, in some library's wrapping
            return Ended(stopwatch.elapsed)
        return Ended(stopwatch.elapsed, _cause(error))


def _starts(job: Job, stopwatch: Stopwatch) -> Iterator[tuple[int, float | None]]:
    """The seed and the time limit of each start: one, or as many as `equal_time` has room for."""
    yield job.seed, job.time_limit
    seeds = random.Random(job.seed)
    while job.equal_time and not stopwatch.expired:
        yield seeds.getrandbits(31), stopwatch.remaining


def _run_builtin(job: Job, stopwatch: Stopwatch) -> Ended:
    assert not isinstance(job.method, OwnMethod)
    if job.is_reference:
        return _run_reference(job)
    method, outcomes = job.method, []
    with reporting_to(lambda design: stopwatch.hand_in(list(design.hubs))):
        for seed, limit in _starts(job, stopwatch):
            began = stopwatch.elapsed
            result = method.run(job.instance, seed, limit)
            outcomes.append(RunRecord.of(result))
            if result.status == "infeasible":
                break
            method = job.method.for_restarts
    strongest = max(outcomes, key=lambda outcome: outcome.lower_bound or 0)
    return Ended(began + result.seconds, outcome=strongest)  # without our check of its design


def _run_reference(job: Job) -> Ended:
    assert not isinstance(job.method, OwnMethod)
    arguments = (job.instance, job.seed, job.time_limit)
    threads: dict[str, Any] = {"threads": job.threads} if job.threads > 1 else {}
    if not job.wants_proof:
        run = RunRecord.of(job.method.run(*arguments, **threads))
        return Ended(run.seconds, outcome=run)
    with tempfile.TemporaryDirectory(prefix="sts-proof-") as folder:
        file = Path(folder, "proof")
        run = RunRecord.of(job.method.run(*arguments, **threads, proof=file))
        if run.interrupted:
            return Ended(run.seconds, outcome=run)
        if not (verdict := check_proof(job.instance, file)).holds:
            raise VerificationError(f"the checker refuses the proof: {verdict.message}")
        proof = file.read_bytes()
    run = dataclasses.replace(run, proof_checksum=zlib.crc32(proof))
    return Ended(run.seconds, outcome=run, proof=proof)


def _run_function(job: Job, method: OwnMethod, stopwatch: Stopwatch) -> Ended:
    with off_the_clock():
        import sts_models.compiled  # noqa: F401 (it pauses the clocks while numba compiles)

        function = method.loaded
        keep_imports_off_the_clock()
    only_at_end = False
    with interruptible():
        for seed, limit in _starts(job, stopwatch):
            random.seed(seed)  # so that a method on the global generators repeats too
            np.random.seed(seed)
            answer = function(twin(job.instance), seed, limit)
            if isinstance(answer, Generator):
                with closing(answer):
                    only_at_end = _follow(answer, stopwatch)
            else:
                only_at_end = True
                stopwatch.hand_in(plain_design(answer))
    return Ended(stopwatch.elapsed, only_at_end=only_at_end)


def _follow(designs: Generator[Any, None, Any], stopwatch: Stopwatch) -> bool:
    """Hand in each design. Returns whether it yields single hubs instead, which make one design."""
    try:
        design = next(designs)
        if isinstance(design, numbers.Number | np.bool_):
            stopwatch.hand_in(plain_design([design, *designs]))
            return True
        while not stop_requested.is_set():
            stopwatch.hand_in(plain_design(design))
            design = next(designs)
    except StopIteration as end:
        if end.value is not None:
            stopwatch.hand_in(plain_design(end.value))
    return False


def _run_program(job: Job, method: OwnMethod, stopwatch: Stopwatch) -> Ended:
    assert method.sources
    reading_seconds = 0.0
    with command_for(method.sources, job.instance) as command, interruptible():
        for count, (seed, limit) in enumerate(_starts(job, stopwatch)):
            with closing(run_program(command, seed, limit)) as lines:
                for line in takewhile(lambda _: not stop_requested.is_set(), lines):
                    if line != READY:
                        stopwatch.hand_in(line)
                    elif count == 0:
                        reading_seconds = stopwatch.elapsed
                        stopwatch.restart()
    return Ended(stopwatch.elapsed, reading_seconds=reading_seconds)


def _cause(error: BaseException) -> str:
    if isinstance(error, InvalidDesignError):
        return f"returned no valid design: {error}"
    if isinstance(error, InputError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}, line {frame.lineno}"
    return f"raised {type(error).__name__}: {error} ({place})"
