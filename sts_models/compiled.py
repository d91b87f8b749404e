"""The `kernel` decorator: numba compilation with a disk cache that cannot go stale.

Numba notices a change only in the file of a cached function, not in the files that it calls,
and it needs a writable folder. So each kernel is cached in the user's cache folder, under a hash
of its file and of every compiled file that it imports, however indirectly.
"""

import functools
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from sts_models.clock import setup_time

Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^(?:from (\S+) )?import (\([^)]*|.*)", re.MULTILINE)


# No fastmath: infinity is an ordinary cost here. `_nrt` is private, but the only way to turn off
# reference counting, which for tuples of arrays costs much run time and compile time.
# So compiled code never allocates: its caller passes the arrays.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def step(function: Function) -> Function:
    """A part of a kernel: compiled into its callers, and plain Python when called from Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def vector_step(function: Function) -> Function:
    """A step whose sums may be taken in any order, so that its loops can be vectorised."""
    options = {"fastmath": {"reassoc", "nsz", "nnan", "contract"}, "forceinline": True}
    return cast(Function, register_jitable(**_OPTIONS, **options)(function))


def kernel(function: Function) -> Function:
    """A function that Python calls, compiled at its first call."""
    file = Path(function.__code__.co_filename)
    folder = _cache_folder(file, root=file.parents[function.__module__.count(".")])
    users_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_setting  # read once, while decorating
    try:
        compile_it = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)
        compiled = compile_it(function)
    finally:
        numba.config.CACHE_DIR = users_setting
    _load_directly(getattr(compiled, "_cache", None))
    return cast(Function, compiled)


def _load_directly(cache: Any) -> None:
    """Before it loads a kernel, numba imports all that compiling one might need, SciPy too.

    That takes a third of a short command's time. The way round it is private, so it is optional.
    """
    if hasattr(cache, "_load_overload") and hasattr(cache, "_guard_against_spurious_io_errors"):

        def load(signature: Any, context: Any) -> Any:
            rtsys.initialize(context)
            with cache._guard_against_spurious_io_errors():
                return cache._load_overload(signature, context)

        cache.load_overload = load


@functools.cache
def _cache_folder(file: Path, root: Path) -> str | None:
    digest, sources = hashlib.sha256(Path(__file__).read_bytes()), [file]
    for source in sources:
        text, imported = _compiled_source(source, root)
        digest.update(text)
        sources += [each for each in imported if each not in sources]
    for base in _cache_bases():
        folder = Path(base, "sts-kernels", digest.hexdigest()[:16])
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return None


@functools.cache
def _compiled_source(file: Path, root: Path) -> tuple[bytes, list[Path]]:
    """A file's text and the files that it may import; nothing unless it holds compiled code."""
    if not file.is_file() or b"sts_models.compiled" not in (text := file.read_bytes()):
        return b"", []
    modules = []
    for package, names in _IMPORT.findall(text.decode()):
        modules += [package, *(f"{package}.{name}" for name in re.findall(r"[\w.]+", names))]
    return text, [root / f"{name.strip('.').replace('.', '/')}.py" for name in modules if name]


def _cache_bases() -> Iterator[str]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.environ.get(variable):
            yield os.environ[variable]
    with suppress(RuntimeError):
        yield str(Path.home() / ".cache")
    if hasattr(os, "getuid"):  # the cache holds code, so no one else may write to it
        with suppress(OSError):
            private = Path(tempfile.gettempdir(), f"sts-{os.getuid()}")
            private.mkdir(mode=0o700, exist_ok=True)
            if (status := private.lstat()).st_uid == os.getuid() and not status.st_mode & 0o077:
                yield str(private)


class _PauseClocks(event.Listener):
    """Numba holds its compiler lock both to compile and to load from the cache."""

    def on_start(self, _: event.Event) -> None:
        setup_time.begin()

    def on_end(self, _: event.Event) -> None:
        setup_time.end()


class _AnnounceCompilation(event.Listener):
    """A line for each file, as compiling all that a command needs can take a minute."""

    def __init__(self) -> None:
        self._announced: set[str] = set()
        self._depth = 0

    def on_start(self, started: event.Event) -> None:
        module, self._depth = started.data["dispatcher"].py_func.__module__ or "", self._depth + 1
        is_new = self._depth == 1 and module not in self._announced
        if is_new and module.startswith(("sts_models.", "heuristics.")):
            self._announced.add(module)
            step = f"{len(self._announced)}: {module.rpartition('.')[2]}"
            logging.getLogger("sts").warning(f"Compiling kernels for first use ({step})...")

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1


event.register("numba:compiler_lock", _PauseClocks())
event.register("numba:compile", _AnnounceCompilation())
