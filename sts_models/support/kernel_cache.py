"""Where compiled kernels are kept, so that they can be neither stale nor a cause of failure.

Numba notices a change only in the file of a cached function, not in the files that it calls,
and it needs a writable folder. So each kernel is cached in the user's cache folder, under a hash
of its file and of every compiled file that it imports, however indirectly.

Numba would run a damaged file's machine code. So each file ends in a checksum, which unpickling
does not reach, and one without its checksum is deleted.
"""

import functools
import hashlib
import importlib
import os
import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_IMPORT = re.compile(r"^(?:from (\S+) )?import (\([^)]*|.*)", re.MULTILINE)
_CHECKSUM_BYTES = 4


@functools.cache
def cache_folder(file: Path, root: Path) -> str | None:
    """For the kernels of a file; None if there is no place to write to."""
    digest = hashlib.sha256()
    for name in ("compiled.py", "compilers.py"):
        digest.update(Path(__file__).with_name(name).read_bytes())
    sources = [file]
    for source in sources:
        text, imported = _compiled_source(source, root)
        digest.update(text)
        sources += [each for each in imported if each not in sources]
    for base in _cache_bases():
        folder = Path(base, "sts-kernels", digest.hexdigest()[:16])
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            for damaged, _ in _without_checksum(folder):
                damaged.unlink(missing_ok=True)
            return str(folder)
    return None


def guard(cache: Any) -> None:
    """Make numba's cache of one kernel quick to load, and unable to raise."""
    _prepare_numba()
    if not hasattr(cache, "load_overload") or not hasattr(cache, "save_overload"):
        return
    load_publicly = cache.load_overload
    save = cache.save_overload

    def load_overload(signature: Any, context: Any) -> Any:
        """Two processes that save a kernel for different types may have mixed up its files."""
        loaded = load_any(signature, context)
        return loaded if loaded and loaded.signature.args == tuple(signature) else None

    def load_any(signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return _load_directly(cache, signature, context)
        with suppress(Exception):
            return load_publicly(signature, context)
        with suppress(Exception):
            cache.flush()  # or saving would stumble over the same index
        return None

    def save_overload(signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            save(signature, compiled)
            _add_checksums(Path(cache.cache_path))

    cache.load_overload = load_overload
    cache.save_overload = save_overload


@functools.cache
def _prepare_numba() -> None:
    """Numba leaves these imports to a kernel's first call, when a method's clock is running."""
    importlib.import_module("numpy.ma")
    with suppress(Exception):
        importlib.import_module("numba.core.entrypoints").init_all()


def _load_directly(cache: Any, signature: Any, context: Any) -> Any:
    """Before it loads a kernel, numba imports all that compiling one might need, SciPy too.

    That takes a third of a short command's time. The way round it is private, so it may fail.
    """
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    return cache._load_overload(signature, context)


def _add_checksums(folder: Path) -> None:
    for file, content in _without_checksum(folder):
        temporary = file.with_name(f"{file.name}.{os.getpid()}")
        temporary.write_bytes(content + _checksum(content))
        temporary.replace(file)


def _without_checksum(folder: Path) -> Iterator[tuple[Path, bytes]]:
    for file in folder.rglob("*.nb[ic]"):
        with suppress(FileNotFoundError):  # another process may be at it too
            content = file.read_bytes()
            body = content[:-_CHECKSUM_BYTES]
            ending = content[-_CHECKSUM_BYTES:]
            if not body or ending != _checksum(body):
                yield file, content


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


@functools.cache
def _compiled_source(file: Path, root: Path) -> tuple[bytes, list[Path]]:
    """A file's text and the files that it may import; nothing unless it holds compiled code."""
    if not file.is_file() or b"sts_models.support.compiled" not in (text := file.read_bytes()):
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
            private = Path(os.environ.get("TMPDIR") or "/tmp", f"sts-{os.getuid()}")
            private.mkdir(mode=0o700, exist_ok=True)
            if (status := private.lstat()).st_uid == os.getuid() and not status.st_mode & 0o077:
                yield str(private)
