"""Inside a worker: seeing which files and libraries a user's code reads.

An audit hook sees what Python opens. It cannot see into a program that is started, so then Linux's
inotify watches the folders in which that program's files are likely to lie.
"""

import importlib.metadata
import importlib.util
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from sts_compare.methods.sources import PACKAGE_FOLDERS, Sources, is_installed
from sts_compare.records.dependencies import FILE, LIBRARY, PYTHON, UNKNOWN, state_of
from sts_compare.records.digests import OWN_FOLDERS
from sts_models.support.clock import off_the_clock

# For a program, at most so many folders are watched, the nearest first. Each takes a system call.
MOST_FOLDERS = 1000

_PROGRAMS_FILES = "the files that its programs read"
_STARTS_A_PROGRAM = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn"}
_OPENS_A_FILE = {"ctypes.dlopen", "sqlite3.connect"}
_EVENTS = {"open", "import", "tempfile.mkdtemp", *_STARTS_A_PROGRAM, *_OPENS_A_FILE}
_SYSTEM_FOLDERS = (Path("/proc"), Path("/sys"), Path("/dev"))
_CACHE_FOLDERS = {"__pycache__", "sts-kernels"}


class Watcher:
    """Calls `tell(name, state)` for each dependency. An empty state withdraws one.

    What one run has read may stay in memory, so it counts for the worker's later runs too.
    """

    def __init__(self, sources: Sources | None, tell: Callable[[str, str], None]) -> None:
        self._tell = tell
        self._folders = [Path.cwd(), *([sources.root] if sources else [])]
        # The code that travels is in the run's key, and what the run writes follows from the rest.
        self._left_out = {sources.root / name for name in sources.files} if sources else set()
        self._left_out |= {*OWN_FOLDERS, *_SYSTEM_FOLDERS}
        self._states: dict[str, str] = {}
        self._stamps: dict[str, object] = {}  # by path, to spare hashing a file again
        self._distributions = importlib.metadata.packages_distributions()
        self._folder_watch: _FolderWatch | None = None
        self._is_busy = False
        self._note(PYTHON)

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in _EVENTS and not self._is_busy:  # even `id` raises an event
                with self._unseen(), suppress(OSError, TypeError, ValueError):
                    self._on_event(event, arguments)

        sys.addaudithook(hook)
        os.stat = self._noting_what_is_missing(os.stat)

    def _noting_what_is_missing(self, stat: Callable[..., Any]) -> Callable[..., Any]:
        """`exists` and its kin raise no audit event, but they all call `os.stat`."""

        def noting(path: Any, **options: Any) -> Any:
            try:
                return stat(path, **options)
            except FileNotFoundError:
                if not self._is_busy and self._is_near(path):
                    with self._unseen():
                        self._note_file(path)
                raise

        return noting

    def _is_near(self, path: Any) -> bool:
        return any(map(Path(os.fsdecode(path)).absolute().is_relative_to, self._folders))

    @contextmanager
    def during_run(self) -> Iterator[None]:
        with self._unseen():
            self._note_modules()
            if self._folder_watch:
                self._folder_watch.files_read()  # by others, while this worker was idle
                self._tell(_PROGRAMS_FILES, UNKNOWN)
        yield
        with self._unseen():
            self._note_modules()
            if self._folder_watch:
                self._note_programs_files(self._folder_watch)
                self._tell(_PROGRAMS_FILES, "" if self._folder_watch.is_complete else UNKNOWN)

    @contextmanager
    def _unseen(self) -> Iterator[None]:
        self._is_busy = True
        try:
            yield
        finally:
            self._is_busy = False

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            path, _, flags = arguments
            if flags & (os.O_TRUNC | os.O_EXCL):
                self._left_out.add(Path(os.fsdecode(path)).absolute())
            elif not flags & os.O_WRONLY:
                self._note_file(path)
        elif event == "import":  # only for a compiled module does it name a file
            self._note_file(arguments[1])
        elif event == "tempfile.mkdtemp":
            self._left_out.add(Path(os.fsdecode(arguments[0])))
        elif event in _OPENS_A_FILE:
            self._note_file(arguments[0])
        elif self._folder_watch is None:
            with off_the_clock():
                self._tell(_PROGRAMS_FILES, UNKNOWN)  # it stays so if the worker is killed
                self._folder_watch = _FolderWatch(self._folders)
        else:
            self._note_programs_files(self._folder_watch)  # or many starts would fill the queue

    def _note_programs_files(self, watch: "_FolderWatch") -> None:
        for file in watch.files_read():
            self._note_file(file)

    def _note_file(self, given: str | bytes | Path) -> None:
        name = os.fsdecode(given)
        if name.endswith(".pyc"):
            name = importlib.util.source_from_cache(name)
        name = os.path.join(os.getcwd(), name)
        stamp = _stamp(name)
        if name in self._stamps and self._stamps[name] == stamp:
            return
        self._stamps[name] = stamp
        file = Path(name)
        if is_installed(file):
            self._note_libraries(_top_level_names(file))
        elif not self._is_left_out(file):
            self._note(f"{FILE}{file}")

    def _is_left_out(self, file: Path) -> bool:
        is_cached = not _CACHE_FOLDERS.isdisjoint(file.parts)
        return is_cached or not self._left_out.isdisjoint((file, *file.parents))

    def _note_modules(self) -> None:
        self._note_libraries(self._distributions.keys() & sys.modules.keys())

    def _note_libraries(self, modules: Iterable[str]) -> None:
        for module in modules:
            for distribution in self._distributions.get(module, ()):
                if f"{LIBRARY}{distribution}" not in self._states:
                    self._note(f"{LIBRARY}{distribution}")

    def _note(self, name: str) -> None:
        with off_the_clock():
            state = state_of(name)
            is_steady = self._states.setdefault(name, state) == state
            if not is_steady:
                self._states[name] = UNKNOWN
            self._tell(name, self._states[name])


def _stamp(path: str) -> object:
    """What changes when the file does."""
    with suppress(OSError):
        status = os.stat(path)
        return status.st_ino, status.st_size, status.st_mtime_ns
    return None


def _top_level_names(file: Path) -> list[str]:
    """That of the library that an installed file belongs to; none in the standard library."""
    pairs = zip(file.parts, file.parts[1:])
    return [name.partition(".")[0] for folder, name in pairs if folder in PACKAGE_FOLDERS]


class _FolderWatch:
    """Sees the reading of files in and below some folders, by any process."""

    def __init__(self, folders: list[Path]) -> None:
        self.is_complete = sys.platform == "linux"
        self._folder_of: dict[int, Path] = {}
        if not self.is_complete:
            return
        from inotify_simple import INotify, flags

        self._events = INotify()
        for folder in islice(_with_subfolders(folders), MOST_FOLDERS):
            with suppress(PermissionError, FileNotFoundError):
                watch = self._events.add_watch(folder, flags.ACCESS | flags.CLOSE_NOWRITE)
                self._folder_of[watch] = folder

    def files_read(self) -> set[Path]:
        """Since the last call."""
        if not self._folder_of:
            return set()
        from inotify_simple import flags

        files = set()
        for event in self._events.read(timeout=0):
            if event.mask & flags.Q_OVERFLOW:
                self.is_complete = False
            elif event.name and not event.mask & flags.ISDIR:
                files.add(self._folder_of[event.wd] / event.name)
        return files


def _with_subfolders(folders: list[Path]) -> Iterator[Path]:
    """Breadth first, and without the hidden ones."""
    waiting = list(dict.fromkeys(folders))
    for folder in waiting:
        yield folder
        with suppress(OSError), os.scandir(folder) as entries:
            inside = [entry for entry in entries if entry.is_dir() and entry.name[0] != "."]
            waiting += [Path(entry) for entry in inside if not is_installed(Path(entry))]
