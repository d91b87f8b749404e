"""From files, folders and suite names to instances."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import sts_models
from sts_compare.records.digests import content_digest
from sts_models import InputError, Instance
from sts_models.formats.instances.hub_limits import with_limits
from sts_models.formats.read_options import SIDE_FILES, ReadOptions, each_of
from sts_models.generators.suites import SUITES
from sts_models.problem.instance import twin
from sts_models.problem.own_data import as_data
from sts_models.support.errors import UnknownFormatError, warn
from sts_models.support.output import StrPath, distinct_names

Input = Instance | StrPath
_NOT_INSTANCES = (
    ".md",
    ".html",
    ".tex",
    ".py",
    ".png",
    ".svg",
    ".pdf",
    ".lp",
    ".mps",
    ".jsonl",
    ".proof",
    ".dbf",
    ".shx",
    ".prj",
    ".cpg",
    ".qmd",
)


def gather(
    inputs: Input | Iterable[Input], other: StrPath | None = None, **reading: Any
) -> list[Instance]:
    """Each instance once, under a name of its own. `reading` holds options for `read`.

    `other` is a file that may lie in one of the folders, and is no instance.
    """
    listed = [inputs] if isinstance(inputs, Instance | str | os.PathLike) else inputs
    found = (instance for each in listed for instance in _instances(each, other, reading))
    instances = list({(each.name, content_digest(each)): each for each in found}.values())
    if not instances:
        raise InputError("no instance is given")
    names = distinct_names(instance.name for instance in instances)
    return [
        instance if instance.name == name else twin(instance, name=name)
        for instance, name in zip(instances, names, strict=True)
    ]


def _instances(given: Input, other: StrPath | None, reading: dict[str, Any]) -> Iterator[Instance]:
    if isinstance(given, Instance):
        yield given
    elif isinstance(given, str) and given in SUITES and not os.path.isfile(given):
        yield from _in_suite(given, reading)
    elif os.path.isdir(given):
        yield from _in_folder(Path(given), other, reading)
    elif not os.path.exists(given) and str(given).isalpha():
        raise InputError(f"{given}: no such file, folder or suite ({', '.join(SUITES)})")
    else:
        yield _from_file(Path(given), reading)


def _in_suite(name: str, reading: dict[str, Any]) -> Iterator[Instance]:
    what_if = {key: reading[key] for key in ("open", "close") if key in reading}
    of_limits = ("capacity", "max_hubs", "penalty", "cover")
    limits = {key: reading[key] for key in of_limits if key in reading}
    harmless = {"strict", "data", "used_elsewhere", *reading.get("used_elsewhere", ())}
    if reading.keys() - what_if.keys() - limits.keys() - harmless:
        raise InputError(f"options for reading files do not apply to the suite {name!r}")
    data = as_data(reading.get("data"))
    for instance in sts_models.suite(name):
        limited = with_limits(instance, ReadOptions(**limits)) if limits else instance
        yield sts_models.what_if(twin(limited, data=data), **what_if)


def _from_file(path: Path, reading: dict[str, Any]) -> Instance:
    folder = Path(os.path.abspath(path)).parent.name
    return twin(sts_models.read(path, **reading), family=folder.encode(errors="replace").decode())


def _in_folder(folder: Path, other: StrPath | None, reading: dict[str, Any]) -> list[Instance]:
    side_files = {Path(file).resolve() for key in SIDE_FILES for file in each_of(reading.get(key))}
    side_files |= {Path(file).resolve() for file in each_of(other)}
    instances = []
    for path in sorted(folder.glob("*")):
        is_hidden = path.name.startswith((".", "~$"))
        is_side_file = path.resolve() in side_files
        if path.is_file() and not (is_hidden or is_side_file or path.suffix in _NOT_INSTANCES):
            try:
                instances.append(_from_file(path, reading))
            except UnknownFormatError:
                warn(f"{path}: not an instance, so passed over")
    if not instances:
        raise InputError(f"{folder}: there is no instance in this folder")
    return instances
