"""Writing files whole or not at all, and numbers so that they read back the same."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from sts_models.support.errors import InputError, brief, unknown
from sts_models.support.scratch import scratch_folder

StrPath = str | os.PathLike[str]
MODEL_SUFFIXES = {"lp": ".lp", "mps": ".mps"}


@contextmanager
def atomically(path: StrPath, suffix: str = ".part") -> Iterator[Path]:
    """Yields a temporary path to write to, which replaces `path` if all goes well."""
    final = Path(os.path.realpath(path))
    if final.exists() and not final.is_file():
        raise InputError(f"{path}: cannot be written: it is not an ordinary file")
    if final.exists() and not os.access(final, os.W_OK):
        raise InputError(f"{path}: cannot be written: it is read-only")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(final.parent) as folder:
            temporary = folder / f"output{suffix}"
            yield temporary
            with open(temporary, "rb+") as written:
                os.fsync(written.fileno())
            os.replace(temporary, final)
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: StrPath, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written: {error.strerror or error}")


def write_lines(path: StrPath, lines: Iterable[str]) -> None:
    with atomically(path) as temporary, open(temporary, "w", encoding="utf-8", newline="") as out:
        out.writelines(f"{line}\n" for line in lines)


def output_format(path: StrPath, named: str | None, suffixes: Mapping[str, str]) -> str:
    """The format that was named, else the first one with the path's suffix."""
    if named is not None:
        if named not in suffixes:
            raise unknown("output format", named, suffixes)
        return named
    for name, suffix in suffixes.items():
        if Path(path).suffix.lower() == suffix:
            return name
    known = ", ".join(dict.fromkeys(suffixes.values()))
    raise InputError(f"{path}: cannot write {brief(Path(path).suffix)} files; use {known}")


def plain(number: float) -> int | float:
    """A whole number without its ".0"."""
    return int(number) if abs(number) < 2**53 and number == int(number) else float(number)


def plain_or_none(number: float | None) -> int | float | None:
    """As `plain`, with None for infinity, which neither JSON nor a workbook can hold."""
    return None if number is None or math.isinf(number) else plain(number)


def distinct_names(names: Iterable[str]) -> list[str]:
    """The names, with (2), (3), … behind each that was taken."""
    taken: dict[str, int] = {}
    for name in names:
        distinct = name
        while distinct in taken:
            taken[name] += 1
            distinct = f"{name} ({taken[name]})"
        taken[distinct] = 1
    return list(taken)


def check_writable(paths: Sequence[StrPath]) -> None:
    """Refuse paths that cannot be written, so as to fail before a long solve and not after it."""
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise InputError(f"{paths[0]}: two outputs cannot share one file")
    for path in paths:
        wanted = Path(path).absolute()
        existing = next(each for each in (wanted, *wanted.parents) if each.exists())
        if existing == wanted:
            is_writable = existing.is_file() and all(
                os.access(each, os.W_OK) for each in (existing, existing.parent)
            )
        else:
            is_writable = not existing.is_file() and os.access(existing, os.W_OK)
        if not is_writable:
            raise InputError(f"{path}: cannot be written: {existing} is in the way, or read-only")


def protect_inputs(outputs: Iterable[StrPath], inputs: Iterable[StrPath | None]) -> None:
    """Refuse to write over a file that is being read, under whatever name."""
    existing = [path for path in inputs if path is not None and os.path.exists(path)]
    for output in filter(os.path.exists, outputs):
        if any(os.path.samefile(output, path) for path in existing):
            raise InputError(f"{output}: this is an input, and is not overwritten")
