"""Temporary folders that do not outlast a killed command: the next one removes them.

Each is locked while it is in use. The system lifts a lock when its process dies, however it dies.
"""

import functools
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_PREFIX = ".sts-scratch-"


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """An empty folder in `parent`, or else among the system's temporary files."""
    remove_abandoned(parent)
    with ExitStack() as stack:
        while True:
            folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
            with suppress(OSError):  # where nothing can be locked, nothing is removed either
                stack.enter_context(_locked(folder, wait=True))
            if folder.exists():  # or another command has taken it for abandoned
                break
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        yield folder


def remove_abandoned(parent: Path | None = None) -> None:
    # Thousands of files may be written into one folder, so it is searched once a second.
    _remove_abandoned(Path(parent or tempfile.gettempdir()).absolute(), int(time.monotonic()))


@functools.lru_cache
def _remove_abandoned(parent: Path, second: int) -> None:
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError), _locked(folder, wait=False):
            shutil.rmtree(folder)


@contextmanager
def _locked(folder: Path, *, wait: bool) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)  # on Windows, a folder cannot be opened
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
