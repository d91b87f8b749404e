"""A finished run as one line of JSON. It ends in a checksum, and a damaged one is a missing run."""

import codecs
import functools
import json
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from sts_compare.records.deadline import GRACE_UP_TO_0_4
from sts_compare.records.run_record import RunRecord
from sts_models import InputError
from sts_models.formats.json_values import check_header
from sts_models.support.errors import located, log

FORMAT = "sts-run"
VERSION = 1

# The fields of `RunRecord` that a line holds. Lines of earlier releases lack some of the last.
_STORED = [
    each.name for each in fields(RunRecord) if each.name not in ("interrupted", "environment")
]
_METHODS_OF_FIRST_RELEASES = (
    "exact",
    "mip",
    "ts",
    "ss",
    "ss1",
    "ss2",
    "ss3",
    "ss4",
    "hybrid",
    "local",
)


class StoredRun(NamedTuple):
    key: str
    run: RunRecord
    replaces: bool  # whether it takes the place of an earlier run with its key


def run_line(key: str, run: RunRecord, context: Mapping[str, Any]) -> bytes:
    """`context` says what ran on what, for those who read the file."""
    record = {"format": FORMAT, "version": VERSION, "key": key, **context, **run.environment}
    record |= {name: getattr(run, name) for name in _STORED}
    body = json.dumps(record).encode().removesuffix(b"}")
    return body + _checksum_ending(body) + b"\n"


def read_runs(path: Path) -> Iterator[StoredRun]:
    with located(path):
        try:
            with open(path, "rb") as file:
                for number, line in enumerate(file, 1):
                    text = line.strip().removeprefix(codecs.BOM_UTF8)
                    if _is_intact(text):
                        yield _parsed(json.loads(text))
                    elif text and line.endswith(b"\n"):  # a last line may still be being written
                        message = f"{path}: line {number} is damaged, so its run counts as missing"
                        log.warning(message)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None


def _checksum_ending(body: bytes) -> bytes:
    return b', "crc32": "%08x"}' % zlib.crc32(body)


def _is_intact(text: bytes) -> bool:
    body = text[: -len(_checksum_ending(b""))]
    return text == body + _checksum_ending(body)


def _parsed(record: dict[str, Any]) -> StoredRun:
    check_header(record, FORMAT, VERSION)
    if "late" not in record:
        record = _migrated(record)
    links: tuple[Any, ...] = ()
    if record.get("links"):
        assignment, backbone = record["links"]
        links = (tuple(assignment), tuple(map(tuple, backbone)))
    environment = {name: record.get(name, {}) for name in ("versions", "hardware")}
    run = replace(
        RunRecord(**{name: record[name] for name in _STORED if name in record}),
        hubs=tuple(record["hubs"]),
        links=links,
        trace=tuple(map(tuple, record["trace"])),
        environment=_shared_copy(json.dumps(environment)),
    )
    return StoredRun(record["key"], run, bool(record.get("replaces")))


@functools.lru_cache
def _shared_copy(environment: str) -> dict[str, Any]:
    """Runs may be very many, and nearly all have the same versions and hardware."""
    return json.loads(environment)


def _migrated(record: dict[str, Any]) -> dict[str, Any]:
    """A run of the first two releases, which had no deadline, and believed a `Result`'s trace."""
    due = GRACE_UP_TO_0_4.end(record.get("time_limit"))
    trace = record["trace"]
    is_built_in = record["method"].partition(":")[0] in _METHODS_OF_FIRST_RELEASES
    if trace and record["seconds"] > due and not is_built_in:
        trace = [(record["seconds"], record["cost"])]
    # In the first release, a user's method had no parameters, and reported only at its end.
    was_own = record.get("parameters") == {} and record.get("seed") is not None
    is_late = bool(trace) and trace[0][0] > due
    return {"only_at_end": was_own} | record | {"trace": trace, "late": is_late}
