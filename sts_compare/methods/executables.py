"""A method in any language: `PATH INSTANCE_FILE SEED TIME_LIMIT` prints a design a line."""

import errno
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

import sts_models
from sts_compare.methods.sources import Sources, on_disk
from sts_models import InputError, Instance
from sts_models.optional.reduction import capped
from sts_models.support.arrays import Floats
from sts_models.support.clock import off_the_clock
from sts_models.support.errors import brief
from sts_models.support.output import plain
from sts_models.support.scratch import scratch_folder

# A program may print this as its first line, once it has read its input.
READY = b"ready"
# A program may print so much in all, which is a million designs of 25 hubs.
MOST_OUTPUT_BYTES = 100 * 2**20
# A line must be shorter than this. All hubs of the largest instance take 61 kB.
MOST_LINE_BYTES = 2**20
# So much of a program's standard error is shown. The rest is read and dropped.
MOST_SHOWN_BYTES = 2**16
# The message about a crash quotes so much of the end of standard error.
LAST_WORDS_BYTES = 200


@contextmanager
def command_for(program: Sources, instance: Instance) -> Iterator[list[str]]:
    """The program and the instance's file, which is there for as long as this is open."""
    with scratch_folder() as folder:
        with off_the_clock():
            file = folder / "instance.txt"
            _write_plainly(instance, file)
            if instance.has_own_data:
                sts_models.write(instance, folder / "instance.txt.json")
            command = [str(on_disk(program) / program.main), str(file)]
        yield command


def run_program(
    command: list[str],
    seed: int,
    time_limit: float | None,
    starting: AbstractContextManager[None],
    on_ready: Callable[[], None],
    on_design: Callable[..., None],
) -> None:
    """Run the program to its end, or until a callback raises, which kills it.

    Within `starting`, no interruption may come between starting the program and guarding it.
    `on_design` gets the hubs of each line, and the assignment if there is one.
    """
    limit = "inf" if time_limit is None else str(plain(time_limit))
    with ExitStack() as stack:
        with starting:
            process = stack.enter_context(_started([*command, str(seed), limit]))
            threads = stack.enter_context(ThreadPoolExecutor(2))
            stack.callback(kill_group, process.pid)
            assert process.stdout and process.stderr
            last_words = threads.submit(_pass_on, process.stderr)
            # Once it has ended, its children must not hold the pipes open.
            threads.submit(process.wait).add_done_callback(lambda _: kill_group(process.pid))
        for place, (number, line) in enumerate(_lines(process.stdout)):
            if place == 0 and line.lower() == READY:
                on_ready()
            else:
                on_design(*_numbers(line, number))
        if status := process.wait():
            how = f"exit status {status}" if status > 0 else signal.strsignal(-status)
            raise InputError(f"crashed ({how}) {last_words.result().decode(errors='replace')}")


def kill_group(leader: int) -> None:
    """Kill a process that leads a group of its own, and any that it started."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(leader, signal.SIGKILL)
        else:
            os.kill(leader, signal.SIGTERM)


def _started(command: list[str]) -> subprocess.Popen[bytes]:
    pipe = subprocess.PIPE
    nothing = subprocess.DEVNULL
    try:
        return subprocess.Popen(
            command, stdin=nothing, stdout=pipe, stderr=pipe, start_new_session=True
        )
    except OSError as error:
        advice = "; a script needs #! in its first line" if error.errno == errno.ENOEXEC else ""
        raise InputError(f"cannot be started: {error.strerror}{advice}") from None


def _write_plainly(instance: Instance, file: Path) -> None:
    """Where a penalty only caps its target's row, a program need not know of it."""
    access_costs = (instance if instance.has_load_limits else capped(instance)).access_costs
    rows = (instance.hub_costs, instance.required, *access_costs, *instance.backbone_costs)
    if instance.has_limits:
        rows += tuple(_limit_rows(instance))
    with open(file, "w", encoding="ascii") as out:
        print(instance.num_targets, instance.num_hubs, file=out)
        for row in rows:
            print(" ".join(str(plain(value)) for value in row.tolist()), file=out)


def _limit_rows(instance: Instance) -> Iterator[Floats]:
    yield np.array([instance.max_hubs or np.inf])
    yield np.full(instance.num_hubs, np.inf) if instance.capacities is None else instance.capacities
    yield instance.loads
    if instance.has_load_limits and instance.penalties is not None:
        yield instance.penalties
        yield np.array([instance.cover or 0])


def _lines(output: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each line with its number, unless it is empty or repeats the one before."""
    printed = 0
    last = b""
    for number, line in enumerate(iter(lambda: output.readline(MOST_LINE_BYTES), b""), 1):
        printed += len(line)
        if printed > MOST_OUTPUT_BYTES or len(line) == MOST_LINE_BYTES:
            raise InputError(f"flooded its output, with {printed:,} bytes")
        if line.strip() not in (last, b""):
            last = line.strip()
            yield number, last


def _numbers(line: bytes, number: int) -> list[list[Any]]:
    """The hubs of a line, and the assignment if one follows behind a bar. There -1 is left out."""
    parts = line.replace(b",", b" ").split(b"|", 1)
    try:
        hubs, *assignments = (list(map(int, part.split())) for part in parts)
    except ValueError:
        shown = brief(line[:100].decode(errors="replace"))
        raise InputError(f"printed {shown} in line {number}, not hub indices") from None
    return [hubs, *([None if hub == -1 else hub for hub in each] for each in assignments)]


def _pass_on(errors: IO[bytes]) -> bytes:
    """Show the start of its standard error, and return the end."""
    room = MOST_SHOWN_BYTES
    last_words = b""
    while data := os.read(errors.fileno(), 2**16):
        sys.stderr.write(data[: max(0, room)].decode(errors="replace"))
        room -= len(data)
        last_words = (last_words + data)[-LAST_WORDS_BYTES:]
    return last_words
