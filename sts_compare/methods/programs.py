"""A method in any language: `PATH INSTANCE_FILE SEED TIME_LIMIT` prints a design a line."""

import math
import os
import selectors
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from pathlib import Path

from sts_compare.methods.sources import Sources, on_disk
from sts_models import InputError, Instance
from sts_models.clock import Clock, off_the_clock
from sts_models.errors import brief
from sts_models.formats.output import plain

MOST_OUTPUT_BYTES = 100 * 2**20  # a million designs of 25 hubs
MOST_LINE_BYTES = 2**20  # every hub of the largest instance takes 61 kB
MOST_SHOWN_BYTES = 2**16  # of its standard error; the rest is read and dropped
POLL_SECONDS = 0.02


def run_program(
    program: Sources, instance: Instance, seed: int, clock: Clock, on_start: Callable[[int], None]
) -> Generator[list[int], None, None]:
    """Its designs, until it ends or the clock runs out. `on_start` gets its process group."""
    with tempfile.TemporaryDirectory(prefix="sts-program-") as folder:
        with off_the_clock():
            file = Path(folder, "instance.txt")
            _write_plainly(instance, file)
            limit = "inf" if math.isinf(clock.limit) else str(plain(clock.limit))
            command = [str(on_disk(program) / program.main), str(file), str(seed), limit]
            streams = {
                "stdin": subprocess.DEVNULL,
                "stdout": subprocess.PIPE,
                "stderr": subprocess.PIPE,
            }
            try:
                process = subprocess.Popen(command, start_new_session=True, **streams)  # type: ignore[call-overload]
            except OSError as error:
                raise InputError(f"cannot be started: {error.strerror}") from None
        with process:
            try:
                on_start(process.pid)
                yield from _designs(_lines(process, clock))
            finally:
                kill_group(process.pid)
                on_start(0)


def kill_group(leader: int) -> None:
    """A process that leads a group of its own, with any that it started."""
    with suppress(OSError):
        os.killpg(leader, signal.SIGKILL) if hasattr(os, "killpg") else os.kill(
            leader, signal.SIGTERM
        )


def _write_plainly(instance: Instance, file: Path) -> None:
    rows = (instance.hub_costs, instance.required, *instance.access_costs, *instance.backbone_costs)
    with open(file, "w", encoding="ascii") as out:
        print(instance.num_targets, instance.num_hubs, file=out)
        for row in rows:
            print(" ".join(str(plain(value)) for value in row.tolist()), file=out)


def _designs(lines: Iterator[bytes]) -> Iterator[list[int]]:
    last = b""
    for number, line in enumerate(lines, 1):
        if line != last and line.strip():
            try:
                hubs, last = list(map(int, line.replace(b",", b" ").split())), line
            except ValueError:
                shown = brief(line[:100].decode(errors="replace").strip())
                raise InputError(f"printed {shown} in line {number}, not hub indices") from None
            yield hubs


def _lines(process: subprocess.Popen[bytes], clock: Clock) -> Iterator[bytes]:
    """A line that the clock cuts off is dropped: it might pass for another design."""
    assert process.stdout and process.stderr
    unfinished, printed, shown, last_words = b"", 0, 0, b""
    with selectors.DefaultSelector() as pipes:
        for pipe in (process.stdout, process.stderr):
            pipes.register(pipe, selectors.EVENT_READ)
        while not clock.expired:
            has_ended = process.poll() is not None
            if has_ended:
                kill_group(process.pid)  # its children may hold the pipes open
            ready = pipes.select(0 if has_ended else min(POLL_SECONDS, clock.remaining))
            if has_ended and not ready:
                break
            for key, _ in ready:
                if not (data := os.read(key.fd, 2**16)):
                    pipes.unregister(key.fileobj)
                elif key.fileobj is process.stderr:
                    sys.stderr.write(
                        data[: max(0, MOST_SHOWN_BYTES - shown)].decode(errors="replace")
                    )
                    shown, last_words = shown + len(data), (last_words + data)[-200:]
                else:
                    *whole, unfinished = (unfinished + data).split(b"\n")
                    printed += len(data)
                    if printed > MOST_OUTPUT_BYTES or len(unfinished) > MOST_LINE_BYTES:
                        raise InputError(f"flooded its output, with {printed:,} bytes")
                    yield from whole
    if status := process.poll():
        how = f"exit status {status}" if status > 0 else signal.strsignal(-status)
        raise InputError(f"crashed ({how}) {last_words.decode(errors='replace')}")
    if status == 0 and not clock.expired:
        yield unfinished
